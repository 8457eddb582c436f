"""The sets of rows that cross-validation leaves out in turn, and the columns that name them."""

from dataclasses import dataclass
from numbers import Integral
from typing import Self

import numpy as np
import pandas as pd

from .._columns import Levels, refuse_rows
from .._errors import InputError
from .._model import Model
from .._model.table import attach, missing, select
from .._threads import in_turn
from .._types import Column, Ints


def fitted_columns(model: Model, table: pd.DataFrame | None, names: list[str]) -> pd.DataFrame:
    """These columns of the fitted rows, from the fit's own copy where it has one."""
    parts = []
    for name in dict.fromkeys(names):
        if table is None and name not in model.source:
            raise InputError(
                f"There is no column {name!r}: a saved fit holds only those that its model uses."
            )
        source = model.source if table is None or name in model.source else table
        parts.append(select(source, [name]).iloc[model.fitted])
        refuse_rows(missing(parts[-1], [name]), parts[-1].index, f"{name!r} is missing")
    return pd.concat(parts, axis=1)


@dataclass(frozen=True)
class Folds:
    index: pd.Index
    fold: Ints  # of each fitted row
    are_rows: bool = False

    @classmethod
    @in_turn
    def of(cls, model: Model, table: pd.DataFrame | None, by: Column | int | None) -> Self:
        count = len(model.fitted)
        if by is None:
            return cls(model.source.index[model.fitted], np.arange(count), are_rows=True)
        if isinstance(by, Integral):
            if not 2 <= int(by) <= count:
                raise InputError(f"A count of folds must be from 2 to the {count} rows, not {by}.")
            # Every model of these rows must get the same folds, whatever its seed.
            fold = np.random.default_rng(0).permutation(count) % int(by)
            return cls(pd.RangeIndex(1, int(by) + 1, name="fold"), fold)
        if not isinstance(by, str):
            table = pd.DataFrame(index=model.source.index)
        name = by if isinstance(by, str) else str(attach(table, "by", by))
        fold, labels = Levels.read(fitted_columns(model, table, [name]), [name])
        if len(labels) < 2:
            raise InputError("by gives every row the same label, which leaves nothing to fit.")
        return cls(pd.Index(labels, name=by if isinstance(by, str) else "fold"), fold)

    @property
    def members(self) -> list[Ints]:
        return np.split(np.argsort(self.fold, kind="stable"), np.bincount(self.fold).cumsum()[:-1])
