"""Give columns of text their types. A column that would need a guess stays text."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from . import spellings as spelt
from .labels import MERGED, merged_spellings


def table(cells: dict[str, pa.Array], decimal: str | None, usual: str | None) -> pd.DataFrame:
    """`decimal` is the mark that the user gave, and `usual` the one that the format suggests."""
    values = {name: _narrow(_without(raw, spelt.MISSING_NUMBER)) for name, raw in cells.items()}
    marks = {name: _mark(column, decimal) for name, column in values.items()}
    shown = set(marks.values())
    # Where 1.234 or 1,234 is all that a column shows, the other columns may settle it.
    if "," in shown:
        settled = {"?,": ","} if "." not in shown else {}
    else:
        settled = {"?.": "."} if "." in shown or usual != "," else {}
    if usual == ".":
        settled["?."] = "."
    typed, merged = {}, {}
    for name, mark in marks.items():
        mark = settled.get(mark, mark)
        numbers = _numbers(values[name], mark) if mark in (".", ",", "whole") else None
        typed[name] = _series(_words(cells[name]) if numbers is None else numbers)
        if numbers is not None and (pair := merged_spellings(values[name], numbers)):
            merged[name] = pair
    row_names = typed.pop("", None)
    frame = pd.DataFrame(typed)
    if merged:
        frame.attrs[MERGED] = merged
    return frame if row_names is None else frame.set_axis(pd.Index(row_names))


def _matches(values: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(values, f"^({pattern})$")


def _all(values: pa.Array, pattern: str) -> bool:
    # Most columns fail within their first rows.
    return all(pc.all(_matches(v, pattern), min_count=0).as_py() for v in (values[:100], values))


def _without(values: pa.Array, missing: list[str]) -> pa.Array:
    return pc.if_else(pc.is_in(values, pa.array(missing, values.type)), None, values)


def _narrow(values: pa.Array) -> pa.Array:
    if pc.any(pc.match_substring_regex(values, "[０-９]")).as_py():
        for wide, narrow in spelt.FULL_WIDTH.items():
            values = pc.replace_substring(values, wide, narrow)
    return values


def _mark(values: pa.Array, decimal: str | None) -> str:
    """The column's decimal mark, after "?" if it could separate thousands; or "whole" or "text"."""
    if values.null_count == len(values) or pc.any(_matches(values, spelt.LEADING_ZERO)).as_py():
        return "text"
    if _all(values, spelt.INTEGER):
        return "whole"
    if decimal:
        fits = _all(values, f"{spelt.PLAIN[decimal]}|{spelt.GROUPED[decimal]}")
        return decimal if fits else "text"
    for mark in ".,":
        if _all(values, spelt.PLAIN[mark]):
            return f"?{mark}" if _all(values, f"{spelt.INTEGER}|{spelt.AMBIGUOUS}") else mark
    for mark in ".,":
        # One value must prove the grouping, or a mistyped 2,5 would turn 1.234 into 1234.
        if _all(values, f"{spelt.PLAIN[mark]}|{spelt.GROUPED[mark]}") and not _all(
            values, f"{spelt.PLAIN[mark]}|{spelt.AMBIGUOUS}"
        ):
            return mark
    return "text"


def _numbers(values: pa.Array, mark: str) -> pa.Array | None:
    bare = pc.replace_substring_regex(values, f"[+{spelt.GAP}{spelt.OTHER.get(mark, '')}]", "")
    bare = pc.replace_substring(pc.replace_substring(bare, ",", "."), "−", "-")
    try:
        numbers = bare.cast(pa.int64() if mark == "whole" else pa.float64())
    except pa.ArrowInvalid:
        return None  # Identifiers too long for an integer, which floats would merge.
    try:
        # A group 3 is often saved as 3.0. Beyond 2**53 every float is whole.
        small = (pc.max(pc.abs(numbers)).as_py() or 0) < 2**53
        return numbers.cast(pa.int64()) if small else numbers
    except pa.ArrowInvalid:
        return numbers


def _words(cells: pa.Array) -> pa.Array:
    values = _without(cells, spelt.MISSING)
    if values.null_count == len(values):
        return values.cast(pa.float64())
    if _all(values, "(?i:true|false)"):
        return pc.equal(pc.utf8_lower(values), "true")
    return values


def _series(values: pa.Array) -> pd.Series:
    nullable = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    return values.to_pandas(types_mapper=nullable.get if values.null_count else None)
