"""Places dates on the line of a term in time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._types import Floats, Ints
from .clocks import Clock, common_step, regular_clock
from .moments import DAY, HOUR, SECOND, Moments, Nanoseconds, offsets_in, read_moments
from .units import Unit, natural_unit


@dataclass(frozen=True)
class DateAxis:
    column: str
    moments: Moments  # the fitted ones, sorted and distinct
    clock: Clock
    unit: Unit

    @classmethod
    def of(cls, column: str, codes: Ints, moments: Moments) -> tuple[Self, Ints]:
        """The axis, and the first row at each of its moments."""
        moments = moments.without_rounding()
        _, firsts = np.unique(moments.utc, return_index=True)
        moments = moments.take(firsts)
        clock = regular_clock(moments)
        axis = cls(column, moments, clock, natural_unit(moments.utc + clock.offsets))
        return axis, np.unique(codes, return_index=True)[1][firsts]

    @property
    def places(self) -> Floats:
        return self.unit.count(self.moments.utc + self.clock.offsets)

    def name(self, length: float) -> str:
        return self.unit.name(length)

    def read(self, table: pd.DataFrame) -> Floats:
        found = read_moments(table[self.column], self.moments.spelling)
        if found is None:
            example = str(table[self.column].iloc[0])
            raise InputError(
                f"Column {self.column!r} must hold dates, as in the fit, not {example!r}."
            )
        codes, new = found
        if not (self.moments.utc % SECOND).any():
            new = new.without_rounding()
        new = self._in_the_fitted_zone(new)
        clock = new.utc + _between(new.utc, self.moments.utc, self.clock.offsets)
        # The fitted times cannot show how the clocks change before, after or between them.
        for other in (clock, *self._other_readings(new)):
            places = self.unit.count(other)
            is_near = np.abs(other - clock).max() <= HOUR and len({*other}) == len({*clock})
            if is_near and not (places % 1).any():
                return places[codes]
        return self.unit.count(clock)[codes]

    def _in_the_fitted_zone(self, new: Moments) -> Moments:
        fitted = self.moments
        if fitted.offsets is None:
            return Moments(new.clock, None)
        if new.offsets is not None:
            return new
        if common_step(fitted.utc + self.clock.offsets) % DAY:
            raise InputError(
                f"The fitted times in {self.column!r} have a time zone. Give these one too."
            )
        offsets = _between(new.utc, fitted.clock, fitted.offsets)
        return replace(new, utc=new.utc - offsets, offsets=offsets)

    def _other_readings(self, new: Moments) -> Iterator[Nanoseconds]:
        """By the clock of the fit's zone, and by the one that the new times are given by."""
        fitted, offsets = self.moments, self.clock.offsets
        if common_step(fitted.utc + offsets) <= HOUR:
            return
        if zone := self.clock.zone:
            yield (
                new.utc + offsets_in(zone, new.utc) - offsets_in(zone, fitted.utc[:1]) + offsets[0]
            )
        if fitted.offsets is not None:
            yield new.clock - fitted.offsets[0] + offsets[0]


def _between(moments: Nanoseconds, known: Nanoseconds, offsets: Nanoseconds) -> Nanoseconds:
    """A change of offset is spread over its gap, so that moments stay distinct and in order."""
    spread = np.interp(moments.astype(float), known.astype(float), offsets.astype(float))
    return spread.round().astype(np.int64).astype(object)
