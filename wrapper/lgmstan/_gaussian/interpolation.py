"""Smooth functions that are dear to evaluate, from their values at a few well-chosen points.

See docs/algebra.md#interpolation.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from .._types import Floats, Ints

_NUGGET = 1e-12  # keeps the kernel matrix positive definite


def _kernel(first: Floats, second: Floats) -> Floats:
    """Hardy's inverse multiquadric, between each pair of rows."""
    from scipy.spatial.distance import cdist

    values = cdist(first, second, "sqeuclidean")
    values += 1
    return np.reciprocal(np.sqrt(values, out=values), out=values)


def _with_ones(points: Floats) -> Floats:
    return np.column_stack([np.ones(len(points)), points])


@dataclass(frozen=True)
class Chart:
    """Takes θ to points in units of the distance over which the functions bend.

    They level off as an entry passes its limit, and so does the chart: a tail needs no centres.
    """

    limits: Floats
    origin: Floats
    metric: Floats

    def __call__(self, theta: Floats) -> Floats:
        return -(np.logaddexp(-theta, -self.limits) + self.origin) @ self.metric


class Interpolant:
    """For each column of `values`: a linear trend, plus a radial basis function at each centre."""

    def __init__(self, centres: Floats, values: Floats) -> None:
        self.centres, self.values = centres, values
        kernel = _kernel(centres, centres) + _NUGGET * np.eye(len(centres))
        self._factor = linalg.cholesky(kernel, lower=True, check_finite=False)
        design, whitened = self._whitened(_with_ones(centres)), self._whitened(values)
        self.trend: Floats = np.linalg.lstsq(design, whitened)[0]
        self.weights: Floats = self._whitened(whitened - design @ self.trend, "T")

    def _whitened(self, columns: Floats, transposed: str = "N") -> Floats:
        return linalg.solve_triangular(self._factor, columns, transposed, True, check_finite=False)

    def __call__(self, points: Floats) -> Floats:
        return _with_ones(points) @ self.trend + _kernel(points, self.centres) @ self.weights

    @property
    def residuals(self) -> Floats:
        """By how much it misses the values at the centres."""
        return _NUGGET * self.weights

    def extended(self, centres: Floats, values: Floats) -> Self:
        return type(self)(np.vstack([self.centres, centres]), np.vstack([self.values, values]))

    def least_sure(self, points: Floats, importance: Floats, count: int) -> Ints:
        """Where importance times the power function is largest, given the points chosen before.

        This is the P-greedy rule (De Marchi, Schaback and Wendland 2005).
        """
        explained = self._whitened(_kernel(self.centres, points))
        variances, chosen = 1 + _NUGGET - np.sum(explained**2, axis=0), list[int]()
        gained = np.zeros((min(count, len(points)), len(points)))
        for row in gained:
            doubt = importance**2 * np.maximum(variances, _NUGGET)
            doubt[chosen] = -1
            chosen.append(best := int(doubt.argmax()))
            if variances[best] > 10 * _NUGGET:
                known = explained[:, best] @ explained + gained[:, best] @ gained
                row[:] = _kernel(points[best, None], points)[0] - known
                row /= np.sqrt(variances[best])
                variances -= row**2
        return np.array(chosen)
