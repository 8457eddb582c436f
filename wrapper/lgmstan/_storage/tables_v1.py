"""Reads the tables of format 1, which kept less of their dtypes."""

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .zones import file_key, find_zone

_ZONED = re.compile(r"datetime64\[(\w+), (.*)\]", re.DOTALL)
_FILE = re.compile(r"tzfile\('(.*)'\)")


def decode_table(arrays: dict[str, Any], description: dict[str, Any]) -> pd.DataFrame:
    """`description` is the whole file's."""
    stored = description["table"]
    names, depth = stored["index"], len(stored["index"])
    labels = [""] * depth + [_labels(description, name) for name in stored["columns"]]
    decoded = [
        _decode(arrays[f"array_{i}"], entry, labels[i]) for i, entry in enumerate(stored["arrays"])
    ]
    table = pd.DataFrame(dict(zip(stored["columns"], decoded[depth:], strict=True)))
    if depth > 1:
        return table.set_axis(pd.MultiIndex.from_arrays(decoded[:depth], names=names))
    return table.set_axis(pd.Index(decoded[0], name=names[0]))


def _labels(description: dict[str, Any], column: str) -> str:
    """Text that holds the column's levels as the fit wrote them."""
    layout, mention = description["layout"], re.compile(rf"(?<!\w){re.escape(column)}(?!\w)")
    texts = [name for name in layout["coefficients"] if mention.search(name)]
    texts += [str(term) for name, term in layout["terms"].items() if mention.search(name)]
    return " ".join(texts + layout["theta"] * (description["spec"]["strata"] == column))


def _decode(array: Any, description: dict[str, Any], labels: str) -> Any:
    kind = description["kind"]
    if kind == "plain":
        return array.astype(np.dtype(description["dtype"]))
    if kind == "time":
        if zoned := _ZONED.fullmatch(description["dtype"]):
            moments = pd.DatetimeIndex(array.view(f"M8[{zoned[1]}]"), tz="UTC")
            return moments.tz_convert(_zone(moments, zoned[2], labels))
        return array.view(np.dtype(description["dtype"]))
    distinct = description["labels"]
    if kind == "category":
        return pd.Categorical.from_codes(array, categories=pd.Index(distinct, dtype=object))
    return pd.Series(np.array([*distinct, None], dtype=object)[array]).infer_objects().array


def _zone(moments: pd.DatetimeIndex, name: str, labels: str) -> datetime.tzinfo:
    """Only the zone's printed name was kept, and "PDT" or "CET" may have named a fixed offset.

    The offsets in the levels' labels show which. With neither, the moments stay in UTC.
    """
    candidates: list[Any] = []
    if file := _FILE.fullmatch(name):
        candidates.append(find_zone({"key": file_key(file[1])}))
    elif not name.startswith("dateutil/"):
        with suppress(KeyError, ValueError, TypeError):
            candidates.append(pd.DatetimeTZDtype(tz=name).tz)
    written = set(re.findall(r"[\d-]+ \d\d:\d\d:\d\d(?:\.\d+)?[+-]\d\d:\d\d", labels))
    candidates = [*filter(None, candidates), datetime.UTC]
    candidates += sorted({datetime.datetime.fromisoformat(x).tzinfo for x in written}, key=str)
    distinct = moments.dropna().unique()
    return max(candidates, key=lambda zone: len(written & set(map(str, distinct.tz_convert(zone)))))
