"""Find the header among rows of text, and gather the columns below it."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import reduce
from itertools import chain, islice

import pyarrow as pa
import pyarrow.compute as pc

from .._errors import DataWarning, InputError, listing, warn
from .spellings import MISSING_NUMBER, NUMBER_LIKE, PADDING

_NO_HEADER = "Name the columns, or give header=False."
_RENAME = "Give each column its own name."


def split(rows: Iterator[list[str]], *, header: bool, quoted: bool = False) -> dict[str, pa.Array]:
    """Trimmed columns by name, with row names under "". `quoted`: the file opens with a quote."""
    head = [[cell.strip(PADDING) for cell in row] for row in islice(rows, 200)]
    widths = Counter(len(row) for row in head if any(row))
    if not widths:
        raise InputError("The file is empty.")
    width = max(widths, key=lambda width: (widths[width], width))
    if not header:
        columns, used = _filled(_gather(chain(head, rows), width, first=1))
        last = max(position for position, is_used in enumerate(used) if is_used)
        return {f"V{position + 1}": column for position, column in enumerate(columns[: last + 1])}
    top = _header_row(head, width)
    names = head[top]
    if all(is_number(name) for name in names if name):
        raise InputError(f"It has no header: row {top + 1} holds numbers. {_NO_HEADER}")
    if any(names[width:]) or len(names) < width - 1:
        width = len(names)
    body = head[top + 1 :]
    if body and width > 1 and not "".join(body[0]).strip("-–—"):
        body[0] = []  # Dashes under the names are a rule, or say "no unit".
    columns, used = _filled(_gather(chain(body, rows), width, first=top + 2))
    if not any(used):
        raise InputError(f"There are no rows of data below the header {listing(names)}.")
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
    is_doubtful = _looks_like_data(names, [columns[i] for i in kept])
    require_distinct(names, _NO_HEADER if is_doubtful else _RENAME)
    if is_doubtful:
        _warn(f"Row {top + 1} was read as the header, but looks like data. {_NO_HEADER}")
    return {name: columns[i] for name, i in zip(names, kept, strict=True)}


def require_distinct(names: list[str], cure: str = _RENAME) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"The header repeats {listing(repeated)}. {cure}")


def _filled(columns: list[pa.Array]) -> tuple[list[pa.Array], list[bool]]:
    """The columns without their empty rows, and whether each holds anything."""
    filled = [pc.not_equal(column, "") for column in columns]
    keep = reduce(pc.or_, filled)
    return [column.filter(keep) for column in columns], [pc.any(mask).as_py() for mask in filled]


def _looks_like_data(names: list[str], columns: list[pa.Array]) -> bool:
    """Whether each column of numbers is headed by a number, and those are no years or visits."""
    samples = [column[:200].to_pylist() for column in columns]
    heads = [name for name, cells in zip(names, samples, strict=True) if any(map(is_number, cells))]
    if not heads or not all(is_number(name) or name in MISSING_NUMBER for name in heads):
        return False
    recurs = any(n in cells for n, cells in zip(names, samples, strict=True) if n not in heads)
    counts = [int(name) for name in heads if name.isdecimal() and len(name) < 10]
    return recurs or len(heads) == 1 or len(counts) < len(heads) or counts != sorted(set(counts))


def _header_row(head: list[list[str]], width: int) -> int:
    """The first of the fullest rows, or the row of words above it if that one holds numbers."""
    # The corner cell is empty above row names, so it counts as filled.
    sizes = [1 + sum(map(bool, row[1:])) if any(row) else 0 for row in head]
    fullest = max(range(len(head)), key=lambda i: 0 if any(head[i][width:]) else sizes[i])
    # Above a narrow table a title is as full as the header; an empty row sets it apart.
    for i in range(fullest + 1, len(head) - 1):
        if any(map(is_number, head[i])) or set(head[i]) & set(MISSING_NUMBER) - {""}:
            break
        if sizes[i] == sizes[fullest] and not sizes[i - 1] and any(map(is_number, head[i + 1])):
            return i
    if not any(map(is_number, head[fullest])):
        return fullest
    words = [i for i in range(fullest) if not any(map(is_number, head[i]))]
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


def is_number(cell: str) -> bool:
    return re.fullmatch(NUMBER_LIKE, cell) is not None


def _warn(message: str) -> None:
    warn(DataWarning(message))
