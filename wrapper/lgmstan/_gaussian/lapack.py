"""LAPACK and BLAS, in place on blocks of larger matrices, while other threads run.

SciPy's Python wrappers copy a block and hold the interpreter's lock, so these call the routines
that it exports to Cython. Every matrix runs down its columns, and a symmetric or triangular one
is its lower triangle.
"""

import ctypes
from collections.abc import Callable
from types import ModuleType

import numpy as np
import scipy
from scipy.linalg import cython_blas, cython_lapack

from .._types import Floats

_name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_is_wide = scipy.show_config("dicts")["Build Dependencies"]["blas"].get("cython blas ilp64")
_Integer = ctypes.c_int64 if _is_wide else ctypes.c_int
_ONE, _MINUS_ONE = (ctypes.byref(ctypes.c_double(value)) for value in (1, -1))
_LARGEST_LOCKED = 64  # so small a matrix takes less time than handing the lock over


class _Routine:
    def __init__(self, module: ModuleType, name: str) -> None:
        capsule = scipy.LowLevelCallable.from_cython(module, name).function
        signature = _name_of(capsule)
        pointers, address = (
            [ctypes.c_void_p] * signature.count(b"*"),
            _address_of(capsule, signature),
        )
        self._locked = ctypes.PYFUNCTYPE(None, *pointers)(address)
        self._free = ctypes.CFUNCTYPE(None, *pointers)(address)

    def on(self, size: int) -> Callable[..., None]:
        return self._locked if size <= _LARGEST_LOCKED else self._free


_potrf, _potrs = _Routine(cython_lapack, "dpotrf"), _Routine(cython_lapack, "dpotrs")
_trsm, _syrk = _Routine(cython_blas, "dtrsm"), _Routine(cython_blas, "dsyrk")


def _whole(value: int) -> object:
    return ctypes.byref(_Integer(value))


def _step(matrices: Floats) -> object:
    """From one column to the next."""
    (rows, columns), (down, across) = matrices.shape[-2:], matrices.strides[-2:]
    step = across // matrices.itemsize if columns > 1 else rows
    if matrices.dtype != float or step < rows or (rows > 1 and down != matrices.itemsize):
        raise ValueError("LAPACK needs doubles that run down the columns.")
    return _whole(step)


def _addresses(matrices: Floats) -> list[int]:
    first = matrices.ctypes.data
    return [first + place * matrices.strides[0] for place in range(len(matrices))]


def factor_each(matrices: Floats) -> None:
    """Leaves its Cholesky factor in each of the first axis, or NaN if that has none."""
    if not matrices.size:
        return
    failure, size = _Integer(), matrices.shape[1]
    call, order, step, flag = _potrf.on(size), _whole(size), _step(matrices), ctypes.byref(failure)
    for place, address in enumerate(_addresses(matrices)):
        call(b"L", order, address, step, flag)
        if failure.value:
            matrices[place] = np.nan


def solve_each(factors: Floats, sides: Floats) -> None:
    """Multiplies each matrix of `sides` by the inverse of the matrix that has that factor."""
    if not sides.size:
        return
    call, shape = _potrs.on(sides.shape[1]), [_whole(length) for length in sides.shape[1:]]
    of_factors, of_sides, flag = _step(factors), _step(sides), _whole(0)
    for factor, side in zip(_addresses(factors), _addresses(sides), strict=True):
        call(b"L", *shape, factor, of_factors, side, of_sides, flag)


def divide(rows: Floats, root: Floats, *, transposed: bool) -> None:
    """Multiplies `rows` on the right by the inverse of `root`, or of its transpose."""
    if rows.size:
        kind = b"R", b"L", b"T" if transposed else b"N", b"N"
        blocks = root.ctypes.data, _step(root), rows.ctypes.data, _step(rows)
        _trsm.on(max(rows.shape))(*kind, *map(_whole, rows.shape), _ONE, *blocks)


def subtract_square(matrix: Floats, rows: Floats) -> None:
    """Takes away `rows` times its transpose."""
    if rows.size:
        product = *map(_whole, rows.shape), _MINUS_ONE, rows.ctypes.data, _step(rows)
        _syrk.on(len(rows))(b"L", b"N", *product, _ONE, matrix.ctypes.data, _step(matrix))
