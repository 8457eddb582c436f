"""Finds the clock by which a series is regular.

Berlin's midnights are a day apart by Berlin's clock, in whichever zone they are shown, although
23 or 25 hours pass when summer time starts or ends.
"""

import datetime
import math
import zoneinfo
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from .moments import DAY, HOUR, SECOND, Moments, Nanoseconds, offsets_in

_STEPS = tuple(hours * HOUR for hours in (24, 12, 8, 6, 4, 3, 2))
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


@dataclass(frozen=True)
class Clock:
    offsets: Nanoseconds  # from UTC, at each of the series' moments
    zone: datetime.tzinfo | None


def common_step(moments: Nanoseconds) -> int:
    """The longest span of which every gap is a multiple. 0 unless the moments rise."""
    gaps = np.diff(moments)
    return math.gcd(*gaps) if (gaps > 0).all() else 0


def regular_clock(moments: Moments) -> Clock:
    """Of sorted, distinct moments. It is a steady one, unless another has a longer step."""
    utc, shown = moments.utc, moments.offsets
    best = Clock(np.full(len(utc), 0 if shown is None else shown[0], dtype=object), moments.zone)
    longest = common_step(utc)
    if shown is not None and (step := common_step(moments.clock)) >= max(longest + 1, _STEPS[-1]):
        best, longest = Clock(shown, moments.zone), step
    for step in _STEPS:
        if step <= longest:
            break
        for clock in _clocks_that_may_keep(step, utc):
            if (found := common_step(utc + clock.offsets)) and found % step == 0:
                return clock
    return best


def _clocks_that_may_keep(step: int, utc: Nanoseconds) -> Iterator[Clock]:
    """Those of the zones that change their clocks when the moments first and last slip."""
    slips = (np.diff(utc) + step // 2) % step - step // 2
    changes = np.flatnonzero(slips)
    most_changes = 4 * (1 + (utc[-1] - utc[0]) // (365 * DAY))
    if not 0 < len(changes) <= most_changes:
        return
    if not {*np.abs(slips[changes])} <= {HOUR, HOUR // 2} or np.abs(utc).max() > 1000 * 365 * DAY:
        return
    # A time in the hour that a clock skips is put off, and so still keeps the old offset.
    for lag in (0, HOUR):
        probes = [(_datetime(utc[n] - lag), _datetime(utc[n + 1] - lag)) for n in changes[[0, -1]]]
        wanted = [slips[n] // SECOND for n in changes[[0, -1]]]
        for zone in _zones():
            if [_offset(zone, a) - _offset(zone, b) for a, b in probes] == wanted:
                yield Clock(offsets_in(zone, utc - lag), zone)


def _datetime(moment: int) -> datetime.datetime:
    return _EPOCH + datetime.timedelta(seconds=moment // SECOND)


def _offset(zone: datetime.tzinfo, moment: datetime.datetime) -> float:
    return (moment.astimezone(zone).utcoffset() or datetime.timedelta()).total_seconds()


@cache
def _zones() -> list[zoneinfo.ZoneInfo]:
    """Of the many that may agree on a series, the first has the rules that most people keep."""
    usual = ["Europe/Berlin", "America/New_York", "America/Los_Angeles", "Australia/Sydney"]
    keys = {key for key in zoneinfo.available_timezones() if "/" in key}
    return [zoneinfo.ZoneInfo(key) for key in sorted(keys, key=lambda k: (k not in usual, k))]
