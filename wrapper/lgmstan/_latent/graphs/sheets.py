"""Edges or a matrix in a text file or a workbook, which may or may not have a header."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..._columns import plain_label
from ..._errors import DataWarning, InputError, listing, warn, withheld
from ..._files import read_table
from .edges import from_edges
from .matrices import from_matrix
from .objects import read_frame
from .reading import Reading

_HEADER_WORD = re.compile(
    r"(?<![a-z])(from|to|src|dst|source|target|origin|dest(ination)?|focal|neighbou?r|nb|nbr|"
    r"adj(acent)?|node|vertex|region|area|county|district|state|name|code|id|fips|row|col|var|"
    r"first|second|left|right|start|end)s?(?![a-z])",
    re.IGNORECASE,
)
_HEADER_LETTERS = ("ab", "ij", "uv", "xy", "v1v2", "x1x2")
_CURE = "Start the file with the header 'from,to'."


def read_sheet(path: Path) -> Reading:
    with withheld(DataWarning) as notes:
        try:
            cells = read_table(path, header=False)
        except InputError:  # as under a title. Reading it with a header will name any fault
            cells = pd.DataFrame()
    if reading := _without_header(cells, path):
        for note in notes:
            warn(note)
        return reading
    table = read_table(path)
    if table.shape[1] != 2:
        return read_frame(table)
    neighbours, names = from_edges(_rows(table)), tuple(table.columns)
    if not _are_header_words(names) and set(names) & set(map(str, neighbours)):
        raise InputError(f"In '{path}', {listing(names)} may be a header or an edge. {_CURE}")
    has_names = any(isinstance(region, str) and not region.isdecimal() for region in neighbours)
    return Reading(neighbours, first_row=names if has_names else ())


def looks_like_header(names: Iterable[str]) -> bool:
    return "".join(names).casefold() in _HEADER_LETTERS or _are_header_words(names)


def _are_header_words(names: Iterable[str]) -> bool:
    return all(_HEADER_WORD.search(name) for name in names)


def _rows(table: pd.DataFrame) -> list[list[object]]:
    return table.astype(object).to_numpy().tolist()


def _is_numeric(cells: pd.DataFrame) -> bool:
    return all(map(pd.api.types.is_numeric_dtype, cells.dtypes))


def _without_header(cells: pd.DataFrame, path: Path) -> Reading | None:
    """None if the file has a header of words."""
    rows, columns = cells.shape
    if columns == 2 and _starts_with_edge(cells, path):
        return Reading(from_edges(_rows(cells)))
    if columns < 3 or not _is_numeric(cells):
        return None
    top = list(map(plain_label, cells.iloc[0]))
    if rows == columns and pd.isna(top[0]):  # numbers label the rows and the columns
        labelled = cells.iloc[1:].set_axis(top, axis=1).set_index(cells.iloc[1:, 0]).iloc[:, 1:]
        return replace(read_frame(labelled), positions=top[1:] == list(range(rows - 1)))
    if rows == columns:
        return from_matrix(cells.to_numpy())
    if rows == columns + 1 and columns > 3:
        return from_matrix(cells.to_numpy()[1:], None if top == list(range(columns)) else top)
    raise InputError(
        f"'{path}' has {columns} columns of numbers and no header. For edges with weights, start "
        "it with 'from,to,weight'. A matrix must be square."
    )


def _starts_with_edge(cells: pd.DataFrame, path: Path) -> bool:
    """A header's words name no region, whereas an edge's ends are nearly always met again."""
    pairs = [[str(plain_label(end)) for end in pair] for pair in _rows(cells.dropna())]
    if not pairs:
        return False
    first, rest = pairs[0], pairs[1:]
    recurring = set(first).intersection(end for pair in rest for end in pair)
    is_repeated = first[::-1] in rest
    if _is_numeric(cells):
        if first == ["0", "1"] and not is_repeated and first not in rest:
            raise InputError(
                f"'{path}' starts with 0,1, which may be an edge or the header that pandas gives "
                f"to columns without names. {_CURE}"
            )
        return True
    if recurring and not is_repeated and "".join(first).casefold() in _HEADER_LETTERS:
        warn(
            DataWarning(f"{listing(first)} in '{path}' was read as an edge, not a header. {_CURE}")
        )
    # A header comes again where two files were joined.
    return not rest or (bool(recurring) and not (first in rest and _are_header_words(first)))
