"""Tables and columns in Arrow's layout: Parquet and Feather files, and Polars or Arrow objects."""

from typing import Any

import pandas as pd
import pyarrow as pa

from .._errors import DataWarning, InputError, library_muted, warn
from .layout import require_distinct

_DAMAGE = (pa.ArrowException, OSError, ValueError, KeyError, TypeError)
_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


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
            frame = _stored(pa.ipc.open_stream(data).read_all())
            if not data.endswith(_END_OF_STREAM):
                warn(
                    DataWarning(
                        f"The stream has no end mark, so may be cut after row {len(frame)}."
                    )
                )
            return frame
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
    # Parquet keeps factors of text alone, but pandas notes which columns were factors.
    notes = (table.schema.pandas_metadata or {}).get("columns", ())
    factors = {note["name"] for note in notes if note.get("pandas_type") == "categorical"}
    for field in table.schema:
        name = field.name
        if name not in frame or frame[name].ndim > 1:
            continue
        if frame[name].dtype == object:
            if pa.types.is_decimal(field.type):
                frame[name] = frame[name].astype(float)
            elif pa.types.is_integer(field.type) or pa.types.is_boolean(field.type):
                frame[name] = pd.array(frame[name].tolist())
        if name in factors:
            frame[name] = frame[name].astype("category")
        elif _is_polars_categorical(field):
            frame[name] = _with_sorted_levels(frame[name])
    return frame


def _is_polars_categorical(field: pa.Field) -> bool:
    """Polars marks the field. Where pyarrow has dropped the mark, the codes' type is its sign."""
    if not pa.types.is_dictionary(field.type) or field.type.ordered:
        return False
    marks = [key for key in field.metadata or () if key.startswith(b"_PL_")]
    return b"CATEGORICAL" in marks[0] if marks else field.type.index_type == pa.uint32()


def _with_sorted_levels(column: pd.Series) -> pd.Series:
    """Polars lists a Categorical's levels as it met them, and orders them by the alphabet."""
    return column.cat.reorder_categories(column.cat.categories.sort_values())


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
        return pd.Series(values.to_list()).array  # types that Arrow lacks, such as Int128
    if _is_polars(values) and column.dtype == "category" and not column.cat.ordered:
        column = _with_sorted_levels(column)
    return column.array
