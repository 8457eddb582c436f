"""What the package asks of a log density, and how it climbs one."""

from abc import ABC, abstractmethod
from functools import cache
from typing import Any

import numpy as np

from ._types import Floats, Ints

_DIFFERENCE_STEP, _SLOPE_STEP = 0.02, 1e-3
_MOST_NEWTON_STEPS, _LONGEST_FIRST_STEP = 60, 8.0
_STEP_FRACTIONS = np.array([0.5, 2, 0.2, 0.05, 0.01, 1e-3])
_CONTRACTION = 0.25  # of what is left to gain, in a step for which the Hessian was good
# A climb ends if even this many times the gain of its last steps would leave it under its floor.
_PATIENCE, _LAST_STEPS = 30, 4


class Density(ABC):
    """A log density of points with sds near 1, and -inf where it is not finite.

    Values are enough: the rest follows by differences, each batch of them in one call.
    """

    @abstractmethod
    def values(self, points: Floats) -> Floats: ...

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        values = self.values(point + _SLOPE_STEP * np.eye(len(point) + 1, len(point), -1))
        if not np.isfinite(values).all():
            return -np.inf, np.zeros(len(point))
        return values[0], (values[1:] - values[0]) / _SLOPE_STEP

    def derivatives(self, point: Floats, size: int) -> tuple[Floats, Floats]:
        """The gradient and Hessian in the first `size` coordinates."""
        return self._expansion(point, size)[1:]

    def _expansion(self, point: Floats, size: int) -> tuple[float, Floats, Floats]:
        stencil, first, second = _stencil(size)
        values = self.values(point + stencil)
        with np.errstate(invalid="ignore"):
            forward, backward = (values[1:] - values[0]).reshape(2, -1)
            along = (forward + backward) / _DIFFERENCE_STEP**2
            hessian = np.diag(along[:size])
            hessian[first, second] = (along[size:] - along[first] - along[second]) / 2
            hessian[second, first] = hessian[first, second]
            return values[0], (forward - backward)[:size] / (2 * _DIFFERENCE_STEP), hessian

    def rough_hessian(self, point: Floats, size: int, side: int) -> Floats:
        """It may take its differences on one side, 1 or -1, whose errors are opposite."""
        return self.derivatives(point, size)[1]

    def maximize(self, start: Floats) -> Floats:
        return self.newton(start, least_gain=0.005)

    def newton(self, point: Floats, least_gain: float) -> Floats:
        """It needs the fewest calls, and is made to climb where the density is not concave.

        A Hessian serves, with BFGS's updates, for as long as each step leaves little to gain.
        """
        for _ in range(_MOST_NEWTON_STEPS):
            value, gradient, hessian = self._expansion(point, len(point))
            if not np.isfinite(hessian).all():
                break
            curvatures, axes = np.linalg.eigh(-hessian)
            covariance = axes / np.maximum(np.abs(curvatures), 1e-6) @ axes.T
            while (gain := (step := covariance @ gradient) @ gradient / 2) >= least_gain:
                height, slope = self.value_and_gradient(point + step)
                if not (height > value and slope @ covariance @ slope / 2 < _CONTRACTION * gain):
                    break
                covariance = _updated(covariance, step, gradient - slope)
                point, value, gradient = point + step, height, slope
            else:
                return point + step
            trials = point + _STEP_FRACTIONS[:, None] * step
            heights = np.append(height, self.values(trials))
            if not heights.max() > value:
                break
            point = np.vstack([point + step, trials])[heights.argmax()]
        return point


def _updated(covariance: Floats, step: Floats, fall: Floats) -> Floats:
    """The nearest that takes the gradient's `fall` to `step` (Nocedal and Wright 2006, §6.1)."""
    rest = np.eye(len(step)) - np.outer(step, fall) / (step @ fall)
    return rest @ covariance @ rest.T + np.outer(step, step) / (step @ fall)


@cache
def _stencil(size: int) -> tuple[Floats, Ints, Ints]:
    """The centre, a step along each axis and pair of axes, and those reversed; then the pairs."""
    axes, (first, second) = np.eye(size), np.triu_indices(size, 1)
    forward = np.vstack([axes, axes[first] + axes[second]])
    return _DIFFERENCE_STEP * np.vstack([np.zeros(size), forward, -forward]), first, second


def climb(
    density: Density,
    start: Floats,
    *,
    least_gain: float = 1e-6,
    ceiling: Floats | None = None,
    floor: float = -np.inf,
) -> Floats:
    """By L-BFGS-B, until a step gains less than `least_gain`, or next to nothing of what all have.

    No coordinate passes its `ceiling`. A climb that cannot reach the height `floor` is given up.
    """
    from scipy.optimize import Bounds, minimize

    height, slope = first = density.value_and_gradient(start)
    origin, gains = height if np.isfinite(height) else 0.0, [0.0]
    # The method's first step is one unit long. Where sds are near 1, the slope is a better guess.
    unit = float(np.clip(np.linalg.norm(slope), 1, _LONGEST_FIRST_STEP))

    def loss(move: Floats) -> tuple[float, Floats]:
        value, gradient = density.value_and_gradient(start + unit * move) if move.any() else first
        return min(origin - value, 1e300), -unit * gradient

    def watch(intermediate_result: Any) -> None:
        gains.append(-intermediate_result.fun)
        lately = gains[-1] - gains[-1 - _LAST_STEPS] if gains[_LAST_STEPS + 1 :] else np.inf
        if gains[-1] - gains[-2] < least_gain or origin + gains[-1] + lately * _PATIENCE < floor:
            raise StopIteration

    found = minimize(
        loss,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        bounds=None if ceiling is None else Bounds(-np.inf, (ceiling - start) / unit),
        callback=watch,
        options={"ftol": 1e-5, "gtol": unit * least_gain**0.5, "maxiter": 300},
    )
    return start + unit * found.x
