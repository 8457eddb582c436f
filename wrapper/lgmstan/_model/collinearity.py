"""Finds columns of a design matrix that the others determine."""

from collections.abc import Sequence

import numpy as np

from .._errors import InputError, listing
from .._formula.rank import COLLINEAR
from .._types import Floats


def refuse_collinear(matrix: Floats, names: Sequence[str], where: str) -> None:
    rows, columns = matrix.shape
    if columns > rows:
        raise InputError(f"There are {columns} columns in {where}, but only {rows} rows to fit.")
    if not columns:
        return
    sizes = np.abs(matrix).max(axis=0)
    if not sizes.all():
        empty = listing(name for name, size in zip(names, sizes, strict=True) if not size)
        raise InputError(f"In {where}, {empty} is 0 in every fitted row. Drop it.")
    triangle = np.linalg.qr(matrix / sizes, mode="r")
    triangle /= np.linalg.norm(triangle, axis=0)
    dependent = np.flatnonzero(np.abs(np.diag(triangle)) < COLLINEAR)
    if dependent.size:
        last = int(dependent[0])
        shares = np.abs(np.linalg.solve(triangle[:last, :last], triangle[:last, last]))
        partners = listing(np.array(names[:last])[shares > 1e-6 * shares.max()])
        raise InputError(
            f"In {where}, {names[last]!r} is collinear with {partners}: the data cannot tell "
            "them apart. Drop one, or centre a column that barely varies."
        )
