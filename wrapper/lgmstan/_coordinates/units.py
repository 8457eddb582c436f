"""The NumPy twin of Stan's `conditional_effects`, for many draws at once.

Arrays run over draws, then components or packed entries, then units.
"""

import numpy as np

from .._model import TermRows
from .._priors.wishart import pack, packed_entries, packed_size, precision_matrix, unpack
from .._types import Floats, Ints

_Triangle = dict[tuple[int, int], Floats]


def unit_information(rows: TermRows, precision: Floats, order: int, units: int) -> Floats:
    """Each unit's sum of precision · loading · loadingᵀ: packed entries by units."""
    position: Ints = unpack(np.arange(packed_size(order)), symmetric=True).astype(int)
    total = np.zeros(packed_size(order) * units)
    for first in range(rows.loading.shape[1]):
        for second in range(first + 1):
            entry = position[rows.component[:, first], rows.component[:, second]]
            products = precision * rows.loading[:, first] * rows.loading[:, second]
            total += np.bincount(entry * units + rows.unit, products, len(total))
    return total.reshape(-1, units)


def unit_scores(rows: TermRows, values: Floats, order: int, units: int) -> Floats:
    """For each row of `values`, each unit's sum of value · loading."""
    return (values @ rows.matrix(units, order * units)).reshape(len(values), order, units)


def conditional_effects(
    theta: Floats, information: Floats, score: Floats, innovation: Floats, constrained: bool
) -> Floats:
    order = score.shape[1]
    factor = _cholesky(pack(precision_matrix(theta))[:, :, None] + information, order)
    effects = _back_solve(factor, _forward_solve(factor, score) + innovation)
    if not constrained:
        return effects

    def solve(shared: Floats) -> Floats:
        return _back_solve(factor, _forward_solve(factor, np.broadcast_to(shared, effects.shape)))

    total_covariance = np.stack([solve(one[:, None]).sum(axis=2) for one in np.eye(order)], axis=1)
    return effects - solve(np.linalg.solve(total_covariance, effects.sum(axis=2, keepdims=True)))


def _cholesky(packed: Floats, order: int) -> _Triangle:
    entries = zip(*packed_entries(order), strict=True)
    factor = {(int(i), int(j)): packed[:, position] for position, (i, j) in enumerate(entries)}
    for j in range(order):
        for i in range(j, order):
            rest = factor[i, j] - sum(factor[i, p] * factor[j, p] for p in range(j))
            factor[i, j] = np.sqrt(rest) if i == j else rest / factor[j, j]
    return factor


def _forward_solve(factor: _Triangle, right: Floats) -> Floats:
    solution = np.empty(right.shape)
    for i in range(right.shape[1]):
        known = sum(factor[i, j] * solution[:, j] for j in range(i))
        solution[:, i] = (right[:, i] - known) / factor[i, i]
    return solution


def _back_solve(factor: _Triangle, right: Floats) -> Floats:
    order = right.shape[1]
    solution = np.empty(right.shape)
    for j in reversed(range(order)):
        known = sum(factor[i, j] * solution[:, i] for i in range(j + 1, order))
        solution[:, j] = (right[:, j] - known) / factor[j, j]
    return solution
