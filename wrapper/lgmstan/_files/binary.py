"""Read xlsx workbooks and Parquet files."""

import datetime
import io
import unicodedata
import warnings

import pandas as pd
import pyarrow as pa

from .._errors import InputError, listing, unknown
from .layout import require_distinct


def parquet_table(data: bytes) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        table = pq.ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowException, OSError) as error:
        raise InputError("It is not a complete Parquet file. Copy or export it again.") from error
    require_distinct(table.column_names)
    frame = table.to_pandas(integer_object_nulls=True)
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name in frame and frame[name].dtype == object:
            if pa.types.is_decimal(column.type):
                frame[name] = frame[name].astype(float)
            elif pa.types.is_integer(column.type) or pa.types.is_boolean(column.type):
                frame[name] = pd.array(frame[name].tolist())
    return frame


def sheet_rows(data: bytes, sheet: str | None, decimal: str) -> list[list[str]]:
    """One sheet as the rows of text that a CSV export at full precision would hold."""
    import openpyxl

    found = {}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for page in book.worksheets:
                if page.title == sheet or (sheet is None and page.sheet_state == "visible"):
                    page.reset_dimensions()  # Some writers record a wrong size.
                    found[page.title] = [[_text(c, decimal) for c in row] for row in page.values]
    except Exception as error:  # Damage surfaces as zip, zlib, XML, key and value errors.
        raise InputError("It is not a complete xlsx workbook. Copy or save it again.") from error
    if sheet is not None and not found:
        raise unknown("sheet", sheet, book.sheetnames)
    used = [name for name, rows in found.items() if any(map(any, rows))]
    if len(used) > 1:
        raise InputError(f"It has several sheets: {listing(used)}. Choose one with sheet=.")
    rows = found[used[0]] if used else []
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def _text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        return repr(cell).replace(".", decimal)
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return "" if cell is None else unicodedata.normalize("NFC", str(cell))
