"""Tables and columns in Arrow's layout: Parquet and Feather files, and Polars or Arrow objects."""

from typing import Any

import pandas as pd
import pyarrow as pa

from .._errors import InputError, library_muted
from .layout import require_distinct

_DAMAGE = (pa.ArrowException, OSError, ValueError, KeyError, TypeError)


def parquet_table(data: bytes) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        return _stored(pq.ParquetFile(pa.BufferReader(data)).read())
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError("It is not a complete Parquet file. Copy or export it again.") from error


def feather_table(data: bytes) -> pd.DataFrame:
    import pyarrow.feather

    try:
        if data.startswith(b"\xff\xff\xff\xff"):
            return _stored(pa.ipc.open_stream(data).read_all())
        with library_muted(message=".*[Ff]eather.* deprecated"):
            return _stored(pyarrow.feather.read_table(pa.BufferReader(data)))
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError("It is not a complete Feather file. Copy or export it again.") from error


def _stored(table: pa.Table) -> pd.DataFrame:
    require_distinct(table.column_names)
    for column in table.columns:
        column.validate(full=True)  # a damaged offset would be followed out of the buffer
    return _frame(table)


def _frame(table: pa.Table) -> pd.DataFrame:
    frame = table.to_pandas(integer_object_nulls=True)
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name in frame and frame[name].ndim == 1 and frame[name].dtype == object:
            if pa.types.is_decimal(column.type):
                frame[name] = frame[name].astype(float)
            elif pa.types.is_integer(column.type) or pa.types.is_boolean(column.type):
                frame[name] = pd.array(frame[name].tolist())
    return frame


def _is_polars(value: object) -> bool:
    return type(value).__module__.partition(".")[0] == "polars"


def table_from(data: Any) -> pd.DataFrame:
    """From anything that offers a stream of Arrow's record batches."""
    if _is_polars(data) and hasattr(data, "get_columns"):
        return pd.DataFrame({column.name: column_from(column) for column in data.get_columns()})
    try:
        return _frame(pa.table(data))
    except _DAMAGE as error:
        raise InputError(f"data is a {type(data).__name__}, and no table: {error}") from None


def column_from(values: Any) -> Any:
    """A pandas array, from anything that offers one of Arrow's."""
    try:
        is_stream = hasattr(values, "__arrow_c_stream__")
        column = _frame(pa.table({"": (pa.chunked_array if is_stream else pa.array)(values)}))[""]
    except pa.ArrowException:
        if not _is_polars(values):
            raise
        return pd.Series(values.to_list()).array  # types of Polars's own, such as Int128
    # Polars lists a Categorical's levels as it met them, and orders them by the alphabet.
    if _is_polars(values) and column.dtype == "category" and not column.cat.ordered:
        column = column.cat.reorder_categories(column.cat.categories.sort_values())
    return column.array
