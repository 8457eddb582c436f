"""Sparse linear algebra for fields."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from .._types import Floats, Ints

Sparse: TypeAlias = Any  # a scipy.sparse.csr_array


def stencils(nodes: Ints, weights: Floats, size: int) -> Sparse:
    """Row r is the sum over j of weights[r, j] times node nodes[r, j]."""
    rows = np.repeat(np.arange(len(nodes)), nodes.shape[1])
    values = np.broadcast_to(weights, nodes.shape).ravel()
    return sparse.csr_array((values, (rows, nodes.ravel())), shape=(len(nodes), size))


def selection(columns: Ints, size: int, weights: Floats | None = None) -> Sparse:
    """Row r is node columns[r], times its weight."""
    count = len(columns)
    values = np.ones(count) if weights is None else weights
    return sparse.csr_array((values, columns, np.arange(count + 1)), shape=(count, size))


def scaled_rows(matrix: Sparse, factors: Floats) -> Sparse:
    values = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((values, matrix.indices.copy(), matrix.indptr), shape=matrix.shape)


class Factor:
    """A sparse positive definite matrix, factorised."""

    def __init__(self, matrix: Sparse) -> None:
        from scipy.sparse.linalg import splu

        options = {"SymmetricMode": True}
        self._lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)

    def solve(self, right: Floats) -> Floats:
        return np.asarray(self._lu.solve(right))

    @property
    def log_determinant(self) -> float:
        return float(np.log(np.abs(self._lu.U.diagonal())).sum())

    def inverse_diagonal(self) -> Floats:
        """By the recursion of Takahashi, Fagan and Chin (1973), at the cost of a factorisation.

        Each node needs the inverse only among the nodes below it in its column of the factor. Its
        parent in the elimination tree has all those entries at hand.
        """
        lower, pivots = self._lu.L, self._lu.U.diagonal()
        below = _filled_pattern(lower)
        children: list[list[int]] = [[] for _ in below]
        waiting = []
        for node, rows in enumerate(below):
            if len(rows) > 1:
                children[rows[1]].append(node)
            else:
                waiting.append((node, rows, np.empty((1, 1))))
        diagonal = np.empty(len(below))
        while waiting:
            node, parents_rows, parents_block = waiting.pop()
            rows, entries = below[node], slice(*lower.indptr[node : node + 2])
            column = np.zeros(len(rows))
            column[rows.searchsorted(lower.indices[entries])] = lower.data[entries]
            places = parents_rows.searchsorted(rows[1:])
            block = np.empty((len(rows), len(rows)))
            block[1:, 1:] = parents_block[places[:, None], places]
            block[0, 1:] = block[1:, 0] = -block[1:, 1:] @ column[1:]
            diagonal[node] = block[0, 0] = 1 / pivots[node] - block[0, 1:] @ column[1:]
            waiting += [(child, rows, block) for child in children[node]]
        return diagonal[self._lu.perm_c]


def _filled_pattern(lower: Sparse) -> list[Ints]:
    """Each column's sorted rows, from the diagonal down, with those whose entry underflowed."""
    columns = []
    inherited: dict[int, set[int]] = {}
    for node in range(lower.shape[0]):
        stored = lower.indices[lower.indptr[node] : lower.indptr[node + 1]].tolist()
        rows = sorted(inherited.pop(node, set()).union(stored))
        if len(rows) > 1:
            inherited.setdefault(rows[1], set()).update(rows[1:])
        columns.append(np.array(rows))
    return columns


def least_squares(matrix: Sparse, right: Floats) -> Floats:
    """By the augmented system. Normal equations would lose all the digits of a long rw2."""
    from scipy.sparse.linalg import splu

    rows, columns = matrix.shape
    system = sparse.bmat([[sparse.identity(rows), matrix], [matrix.T, None]], format="csc")
    padded = np.vstack([right, np.zeros((columns, right.shape[1]))])
    return np.asarray(splu(system).solve(padded)[rows:])
