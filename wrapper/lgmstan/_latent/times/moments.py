"""Moments in time, exact to the nanosecond over any number of centuries."""

import datetime
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._files.dates import SECOND as SECOND
from ..._files.dates import Spelling, looks_like_date, read_dates
from ..._types import Ints

# Python's integers. NumPy's hold only 292 years of nanoseconds.
Nanoseconds: TypeAlias = NDArray[np.object_]

HOUR = 3600 * SECOND
DAY = 24 * HOUR
_PER_TICK = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
# A spreadsheet's or an astronomer's count of days misses the second by up to this.
_ROUNDING = SECOND // 1000


@dataclass(frozen=True)
class Moments:
    """Since 1970. Times without a zone stand as if they were in UTC."""

    utc: Nanoseconds
    offsets: Nanoseconds | None  # of the clock that they were given by
    zone: datetime.tzinfo | None = None
    spelling: Spelling | None = None

    @property
    def clock(self) -> Nanoseconds:
        return self.utc if self.offsets is None else self.utc + self.offsets

    def take(self, positions: Ints) -> Self:
        offsets = None if self.offsets is None else self.offsets[positions]
        return replace(self, utc=self.utc[positions], offsets=offsets)

    def without_rounding(self) -> Self:
        """On whole seconds, if all but miss them and no two then meet."""
        rounded = (self.utc + SECOND // 2) // SECOND * SECOND
        is_near = np.abs(rounded - self.utc).max() <= _ROUNDING
        return (
            replace(self, utc=rounded) if is_near and _count(rounded) == _count(self.utc) else self
        )

    def as_index(self) -> pd.DatetimeIndex:
        """In their zone, or else by the first one's clock, which never runs backwards."""
        shift = 0 if self.zone or self.offsets is None else self.offsets[0]
        index = _index(self.utc + shift)
        return index.tz_localize("UTC").tz_convert(self.zone) if self.zone else index


def read_moments(column: pd.Series, known: Spelling | None = None) -> tuple[Ints, Moments] | None:
    """Each row's position among the column's different values. None if those are no dates."""
    if column.dtype.kind == "M":
        codes, dates = pd.factorize(pd.DatetimeIndex(column))
        if dates.tz is None:
            return codes, Moments(_nanoseconds(dates), None)
        utc = _nanoseconds(dates.tz_convert(None))
        return codes, Moments(utc, _nanoseconds(dates.tz_localize(None)) - utc, dates.tz)
    codes, values = pd.factorize(column)
    if any(isinstance(value, int | float | np.number) for value in values[:1]):
        if not _are_packed_dates(values):
            return None
        values = map(int, values)
    texts = [str(value) for value in values]
    if 2 * sum(map(looks_like_date, texts[:100])) < len(texts[:100]):
        return None
    clocks, offsets, spelling = read_dates(texts, str(column.name), known)
    clock = np.array(clocks, dtype=object)
    if offsets is None:
        return codes, Moments(clock, None, None, spelling)
    ahead = np.array(offsets, dtype=object)
    return codes, Moments(clock - ahead, ahead, None, spelling)


def offsets_in(zone: datetime.tzinfo, utc: Nanoseconds) -> Nanoseconds:
    seconds = pd.DatetimeIndex((utc // SECOND).astype(np.int64).view("M8[s]"))
    local = seconds.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return _nanoseconds(local) - _nanoseconds(seconds)


def _are_packed_dates(values: pd.Index) -> bool:
    """Such as 20240131, from which it is 70 to the next day."""
    numbers = pd.to_numeric(np.asarray(values, dtype=object), errors="coerce").astype(float)
    if not ((numbers > 1800_00_00) & (numbers < 2200_00_00) & (numbers == numbers.round())).all():
        return False
    dates = pd.to_datetime(numbers.astype(int).astype(str), format="%Y%m%d", errors="coerce")
    return bool(dates.notna().all())


def _nanoseconds(dates: pd.DatetimeIndex) -> Nanoseconds:
    return dates.to_numpy().view(np.int64).astype(object) * _PER_TICK[dates.unit]


def _index(moments: Any) -> pd.DatetimeIndex:
    unit = "ns" if (moments % 1000).any() and np.abs(moments).max() < 2**63 else "us"
    return pd.DatetimeIndex((moments // _PER_TICK[unit]).astype(np.int64).view(f"M8[{unit}]"))


def _count(moments: Nanoseconds) -> int:
    return len(set(moments))
