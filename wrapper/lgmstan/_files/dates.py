"""Reads dates that are written as text, without guessing the order of day and month."""

import datetime
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise

from .._errors import InputError

SECOND = 10**9
_EPOCH = datetime.date(1970, 1, 1).toordinal()
# In English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAY = r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DAY, _YEAR = r"(?P<day>\d\d?)(st|nd|rd|th)?", r"(?P<year>\d{4}|\d\d)"
_NAME, _LONG_YEAR = r"(?P<name>[^\W\d_]{3,10})\.?", r"(?P<year>\d{4})"
_CLOCK = (
    r"((t|,? |:|_| at )(?P<hour>\d\d?)"
    r"(:?(?P<minute>\d\d)(:?(?P<second>\d\d)([.,](?P<fraction>\d+))?)?)? ?(?P<half>[ap]m)? ?"
    r"(?P<zone>z|utc|gmt|(utc|gmt)?(?P<sign>[-+])(?P<hours>\d\d?)"
    r"(:?(?P<minutes>\d\d)(:(?P<seconds>\d\d))?)?)?(\[[\w/+-]+\]| [a-z]{3,5}(?<=t))??)?"
)
_DAYS = (
    rf"{_LONG_YEAR}(?P<gap>[-/ ]|\. ?)(?P<month>\d\d?)(?P=gap){_DAY}\.?",
    rf"(?P<first>\d\d?)(?P<mark>[-/ ]|\. ?)(?P<middle>\d\d?)(?P=mark){_YEAR}\.?",
    rf"{_LONG_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
    rf"{_DAY}\.?( de |[-/ ])?{_NAME}( de |,? |[-/])?{_YEAR}",
    rf"{_NAME}[-/ ]{_DAY}(,? |[-/,]){_YEAR}",
    rf"{_LONG_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}",
    rf"{_LONG_YEAR}[年년] ?(?P<month>\d\d?)[月월] ?{_DAY}[日일]",
)
_PERIODS = (
    rf"{_LONG_YEAR}(([-/]| ?m)(?P<month>\d\d?))?",
    rf"{_LONG_YEAR}[年년] ?(?P<month>\d\d?)[月월]",
    rf"(?P<month>\d\d?)[-/]{_LONG_YEAR}",
    rf"{_LONG_YEAR}[- ]?q(?P<quarter>[1-4])",
    rf"q(?P<quarter>[1-4])[-/ ]?{_LONG_YEAR}",
    rf"{_LONG_YEAR}[- ]?w(?P<week>\d\d)(-(?P<weekday>[1-7]))?",
    rf"{_NAME},?[-/ ]?{_YEAR}",
    rf"{_LONG_YEAR}[-/ ]{_NAME}",
    rf"{_LONG_YEAR}-(?P<month>\d\d)-(?P<day>\d\d)/\d{{4}}-\d\d-\d\d",  # a week, as pandas has it
)
_FORMS = [re.compile(form) for form in (*(_WEEKDAY + day + _CLOCK for day in _DAYS), *_PERIODS)]
_UNAMBIGUOUS = "Write the year first and in full, as in 2024-01-31"

Shape = tuple[str, int]  # the mark between day and month, and the digits of the year


@dataclass(frozen=True)
class Spelling:
    """What a column has settled. Its parts, and new rows, may be too few to settle it again."""

    is_day_first: Mapping[Shape, bool] = field(default_factory=dict)
    middle_year: int | None = None  # a year of two digits is the one nearest to this


@dataclass(frozen=True)
class _Written:
    text: str
    parts: dict[str, str]

    def number(self, name: str, default: int = 0) -> int:
        return int(self.parts.get(name, default))

    @property
    def shape(self) -> Shape:
        return self.parts["mark"].strip(), len(self.parts["year"])


def looks_like_date(text: str) -> bool:
    return _written(text) is not None


def read_dates(
    texts: Sequence[str], name: str, known: Spelling | None = None
) -> tuple[list[int], list[int] | None, Spelling]:
    """Nanoseconds since 1970 by the clock as written, and any offsets of that clock from UTC."""
    dates = []
    for text in texts:
        if not (date := _written(text)):
            raise InputError(
                f"Column {name!r} holds dates, but also {text!r}. Write it like 2024-01-31 or "
                "2024-01-31 14:30+01:00, or leave it empty if it is missing."
            )
        dates.append(date)
    if known is None:
        _refuse_half_converted(dates, name)
    spelling = _with_orders(dates, name, known or Spelling())
    if spelling.middle_year is None:
        _refuse_days_without_years(dates, name)
        spelling = replace(spelling, middle_year=_middle_year(dates, name))
    clocks = []
    for date in dates:
        try:
            days = _day(date, spelling).toordinal() - _EPOCH
            clocks.append(days * 86400 * SECOND + _time_of_day(date))
        except ValueError as error:
            raise InputError(
                f"Column {name!r} holds an impossible date, {date.text!r}: {error}."
            ) from None
    return clocks, _offsets(dates, name), spelling


@cache
def _month(name: str) -> int | None:
    plain = unicodedata.normalize("NFD", name).encode("ascii", "ignore").decode()
    found = [n for n, names in enumerate(_MONTHS, 1) if plain and f" {plain}" in f" {names}"]
    return found[0] if len(found) == 1 else None


def _written(text: str) -> _Written | None:
    plain = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    for form in _FORMS:
        if found := form.fullmatch(plain):
            parts = {name: part for name, part in found.groupdict().items() if part}
            # A zone's letters alone do not give its offset: CST is three zones.
            names_zone = "hour" in parts and "zone" not in parts and plain[-1] in "t]"
            if not names_zone and ("name" not in parts or _month(parts["name"])):
                return _Written(text, parts)
    return None


def _with_orders(dates: list[_Written], name: str, known: Spelling) -> Spelling:
    shapes = defaultdict(list)
    for date in dates:
        if "mark" in date.parts:
            shapes[date.shape].append(date)
    orders = dict(known.is_day_first)
    for shape, alike in shapes.items():
        day_first = next((date for date in alike if date.number("first") > 12), None)
        month_first = next((date for date in alike if date.number("middle") > 12), None)
        if shape[1] == 2 and shape not in orders:
            _refuse_year_first(alike, name)
        if day_first and month_first:
            raise InputError(
                f"Column {name!r} has the day first in {day_first.text!r}, and the month first in "
                f"{month_first.text!r}. {_UNAMBIGUOUS}."
            )
        doubtful = [date for date in alike if date.number("first") != date.number("middle")]
        if day_first or month_first:
            orders[shape] = day_first is not None
        elif doubtful and shape not in orders:
            mark, year = shape[0] or " ", "%Y" if shape[1] == 4 else "%y"
            raise InputError(
                f"In column {name!r}, {doubtful[0].text!r} may have the day or the month first, "
                f"and no day past the 12th settles it. {_UNAMBIGUOUS}, or convert the column with "
                f"pandas.to_datetime and a format such as '%d{mark}%m{mark}{year}'."
            )
    return replace(known, is_day_first=orders)


def _refuse_year_first(dates: list[_Written], name: str) -> None:
    """24/01/15, 24/01/16 and so on are more likely days of 2024 than the years from 2015."""
    firsts, middles, lasts = ({d.number(p) for d in dates} for p in ("first", "middle", "year"))
    is_possible = max(middles) <= 12 and min(lasts) >= 1 and max(lasts) <= 31
    if is_possible and (len(firsts) < len(lasts) or max(firsts) > 31):
        raise InputError(
            f"In column {name!r}, {dates[0].text!r} may have the year first or last. "
            f"{_UNAMBIGUOUS}."
        )


def _refuse_half_converted(dates: list[_Written], name: str) -> None:
    """A spreadsheet that expects the other order swaps what it can, and leaves the rest as text."""
    left = [date for date in dates if "mark" in date.parts]
    converted = [date for date in dates if "gap" in date.parts]
    if (
        len(converted) > 1
        and left
        and all(date.number("day") <= 12 for date in converted)
        and all(max(date.number("first"), date.number("middle")) > 12 for date in left)
    ):
        raise InputError(
            f"Column {name!r} writes days past the 12th like {left[0].text!r}, and the others like "
            f"{converted[0].text!r}. A spreadsheet may have swapped day and month in those. "
            "Check them, and write all dates alike."
        )


def _refuse_days_without_years(dates: list[_Written], name: str) -> None:
    """Jan-24 is a month of 2024 only among other months, one after the other."""
    short = [d for d in dates if len(d.parts["year"]) == 2 and d.parts.keys() == {"name", "year"}]
    if not short or not all(1 <= date.number("year") <= 31 for date in short):
        return
    months = sorted(
        {12 * date.number("year") + (_month(date.parts["name"]) or 0) for date in short}
    )
    gaps = [later - earlier for earlier, later in pairwise(months)]
    if 2 * sum(gap <= 6 for gap in gaps) <= len(gaps):
        raise InputError(
            f"In column {name!r}, {short[0].text!r} may end in a day or in a year. {_UNAMBIGUOUS}."
        )


def _middle_year(dates: list[_Written], name: str) -> int:
    """Years of two digits keep together, and the last of them lies from 1950 to 2049."""
    years = sorted({date.number("year") for date in dates if len(date.parts["year"]) == 4})
    if years:
        return (years[0] + years[-1]) // 2
    years = sorted({date.number("year") for date in dates})
    unused, last = max((b - a, a) for a, b in pairwise([*years, years[0] + 100]))
    if unused < 20:
        raise InputError(f"The years in column {name!r} leave the century open. {_UNAMBIGUOUS}.")
    return last + (2000 if last < 50 else 1900) - (100 - unused) // 2


def _day(date: _Written, spelling: Spelling) -> datetime.date:
    year, month, day = date.number("year"), date.number("month", 1), date.number("day", 1)
    if len(date.parts["year"]) == 2:
        assert spelling.middle_year is not None
        year = spelling.middle_year + (year - spelling.middle_year + 50) % 100 - 50
    if "week" in date.parts:
        return datetime.date.fromisocalendar(year, date.number("week"), date.number("weekday", 1))
    if "mark" in date.parts:
        day, month = date.number("first"), date.number("middle")
        if not spelling.is_day_first.get(date.shape, True):
            day, month = month, day
    elif "quarter" in date.parts:
        month = 3 * date.number("quarter") - 2
    elif "name" in date.parts:
        month = _month(date.parts["name"]) or 0
    return datetime.date(year, month, day)


def _time_of_day(date: _Written) -> int:
    hour, minute, second = (date.number(part) for part in ("hour", "minute", "second"))
    half = date.parts.get("half")
    if (
        minute > 59
        or second > 59
        or (hour, minute, second) > ((12, 59, 59) if half else (24, 0, 0))
    ):
        raise ValueError("no clock shows that time")
    if half:
        hour = hour % 12 + 12 * (half == "pm")
    fraction = int(date.parts.get("fraction", "")[:9].ljust(9, "0"))
    return (3600 * hour + 60 * minute + second) * SECOND + fraction


def _offsets(dates: list[_Written], name: str) -> list[int] | None:
    examples = {"zone" in date.parts: date.text for date in dates}
    if len(examples) > 1:
        raise InputError(
            f"In column {name!r}, {examples[True]!r} has a time zone and {examples[False]!r} has "
            "none. Give all of them one, or none."
        )
    if True not in examples:
        return None
    return [
        (3600 * date.number("hours") + 60 * date.number("minutes") + date.number("seconds"))
        * (-SECOND if date.parts.get("sign") == "-" else SECOND)
        for date in dates
    ]
