"""Open a file and hand it to the reader of its format."""

import os
from pathlib import Path

import pandas as pd

from .._errors import InputError, require_choice


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Reads a CSV, TSV, xlsx or Parquet file as `fit` does.

    Titles, empty rows and stray spaces are dropped, and R's row names become the index.
    A column that cannot be read as numbers without a guess stays text.

    Args:
        path: a local file.
        encoding: a text file's encoding, such as "cp1251". By default, what its byte-order mark
            says, else UTF-8, else cp1252 with a warning.
        delimiter: the character between a text file's fields. Detected by default.
        decimal: "." or ","; the other then separates thousands. Detected by default.
        sheet: the name of a workbook's sheet. Needed when several hold anything.

    Raises:
        InputError: if the file is missing, damaged or ambiguous.
    """
    # These import pyarrow, which a fit on a DataFrame may never need.
    from . import binary, columns, layout, text

    if decimal is not None:
        require_choice("decimal", decimal, [".", ","])
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's version raises on "~$book.xlsx")
    try:
        data, suffix = _contents(file), file.suffix.lower()
        if data.startswith(b"PAR1\x15") or suffix == ".parquet":
            return binary.parquet_table(data)
        if data.startswith(b"PK\x03\x04") or suffix == ".xlsx":
            cells = layout.split(iter(binary.sheet_rows(data, sheet, decimal or ".")))
            return columns.table(cells, decimal, usual=".")
        content = text.decode(data, encoding)
        rows, delimiter = text.rows(content, delimiter, spaces=suffix not in (".csv", ".tsv"))
        cells = layout.split(rows, quoted=content.startswith('"'))
        return columns.table(cells, decimal, usual={",": ".", ";": ","}.get(delimiter))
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
    if data.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(
            "It is compressed, password-protected or an old .xls workbook. "
            "Save it as plain CSV, xlsx or Parquet."
        )
    return data
