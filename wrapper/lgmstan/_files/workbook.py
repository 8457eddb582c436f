"""Read a sheet of an xlsx workbook."""

import datetime
import io
import re
import unicodedata
import zipfile
from typing import Any

from .._errors import DataWarning, InputError, library_muted, listing, unknown, warn
from .spellings import AMBIGUOUS, UNCOMPUTED

Rows = list[list[str]]


def sheet_rows(data: bytes, sheet: str | None, decimal: str) -> Rows:
    """One sheet as the rows of text that a CSV export at full precision would hold."""
    try:
        with library_muted(module="openpyxl"):  # About styles and extensions.
            rows, uncomputed = _read(data, sheet, decimal)
    except InputError:
        raise
    except Exception as error:  # Damage surfaces as zip, zlib, XML, key and value errors.
        raise InputError("It is not a complete xlsx workbook. Copy or save it again.") from error
    if uncomputed:
        warn(
            DataWarning(
                f"The formulas in {listing(uncomputed)} have no saved "
                "value. Open the workbook in a spreadsheet program, and save it."
            )
        )
    return rows


def _read(data: bytes, sheet: str | None, decimal: str) -> tuple[Rows, list[str]]:
    """The rows, and the cells whose formula no program has computed."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if not any(re.fullmatch(r"xl/[^/]+\.xml", name) for name in archive.namelist()):
        raise InputError(
            f"It is a zip archive of {listing(archive.namelist(), 3)}, and no xlsx workbook. "
            "Unpack it, or save the table as CSV or xlsx."
        )
    book, found = _open(data, values=True), {}
    for page in book.worksheets:
        if page.title == sheet or (sheet is None and page.sheet_state == "visible"):
            found[page.title] = [[_text(cell, decimal) for cell in row] for row in page.values]
    if sheet is not None and not found:
        raise unknown("sheet", sheet, book.sheetnames)
    used = [name for name, rows in found.items() if any(map(any, rows))]
    if len(used) > 1:
        raise InputError(f"It has several sheets: {listing(used)}. Choose one with sheet=.")
    if not used:
        return [], []
    page, width = book[used[0]], max(map(len, found[used[0]]))
    rows = [row + [""] * (width - len(row)) for row in found[used[0]]]
    xml = archive.read(page._worksheet_path)  # openpyxl's quick reader leaves out what follows
    uncomputed = _uncomputed(data, archive, page) if re.search(rb"<(\w+:)?f[\s>]", xml) else []
    for cell in uncomputed:
        rows[cell.row - 1][cell.column - 1] = UNCOMPUTED
    _fill_merged(rows, xml)
    return rows, [cell.coordinate for cell in uncomputed]


def _fill_merged(rows: Rows, xml: bytes) -> None:
    """A cell merged downwards, such as a group's label, holds for each row that it spans."""
    from openpyxl.utils import range_boundaries

    for cells in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        column, top, _, bottom = range_boundaries(cells.decode())
        for row in filter(any, rows[top:bottom]):
            if column <= len(row):
                row[column - 1] = rows[top - 1][column - 1]


def _open(data: bytes, *, values: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
    for page in book.worksheets:
        page.reset_dimensions()  # Some writers record a wrong size.
    return book


def _uncomputed(data: bytes, archive: zipfile.ZipFile, page: Any) -> list[Any]:
    formulas = [
        (written, saved)
        for rows in zip(_open(data, values=False)[page.title].rows, page.rows, strict=True)
        for written, saved in zip(*rows, strict=True)
        if written.data_type == "f"
    ]
    # Some libraries save 0 for every formula, and ask the next program to compute them.
    asks = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    are_stand_ins = asks and all(saved.value == 0 for _, saved in formulas)
    # A formula that gave empty text is saved with the type of text.
    return [
        written
        for written, saved in formulas
        if are_stand_ins or (saved.value is None and saved.data_type == "n")
    ]


def _text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        # A stored 1.234 is no thousand, whatever the cells of text beside it suggest.
        text = f"{cell!r}0" if re.fullmatch(AMBIGUOUS, repr(cell)) else repr(cell)
        return text.replace(".", decimal)
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return "" if cell is None else unicodedata.normalize("NFC", str(cell))
