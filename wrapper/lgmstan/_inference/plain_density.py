"""The log posterior of a model without latent terms, at many points at once.

Importance sampling needs values and no gradients. NumPy gives those several times quicker
than Stan, and has no program to set up, which counts when each voxel is a fit.
"""

import numpy as np

from .._climbing import Density
from .._coordinates.coordinates import Coordinates
from .._coordinates.theta import working_log_prior
from .._model import Model
from .._progress import advance
from .._threads import in_threads
from .._types import Floats

_ROWS_AT_ONCE, _CELLS_AT_ONCE = 12_500, 100_000  # within the processor's cache
_THREADED_CELLS = 1_000_000


class PlainDensity(Density):
    def __init__(self, model: Model, coordinates: Coordinates) -> None:
        self.model, self.coordinates = model, coordinates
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
        is_long = len(points) * len(model.rows) > _THREADED_CELLS
        totals = in_threads(block_total, blocks) if is_long else list(map(block_total, blocks))
        advance(len(points))
        with np.errstate(all="ignore"):
            totals.append(working_log_prior(model, parameters.theta))
            total = model.coefficients.log_densities(beta).sum(axis=1) + np.sum(totals, axis=0)
        return np.where(np.isfinite(total), total, -np.inf)
