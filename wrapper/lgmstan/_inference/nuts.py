"""NUTS, by the quickest attempt whose diagnostics pass."""

from dataclasses import replace

import numpy as np

from .._coordinates.aids import Aids
from .._coordinates.coordinates import raw_size
from .._draws.diagnostics import check_chains
from .._draws.posterior import Posterior, Stream, generator
from .._engines import Chains, Engine, NutsSettings, StanDensity, choose_engine
from .._model import Model
from .._types import Floats
from .attempts import (
    Attempt,
    adaptation_of,
    first_attempt,
    mendable,
    next_attempt,
    reasons_against_short,
)
from .jumps import Weaver
from .modes import Landscape
from .plan import Plan, Planner
from .prior import run_exact
from .run import Options, Record, Run

# Chains start this many sds from the mode, so that their agreement means something.
_DISPERSION = 2.0


def run_nuts(model: Model, options: Options, start: dict[str, float]) -> Run:
    engine = choose_engine(options.engine)
    if not raw_size(model):
        return run_exact(model, options)
    runs = (_follow(plan, engine, options) for plan in Planner(model, "nuts", start).plans())
    return next(filter(None, runs))


def _follow(plan: Plan, engine: Engine, options: Options) -> Run | None:
    """None if the draws show that the plan's program was not accurate."""
    model, landscape, basins = plan.landscape.model, plan.landscape, plan.basins
    rng = generator(options.seed, Stream.SAMPLER)
    fallback, attempt = reasons_against_short(basins), first_attempt(basins, options, rng)
    while True:
        attempt = attempt.with_choices(options)
        chains, stranded = _sample(engine, basins, options, attempt, rng)
        if not replace(basins[0].space, aids=Aids()).holds(chains.flat):
            return None
        parameters = landscape.space.parameters(chains.flat, rng)
        posterior = Posterior(model, parameters, options.chains, options.seed, chains.statistics)
        convergence = check_chains(posterior)
        failures = mendable(convergence, options)
        following = failures and next_attempt(attempt, landscape, posterior, convergence, options)
        if not following:
            break
        fallback.append(f"after {adaptation_of(attempt.warmup)} adaptation, {'; '.join(failures)}")
        attempt = following
    record = Record(
        engine.name,
        engine.versions(),
        adaptation_of(attempt.warmup),
        warmup=attempt.warmup,
        thin=attempt.thin,
        target_accept=attempt.target_accept,
        fallback=fallback,
        rival=landscape.rival,
    )
    stranded += sum(len(basin.modes[options.chains :]) for basin in basins)
    convergence = replace(convergence, modes_without_a_chain=stranded)
    return Run(posterior, options, record, convergence, landscape.theta)


def _sample(
    engine: Engine,
    basins: list[Landscape[StanDensity]],
    options: Options,
    attempt: Attempt,
    rng: np.random.Generator,
) -> tuple[Chains, int]:
    """The draws, in the space without aids, and how many basins they could not weigh."""
    if len(basins) == 1:
        chains = engine.sample(basins[0].density, _settings(basins[0], options, attempt, rng))
        return replace(chains, points=basins[0].space.warped(chains.points)), 0

    def run(basin: Landscape[StanDensity], draws: int) -> Chains:
        settings = replace(_settings(basin, options, attempt, rng), draws=draws, thin=1)
        return engine.sample(basin.density, settings)

    weaver = Weaver(basins, run, options.chains, rng)
    return weaver.weave(options.draws, attempt.thin), weaver.stranded


def _settings(
    landscape: Landscape[StanDensity], options: Options, attempt: Attempt, rng: np.random.Generator
) -> NutsSettings:
    return NutsSettings(
        starts=landscape.space.split(dispersed_starts(landscape, options.chains, rng)),
        inverse_metric=landscape.modes[0].inverse_metric(
            will_adapt=adaptation_of(attempt.warmup) == "full", is_normal=attempt.is_normal
        ),
        warmup=attempt.warmup,
        draws=options.draws,
        thin=attempt.thin,
        target_accept=attempt.target_accept,
        seed=int(rng.integers(2**31 - 1)),
        cores=options.cores,
        progress=options.shows_progress,
    )


def dispersed_starts(
    landscape: Landscape[StanDensity], chains: int, rng: np.random.Generator
) -> Floats:
    """The chains take the modes in turn, so that R-hat sees it if they never cross."""
    starts = []
    for chain in range(chains):
        mode = landscape.modes[chain % len(landscape.modes)]
        standard = _DISPERSION * rng.standard_normal((1, len(mode.point)))
        # Where the density falls far faster than a normal one, as past a cutoff, come closer.
        floor = landscape.density.values(mode.point[None])[0] - 5 * np.sum(standard**2) - 10
        while landscape.density.values(mode.spread(standard))[0] < floor:
            standard /= 2
        starts.append(mode.spread(standard)[0])
    return np.array(starts)
