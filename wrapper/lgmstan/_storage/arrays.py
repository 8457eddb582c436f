"""A pandas array of any dtype as JSON and plain arrays of numbers."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .scalars import decode_scalar, encode_scalar
from .zones import describe_zone, find_zone, fixed_zone

_MASKED = (pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray)


@dataclass
class ArrayStore:
    """The numbers are named by position, since a column's own name may not be legal in netCDF."""

    arrays: dict[str, Any] = field(default_factory=dict)

    def _put(self, numbers: Any) -> str:
        name = f"array_{len(self.arrays)}"
        self.arrays[name] = numbers
        return name

    def encode(self, values: pd.Series | pd.Index) -> dict[str, Any]:
        dtype, array = values.dtype, values.array
        if isinstance(dtype, np.dtype) and dtype.kind in "biufMm" and dtype.itemsize <= 8:
            wide = {"b": np.int8, "f": float, "M": np.int64, "m": np.int64}.get(dtype.kind)
            numbers = values.to_numpy().astype(wide or dtype.name)
            return {"kind": "plain", "dtype": dtype.name, "values": self._put(numbers)}
        if isinstance(dtype, pd.CategoricalDtype):
            details = {"categories": self.encode(dtype.categories), "ordered": bool(dtype.ordered)}
            return {"kind": "category", "codes": self._put(array.codes), **details}
        if isinstance(dtype, pd.DatetimeTZDtype):
            moments = pd.DatetimeIndex(values)
            details = {
                "zone": describe_zone(dtype.tz),
                "wall": self.encode(moments.tz_localize(None)),
            }
            return {"kind": "zoned", "utc": self.encode(moments.tz_convert(None)), **details}
        if isinstance(dtype, pd.ArrowDtype):
            return {"kind": "arrow", "stream": self._put(_arrow_stream(array))}
        if isinstance(dtype, pd.IntervalDtype):
            ends = {"left": self.encode(array.left), "right": self.encode(array.right)}
            return {"kind": "interval", "closed": dtype.closed, **ends}
        if isinstance(dtype, pd.SparseDtype):
            dense = self.encode(pd.Series(array.to_dense(), dtype=dtype.subtype))
            return {"kind": "sparse", "dense": dense, "fill": encode_scalar(dtype.fill_value)}
        if isinstance(array, _MASKED):
            data = self.encode(pd.Series(array.to_numpy(dtype.numpy_dtype, na_value=0)))
            return {"kind": "masked", "data": data, "mask": self.encode(pd.Series(array.isna()))}
        # Equal values can differ, as 1 and True do, so it is their stored forms that are compared.
        forms = [json.dumps(encode_scalar(value)) for value in values.to_numpy(object)]
        codes, distinct = pd.factorize(np.array(forms, dtype=object))
        details = {"labels": [json.loads(form) for form in distinct], "dtype": _dtype_name(dtype)}
        return {"kind": "objects", "codes": self._put(codes), **details}

    def decode(self, stored: dict[str, Any]) -> pd.Series:
        values = self._decode(stored)
        return pd.Series(values, dtype=values.dtype)  # or pandas would infer one for objects

    def index(self, stored: dict[str, Any]) -> pd.Index:
        values = self.decode(stored)
        return pd.Index(values, dtype=values.dtype, tupleize_cols=False)

    def _decode(self, stored: dict[str, Any]) -> Any:
        match stored["kind"]:
            case "plain":
                return self.arrays[stored["values"]].astype(np.dtype(stored["dtype"]))
            case "category":
                dtype = pd.CategoricalDtype(self.index(stored["categories"]), stored["ordered"])
                return pd.Categorical.from_codes(self.arrays[stored["codes"]], dtype=dtype)
            case "zoned":
                return _zoned(self.index(stored["utc"]), self.index(stored["wall"]), stored["zone"])
            case "arrow":
                table = pa.ipc.open_stream(self.arrays[stored["stream"]].tobytes()).read_all()
                table.validate(full=True)
                return pd.arrays.ArrowExtensionArray(table.column(0))
            case "interval":
                left, right = self.index(stored["left"]), self.index(stored["right"])
                return pd.arrays.IntervalArray.from_arrays(left, right, stored["closed"])
            case "sparse":
                fill = decode_scalar(stored["fill"])
                return pd.arrays.SparseArray(self._decode(stored["dense"]), fill_value=fill)
            case "masked":
                data, mask = self._decode(stored["data"]), self._decode(stored["mask"])
                return _MASKED[{"f": 1, "b": 2}.get(data.dtype.kind, 0)](data, mask)
        values = _objects(map(decode_scalar, stored["labels"]))[self.arrays[stored["codes"]]]
        dtype = pd.api.types.pandas_dtype(stored["dtype"])
        # Before pandas 3, "str" is NumPy's, which would turn a gap into text.
        return values if dtype.kind == "U" else pd.Series(values, dtype=object).astype(dtype)


def _objects(values: Iterable[object]) -> Any:
    return np.fromiter(values, dtype=object)


def _dtype_name(dtype: Any) -> str:
    if isinstance(dtype, pd.StringDtype) and dtype.na_value is pd.NA:
        return f"string[{dtype.storage}]"
    is_known = isinstance(dtype, np.dtype | pd.StringDtype | pd.PeriodDtype)
    return str(dtype) if is_known else "object"


def _arrow_stream(array: Any) -> Any:
    table, sink = pa.table({"values": pa.array(array)}), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as stream:
        stream.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def _zoned(utc: pd.Index, wall: pd.Index, description: dict[str, Any] | None) -> Any:
    """The clock times are labels, so they stand even if the zone is unknown or has changed."""
    moments, offsets = utc.tz_localize("UTC"), (wall - utc).total_seconds()
    first = next(iter(offsets.dropna()), 0)
    for zone in filter(None, (find_zone(description), fixed_zone(first))):
        if moments.tz_convert(zone).tz_localize(None).equals(wall):
            return moments.tz_convert(zone)
    pairs = zip(moments, offsets.fillna(0), strict=True)
    return _objects(moment.tz_convert(fixed_zone(seconds)) for moment, seconds in pairs)
