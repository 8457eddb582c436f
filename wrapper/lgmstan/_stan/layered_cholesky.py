"""Cholesky factors of many sparse matrices of one pattern, a layer of columns at a time.

No two columns of a layer may be linked, so each step is a few operations on whole arrays.
The columns after the last layer are factored densely.
"""

from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .._types import Floats, Ints

_SMALL = 40  # past this size, the copies that NumPy makes cost more than a loop in Python


@dataclass(frozen=True)
class _Layer:
    """A link is an entry below the diagonal. Two links of one column update a later entry."""

    span: slice
    pivots: Ints  # positions among the entries, as `links` are
    links: Ints
    column: Ints  # of each link, within the layer
    row: Ints
    pairs: tuple[Ints, Ints]
    pairs_to_entries: Any
    links_to_rows: Any
    links_to_columns: Any


def _adder(targets: Ints, size: int) -> Any:
    """The matrix that adds each value to its target."""
    count = len(targets)
    return sparse.csc_array((np.ones(count), targets, np.arange(count + 1)), (size, count))


def _pairs(column: Ints) -> tuple[Ints, Ints]:
    """Each link with itself, and with each link above it in its column."""
    links = np.arange(len(column))
    counts = links - np.searchsorted(column, column) + 1
    lower = np.repeat(links, counts)
    return lower, lower - (np.repeat(counts.cumsum(), counts) - 1 - np.arange(len(lower)))


class Pattern:
    """The entries of a lower triangle, with those that elimination fills in."""

    def __init__(self, rows: Ints, columns: Ints, layer_sizes: list[int], size: int) -> None:
        self.size = size
        keys, steps = np.unique(self._keys(rows, columns)), []
        for start, stop in pairwise([0, *accumulate(layer_sizes)]):
            entries = np.arange(*np.searchsorted(keys, [start * size, stop * size]))
            column, row = np.divmod(keys[entries], size)
            is_link = row > column
            column, row = column[is_link] - start, row[is_link]
            lower, upper = _pairs(column)
            updated = self._keys(row[lower], row[upper])
            keys = np.union1d(keys, updated)
            own = (slice(start, stop), entries[~is_link], entries[is_link], column, row)
            steps.append((own, (lower, upper), updated))
        self.keys = keys
        self.layers = [
            _Layer(
                *own,
                pairs,
                _adder(np.searchsorted(keys, updated), len(keys)),
                _adder(own[4], size),
                _adder(own[3], len(own[1])),
            )
            for own, pairs, updated in steps
        ]
        self.first_dense = sum(layer_sizes)
        dense = keys[np.searchsorted(keys, self.first_dense * size) :]
        column, row = np.subtract(np.divmod(dense, size), self.first_dense)
        self.dense_cells = column * (size - self.first_dense) + row

    def _keys(self, rows: Ints, columns: Ints) -> Ints:
        return columns.astype(np.int64) * self.size + rows

    def positions(self, rows: Ints, columns: Ints) -> Ints:
        return np.searchsorted(self.keys, self._keys(rows, columns))

    @property
    def cells(self) -> int:
        """The largest array that one matrix needs."""
        pairs = max(len(layer.pairs[0]) for layer in self.layers)
        return max(pairs, len(self.keys), (self.size - self.first_dense) ** 2)


class Factors:
    """L, where L Lᵀ has these entries: one column of `entries` for each matrix.

    Right sides run over L's rows, then the matrices, then as many sides as there are.
    A matrix that is not positive definite gives NaN.
    """

    def __init__(self, pattern: Pattern, entries: Floats) -> None:
        self.pattern = pattern
        self.columns: list[tuple[Floats, Floats]] = []  # each layer's diagonal and links
        for layer in pattern.layers:
            diagonal = np.sqrt(entries[layer.pivots])
            links = entries[layer.links] / diagonal[layer.column]
            lower, upper = (links.take(side, axis=0) for side in layer.pairs)
            lower *= upper
            entries = entries - layer.pairs_to_entries @ lower
            self.columns.append((diagonal, links))
        size, count = pattern.size - pattern.first_dense, entries.shape[1]
        dense = np.zeros((count, size * size))
        dense[:, pattern.dense_cells] = entries[len(entries) - len(pattern.dense_cells) :].T
        self.dense = cholesky_each(dense.reshape(count, size, size).mT)

    @property
    def log_diagonal(self) -> Floats:
        """The sum over each L's diagonal."""
        layers = sum(np.log(diagonal).sum(axis=0) for diagonal, _ in self.columns)
        return layers + np.log(self.dense.diagonal(axis1=1, axis2=2)).sum(axis=1)

    def solve_forward(self, right: Floats) -> Floats:
        """Of L x = right."""
        right = right.copy()
        for layer, (diagonal, links) in zip(self.pattern.layers, self.columns, strict=True):
            right[layer.span] /= diagonal[..., None]
            right -= _added(layer.links_to_rows, links[..., None] * right[layer.span][layer.column])
        self._solve_dense(right, transposed=False)
        return right

    def solve_back(self, right: Floats) -> Floats:
        """Of Lᵀ x = right."""
        right = right.copy()
        self._solve_dense(right, transposed=True)
        steps = list(zip(self.pattern.layers, self.columns, strict=True))
        for layer, (diagonal, links) in reversed(steps):
            right[layer.span] -= _added(layer.links_to_columns, links[..., None] * right[layer.row])
            right[layer.span] /= diagonal[..., None]
        return right

    def _solve_dense(self, right: Floats, *, transposed: bool) -> None:
        rest = right[self.pattern.first_dense :]
        for matrix, factor in enumerate(self.dense if len(rest) else ()):
            rest[:, matrix] = lapack.dtrtrs(factor, rest[:, matrix], lower=1, trans=transposed)[0]


def _added(adder: Any, values: Floats) -> Floats:
    _, matrices, sides = values.shape
    return (adder @ values.reshape(-1, matrices * sides)).reshape(-1, matrices, sides)


def cholesky_each(matrices: Floats) -> Floats:
    """From the lower triangles, which it may overwrite. One that fails gives NaN alone."""
    if matrices.shape[-1] <= _SMALL:
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(matrices)
    for matrix in matrices:
        factor, failure = lapack.dpotrf(matrix, lower=1, overwrite_a=1)
        matrix[:] = np.nan if failure else factor
    return matrices
