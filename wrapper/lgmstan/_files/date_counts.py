"""Stata, SPSS and SAS store a date as a count from an epoch. Only its display format says of what.

pyreadstat knows the commonest formats, and wraps a duration round at 24 hours.
"""

import re
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._errors import DataWarning, warn
from .._types import Floats

Conversion: TypeAlias = Callable[[Floats], Any]

_DAY = 86400
_1960 = np.datetime64("1960-01-01")
_SPSS_AHEAD = (_1960 - np.datetime64("1582-10-14")).astype(int) * _DAY
_FIRST, _LAST = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")
# The years whose June or December ended in a leap second.
_LEAP_JUNES = (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
_LEAP_DECEMBERS = (*range(1972, 1980), 1987, 1989, 1990, 1995, 1998, 2005, 2008, 2016)


def with_dates(column: pd.Series, package: str, display: str | None) -> pd.Series:
    """`column` as the dates, moments or times of day that its display format shows, if it does."""
    formats = _FORMATS[package].items()
    convert = next((to for names, to in formats if re.fullmatch(names, display or "")), None)
    if convert is None or column.dtype.kind not in "iufO" or column.dtype == "category":
        return column
    present = column.dropna()
    if present.empty or pd.api.types.infer_dtype(present) == "string":
        return column
    try:
        values = convert(present.to_numpy(dtype=float))
    except OverflowError:
        warn(
            DataWarning(
                f"Column {column.name!r} has the format {display}, but values outside the years 1 "
                f"to 9999, so its numbers were kept. They run from {present.min():g} to "
                f"{present.max():g}."
            )
        )
        return column
    return pd.Series(values, present.index).reindex(column.index)


def _whole(counts: Floats) -> Any:
    if np.abs(counts).max() >= 2**62:
        raise OverflowError
    return np.floor(counts).astype(np.int64)


def _dates(days: Floats) -> Any:
    dates = _1960 + _whole(days)
    if dates.min() < _FIRST or dates.max() > _LAST:
        raise OverflowError
    return dates.astype(object)


def _durations(seconds: Floats) -> Any:
    whole = np.floor(seconds)
    return (_whole(whole * 1e6) + _whole((seconds - whole) * 1e6 + 0.5)).astype("m8[us]")


def _moments(seconds: Floats) -> Any:
    _dates(np.array([seconds.min(), seconds.max()]) / _DAY)
    return _1960 + _durations(seconds)


def _times_of_day(otherwise: Conversion) -> Conversion:
    def convert(seconds: Floats) -> Any:
        if seconds.min() < 0 or seconds.max() >= _DAY:
            return otherwise(seconds)
        return pd.DatetimeIndex(_moments(seconds)).time

    return convert


def _first_days(months: Floats) -> Floats:
    starts = _1960.astype("M8[M]") + _whole(months.clip(-1e9, 1e9))
    return (starts.astype("M8[D]") - _1960).astype(float)


def _months(length: int) -> Conversion:
    return lambda periods: _dates(_first_days(length * np.floor(periods)))


def _weeks(weeks: Floats) -> Any:
    """Stata's year has 52, the first of which starts on 1 January."""
    years, week = np.divmod(np.floor(weeks), 52)
    return _dates(_first_days(12 * years) + 7 * week)


def _without_leap_seconds(seconds: Floats) -> Floats:
    months = [12 * year + 6 for year in _LEAP_JUNES] + [12 * year + 12 for year in _LEAP_DECEMBERS]
    midnights = _DAY * _first_days(np.sort(months) - 12.0 * 1960)
    return seconds - np.searchsorted(midnights + np.arange(len(months)) + 1, seconds, side="right")


# A year in Stata's %ty, and SPSS's WKDAY and MONTH, are the numbers that they show.
_FORMATS: dict[str, dict[str, Conversion]] = {
    "Stata": {
        r"%-?t?d.*": _dates,
        r"%-?tw.*": _weeks,
        r"%-?tm.*": _months(1),
        r"%-?tq.*": _months(3),
        r"%-?th.*": _months(6),
        r"%-?tc[Hh]{2}:MM(:SS)?": lambda ticks: _times_of_day(_moments)(ticks / 1000),
        r"%-?tc.*": lambda ticks: _moments(ticks / 1000),
        r"%-?tC.*": lambda ticks: _moments(_without_leap_seconds(ticks / 1000)),
    },
    "SPSS": {
        r"([AEJS]?DATE|MOYR|QYR|WKYR)[\d.]*": lambda seconds: _dates(
            (seconds - _SPSS_AHEAD) / _DAY
        ),
        r"(DATETIME|YMDHMS)[\d.]*": lambda seconds: _moments(seconds - _SPSS_AHEAD),
        r"D?TIME[\d.]*": _times_of_day(_durations),
    },
    "SAS": {
        "(?i:DATE|DAY|DOWNAME|JULDAY|JULIAN|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|WEEKDAY|WEEK[UVW]"
        "|(WEEK|WORD)DAT[EX]|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYQZ|YYWEEK[UVW]"
        "|(B|E|IS)8601DA|NLDATE[A-Z]*|NENGO|MINGUO|HE?B?DATE|PDJUL[GI]"
        r"|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX))[\d.]*": _dates,
        "(?i:DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM[A-Z]*"
        r"|(B|E|IS)8601(D[NTXZ]|LX)|[A-Z]{3}DFDT)[\d.]*": _moments,
        r"(?i:TOD|TIMEAMPM)[\d.]*": _times_of_day(_moments),
        r"(?i:TIME|HHMM|NLTIME|NLTIMAP|(B|E|IS)8601(T[MXZ]|LZ))[\d.]*": _times_of_day(_durations),
    },
}
