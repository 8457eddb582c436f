"""Gathers the columns that a model uses into a table of its own."""

from collections.abc import Iterable, Mapping
from numbers import Real
from os import PathLike
from typing import Any, cast

import numpy as np
import pandas as pd

from .._errors import DataWarning, InputError, listing, unknown, warn
from .._files import read_table
from .._points import as_text, is_geometry
from .._threads import in_turn
from .._types import Bools, Data


def is_table(data: object) -> bool:
    """Whether `data` is a table in memory, of pandas, Polars, Arrow or NumPy."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    is_lazy = hasattr(data, "collect_schema")
    return isinstance(data, pd.DataFrame) or is_lazy or (_is_arrow(data) and not _is_column(data))


def _is_arrow(value: object) -> bool:
    return hasattr(value, "__arrow_c_stream__") or hasattr(value, "__arrow_c_array__")


def _is_column(value: object) -> bool:
    return not (hasattr(value, "columns") or hasattr(value, "schema"))


def as_column(values: Any) -> Any:
    """`values`, as an array of pandas if they are Polars's or Arrow's."""
    if _is_arrow(values) and _is_column(values) and not isinstance(values, pd.Series):
        from .._files.arrow import column_from

        return column_from(values)
    return values


@in_turn
def as_table(data: Data) -> pd.DataFrame:
    """`data` as a DataFrame whose column names are text. The original is never changed."""
    if isinstance(data, str | PathLike):
        return read_table(data)
    if (rows := _from_rows(data)) is not None:
        data = rows
    elif isinstance(data, Mapping):
        data = _from_arrays(data)
    if not is_table(data):
        raise InputError(
            "data must be a table of pandas, Polars or Arrow, a record array, a dict of arrays, "
            f"a list of dicts or a file's path, not {type(data).__name__}."
        )
    if isinstance(data, np.ndarray):
        data = _from_records(data)
    elif not isinstance(data, pd.DataFrame):
        from .._files.arrow import table_from

        data = table_from(data if _is_arrow(data) else cast(Any, data).collect())
    table = data.copy(deep=False)
    table.columns = pd.Index([str(name) for name in data.columns])
    return table


def _from_rows(data: object) -> pd.DataFrame | None:
    """A list of dicts, or one row: a dict of single values, or a Series such as `table.iloc[0]`."""
    if isinstance(data, pd.Series) and data.index.inferred_type == "string":
        is_row = data.index.is_unique and all(map(pd.api.types.is_scalar, data))
        index = None if data.name is None else pd.Index([data.name])
        return pd.DataFrame([data.to_dict()], index=index) if is_row else None
    if isinstance(data, Mapping) and data and all(map(pd.api.types.is_scalar, data.values())):
        data = [data]
    if isinstance(data, list | tuple) and data and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame([dict(row) for row in data])
    return None


def _from_arrays(arrays: Mapping[str, Any]) -> pd.DataFrame:
    try:
        return pd.DataFrame({name: as_column(values) for name, values in arrays.items()})
    except (ValueError, TypeError):
        sizes = [f"{name}: {np.shape(np.asarray(v, object))}" for name, v in arrays.items()]
        raise InputError(
            f"The arrays in data must be one-dimensional and equally long. Got {listing(sizes)}."
        ) from None


def _from_records(records: Any) -> pd.DataFrame:
    if records.ndim != 1:
        raise InputError(f"A record array must have one dimension, not the shape {records.shape}.")
    columns = {}
    for name in records.dtype.names:
        values = records[name]
        if values.dtype.kind == "S":  # as HDF5 and FITS store text
            text = np.char.decode(np.ma.getdata(values), errors="backslashreplace")
            values = np.where(np.ma.getmaskarray(values), np.array(None), text)
        is_plain = values.ndim == 1 and values.dtype.names is None
        columns[name] = values.astype(values.dtype.newbyteorder("=")) if is_plain else list(values)
    return pd.DataFrame(columns)


def attach(table: pd.DataFrame, argument: str, value: Any) -> str | None:
    """The column that `value` names. Values are first added to `table`, as `<argument>`."""
    if value is None or isinstance(value, str):
        if value == "":
            raise InputError(f"{argument} must name a column, not be empty.")
        return value
    if isinstance(value, Real) and not isinstance(value, bool) and argument != "strata":
        if str(value) in table:
            raise InputError(
                f"{argument}={value} could be a number or a column. Pass {argument}='{value}' for "
                "the column, or an array for the number."
            )
        value = np.full(len(table), value)
    value = as_column(value)
    if isinstance(value, pd.Series) and not value.index.equals(table.index):
        if value.index.has_duplicates or not table.index.isin(value.index).all():
            raise InputError(
                f"The index of {argument} does not match the data's. "
                "Pass .to_numpy() to match the rows by position."
            )
        value = value.reindex(table.index)
    shape = np.shape(np.asarray(value, dtype=object) if isinstance(value, list) else value)
    if shape != (len(table),):
        raise InputError(
            f"{argument} must be a column's name, or hold one value for each of the "
            f"{len(table)} rows. Got shape {shape}."
        )
    name = f"<{argument}>"
    table[name] = value.array if isinstance(value, pd.Series) else value
    return name


def select(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """A copy of the named columns."""
    wanted = list(dict.fromkeys(names))
    present = table.columns.tolist()
    for name in wanted:
        if name not in present:
            raise unknown("column", name, present)
        if present.count(name) > 1:
            raise InputError(f"The data has several columns named {name!r}. Rename or drop one.")
    shapes = {name: as_text(table[name]) for name in wanted if is_geometry(table[name])}
    return pd.DataFrame(table[wanted]).assign(**shapes) if shapes else table[wanted].copy()


def missing(table: pd.DataFrame, names: Iterable[str]) -> Bools:
    """The rows that have a gap in any of the named columns."""
    gaps = np.zeros(len(table), dtype=bool)
    for name in names:
        column = table[name]
        gaps |= column.isna().to_numpy()
        if not isinstance(column.dtype, np.dtype) and column.dtype.kind == "f":
            # Nullable and Arrow floats can hold a NaN that isna() does not count.
            gaps |= np.isnan(column.to_numpy(dtype=float, na_value=np.nan))
    return gaps


def complete_rows(table: pd.DataFrame, names: Iterable[str], fate: str) -> Bools:
    """The rows with no gap in the named columns. Warns of the others, and of their `fate`."""
    names = list(names)
    gaps = missing(table, names)
    if gaps.any():
        culprits = listing(name for name in names if missing(table, [name]).any())
        warn(
            DataWarning(
                f"{gaps.sum()} of {len(table)} rows have a missing value in {culprits} and "
                f"{fate}: rows {listing(table.index[gaps].tolist())}."
            )
        )
    return ~gaps
