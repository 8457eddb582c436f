"""Which of a matrix's columns carry something new."""

from typing import Any

import numpy as np

from .._types import Bools, Floats

# Below this, less than five digits of a column are its own.
COLLINEAR = 1e-11


def independent(matrix: Floats) -> Bools:
    """The columns that those before them do not determine."""
    sizes = np.abs(matrix).max(axis=0, initial=0)
    triangle: Any = np.linalg.qr(matrix / np.where(sizes > 0, sizes, 1), mode="r")
    found, basis = np.zeros(len(sizes), dtype=bool), np.zeros((len(triangle),) * 2)
    for position, column in enumerate(triangle.T):
        known, rest = basis[: found.sum()], column
        for _ in range(2):  # one pass leaves rounding error along the basis
            rest = rest - (known @ rest) @ known
        if (size := np.linalg.norm(rest)) > COLLINEAR * np.linalg.norm(column):
            basis[len(known)], found[position] = rest / size, True
    return found
