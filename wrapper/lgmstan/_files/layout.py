"""Find the header among rows of text, and gather the columns below it."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import reduce
from itertools import chain, islice

import pyarrow as pa
import pyarrow.compute as pc

from .._errors import DataWarning, InputError, listing
from .spellings import MISSING_NUMBER, NUMBER_LIKE, PADDING


def split(rows: Iterator[list[str]], *, quoted: bool = False) -> dict[str, pa.Array]:
    """Trimmed columns by name, with row names under "". `quoted`: the file opens with a quote."""
    head = [[cell.strip(PADDING) for cell in row] for row in islice(rows, 200)]
    widths = Counter(len(row) for row in head if any(row))
    if not widths:
        raise InputError("The file is empty.")
    width = max(widths, key=lambda width: (widths[width], width))
    top = _header_row(head, width)
    names = head[top]
    if all(_is_number(name) for name in names if name):
        raise InputError(f"It has no header: row {top + 1} holds numbers. Name the columns.")
    if any(names[width:]) or len(names) < width - 1:
        width = len(names)
    body = head[top + 1 :]
    if body and width > 1 and not "".join(body[0]).strip("-–—"):
        body[0] = []  # Dashes under the names are a rule, or say "no unit".
    columns = _gather(chain(body, rows), width, first=top + 2)
    filled = [pc.not_equal(column, "") for column in columns]
    used = [pc.any(mask).as_py() for mask in filled]
    if not any(used):
        raise InputError(f"There are no rows of data below the header {listing(names)}.")
    keep = reduce(pc.or_, filled)
    columns = [column.filter(keep) for column in columns]
    if len(names) < width and used[-1]:  # R's write.table gives row names no field in the header.
        if len(columns[0].unique()) < len(columns[0]):
            raise InputError(f"The header has {len(names)} names but rows have {width} fields.")
        if not quoted:
            _warn("The header is one name short, so the first column was read as row names.")
        names = ["", *names]
    if any(sum(map(bool, row)) > 1 for row in head[:top]):
        _warn(f"Row {top + 1} was read as the header, and the rows above it were left out.")
    if re.fullmatch(r"(grand )?totals?:?|sum|mean|average", columns[0][-1].as_py(), re.I):
        _warn(f"The last row, {columns[0][-1].as_py()!r}, was kept. Delete it if it is a summary.")
    kept = [i for i, name in enumerate(names[:width]) if name or used[i]]
    names = [names[i] or ("" if i == kept[0] else f"column_{i + 1}") for i in kept]
    require_distinct(names)
    return {name: columns[i] for name, i in zip(names, kept, strict=True)}


def require_distinct(names: list[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"The header repeats {listing(repeated)}. Give each column its own name.")


def _header_row(head: list[list[str]], width: int) -> int:
    """The first of the fullest rows, or the row of words above it if that one holds numbers."""
    # The corner cell is empty above row names, so it counts as filled.
    sizes = [1 + sum(map(bool, row[1:])) if any(row) else 0 for row in head]
    fullest = max(range(len(head)), key=lambda i: 0 if any(head[i][width:]) else sizes[i])
    # Above a narrow table a title is as full as the header; an empty row sets it apart.
    for i in range(fullest + 1, len(head) - 1):
        if any(map(_is_number, head[i])) or set(head[i]) & set(MISSING_NUMBER) - {""}:
            break
        if sizes[i] == sizes[fullest] and not sizes[i - 1] and any(map(_is_number, head[i + 1])):
            return i
    if not any(map(_is_number, head[fullest])):
        return fullest
    words = [i for i in range(fullest) if not any(map(_is_number, head[i]))]
    above = max(words, key=lambda i: sizes[i], default=fullest)
    return above if 2 * sizes[above] >= sizes[fullest] else fullest


def _gather(rows: Iterator[list[str]], width: int, first: int) -> list[pa.Array]:
    chunks: list[pa.Array] = []
    cells: list[str] = []
    for number, row in enumerate(rows, first):
        if len(row) == width:
            cells += row
        elif "".join(row).strip(PADDING):
            raise InputError(
                f"Row {number} has {len(row)} field(s) where the table has {width}: "
                f"{listing(cell[:40] for cell in row)}. Complete or delete it, quote values "
                "that hold the delimiter, or give delimiter=."
            )
        if len(cells) > 100_000:  # Python's strings take several times Arrow's memory.
            chunks.append(pa.array(cells, pa.large_string()))
            cells = []
    flat = pa.concat_arrays([*chunks, pa.array(cells, pa.large_string())])
    return [pc.utf8_trim(flat[i::width], PADDING) for i in range(width)]


def _is_number(cell: str) -> bool:
    return re.fullmatch(NUMBER_LIKE, cell) is not None


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
