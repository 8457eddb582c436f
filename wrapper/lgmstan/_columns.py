"""Reads a table's columns as numbers or as levels, whatever their dtype."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from ._errors import InputError, listing
from ._files import has_numbered_levels, require_computed, require_unmerged, require_unmixed
from ._labels import Cell, Matcher, printed
from ._labels import plain_label as plain_label
from ._types import Bools, Floats, Ints

LARGEST_VALUE = 1e100
_NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")


def refuse_rows(bad: Bools, index: pd.Index, problem: str, cure: str = "") -> None:
    """Raises an InputError that lists the `bad` rows by their labels, if there are any."""
    if bad.any():
        rows = "row" if bad.sum() == 1 else "rows"
        raise InputError(f"{problem} in {rows} {listing(index[bad].tolist())}. {cure}".strip())


def require_finite(values: Floats, name: str, index: pd.Index) -> None:
    cure = "Correct or drop those rows."
    refuse_rows(~np.isfinite(values), index, f"{name!r} is infinite or undefined", cure)
    cure = "Squares of such numbers overflow: use larger units."
    refuse_rows(np.abs(values) > LARGEST_VALUE, index, f"{name!r} exceeds {LARGEST_VALUE:g}", cure)


def _is_numeric(values: pd.Series | pd.Index) -> bool:
    return pd.api.types.infer_dtype(values, skipna=True) in _NUMERIC


def is_boolean(table: pd.DataFrame, name: str) -> bool:
    return pd.api.types.infer_dtype(table[name], skipna=True) == "boolean"


def is_categorical(table: pd.DataFrame, name: str) -> bool:
    """Whether a covariate is a factor. Measurements written as text are refused."""
    column = table[name]
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if _is_numeric(column):
        return False
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind.startswith(("date", "time", "period", "complex")):
        raise InputError(
            f"Column {name!r} holds {kind} values. Convert it to numbers, "
            f"or write C({name}) for a factor."
        )
    if not has_numbered_levels(column):
        require_unmixed(column, name)
    return True


def as_numbers(table: pd.DataFrame, name: str) -> Floats:
    """A new float array, with NaN for what is missing."""
    column = table[name]
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return np.array(column.to_numpy(), dtype=float)
    present = column.notna().to_numpy()
    if present.any() and not _is_numeric(column):
        require_unmixed(column, name)
        example = column[present].iloc[0]
        raise InputError(f"Column {name!r} must hold numbers, but holds {str(example)!r}.")
    values = np.full(len(column), np.nan)
    values[present] = column[present].to_numpy(dtype=float)
    return values


def _distinct(table: pd.DataFrame, name: str) -> tuple[Ints, list[object]]:
    """Codes, and the labels that occur: in a category's own order, or else sorted."""
    require_unmerged(table, name)
    try:
        codes, values = pd.factorize(table[name], sort=True)
    except TypeError:
        raise InputError(f"Column {name!r} holds values that cannot be levels.") from None
    labels = [plain_label(value) for value in values]
    require_computed(labels, name)
    return codes, labels


def _cells(table: pd.DataFrame, names: Sequence[str]) -> tuple[Ints, list[Cell]]:
    """Codes, and the combinations of the columns' labels that occur."""
    parts = [_distinct(table, name) for name in names]
    if len(parts) == 1:
        return parts[0][0], [(label,) for label in parts[0][1]]
    stacked = np.column_stack([codes for codes, _ in parts])
    cells, codes = np.unique(stacked, axis=0, return_inverse=True)
    return codes.ravel(), [
        tuple(labels[code] for (_, labels), code in zip(parts, cell, strict=True)) for cell in cells
    ]


def _label(cell: Cell) -> object:
    return cell[0] if len(cell) == 1 else printed(cell)


@dataclass(frozen=True)
class Levels:
    """The levels of a factor, or of several crossed, that occur in the fitted table."""

    labels: tuple[object, ...]
    _parts: tuple[Cell, ...] = field(default=(), compare=False)  # of crossed labels

    def __len__(self) -> int:
        return len(self.labels)

    @classmethod
    def of(cls, table: pd.DataFrame, *names: str) -> Self:
        _, cells = _cells(table, names)
        written = pd.Index([printed(cell) for cell in cells])
        if written.has_duplicates:
            raise InputError(
                f"Different levels of {':'.join(names)!r} are both written "
                f"{written[written.duplicated()][0]!r}. Give the column one type, or rename one."
            )
        return cls(tuple(map(_label, cells)), tuple(cells) if len(names) > 1 else ())

    @staticmethod
    def read(table: pd.DataFrame, names: Sequence[str]) -> tuple[Ints, list[object]]:
        """Codes, and the labels that occur."""
        codes, cells = _cells(table, names)
        return codes, [_label(cell) for cell in cells]

    def encode(self, table: pd.DataFrame, *names: str) -> tuple[Ints, list[object]]:
        """Each row's position among the levels, and the unseen labels, which follow them."""
        codes, cells = _cells(table, names)
        matcher = Matcher(self._parts or [(label,) for label in self.labels], ":".join(names))
        positions = []
        unseen: dict[str, tuple[int, Cell]] = {}
        for cell in cells:
            if (position := matcher.find(cell)) is None:
                position, _ = unseen.setdefault(printed(cell), (len(self) + len(unseen), cell))
            positions.append(position)
        return np.array(positions, dtype=int)[codes], [_label(cell) for _, cell in unseen.values()]

    def codes(self, table: pd.DataFrame, name: str) -> Ints:
        codes, unseen = self.encode(table, name)
        if unseen:
            raise InputError(
                f"Column {name!r} has the level(s) {listing(unseen)}, which no fitted row has. "
                f"The fit knows {listing(self.labels)}."
            )
        return codes

    def categorical(self, table: pd.DataFrame, name: str) -> pd.Categorical:
        categories = pd.Index(self.labels, dtype=object)
        return pd.Categorical.from_codes(self.codes(table, name), categories=categories)
