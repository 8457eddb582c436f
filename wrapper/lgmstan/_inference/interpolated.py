"""The routes on which a `Surface` stands in for the factorisation."""

from dataclasses import dataclass, replace

import numpy as np

from .._engines import StanDensity
from .._gaussian.marginal import Given
from .._stan.data import Problem
from .._stan.interpolated_data import interpolated_problem
from .._types import Floats
from .marginal import MarginalDensity, MarginalSpace
from .modes import Landscape
from .surface import TEMPERATURE, Surface

_TOLERANCE = 0.01  # such an error moves no posterior mean by more than so many sds
_DEPTH = 11  # with 1 more for each dimension, a normal law has under 1e-5 of its mass deeper
_WALKERS, _STEPS = 150, 3  # for each dimension; for each round
_SCOUTS, _RIDGE_BEND = 60, 3.0  # for each ridge; in sds, where the other θ stop following
_OUTERMOST = 400
_LEAST_ROUNDS, _MOST_ROUNDS, _MOST_CENTRES = 3, 40, 1200


@dataclass(frozen=True)
class InterpolatedSpace(MarginalSpace):
    surface: Surface

    def given(self, theta: Floats) -> Given:
        return self.surface.given(theta)

    def problem(self) -> Problem:
        surface = self.surface
        return interpolated_problem(
            self.model, self.coordinates, self.aids, surface.chart, surface.interpolant, surface.box
        )

    def holds(self, points: Floats) -> bool:
        """The draws are far more than the walkers, and reach into every gap between the centres."""
        theta, heights = self.theta(points), MarginalDensity(self).values(points)
        is_inside = np.array_equal(np.clip(theta, *self.surface.box), theta)
        return self.surface.check(theta, heights.max() - heights) < 2 * _TOLERANCE and is_inside


def interpolated(
    landscape: Landscape[MarginalDensity], surface: Surface
) -> Landscape[StanDensity] | None:
    """The same modes under gaussian_interpolated.stan. None if the surface stays inaccurate.

    Walkers spread over the tempered posterior, as the surface has it so far, by differential
    evolution (ter Braak 2006). Each round makes it exact where they find it least sure.
    """
    space = InterpolatedSpace(landscape.model, landscape.coordinates, surface.marginal, surface)
    modes, deepest, rng = landscape.modes, _DEPTH + space.size, np.random.default_rng(len(surface))

    def depth(points: Floats) -> Floats:
        return modes[0].value - MarginalDensity(space).values(points)

    standard = rng.standard_normal((len(modes), _WALKERS * space.size // len(modes), space.size))
    walkers = np.vstack([mode.spread(1.5 * standard[m]) for m, mode in enumerate(modes)])
    scouts = _scouts(landscape, surface, 2 * deepest, rng)
    guesses = np.append(np.sum(standard**2, axis=2), np.full(len(scouts), space.size))
    walkers = np.vstack([walkers, scouts])
    surface.check(space.theta(walkers), guesses, 6 * space.size)
    has_passed = False
    for rounds in range(1, _MOST_ROUNDS):
        depths = depth(walkers)
        for _ in range(_STEPS):
            strides = rng.permutation(walkers) - rng.permutation(walkers)
            trials = walkers + strides * rng.uniform(size=(len(walkers), 1))
            limits, found = depths + TEMPERATURE * rng.exponential(size=len(walkers)), depth(trials)
            moves = found < np.minimum(limits, np.maximum(depths, deepest))
            walkers[moves], depths[moves] = trials[moves], found[moves]
        # The least sure walkers are deep ones, so the last word goes to those among typical draws.
        is_tested = depths <= (max(space.size, depths.min()) if has_passed else deepest)
        if len(surface) > _MOST_CENTRES or not is_tested.any():
            break
        theta, count = space.theta(walkers[is_tested]), 0 if has_passed else len(surface) // 5
        is_accurate = surface.check(theta, depths[is_tested], count) < _TOLERANCE
        if is_accurate and has_passed:
            density = StanDensity(space.problem())  # which drops constants that NumPy's keeps
            peaks = [replace(mode, value=density.values(mode.point[None])[0]) for mode in modes]
            return Landscape(space, density, peaks)
        has_passed = is_accurate and rounds + 1 >= _LEAST_ROUNDS
    return None


def _scouts(
    landscape: Landscape[MarginalDensity], surface: Surface, most: float, rng: np.random.Generator
) -> Floats:
    """Walkers along each ridge on which a variance vanishes, if it ends no deeper than `most`.

    Such a ridge is too long and narrow for those from the mode to find, but the draws do.
    """
    space, mode = landscape.density.space, landscape.modes[0]
    theta, found = space.theta(mode.point[None])[0], [np.empty((0, space.size))]
    for position in surface.saturating:
        axis = space.axis(position)
        bend = mode.spread(_RIDGE_BEND * mode.root[None, axis] / np.linalg.norm(mode.root[axis]))[0]
        reached, end = space.theta(bend[None])[0, position], bend.copy()
        if (stretch := surface.chart.limits[position] - reached) <= 0:
            continue
        end[axis] += stretch * (bend - mode.point)[axis] / (reached - theta[position])
        if mode.value - landscape.density.values(end[None])[0] < most:
            along = bend + rng.uniform(size=(_SCOUTS, 1)) * (end - bend)
            found.append(along + mode.scale(rng.standard_normal(along.shape)))
    return np.vstack(found)


class InterpolatedDensity(MarginalDensity):
    """For importance weights. It is exact if a surface would take a third as many factors."""

    tolerance = 1e-3

    def __init__(self, exact: MarginalDensity, surface: Surface) -> None:
        super().__init__(exact.space)
        self.surface = surface

    def _solve(self, theta: Floats) -> Given:
        # The least sure points are outermost or in gaps, which a share of the others will show.
        standard = (theta - theta.mean(axis=0)) / (theta.std(axis=0) + 1e-9)
        inwards = np.argsort(-np.sum(standard**2, axis=1))
        offered = theta[np.append(inwards[:_OUTERMOST], inwards[_OUTERMOST::8])]
        for _ in range(2 * _MOST_ROUNDS):
            if len(self.surface) > len(theta) / 3:
                break
            if self.surface.check(offered, np.zeros(len(offered))) < self.tolerance:
                return self.surface.given(theta)
        return super()._solve(theta)
