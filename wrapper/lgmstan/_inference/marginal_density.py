"""The log posterior of a Gaussian model's θ alone, in NumPy, at many points at once."""

import numpy as np

from .._coordinates.theta import working_log_prior
from .._model import Parameters
from .._stan.border import Given
from .._types import Floats, Ints
from .differences import Differenced
from .interpolation import interpolated
from .space import MarginalSpace

_MOST_STEPS = 20
_CLOSE_ENOUGH = 0.01  # in posterior sds
_FEW_POINTS, _TOLERANCE = 100, 1e-3


class MarginalDensity(Differenced):
    def __init__(self, space: MarginalSpace) -> None:
        self.space = space
        self._last: tuple[Floats, Given] | None = None  # a large model's is dear to find again

    def _given(self, points: Floats) -> Given:
        if self._last is None or not np.array_equal(self._last[0], points):
            with np.errstate(all="ignore"):
                self._last = points, self._solve(points)
        return self._last[1]

    def _solve(self, points: Floats) -> Given:
        return self.space.equations.given(self.space.theta(points))

    def values(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            log_prior = working_log_prior(self.space.model, self.space.theta(points))
            total = self._given(points).log_likelihood + log_prior
        return np.where(np.isfinite(total), total, -np.inf)

    def parameters(self, points: Floats, chosen: Ints, rng: np.random.Generator) -> Parameters:
        """At the chosen points. One that is chosen twice gets two draws of β."""
        beta = self.space.equations.draw_beta(self._given(points).take(chosen), rng)
        return Parameters(beta, self.space.theta(points[chosen]))


class InterpolatedDensity(MarginalDensity):
    """For a sample of a model whose factors are dear. Derivatives need the exact one."""

    def _solve(self, points: Floats) -> Given:
        exact, space = super()._solve, self.space
        if len(points) < _FEW_POINTS:
            return exact(points)
        scale = space.coordinates.theta_scale[space.model.hypers.free]
        return Given.from_rows(
            interpolated(
                lambda own: exact(own / scale).rows,
                points * scale,
                lambda *both: _gap(*map(Given.from_rows, both)) < _TOLERANCE,
            )
        )


def _gap(predicted: Given, exact: Given) -> float:
    """The worst error in the log likelihood, or in the mean or spread of β, counted in its sds."""

    def mean_and_root(given: Given) -> Floats:
        lower, mean = given.factor[:, :-1, :-1], given.factor[:, -1:, :-1]
        sides = np.concatenate([mean, np.broadcast_to(np.eye(lower.shape[1]), lower.shape)], axis=1)
        return np.linalg.solve(lower.mT, sides.mT)

    if not np.isfinite(exact.rows).all():
        return np.inf
    moves = exact.factor[:, :-1, :-1].mT @ (mean_and_root(predicted) - mean_and_root(exact))
    return float(np.abs(np.append(moves, predicted.log_likelihood - exact.log_likelihood)).max())


class _Profile(MarginalDensity):
    """With the coefficients at their best, and not integrated out."""

    def values(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            factor = self._given(points).factor
            log_volume = -np.log(factor.diagonal(axis1=1, axis2=2)[:, :-1]).sum(axis=1)
            return super().values(points) - np.nan_to_num(log_volume)


def joint_mode(space: MarginalSpace, point: Floats, root: Floats) -> Floats:
    """Where θ is at its mode with the coefficients, from its own mode and covariance's root."""
    profile, share = _Profile(space), 1.0
    value, gradient = profile.value_and_gradient(point)
    for _ in range(_MOST_STEPS):
        standard = share * gradient @ root
        if np.linalg.norm(standard) < _CLOSE_ENOUGH:
            break
        trial = point + root @ standard
        trial_value, trial_gradient = profile.value_and_gradient(trial)
        if trial_value > value:
            point, value, gradient = trial, trial_value, trial_gradient
        else:
            share /= 2
    return point
