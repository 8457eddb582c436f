"""A DataFrame as plain arrays and JSON, with its index and the order of its categories."""

from typing import Any

import numpy as np
import pandas as pd

from .._columns import plain_label


def _encode(values: pd.Series) -> tuple[Any, dict[str, Any]]:
    dtype = values.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        wide = values.to_numpy(
            np.int8 if dtype.kind == "b" else float if dtype.kind == "f" else None
        )
        return wide, {"kind": "plain", "dtype": dtype.name}
    if isinstance(dtype, pd.DatetimeTZDtype) or (
        isinstance(dtype, np.dtype) and dtype.kind in "Mm"
    ):
        return values.array.asi8, {"kind": "time", "dtype": str(dtype)}
    codes, distinct = pd.factorize(values, sort=True)
    description = {"labels": [plain_label(label) for label in distinct]}
    is_number = (
        pd.api.types.is_numeric_dtype(dtype) or pd.api.types.infer_dtype(values) == "decimal"
    )
    if isinstance(dtype, pd.CategoricalDtype):
        return codes, description | {"kind": "category"}
    if is_number and not all(isinstance(label, int) for label in description["labels"]):
        return values.to_numpy(float, na_value=np.nan), {"kind": "plain", "dtype": "float64"}
    # Other objects are stored as their text, whose own order may not be theirs.
    is_plain = all(isinstance(label, str | int | float | np.generic) for label in distinct)
    return codes, description | {"kind": "labels" if is_plain else "category"}


def _decode(array: Any, description: dict[str, Any]) -> Any:
    kind = description["kind"]
    if kind == "plain":
        return array.astype(np.dtype(description["dtype"]))
    if kind == "time":
        dtype = pd.api.types.pandas_dtype(description["dtype"])
        if isinstance(dtype, pd.DatetimeTZDtype):
            moments = pd.DatetimeIndex(array.view(f"M8[{dtype.unit}]"), tz="UTC")
            return moments.tz_convert(dtype.tz)
        return array.view(dtype)
    labels = description["labels"]
    if kind == "category":
        return pd.Categorical.from_codes(array, categories=pd.Index(labels, dtype=object))
    return pd.Series(np.array([*labels, None], dtype=object)[array]).infer_objects().array


def encode_table(table: pd.DataFrame) -> tuple[dict[str, Any], dict[str, Any]]:
    """Arrays named by position, since a column's own name may not be legal in netCDF."""
    index = table.index
    levels = [pd.Series(index.get_level_values(level)) for level in range(index.nlevels)]
    encoded = [_encode(values) for values in (*levels, *(table[name] for name in table))]
    description = {
        "index": [None if name is None else plain_label(name) for name in index.names],
        "columns": list(table.columns),
        "arrays": [own for _, own in encoded],
    }
    return {f"array_{position}": array for position, (array, _) in enumerate(encoded)}, description


def decode_table(arrays: dict[str, Any], description: dict[str, Any]) -> pd.DataFrame:
    decoded = [_decode(arrays[f"array_{i}"], own) for i, own in enumerate(description["arrays"])]
    names, depth = description["index"], len(description["index"])
    table = pd.DataFrame(dict(zip(description["columns"], decoded[depth:], strict=True)))
    if depth > 1:
        return table.set_axis(pd.MultiIndex.from_arrays(decoded[:depth], names=names))
    return table.set_axis(pd.Index(decoded[0], name=names[0]))
