"""Places numbers on the line of a term in time. Those that differ by rounding alone are one."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ..._columns import as_numbers, plain_label, require_finite
from ..._errors import DataWarning, InputError, warn
from ..._types import Bools, Floats, Ints

_EXACT = 2**53  # floats hold every whole number up to this


@dataclass(frozen=True)
class NumberAxis:
    column: str
    origin: int  # 0, unless the times are whole numbers too large for floats
    values: Floats  # the fitted ones, sorted and distinct
    merged: Floats  # the place of each

    @classmethod
    def of(cls, table: pd.DataFrame, column: str) -> Self:
        origin = 0
        if _is_whole(table[column]) and np.abs(_numbers(table, column, 0)).max() >= _EXACT:
            origin = int(min(table[column].tolist()))
        values = np.unique(_numbers(table, column, origin))
        if _is_whole(table[column]) and len(values) < table[column].nunique():
            raise InputError(
                f"The values of {column!r} span too many digits for its closest ones to be told "
                "apart. Correct any stray value, or round the column."
            )
        merged = values.copy()
        for run in _runs_of_one_time(values):
            merged[run] = min(values[run].tolist(), key=lambda value: len(repr(value)))
        _warn_of_packed_periods(values, column)
        return cls(column, origin, values, merged)

    @property
    def places(self) -> Floats:
        return np.unique(self.merged)

    @property
    def labels(self) -> tuple[object, ...]:
        if self.origin:
            return tuple(self.origin + int(place) for place in self.places)
        return tuple(map(plain_label, self.places))

    def name(self, length: float) -> str:
        return f"{length:.0f}" if length % 1 == 0 and length < 1e15 else f"{length:.4g}"

    def read(self, table: pd.DataFrame) -> Floats:
        values = _numbers(table, self.column, self.origin)
        nearest = np.searchsorted(self.values, values).clip(max=len(self.values) - 1)
        values = np.where(self.values[nearest] == values, self.merged[nearest], values)
        every = np.union1d(self.places, values)
        is_fitted, merged = np.isin(every, self.places), every.copy()
        for run in _runs_of_one_time(every):
            if is_fitted[run].sum() < 2:
                merged[run] = every[run][is_fitted[run].argmax()]
        return merged[np.searchsorted(every, values)]


def is_single(values: Floats) -> Bools:
    """Whether each was held in single precision, even if it has since been written to a file."""
    with np.errstate(over="ignore"):
        return np.abs(values.astype(np.float32) - values) <= 1e-14 * np.abs(values)


def _is_whole(column: pd.Series) -> bool:
    values = column.cat.categories if column.dtype == "category" else column
    return pd.api.types.infer_dtype(values) == "integer"


def _numbers(table: pd.DataFrame, column: str, origin: int) -> Floats:
    try:
        values = as_numbers(table, column)
    except InputError as error:
        raise InputError(
            f"{error} The times of a term are numbers, or else dates such as 2024-01-31."
        ) from None
    require_finite(values, column, table.index)
    if origin and _is_whole(table[column]):
        return np.array([int(value) - origin for value in table[column].tolist()], dtype=float)
    return values - float(origin)


def _runs_of_one_time(values: Floats) -> list[slice]:
    """Runs of the sorted values that are as narrow as rounding, and far from all others.

    0.1 + 0.2 and 0.3 are one time, and so are 0.1 in single and in double precision.
    """
    gaps, sizes = np.diff(values), np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
    singles = is_single(values)
    # How wide a run may be, and how many times its width or that limit its neighbours are away.
    kinds = (
        (4 * np.spacing(sizes), 0, 4),
        (np.full(len(gaps), 1e-11 * np.abs(values).max()), 1e8, 0),
        (2.0**-22 * sizes * (singles[1:] | singles[:-1]), 0, 4),
    )
    joined, beside = np.zeros(len(gaps), bool), np.concatenate([[np.inf], gaps, [np.inf]])
    for limits, widths_away, limits_away in kinds:
        for run in _runs(joined | (gaps <= limits)):
            width, limit = np.ptp(values[run]), limits[run.start : run.stop - 1].max()
            room = min(beside[run.start], beside[run.stop])
            is_apart = max(widths_away * width, limits_away * limit) <= room < np.inf
            if width <= 2 * limit and is_apart and sum(map(_is_typed, values[run])) < 2:
                joined[run.start : run.stop - 1] = True
    return _runs(joined)


def _runs(is_joined: Bools) -> list[slice]:
    edges: Ints = np.flatnonzero(np.diff(is_joined, prepend=False, append=False))
    return [slice(start, stop + 1) for start, stop in edges.reshape(-1, 2)]


def _is_typed(value: float) -> bool:
    """Rounding leaves a long tail of digits, so two numbers without one are meant to differ."""
    if value % 1 == 0:
        return True
    # A large single's tail is short: 1991.043 is held as 1991.04296875.
    has_binary_tail = is_single(np.array([value]))[0] and round(value, 4) != value
    return float(f"{value:.12g}") == value and not has_binary_tail


def _warn_of_packed_periods(values: Floats, column: str) -> None:
    years, periods = np.divmod(values, 100)
    is_packed = not (values % 1).any() and 1800 <= years[0] < years[-1] < 2200
    if is_packed and periods.min() >= 1 and periods.max() <= 53 and np.diff(values).min() == 1:
        turn = np.diff(years).argmax()
        before, after = values[turn : turn + 2]
        warn(
            DataWarning(
                f"The values of {column!r} look like years with months or weeks, but count as "
                f"numbers: from {before:.0f} to {after:.0f} is {after - before:.0f}. Write them as "
                "dates, such as 2024-01 or 2024-W01."
            )
        )
