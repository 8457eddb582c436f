"""Draws from a Student-t at each mode, corrected by importance resampling."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._climbing import Density
from .._coordinates.coordinates import raw_size
from .._draws.diagnostics import LEAST_ESS, Convergence
from .._draws.posterior import Posterior, Stream, generator
from .._engines import StanDensity, choose_engine
from .._model import Model
from .importance import Proposal, Weighted, resampled
from .marginal import MarginalDensity
from .modes import Landscape, Mode
from .plan import Plan, Planner
from .prior import run_exact
from .run import Options, Record, Run

_MOST_REFITS = 2
_SKEW_STEP = 0.5  # in posterior sds


def run_laplace(model: Model, options: Options, start: dict[str, float]) -> Run:
    if options.engine == "cmdstan":
        choose_engine(options.engine)  # no sampler runs, but asking for a missing one is an error
    if not raw_size(model):
        return run_exact(model, options)
    runs = (_follow(plan, options) for plan in Planner(model, "laplace", start).plans())
    return next(filter(None, runs))


def _follow(plan: Plan, options: Options) -> Run | None:
    """None if the draws show that the plan's density was not accurate."""
    model, landscape, density = plan.landscape.model, plan.landscape, plan.landscape.density
    if isinstance(density, StanDensity) and options.engine != "auto":
        choose_engine(options.engine)
    count = max(int(options.total / plan.sharing), min(options.total, 100))
    rng = generator(options.seed, Stream.SAMPLER)
    sample, worth = _weighted_sample(landscape, count, rng)
    chosen = resampled(sample.weights, options.total, rng)
    if not landscape.space.holds(sample.points[chosen]):
        return None
    # Repeats cost a little more than the weights alone do.
    effective = float(min(worth, len(chosen) ** 2 / np.sum(np.bincount(chosen) ** 2)))
    if isinstance(density, MarginalDensity):
        parameters = density.parameters(sample.points, chosen, rng)
    else:
        parameters = landscape.space.parameters(sample.points[chosen], rng)
    posterior = Posterior(model, parameters, options.chains, options.seed, effective_size=effective)
    convergence = Convergence(ess_bulk=effective, ess_tail=effective, pareto_k=sample.pareto_k)
    record = Record("numpy", rival=landscape.rival)
    if isinstance(density, StanDensity):
        name = density.engine_name()
        record = replace(record, engine=name, versions=choose_engine(name).versions())
    return Run(posterior, options, record, convergence, landscape.theta)


def _weighted_sample(
    landscape: Landscape[Any], count: int, rng: np.random.Generator
) -> tuple[Weighted, float]:
    """A sample, and how many independent draws it is worth."""
    modes, size, density = landscape.modes, landscape.space.size, landscape.density
    if len(modes) == 1 and 12 * size**2 < count:  # far cheaper than a second sample
        modes = [_moved_towards_mean(density, modes[0])]
    proposal, refits = Proposal.at(modes), 0
    while True:
        sample = proposal.sample(density, count, rng)
        worth = min(sample.effective_size, sample.tail_size(landscape.space.theta_axes.stop))
        is_good = sample.pareto_k < 0.5 and worth > max(0.45 * count, min(LEAST_ESS, 0.7 * count))
        # The last sample stands whatever its k: picking the best k would flatter it.
        if is_good or refits == _MOST_REFITS or sample.effective_size < 3 * size:
            return sample, worth
        proposal, refits = proposal.refitted(sample), refits + 1


def _moved_towards_mean(density: Density, mode: Mode) -> Mode:
    """In standard coordinates the mean is about half the slope of the log density's Laplacian.

    That matters for a precision, whose mode ignores the rows that the coefficients use up.
    """
    axes = _SKEW_STEP * np.eye(len(mode.point))
    centres, steps = np.vstack([axes, -axes]), np.vstack([np.zeros(len(axes)), axes, -axes])
    points = (centres[:, None] + steps).reshape(-1, len(axes))
    values = density.values(mode.spread(points)).reshape(2, len(axes), -1)
    if not np.isfinite(values).all():
        return mode
    ahead, behind = (values[..., 1:] - values[..., :1]).sum(axis=-1) / _SKEW_STEP**2
    shift = (ahead - behind) / (4 * _SKEW_STEP)
    # A longer move is beyond what a series at the mode can tell.
    shift /= max(1.0, float(np.linalg.norm(shift)))
    return replace(mode, point=mode.spread(shift[None])[0])
