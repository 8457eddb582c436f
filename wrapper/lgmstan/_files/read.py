"""Open a file and hand it to the reader of its format."""

import os
from pathlib import Path

import pandas as pd

from .._arguments import flag
from .._errors import InputError, require_choice
from .formats import PARQUET, WORKBOOK, format_of


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: bool = True,
) -> pd.DataFrame:
    """Reads a CSV, TSV, xlsx, Parquet, Feather, Stata, SPSS or SAS file as `fit` does.

    Titles, empty rows and stray spaces are dropped, and R's row names become the index.
    A column that cannot be read as numbers without a guess stays text.

    Args:
        path: a local file.
        encoding: a text file's encoding, such as "cp1251". By default, what its byte-order mark
            says, else UTF-8, else cp1252 with a warning. It also overrides what a Stata, SPSS or
            SAS file declares.
        delimiter: the character between a text file's fields. Detected by default.
        decimal: "." or ","; the other then separates thousands. Detected by default.
        sheet: the name of a workbook's sheet. Needed when several hold anything.
        header: False if the first row of a text file or sheet is data. The columns are then
            V1, V2 and so on.

    Raises:
        InputError: if the file is missing, damaged or ambiguous.
    """
    # These import pyarrow, which a fit on a DataFrame may never need.
    from . import arrow, columns, layout, statistical, text, workbook

    if decimal is not None:
        require_choice("decimal", decimal, [".", ","])
    header = flag(header, "header")
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's version raises on "~$book.xlsx")
    try:
        data, suffix = _contents(file), file.suffix.lower()
        form = format_of(data, suffix)
        if form is None:
            content = text.decode(data, encoding)
            spaces = suffix not in (".csv", ".tsv")
            rows, delimiter = text.rows(content, delimiter, spaces=spaces, header=header)
            cells = layout.split(rows, header=header, quoted=content.startswith('"'))
            return columns.table(cells, decimal, usual={",": ".", ";": ","}.get(delimiter))
        if form is WORKBOOK:
            rows = iter(workbook.sheet_rows(data, sheet, decimal or "."))
            return columns.table(layout.split(rows, header=header), decimal, usual=None)
        if not header:
            raise InputError(f"A {form.name} file names its columns. Leave out header=False.")
        if form.reader:
            return statistical.data_set(data, form, encoding)
        return arrow.parquet_table(data) if form is PARQUET else arrow.feather_table(data)
    except InputError as error:
        raise InputError(f"Cannot read '{file}'. {error}") from error.__cause__


def _contents(file: Path) -> bytes:
    try:
        if file.is_dir():
            raise InputError("It is a folder: give the path of a data file.")
        data = file.read_bytes()
    except FileNotFoundError:
        raise InputError("There is no such file. Check the path, which must be local.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"It cannot be opened: {error}.") from error
    if not data:
        raise InputError("The file is empty.")
    return data
