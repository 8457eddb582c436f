"""NUTS, by the quickest attempt whose diagnostics pass."""

from dataclasses import replace

import numpy as np

from .._coordinates.aids import Aids
from .._coordinates.coordinates import raw_size
from .._draws.diagnostics import Convergence, check_chains
from .._draws.posterior import Posterior, Stream, generator
from .._engines import Engine, choose_engine
from .._model import Model
from .attempts import (
    adaptation_of,
    first_attempt,
    is_worth_extending,
    mendable,
    next_attempt,
    reasons_against_short,
)
from .plan import Plan, Planner
from .prior import run_exact
from .run import Options, Record, Run
from .sampler import Sampler
from .stopping import further_draws


def run_nuts(model: Model, options: Options, start: dict[str, float]) -> Run:
    engine = choose_engine(options.engine)
    if not raw_size(model):
        return run_exact(model, options)
    plans = Planner(model, "nuts", start).plans(progress=options.shows_progress)
    runs = (_follow(plan, engine, options) for plan in plans)
    return next(filter(None, runs))


def _follow(plan: Plan, engine: Engine, options: Options) -> Run | None:
    """None if the draws show that the plan's program was not accurate."""
    landscape, basins = plan.landscape, plan.basins
    rng = generator(options.seed, Stream.SAMPLER)
    fallback, attempt = reasons_against_short(basins), first_attempt(basins, options, rng)
    while True:
        attempt = attempt.with_choices(options)
        sampler = Sampler(engine, basins, options, attempt, rng)
        if not (drawn := _draw(plan, sampler, rng)):
            return None
        posterior, convergence = drawn
        failures = mendable(attempt, posterior, convergence, options)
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
    stranded = sampler.stranded + sum(len(basin.modes[options.chains :]) for basin in basins)
    convergence = replace(convergence, modes_without_a_chain=stranded)
    options = replace(options, draws=len(posterior) // options.chains)
    return Run(posterior, options, record, convergence, landscape.theta)


def _draw(
    plan: Plan, sampler: Sampler, rng: np.random.Generator
) -> tuple[Posterior, Convergence] | None:
    """One attempt's draws: one batch, or as many as it takes to reach `ess`."""
    options, space, posterior = sampler.options, plan.landscape.space, None
    draws = options.draws
    while True:
        chains = sampler.more(draws)
        if not replace(plan.basins[0].space, aids=Aids()).holds(chains.flat):
            return None
        parameters = space.parameters(chains.flat, rng)
        batch = Posterior(space.model, parameters, options.chains, options.seed, chains.statistics)
        del chains  # which is as large as the effects
        posterior = posterior.followed_by(batch) if posterior else batch
        convergence = check_chains(posterior)
        draws = further_draws(posterior, convergence, options)
        if not (draws and is_worth_extending(sampler.attempt, posterior, convergence, options)):
            return posterior, convergence
