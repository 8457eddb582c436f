"""The log posterior of a model without latent terms, at many points at once.

Importance sampling needs values and no gradients. NumPy gives those several times quicker
than Stan, and has no program to set up, which counts when each voxel is a fit.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from .._model import Model
from .._stan.coordinates import Coordinates
from .._types import Floats, Ints

_ROWS_AT_ONCE, _CELLS_AT_ONCE = 12_500, 100_000  # within the processor's cache
_THREADED_CELLS = 5_000_000
_DIFFERENCE_STEP = 0.02
_MOST_STEPS = 60
_STEP_FRACTIONS = np.array([1, 0.5, 2, 0.2, 0.05, 0.01, 1e-3])


@cache
def _pairs(size: int) -> tuple[Ints, ...]:
    return np.triu_indices(size, 1)


@cache
def _stencil(size: int) -> Floats:
    """The centre, a step along each axis and each pair of axes, then those steps reversed."""
    axes = np.eye(size)
    first, second = _pairs(size)
    forward = np.vstack([axes, axes[first] + axes[second]])
    return _DIFFERENCE_STEP * np.vstack([np.zeros(size), forward, -forward])


class PlainDensity:
    def __init__(self, model: Model, coordinates: Coordinates, cores: int) -> None:
        self.model, self.coordinates, self.cores = model, coordinates, cores
        spans = [slice(s, s + _ROWS_AT_ONCE) for s in range(0, len(model.rows), _ROWS_AT_ONCE)]
        self.blocks = [(model.rows.take(span), model.observations.take(span)) for span in spans]

    def values(self, points: Floats) -> Floats:
        model, parameters = self.model, self.coordinates.parameters(self.model, points)
        beta, theta = parameters.beta, model.family_theta(parameters.theta)

        def block_total(block: int) -> Floats:
            rows, observations = self.blocks[block]
            total, step = np.empty(len(points)), _CELLS_AT_ONCE // len(rows)
            with np.errstate(all="ignore"):
                for part in (slice(start, start + step) for start in range(0, len(points), step)):
                    eta = rows.predictor(beta[part], {})
                    total[part] = model.family.total_log_likelihood(observations, eta, theta[part])
            return total

        blocks = range(len(self.blocks))
        if self.cores > 1 and len(points) * len(model.rows) > _THREADED_CELLS:
            with ThreadPoolExecutor(self.cores) as pool:
                totals = list(pool.map(block_total, blocks))
        else:
            totals = list(map(block_total, blocks))
        with np.errstate(all="ignore"):
            totals += model.hypers.log_densities(parameters.theta).values()
            total = model.coefficients.log_densities(beta).sum(axis=1) + np.sum(totals, axis=0)
        return np.where(np.isfinite(total), total, -np.inf)

    def derivatives(self, point: Floats, size: int) -> tuple[Floats, Floats]:
        values = self.values(point + _stencil(size))
        with np.errstate(invalid="ignore"):
            forward, backward = (values[1:] - values[0]).reshape(2, -1)
            bends = (forward + backward) / _DIFFERENCE_STEP**2
            first, second = _pairs(size)
            hessian = np.diag(bends[:size])
            hessian[first, second] = (bends[size:] - bends[first] - bends[second]) / 2
            hessian[second, first] = hessian[first, second]
            return (forward - backward)[:size] / (2 * _DIFFERENCE_STEP), hessian

    def maximize(self, start: Floats) -> Floats:
        """Newton's method, made to climb where the density is not concave."""
        point = start
        for _ in range(_MOST_STEPS):
            gradient, hessian = self.derivatives(point, len(point))
            if not np.isfinite(hessian).all():
                break
            bends, axes = np.linalg.eigh(-hessian)
            step = axes @ (axes.T @ gradient / np.maximum(np.abs(bends), 1e-6))
            if step @ gradient < 0.01:
                return point + step
            trials = point + np.append(_STEP_FRACTIONS, 0)[:, None] * step
            best = self.values(trials).argmax()
            if best == len(_STEP_FRACTIONS):
                break
            point = trials[best]
        return point
