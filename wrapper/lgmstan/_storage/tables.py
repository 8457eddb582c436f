"""A DataFrame as JSON and plain arrays, with its dtypes and its index."""

from contextlib import suppress
from typing import Any

import pandas as pd

from .arrays import ArrayStore
from .scalars import OPAQUE, decode_scalar, encode_scalar


def encode_table(table: pd.DataFrame) -> tuple[dict[str, Any], dict[str, Any]]:
    store = ArrayStore()
    columns = [[name, _encode_column(store, table[name])] for name in table]
    return store.arrays, {"columns": columns, "index": _encode_index(store, table.index)}


def decode_table(arrays: dict[str, Any], description: dict[str, Any]) -> pd.DataFrame:
    store = ArrayStore(arrays)
    table = pd.DataFrame({name: store.decode(column) for name, column in description["columns"]})
    return table.set_axis(_decode_index(store, description["index"]))


def _encode_column(store: ArrayStore, column: pd.Series) -> dict[str, Any]:
    stored = store.encode(column)
    if any(isinstance(label, list) and label[0] == OPAQUE for label in stored.get("labels", ())):
        # These objects come back as their text, whose own order may not be theirs.
        with suppress(TypeError):
            codes, levels = pd.factorize(column, sort=True)
            return store.encode(pd.Series(pd.Categorical.from_codes(codes, levels)))
    return stored


def _encode_index(store: ArrayStore, index: pd.Index) -> dict[str, Any]:
    named: dict[str, Any] = {"names": [encode_scalar(name) for name in index.names]}
    if isinstance(index, pd.RangeIndex):
        return named | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.MultiIndex):
        levels = [_encode_index(store, level) for level in index.levels]
        return named | {"levels": levels, "codes": [store.encode(pd.Index(c)) for c in index.codes]}
    is_spaced = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
    return named | {"values": store.encode(index), "freq": index.freqstr if is_spaced else None}


def _decode_index(store: ArrayStore, stored: dict[str, Any]) -> pd.Index:
    names = [decode_scalar(name) for name in stored["names"]]
    if "range" in stored:
        return pd.RangeIndex(*stored["range"], name=names[0])
    if "levels" in stored:
        levels = [_decode_index(store, level) for level in stored["levels"]]
        return pd.MultiIndex(
            levels, [store.decode(codes) for codes in stored["codes"]], names=names
        )
    index = store.index(stored["values"]).set_names(names)
    if stored["freq"] and isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        with suppress(ValueError):  # a calendar of holidays has no name that restores it
            index = type(index)(index, freq=stored["freq"])
    return index
