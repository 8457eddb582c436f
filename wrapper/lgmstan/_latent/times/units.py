"""The units in which dates are counted."""

from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from ..._types import Floats, Ints
from .clocks import common_step
from .moments import DAY, HOUR, SECOND, Nanoseconds

_SPANS = {
    "day": DAY,
    "hour": HOUR,
    "minute": 60 * SECOND,
    "second": SECOND,
    "millisecond": 10**6,
    "microsecond": 10**3,
    "nanosecond": 1,
}


class Unit(Protocol):
    def count(self, clock: Nanoseconds) -> Floats:
        """From the first fitted time."""

    def name(self, count: float) -> str:
        """So many of it, in words."""


def natural_unit(clock: Nanoseconds) -> Unit:
    """The sorted times' step if they have one, with or without holes, or else a day."""
    step = common_step(clock)
    if not step:
        return Span(clock[0], DAY)
    if step % DAY == 0 and (months := Months.of(clock)):
        return months
    if step == np.diff(clock).min():
        return Span(clock[0], step)
    return (step % DAY == 0 and WeeksOfTheYear.of(clock)) or Span(clock[0], DAY)


@dataclass(frozen=True)
class Span:
    origin: int
    length: int

    def count(self, clock: Nanoseconds) -> Floats:
        return ((clock - self.origin) / self.length).astype(float)

    def name(self, count: float) -> str:
        length = count * self.length
        for word, size in _SPANS.items():
            if length >= size * (1 - 1e-4) and abs(length / size - round(length / size)) < 1e-4:
                return _counted(round(length / size), word)
            if length >= 1000 * size:
                break
        word, size = next((w, s) for w, s in _SPANS.items() if length >= s or s == 1)
        return _counted(float(f"{length / size:.4g}"), word)


@dataclass(frozen=True)
class Months:
    """Each starts on its `day`, or on its last if it is shorter, and `late` after midnight."""

    first: int
    length: int
    day: int
    late: int

    @classmethod
    def of(cls, clock: Nanoseconds) -> Self | None:
        # In another zone the same moments may fall a day earlier or later.
        for shift in (0, -DAY, DAY):
            late = clock[0] % DAY + shift
            days = ((clock - late) // DAY).astype(np.int64)
            months = _period(days, "M")
            for day in (31, int((days - _first_day(months, "M")).max()) + 1):
                if (_day_of(months, day) == days).all():
                    return cls(int(months[0]), int(np.gcd.reduce(np.diff(months))), day, late)
        return None

    def count(self, clock: Nanoseconds) -> Floats:
        days: Any = ((clock - self.late) / DAY).astype(float)
        months = _period(np.floor(days).astype(np.int64), "M")
        months -= days < _day_of(months, self.day)
        start, end = _day_of(months, self.day), _day_of(months + 1, self.day)
        return (months - self.first + (days - start) / (end - start)) / self.length

    def name(self, count: float) -> str:
        months = round(count * self.length)
        return _counted(months, "month") if months % 12 else _counted(months // 12, "year")


@dataclass(frozen=True)
class WeeksOfTheYear:
    """As Stata counts them: from 1 January, with the year's last days in its 52nd."""

    first: float = 0

    @classmethod
    def of(cls, clock: Nanoseconds) -> Self | None:
        weeks = cls().count(clock)
        is_weekly = not (weeks % 1).any() and np.diff(weeks).min() == 1
        return cls(weeks[0]) if is_weekly else None

    def count(self, clock: Nanoseconds) -> Floats:
        days: Any = (clock / DAY).astype(float)
        years = _period(np.floor(days).astype(np.int64), "Y")
        start, end = _first_day(years, "Y"), _first_day(years + 1, "Y")
        in_the_last = 51 + (days - start - 357) / (end - start - 357)
        return 52 * years + np.where(in_the_last < 51, (days - start) / 7, in_the_last) - self.first

    def name(self, count: float) -> str:
        return _counted(round(count), "week")


def _period(days: Ints, kind: str) -> Ints:
    return days.view("M8[D]").astype(f"M8[{kind}]").view(np.int64)


def _first_day(periods: Ints, kind: str) -> Ints:
    return periods.view(f"M8[{kind}]").astype("M8[D]").view(np.int64)


def _day_of(months: Ints, day: int) -> Ints:
    return np.minimum(_first_day(months, "M") + day, _first_day(months + 1, "M")) - 1


def _counted(count: float, word: str) -> str:
    return f"{count:.12g} {word}{'' if count == 1 else 's'}"
