"""Adjacency matrices."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._columns import plain_label
from ..._errors import DataWarning, InputError, warn
from .reading import Reading


def from_matrix(matrix: Any, labels: list[object] | None = None) -> Reading:
    """Any entry but 0 makes two regions neighbours."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            "An adjacency matrix is square, and a list of edges has two columns. This has the "
            f"shape {matrix.shape}."
        )
    rows, size = _entries(matrix), matrix.shape[0]
    names = list(map(plain_label, range(1, size + 1) if labels is None else labels))
    if not len(names) == len(set(names)) == size:
        raise InputError(f"Its matrix has {size} rows, so it needs {size} different labels.")
    if size > 3 and rows.nnz >= size * (size - 1):
        _doubt_distances(rows.toarray())
    columns, starts = rows.indices.tolist(), rows.indptr.tolist()
    neighbours = {
        name: [names[column] for column in columns[starts[row] : starts[row + 1]]]
        for row, name in enumerate(names)
    }
    return Reading(neighbours, positions=labels is None)


def _entries(matrix: Any) -> Any:
    try:
        if not sparse.issparse(matrix):
            matrix = np.ma.filled(matrix.astype(float), np.nan)
        rows = sparse.csr_array(matrix).copy()
    except (TypeError, ValueError):
        raise InputError("An adjacency matrix must hold numbers.") from None
    if not np.isfinite(rows.data).all():
        raise InputError("The adjacency matrix has missing or infinite entries.")
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows


def _doubt_distances(matrix: Any) -> None:
    weights = matrix[~np.eye(len(matrix), dtype=bool)]
    if weights.all() and weights.min() < weights.max():
        warn(
            DataWarning(
                "The graph's matrix has no 0 off its diagonal, so every region is the neighbour of "
                "every other: the sizes of the weights are not used. If it holds distances, give "
                "a matrix such as distances < limit."
            )
        )
