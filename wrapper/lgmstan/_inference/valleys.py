"""Lets chains cross between modes.

The default prior of a latent term peaks where the term vanishes, so ordinary data often have
two modes with a valley between them that NUTS rarely crosses. Stan then samples the posterior
times exp(bumps), where the bumps fill the valley. Keeping each draw with probability
exp(-bumps) leaves the exact posterior, however well or badly the bumps fit.
"""

from dataclasses import replace

import numpy as np

from .._engines import Chains, Engine, NutsSettings, StanDensity
from .._stan.bumps import Bumps, bells
from .._stan.coordinates import global_size
from .._stan.data import stan_problem
from .._types import Floats
from .modes import Landscape, Mode

_GRID = 13
_LEFT_UNFILLED = 0.5  # in log density, so that most draws still fall in the modes
_OVERSAMPLING = 4
_MOST_VOLUME_COORDINATES = 40


def fill_valleys(landscape: Landscape[StanDensity]) -> Bumps:
    from scipy.optimize import nnls

    coordinates, heaviest = landscape.coordinates, landscape.modes[0]
    parts: dict[int, tuple[Floats, ...]] = {}
    for rival in landscape.modes[1:]:
        position, axis = landscape.widest_gap(rival)
        if position in parts:
            continue
        grid = np.linspace(heaviest.point[axis], rival.point[axis], _GRID)
        profile = np.maximum(
            _profile(landscape, heaviest, axis, grid),
            _profile(landscape, rival, axis, grid[::-1])[::-1],
        )
        depth = np.linspace(profile[0], profile[-1], _GRID) - _LEFT_UNFILLED - profile
        theta = coordinates.theta_center[position] + coordinates.theta_scale[position] * grid
        centers, width = theta[1:-1], abs(theta[1] - theta[0])
        wanted = np.clip(np.nan_to_num(depth), 0, 100)
        heights = nnls(bells(theta[:, None], centers, width), wanted)[0]
        parts[position] = np.full(len(centers), position), centers, centers * 0 + width, heights
    return Bumps(*map(np.concatenate, zip(*parts.values(), strict=True)))


def _profile(landscape: Landscape[StanDensity], start: Mode, axis: int, grid: Floats) -> Floats:
    """Laplace's approximation to the log marginal density along one raw coordinate."""
    from scipy.optimize import minimize

    density, point, values = landscape.density, start.point, []
    size = min(global_size(landscape.model), _MOST_VOLUME_COORDINATES)
    others = np.arange(size) != axis

    def loss(rest: Floats, held: float) -> tuple[float, Floats]:
        value, gradient = density.value_and_gradient(np.insert(rest, axis, held))
        return min(start.value - value, 1e300), -np.delete(gradient, axis)

    for held in grid:
        rest = np.delete(point, axis)
        if rest.size:
            options = {"ftol": 1e-5, "maxiter": 100}
            rest = minimize(loss, rest, (held,), "L-BFGS-B", jac=True, options=options).x
        point = np.insert(rest, axis, held)
        hessian = density.derivatives(point, size)[1][np.ix_(others, others)]
        values.append(density.value_and_gradient(point)[0] - np.linalg.slogdet(hessian)[1] / 2)
    return np.array(values)


def sample_across(
    engine: Engine,
    landscape: Landscape[StanDensity],
    bumps: Bumps,
    settings: NutsSettings,
    rng: np.random.Generator,
) -> Chains:
    longer = replace(settings, draws=_OVERSAMPLING * settings.draws)
    while True:
        problem = stan_problem(landscape.model, landscape.coordinates, bumps=bumps)
        chains = engine.sample(StanDensity(problem), longer)
        added = bumps.total(chains.variables["theta"])
        is_kept = rng.exponential(size=added.shape) > added
        if is_kept.sum(axis=1).min() >= settings.draws:
            break
        bumps = replace(bumps, height=0.75 * bumps.height)  # they overfilled the valley

    spaced = [np.linspace(kept.sum() - 1, 0, settings.draws).astype(int)[::-1] for kept in is_kept]
    chosen = np.array([np.flatnonzero(k)[s] for k, s in zip(is_kept, spaced, strict=True)])
    rows = np.arange(len(chosen))[:, None]
    statistics = {name: values[rows, chosen] for name, values in chains.statistics.items()}
    statistics["lp"] -= added[rows, chosen]
    # A kept draw answers for the divergences and the steps of those dropped after it.
    for name, combine in (("diverging", np.maximum), ("n_steps", np.add)):
        pairs = zip(chains.statistics[name], chosen, strict=True)
        statistics[name] = np.array([combine.reduceat(values, own) for values, own in pairs])
    return Chains({name: v[rows, chosen] for name, v in chains.variables.items()}, statistics)
