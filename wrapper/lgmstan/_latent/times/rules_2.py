"""Times as rules 1 and 2 read them, so that stored fits keep their nodes and steps."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ..._columns import as_numbers, plain_label, require_finite
from ..._errors import InputError
from ..._types import Floats, Ints
from .steps import Grid
from .units import Months, Span

_YEAR_FIRST = re.compile(r"\d{4}($|-\d\d|Q[1-4]$)")
_DAY = pd.Timedelta(days=1)
# Times closer than this share of their range differ by rounding alone, as 0.1 + 0.2 and 0.3 do.
_SAME_TIME = 1e-11
# In steps. Months written as 1990.08, 1990.17 and so on are within it.
_NEAR_THE_GRID = 0.1
_FINEST_DIVISION = 100


@dataclass(frozen=True)
class Calendar:
    """Counts dates from the first, in months where they fall on one day of the month."""

    origin: pd.Timestamp
    unit: pd.Timedelta | int  # a whole number is so many months
    at_month_ends: bool = False

    @classmethod
    def of(cls, dates: pd.DatetimeIndex) -> Self:
        """The unit is the dates' step if they have one, with or without holes, or else days."""
        dates = dates.unique().sort_values()
        local = dates.tz_localize(None)
        if len(dates) < 2:
            return cls(dates[0], _DAY)
        if (local - local.normalize()).nunique() == 1:
            at_ends = bool(local.is_month_end.all())
            if at_ends or local.day.nunique() == 1:
                months = np.gcd.reduce(np.diff(12 * local.year + local.month))
                return cls(dates[0], int(months), at_ends)
            gaps = local[1:] - local[:-1]
        else:
            gaps = dates[1:] - dates[:-1]
        is_regular = not (gaps % gaps.min()).to_numpy().any()
        return cls(dates[0], gaps.min() if is_regular else _DAY)

    def count(self, dates: pd.DatetimeIndex) -> Floats:
        zone = self.origin.tz
        if zone is not None and dates.tz is not None:
            dates = dates.tz_convert(zone)
            if isinstance(self.unit, pd.Timedelta) and self.unit < _DAY:
                return np.asarray((dates - self.origin) / self.unit)
        elif zone is not None and isinstance(self.unit, pd.Timedelta) and self.unit < _DAY:
            raise InputError(f"The fitted times are in the zone {zone}. Give these a zone too.")
        # By the local clock, on which a day stays a day when summer time starts.
        dates, origin = dates.tz_localize(None), self.origin.tz_localize(None)
        if isinstance(self.unit, pd.Timedelta):
            return np.asarray((dates - origin) / self.unit)
        days = dates.day - (dates.days_in_month if self.at_month_ends else origin.day)
        months = 12 * (dates.year - origin.year) + dates.month - origin.month
        return np.asarray(months + days / dates.days_in_month) / self.unit


@dataclass(frozen=True)
class Axis:
    column: str
    calendar: Calendar | None

    def read(self, table: pd.DataFrame) -> Floats:
        return _read(table, self.column, self.calendar)

    def name(self, length: float) -> str:
        if self.calendar is None:
            return f"{length:.4g}"
        unit = self.calendar.unit
        if isinstance(unit, pd.Timedelta):
            return Span(0, round(unit / pd.Timedelta(seconds=1) * 1e9)).name(length)
        return Months(0, unit, 1, 0).name(length)


def read_times(
    table: pd.DataFrame, column: str
) -> tuple[Axis, Floats, tuple[object, ...], pd.Index]:
    """The axis, and the places, labels and times of the nodes."""
    dates = _dates(table[column])
    axis = Axis(column, None if dates is None else Calendar.of(dates))
    places, first = np.unique(axis.read(table), return_index=True)
    is_new = np.append(True, np.diff(places) > _SAME_TIME * np.ptp(places))
    places, first = places[is_new], first[is_new]
    if dates is None:
        return axis, places, tuple(map(plain_label, places)), pd.Index(places)
    return axis, places, tuple(table[column].iloc[first].astype(str)), dates[first]


def _dates(column: pd.Series) -> pd.DatetimeIndex | None:
    """Dates of any type, periods, or text that starts with the year. None for anything else."""
    if column.dtype.kind == "M":
        return pd.DatetimeIndex(column)
    if column.dtype.kind in "biuf":
        return None
    codes, values = pd.factorize(column)
    if any(isinstance(value, int | float | np.number) for value in values):
        return None
    # A week is written as its first day, a slash and its last.
    starts = [str(value).partition("/")[0] for value in values]
    if not all(map(_YEAR_FIRST.match, starts)) or any("/" in str(v)[:10] for v in values):
        return None
    starts = [
        f"{start[:4]}-{3 * int(start[5]) - 2:02}" if start[4:5] == "Q" else start
        for start in starts
    ]
    try:
        has_offsets = any(re.search(r":\d\d(\.\d+)?[+-]\d\d", start) for start in starts)
        return pd.to_datetime(starts, format="mixed", utc=has_offsets)[codes]
    except ValueError as error:
        raise InputError(f"Column {column.name!r} holds an impossible date: {error}") from None


def _read(table: pd.DataFrame, column: str, calendar: Calendar | None) -> Floats:
    example = str(table[column].iloc[0])
    if calendar:
        dates = _dates(table[column])
        if dates is None:
            raise InputError(f"Column {column!r} must hold dates, as in the fit, not {example!r}.")
        return calendar.count(dates)
    try:
        values = as_numbers(table, column)
    except InputError as error:
        raise InputError(
            f"{error} The times of a term are numbers, or else dates such as 2024-01-31."
        ) from None
    require_finite(values, column, table.index)
    return values


def match(values: Floats, places: Floats) -> tuple[Ints, Floats]:
    """Each value's position in the sorted `places`, and the other values, which follow them."""
    tolerance = _SAME_TIME * np.ptp(places)
    node = np.searchsorted((places[1:] + places[:-1]) / 2, values)
    is_unseen = np.abs(values - places[node]) > 2 * tolerance
    unseen = np.unique(values[is_unseen])
    unseen = unseen[np.diff(unseen, prepend=-np.inf) > tolerance]
    node[is_unseen] = len(places) + np.searchsorted(unseen, values[is_unseen], side="right") - 1
    return node, unseen


def grid_of(places: Floats) -> Grid | None:
    gaps = np.diff(places)
    if not (gaps % 1).any() and gaps.max() < 2**53:
        return Grid(places[0], float(np.gcd.reduce(gaps.astype(np.int64))))
    # Rounded times may be off by their last decimal, and others by a float32's last digit.
    decimals = next((n for n in range(1, 9) if (places.round(n) == places).all()), 9)
    slack = np.clip(10.0**-decimals / gaps.min(), 0.01, _NEAR_THE_GRID)
    for parts in range(1, _FINEST_DIVISION + 1):
        step = gaps.sum() / np.round(gaps * parts / gaps.min()).sum()
        steps = (places - places[0]) / step
        if np.abs(steps - steps.round()).max() < (slack if parts == 1 else 1e-6):
            return Grid(places[0], step)
    return None
