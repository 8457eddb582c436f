"""Draws from a Student-t at each mode, corrected by importance resampling."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._coordinates.coordinates import raw_size
from .._coordinates.pilot import pilot_coordinates
from .._draws.diagnostics import LEAST_ESS, Convergence
from .._draws.posterior import Posterior, Stream, generator
from .._engines import StanDensity, choose_engine
from .._model import Model
from .._stan.nest import elimination_work
from .importance import Proposal, Weighted, resampled
from .marginal_density import InterpolatedDensity, MarginalDensity
from .modes import Landscape, Mode, find_modes, survey
from .plain_density import PlainDensity
from .prior import run_exact
from .run import Options, Record, Run
from .smoothing import Density
from .space import Space, has_funnel, is_integrable, marginal_space

# Newton's method by differences needs the square of this many evaluations.
_LARGEST_PLAIN = 24
_MOST_REFITS = 2
_SKEW_STEP = 0.5  # in posterior sds
# In the units of `elimination_work`: about half a second for one θ, and a millisecond for a draw.
_MOST_WORK, _WORK_FOR_EACH_DRAW = 5e7, 1e5
_MOST_SHARING = 6  # each θ needs a factor to draw the effects, so this many draws may share one


def run_laplace(model: Model, options: Options, start: dict[str, float]) -> Run:
    if options.engine == "cmdstan":
        choose_engine(options.engine)  # no sampler runs, but asking for a missing one is an error
    if not raw_size(model):
        return run_exact(model, options)
    landscape = smallest_survey(model, options.engine, start)
    density, count = landscape.density, options.total
    if isinstance(density, MarginalDensity):
        sharing = np.clip(elimination_work(model) / _WORK_FOR_EACH_DRAW, 1, _MOST_SHARING)
        count = max(int(count / sharing), min(count, 100))
    rng = generator(options.seed, Stream.SAMPLER)
    sample, worth = _weighted_sample(landscape, count, rng)
    chosen = resampled(sample.weights, options.total, rng)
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


def smallest_survey(model: Model, engine: str, start: dict[str, float]) -> Landscape[Any]:
    """In the fewest dimensions that there can be, with the density quickest to weigh a sample."""
    pilot = pilot_coordinates(model)
    # A Gaussian model's sufficient statistics beat any pass over many rows.
    is_condensed = model.family.is_conjugate and len(model.rows) > 1000
    if not (model.terms or raw_size(model) > _LARGEST_PLAIN or is_condensed):
        return find_modes(Space(model, pilot), PlainDensity(model, pilot), start)
    if (
        is_integrable(model)
        and (has_funnel(model) or not model.terms)
        and len(model.hypers.free) <= _LARGEST_PLAIN
        and (work := elimination_work(model)) <= _MOST_WORK
        and (space := marginal_space(model, pilot))
    ):
        landscape = find_modes(space, MarginalDensity(space), start)
        is_dear = work > _WORK_FOR_EACH_DRAW
        return replace(landscape, density=InterpolatedDensity(space)) if is_dear else landscape
    if engine != "auto":
        choose_engine(engine)
    return survey(model, start, pilot)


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
