"""A Gaussian model's θ alone, with its likelihood interpolated between exact factorisations.

See docs/algebra.md#interpolation. Depth is how far a log density lies below the heaviest mode's.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from .._coordinates.theta import working_log_prior
from .._engines import StanDensity
from .._gaussian.interpolation import Chart, Interpolant
from .._gaussian.marginal import Given, Marginal
from .._stan.data import Problem
from .._stan.interpolated_data import interpolated_problem
from .._types import Floats
from .marginal import MarginalDensity, MarginalSpace
from .modes import Landscape

# In log density and in the coefficients' sds. It moves no posterior mean by more sds than this.
_TOLERANCE, _TOLERANCE_OF_WEIGHTS = 0.01, 1e-3
_TEMPERATURE = 4  # the tolerance grows by a factor of e with so much depth
_DEPTH = 11  # with 1 more for each dimension, a normal law has under 1e-5 of its mass deeper
_LONGEST_SCALE, _SCALE_IN_SDS = 8.0, 25  # of the basis functions
_JOINT_STRETCH = 4  # as all precisions grow together, the features are nearly linear
_PROBES, _NO_LIMIT = np.array([-7, 0, 7, 14]), 500.0  # in θ
_WALKERS, _STEPS, _LEAST_ROUNDS = 150, 3, 3  # for each dimension; for each round
_CHECKED, _MOST_CENTRES = 16, 1200


@np.errstate(all="ignore")
def _saturation(marginal: Marginal, modes: Floats, position: int) -> float:
    """The log precision past which a term, or the noise, has under one effective parameter."""
    step = np.eye(modes.shape[1])[position]
    probes = (modes[:, None] + np.outer(_PROBES, step)).reshape(-1, len(step))
    low, high = marginal.given(np.vstack([probes, probes + step])).log_determinants.reshape(2, -1)
    # Far out, the effective parameters fall as the variance does.
    counts = (2 * (high - low) / (1 - np.exp(-1))).reshape(len(modes), -1)
    limits = probes[:, position].reshape(counts.shape) + np.log(counts)
    return float(np.max(limits[counts > 1e-3], initial=modes[:, position].min() + _PROBES[0]))


@dataclass(frozen=True)
class Surface:
    """`Marginal.given`, interpolated."""

    marginal: Marginal
    chart: Chart
    interpolant: Interpolant

    @classmethod
    def around(cls, landscape: Landscape[MarginalDensity]) -> Self:
        """Exact at the modes alone."""
        space, hypers = landscape.density.space, landscape.model.hypers
        theta = space.theta(np.array([mode.point for mode in landscape.modes]))
        sds = np.max([landscape.theta_sds(mode) for mode in landscape.modes], axis=0)[hypers.free]
        metric = np.eye(len(hypers.entries))[:, hypers.free] / np.minimum(
            _SCALE_IN_SDS * sds, _LONGEST_SCALE
        )
        precisions = [
            *range(hypers.strata.start, hypers.strata.stop),
            *(span.start for span in hypers.terms.values()),
        ]
        limits = np.full(len(hypers.entries), _NO_LIMIT)
        for position in set(precisions) & set(hypers.free):
            limits[position] = _saturation(space.marginal, theta, position)
        if set(precisions) <= set(hypers.free):
            joint = special.expit(limits - theta[0])[precisions] @ metric[precisions]
            metric -= (1 - 1 / _JOINT_STRETCH) * np.outer(metric @ joint, joint) / (joint @ joint)
        chart = Chart(limits, np.minimum(theta[0], limits), metric)
        return cls(
            space.marginal, chart, Interpolant(chart(theta), space.marginal.given(theta).features)
        )

    @np.errstate(all="ignore")
    def given(self, theta: Floats) -> Given:
        return Given.from_features(self.interpolant(self.chart(theta)))

    @np.errstate(all="ignore")
    def checked(self, theta: Floats, depths: Floats, count: int) -> tuple[float, Self]:
        """The root mean square error at the least sure of these θ; and the surface, exact there."""
        places, importance = self.chart(theta), np.exp(-np.maximum(depths, 0) / _TEMPERATURE)
        chosen = self.interpolant.least_sure(places, importance, count)
        exact, guess = self.marginal.given(theta[chosen]), self.given(theta[chosen])
        is_known = np.isfinite(exact.features).all(axis=1)
        errors = np.where(is_known, exact.distance(guess), np.inf) * importance[chosen]
        extended = self.interpolant.extended(places[chosen[is_known]], exact.features[is_known])
        return float(np.nan_to_num(np.sqrt(np.mean(errors**2)), nan=np.inf)), replace(
            self, interpolant=extended
        )


@dataclass(frozen=True)
class InterpolatedSpace(MarginalSpace):
    """`box` has the least and the greatest θ, past which the program's density falls away."""

    surface: Surface
    box: Floats

    def given(self, theta: Floats) -> Given:
        return self.surface.given(theta)

    def problem(self) -> Problem:
        chart, interpolant = self.surface.chart, self.surface.interpolant
        return interpolated_problem(
            self.model, self.coordinates, self.aids, chart, interpolant, self.box
        )

    def holds(self, points: Floats) -> bool:
        points = np.unique(points, axis=0)
        theta, heights = self.theta(points), MarginalDensity(self).values(points)
        error = self.surface.checked(theta, heights.max() - heights, _CHECKED)[0]
        # The draws are far more than the walkers, and reach into every gap between the centres.
        return error < 2 * _TOLERANCE and bool(
            np.all((self.box[0] <= theta) & (theta <= self.box[1]))
        )


def interpolated(landscape: Landscape[MarginalDensity]) -> Landscape[StanDensity] | None:
    """The same modes under gaussian_interpolated.stan. None if no surface is accurate enough.

    Walkers spread over the tempered posterior, as the surface has it so far, by differential
    evolution (ter Braak 2006). Each round makes it exact where they find it least sure.
    """
    space, modes, rng = landscape.density.space, landscape.modes, np.random.default_rng(0)
    top, deepest, surface = modes[0].value, _DEPTH + space.size, Surface.around(landscape)

    @np.errstate(all="ignore")
    def depth(points: Floats) -> Floats:
        theta = space.theta(points)
        heights = surface.given(theta).log_likelihood + working_log_prior(space.model, theta)
        return np.nan_to_num(top - heights, nan=np.inf)

    standard = rng.standard_normal((len(modes), _WALKERS * space.size // len(modes), space.size))
    walkers = np.vstack(
        [mode.spread(1.5 * part) for mode, part in zip(modes, standard, strict=True)]
    )
    surface = surface.checked(
        space.theta(walkers), np.sum(standard**2, axis=2).ravel(), 6 * space.size
    )[1]
    rounds = 0
    while (centres := len(surface.interpolant.centres)) < _MOST_CENTRES > rounds * _CHECKED:
        depths, rounds = depth(walkers), rounds + 1
        for _ in range(_STEPS):
            strides = (rng.permutation(walkers) - rng.permutation(walkers)) * rng.uniform(
                size=(len(walkers), 1)
            )
            trials = depth(walkers + strides)
            limits = depths + _TEMPERATURE * rng.exponential(size=len(walkers))
            moves = trials < np.minimum(limits, np.maximum(depths, deepest))
            walkers[moves], depths[moves] = (walkers + strides)[moves], trials[moves]
        theta = space.theta(walkers[depths <= deepest])
        error, surface = surface.checked(
            theta, depths[depths <= deepest], max(_CHECKED, centres // 5)
        )
        if error < _TOLERANCE and rounds >= _LEAST_ROUNDS:
            margin = np.ptp(theta, axis=0) / 2
            box = np.array([theta.min(axis=0) - margin, theta.max(axis=0) + margin])
            space = InterpolatedSpace(space.model, space.coordinates, space.marginal, surface, box)
            return Landscape(space, StanDensity(space.problem()), modes)
    return None


class InterpolatedDensity(MarginalDensity):
    """For importance weights, where factors are dear. Every θ is exact if that costs no more."""

    def __init__(self, landscape: Landscape[MarginalDensity]) -> None:
        super().__init__(landscape.density.space)
        self.surface = Surface.around(landscape)

    def _solve(self, theta: Floats) -> Given:
        for _ in range(min(len(theta) // 3, _MOST_CENTRES) // _CHECKED):
            error, self.surface = self.surface.checked(theta, np.zeros(len(theta)), _CHECKED)
            if error < _TOLERANCE_OF_WEIGHTS:
                return self.surface.given(theta)
        return super()._solve(theta)
