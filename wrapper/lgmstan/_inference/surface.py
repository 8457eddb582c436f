"""A Gaussian model's likelihood of θ, interpolated between exact factorisations.

See docs/algebra.md#interpolation. Depth is how far a log density lies below the heaviest mode's.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from .._gaussian.interpolation import Chart, Interpolant
from .._gaussian.marginal import Given, Marginal
from .._types import Floats, Ints
from .marginal import MarginalDensity
from .modes import Landscape

TEMPERATURE = 4  # an error counts for less, by a factor of e, with so much depth
_LONGEST_SCALE, _SCALE_IN_SDS = 8.0, 25  # of the basis functions
_JOINT_STRETCH = 4  # as all precisions grow together, the features are nearly linear
_PROBE_STEP, _NO_LIMIT = 7, 500.0  # in θ
_LEAST_COUNT = 1e-3  # of effective parameters, that rounding leaves
_FURTHEST_ADOPTED, _MOST_ADOPTED = 7.0, 80  # in sds; points
_LEAST_CHECKED, _MOST_RESIDUAL = 16, 1e-4  # points; log density


class Surface:
    """`Marginal.given`, which starts exact at the modes alone and is refined by each check."""

    def __init__(self, landscape: Landscape[MarginalDensity]) -> None:
        space = landscape.density.space
        theta = space.theta(np.array([mode.point for mode in landscape.modes]))
        self.marginal, self.chart = space.marginal, _chart(landscape, theta)
        self.interpolant = Interpolant(self.chart(theta), self.marginal.given(theta).features)
        self._sharpenings = 2
        self._least, self._greatest = theta.min(axis=0), theta.max(axis=0)
        self._adopt(landscape)

    def _adopt(self, landscape: Landscape[MarginalDensity]) -> None:
        """Makes centres of θ near the modes that were factored before, as under other priors."""
        known = self.marginal.known_theta
        if not len(known):
            return
        points = np.array([landscape.space.point(theta) for theta in known])
        squares = [np.sum(mode.standardize(points) ** 2, axis=1) for mode in landscape.modes]
        distances = np.sqrt(np.min(squares, axis=0))
        is_near = (distances > 1) & (distances < _FURTHEST_ADOPTED)
        # Those that were differenced lie in tight clusters, of which one point is enough.
        apart = np.unique(np.round(points[is_near]), axis=0, return_index=True)[1]
        if len(apart) >= 2 * _LEAST_CHECKED:
            chosen = np.flatnonzero(is_near)[apart]
            self.check(known[chosen], distances[chosen] ** 2 / 2, min(len(chosen), _MOST_ADOPTED))

    def __len__(self) -> int:
        return len(self.interpolant.centres)

    @property
    def saturating(self) -> Ints:
        """The entries of θ that have a limit in the chart."""
        return np.flatnonzero(self.chart.limits != _NO_LIMIT)

    @property
    def box(self) -> Floats:
        """Twice as wide in each θ as the points that have been offered for checks."""
        margin = (self._greatest - self._least) / 2
        return np.array([self._least - margin, self._greatest + margin])

    @np.errstate(all="ignore")
    def given(self, theta: Floats) -> Given:
        return Given.from_features(self.interpolant(self.chart(theta)))

    @np.errstate(all="ignore")
    def check(self, theta: Floats, depths: Floats, count: int = 0) -> float:
        """The root mean square error at the least sure of these θ, where it is then made exact.

        It is in log density and in the coefficients' sds.
        """
        places = self.chart(theta)
        # A typical draw lies half the dimension below the mode, and counts in full.
        importance = np.exp(-np.maximum(depths - places.shape[1] / 2, 0) / TEMPERATURE)
        chosen = self.interpolant.least_sure(places, importance, max(count, _LEAST_CHECKED))
        exact = self.marginal.given(theta[chosen])
        is_known = np.isfinite(exact.features).all(axis=1)
        errors = np.where(is_known, exact.distance(self.given(theta[chosen])), np.inf)
        new = places[chosen[is_known]], exact.features[is_known]
        self.interpolant = self.interpolant.extended(*new)
        self._sharpen()
        self._least = np.minimum(self._least, theta.min(axis=0))
        self._greatest = np.maximum(self._greatest, theta.max(axis=0))
        error = float(np.sqrt(np.mean((errors * importance[chosen]) ** 2)))
        return np.inf if np.isnan(error) else error

    def _sharpen(self) -> None:
        """Basis functions too wide to follow the values leave them to the nugget and rounding."""
        old = self.interpolant
        residuals = old.residuals[:, -2:] * [np.exp(2 * np.median(old.values[:, -2])), 1]
        if np.abs(residuals).max() > _MOST_RESIDUAL and self._sharpenings:
            self._sharpenings -= 1
            self.chart = replace(self.chart, metric=2 * self.chart.metric)
            self.interpolant = Interpolant(2 * old.centres, old.values)


def _chart(landscape: Landscape[MarginalDensity], modes: Floats) -> Chart:
    hypers = landscape.model.hypers
    sds = np.max([landscape.theta_sds(mode) for mode in landscape.modes], axis=0)[hypers.free]
    scales = np.minimum(_SCALE_IN_SDS * sds, _LONGEST_SCALE)
    metric = np.eye(len(hypers.entries))[:, hypers.free] / scales
    precisions = [span.start for span in hypers.terms.values()]
    precisions += range(hypers.strata.start, hypers.strata.stop)
    limits = np.full(len(hypers.entries), _NO_LIMIT)
    if free := sorted(set(precisions) & set(hypers.free)):
        limits[free] = _saturation(landscape.density.space.marginal, modes, free)
    if set(precisions) <= set(hypers.free):
        joint = special.expit(limits - modes[0])[precisions] @ metric[precisions]
        metric -= (1 - 1 / _JOINT_STRETCH) * np.outer(metric @ joint, joint) / (joint @ joint)
    return Chart(limits, np.minimum(modes[0], limits), metric)


@np.errstate(all="ignore")
def _saturation(marginal: Marginal, modes: Floats, positions: list[int]) -> Floats:
    """The log precisions past which each term, or the noise, has under one effective parameter.

    Far out, the effective parameters fall as the variance does. So each probe moves out while there
    is more than one, and in while there are too few to measure.
    """
    steps = np.tile(np.eye(modes.shape[1])[positions], (len(modes), 1))
    starts, found = modes.repeat(len(positions), axis=0), np.full(len(steps), -np.inf)
    rows, places, last = np.arange(len(steps)), np.ones(len(steps)), np.zeros(len(steps))
    while len(rows):
        probes = starts[rows] + _PROBE_STEP * places[rows, None] * steps[rows]
        given = marginal.given(np.vstack([probes, probes + steps[rows]]))
        counts = 2 * np.diff(given.log_determinants.reshape(2, -1), axis=0)[0] / (1 - np.exp(-1))
        is_measured = counts > _LEAST_COUNT
        limits = np.sum(probes * steps[rows], axis=1) + np.log(counts)
        found[rows[is_measured]] = limits[is_measured]
        moves = np.where(is_measured, counts > 1, -1)
        places[rows] += moves
        # It stops rather than turn back, and stays from one step below its mode to two above.
        goes_on = (moves != 0) & (moves != -last[rows]) & (places[rows] >= -1) & (places[rows] <= 2)
        last[rows], rows = moves, rows[goes_on]
    least = modes[:, positions].min(axis=0) - _PROBE_STEP
    return np.maximum(found.reshape(len(modes), -1).max(axis=0), least)
