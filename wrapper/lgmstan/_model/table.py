"""Gathers the columns that a model uses into a table of its own."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataWarning, InputError, listing, unknown, warn
from .._files import read_table
from .._types import Bools, Data


def as_table(data: Data) -> pd.DataFrame:
    """`data` as a DataFrame whose column names are text. The original is never changed."""
    if isinstance(data, str | PathLike):
        return read_table(data)
    if isinstance(data, Mapping):
        data = _from_arrays(data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            "data must be a pandas DataFrame, a dict of arrays or a file's path, "
            f"not {type(data).__name__}."
        )
    table = data.copy(deep=False)
    table.columns = pd.Index([str(name) for name in data.columns])
    return table


def _from_arrays(arrays: Mapping[str, Any]) -> pd.DataFrame:
    try:
        return pd.DataFrame(dict(arrays))
    except (ValueError, TypeError):
        sizes = [f"{name}: {np.shape(np.asarray(v, object))}" for name, v in arrays.items()]
        raise InputError(
            f"The arrays in data must be one-dimensional and equally long. Got {listing(sizes)}."
        ) from None


def attach(table: pd.DataFrame, argument: str, value: Any) -> str | None:
    """The column that `value` names. An array is first added to `table`, as `<argument>`."""
    if value is None or isinstance(value, str):
        if value == "":
            raise InputError(f"{argument} must name a column, not be empty.")
        return value
    if isinstance(value, pd.Series) and not value.index.equals(table.index):
        if value.index.has_duplicates or not table.index.isin(value.index).all():
            raise InputError(
                f"The index of {argument} does not match the data's. "
                "Pass .to_numpy() to match the rows by position."
            )
        value = value.reindex(table.index)
    shape = np.shape(np.asarray(value, dtype=object) if isinstance(value, list) else value)
    if shape != (len(table),):
        raise InputError(
            f"{argument} must be a column's name, or hold one value for each of the "
            f"{len(table)} rows. Got shape {shape}."
        )
    name = f"<{argument}>"
    table[name] = value.array if isinstance(value, pd.Series) else value
    return name


def select(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """A copy of the named columns."""
    wanted = list(dict.fromkeys(names))
    present = table.columns.tolist()
    for name in wanted:
        if name not in present:
            raise unknown("column", name, present)
        if present.count(name) > 1:
            raise InputError(f"The data has several columns named {name!r}. Rename or drop one.")
    return table[wanted].copy()


def missing(table: pd.DataFrame, names: Iterable[str]) -> Bools:
    """The rows that have a gap in any of the named columns."""
    gaps = np.zeros(len(table), dtype=bool)
    for name in names:
        column = table[name]
        gaps |= column.isna().to_numpy()
        if not isinstance(column.dtype, np.dtype) and column.dtype.kind == "f":
            # Nullable and Arrow floats can hold a NaN that isna() does not count.
            gaps |= np.isnan(column.to_numpy(dtype=float, na_value=np.nan))
    return gaps


def complete_rows(table: pd.DataFrame, names: Iterable[str], fate: str) -> Bools:
    """The rows with no gap in the named columns. Warns of the others, and of their `fate`."""
    names = list(names)
    gaps = missing(table, names)
    if gaps.any():
        culprits = listing(name for name in names if missing(table, [name]).any())
        warn(
            DataWarning(
                f"{gaps.sum()} of {len(table)} rows have a missing value in {culprits} and "
                f"{fate}: rows {listing(table.index[gaps].tolist())}."
            )
        )
    return ~gaps
