"""The penalised-complexity prior of bym2's φ, which depends on the graph."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse, special

from .._priors.scalar import ScalarPrior
from .._types import Floats
from .algebra import Factor, Sparse

LARGEST_THETA = 12.0  # R-INLA cuts the prior here


def _excess(y: Floats) -> Floats:
    """y - log(1 + y), with its digits near 0."""
    return np.where(np.abs(y) < 1e-4, y**2 * (1 / 2 - y / 3 + y**2 / 4), y - np.log1p(y))


@dataclass(frozen=True)
class PcMixing(ScalarPrior):
    """The distance from φ = 0 is exponential. Before the cut, φ < u has probability α.

    The squared distance sums a function of each eigenvalue of the field's covariance. Here
    `eigenvalues[k]` stands for `counts[k]` of them.
    """

    u: float
    alpha: float
    eigenvalues: tuple[float, ...] = field(default=(), repr=False)
    counts: tuple[float, ...] = field(default=(), repr=False)

    name, stan_code = "pc", 0  # the term's own Stan function adds it
    parameters = ("u", "alpha")
    is_for = "phi"
    requirement = "a u and an alpha, both between 0 and 1"

    def is_valid(self) -> bool:
        return 0 < self.u < 1 and 0 < self.alpha < 1

    def _changes(self, theta: Floats | float) -> Floats:
        return special.expit(np.asarray(theta))[..., None] * (np.array(self.eigenvalues) - 1)

    def _distance(self, theta: Floats | float) -> Floats:
        return np.sqrt(_excess(self._changes(theta)) @ self.counts)

    @cached_property
    def rate(self) -> float:
        return float(-math.log1p(-self.alpha) / self._distance(special.logit(self.u)))

    @property
    def stan_constants(self) -> Floats:
        return np.array([self.rate, *self.eigenvalues, *self.counts])

    @cached_property
    def _mass(self) -> float:
        return float(-np.expm1(-self.rate * self._distance(LARGEST_THETA)))

    def log_density(self, theta: Floats) -> Floats:
        # Further down the log density is a straight line, and its parts underflow.
        inside = np.clip(theta, -200, LARGEST_THETA)
        changes, distance = self._changes(inside), self._distance(inside)
        slope = special.expit(-inside) * (changes**2 / (1 + changes) @ self.counts) / (2 * distance)
        values = np.log(self.rate * slope / self._mass) - self.rate * distance + theta - inside
        return np.where(theta > LARGEST_THETA, -np.inf, values)

    @cached_property
    def _grid(self) -> Floats:
        return np.linspace(-60, LARGEST_THETA, 7201)

    def quantile(self, probability: Floats | float) -> Floats:
        with np.errstate(divide="ignore"):
            wanted = np.log(-np.log1p(-np.asarray(probability) * self._mass) / self.rate)
        return np.interp(wanted, np.log(self._distance(self._grid)), self._grid)


def condensed_spectrum(
    structure: Sparse, zeros: int, trace: float
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """A few eigenvalues and counts that give the same distances as those of `structure`'s
    pseudo-inverse, which has this trace and this many zero eigenvalues.

    The eigenvalues themselves would cost m³. The distance needs only a determinant, which is
    sparse, and it is so smooth in θ that matching it at some dozens of points matches it at all.
    """
    from scipy.optimize import nnls

    size = structure.shape[0]
    theta = np.arange(-math.log(trace) - 3, 9, 0.5)
    phi = special.expit(theta)

    def log_determinant(shift: float) -> float:
        """Of structure + shift I, off the null space."""
        shifted = Factor(structure + shift * sparse.identity(size))
        return shifted.log_determinant - zeros * math.log(shift)

    # Two tiny shifts give the limit at 0, since the slope there is the trace.
    tiny = 1e-4 / trace
    at_zero = 2 * log_determinant(tiny) - log_determinant(2 * tiny)
    ratios = np.array([log_determinant(shift) for shift in np.exp(theta)]) - at_zero
    squares = phi * (trace - size) - size * np.log1p(-phi) - ratios

    least = 1 / abs(structure).sum(axis=1).max()
    candidates = np.exp(np.arange(math.log(least) - 0.1, math.log(trace) + 0.2, 0.1))
    parts = _excess(phi[:, None] * (candidates - 1)) / squares[:, None]
    wanted = 1 - zeros * _excess(-phi) / squares
    sizes = np.linalg.norm(parts, axis=0) + 1e-300
    counts = nnls(parts / sizes, wanted, maxiter=100 * len(candidates))[0] / sizes
    return (0.0, *candidates[counts > 0].tolist()), (float(zeros), *counts[counts > 0].tolist())
