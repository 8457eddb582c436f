"""The rows over which a marginal mean averages."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._arguments import settings
from .._columns import Levels, as_numbers
from .._errors import InputError, unknown
from .._limits import Limit
from .._model import Model, Term
from .._types import Floats
from .nesting import Nesting

_MOST_NUMBERS = 20  # a covariate with more values than this has no levels to speak of
_GRID_ROWS = Limit(100_000, "rows in a reference grid", "Narrow it with at=, or pass over='data'.")

Values: TypeAlias = Mapping[str, pd.Series]  # of each column


def read_at(model: Model, at: Mapping[str, Any] | None, columns: Sequence[str]) -> Values:
    chosen = {}
    for name, given in settings({} if at is None else at, "at").items():
        if name not in columns:
            raise unknown("column in use", name, columns)
        values = list(given) if pd.api.types.is_list_like(given) else [given]
        if not values or not all(pd.api.types.is_scalar(x) and not pd.isna(x) for x in values):
            raise InputError(f"at[{name!r}] must be a value or a list of them, not {given!r}.")
        chosen[name] = pd.Series(values).drop_duplicates()
        groupings = {
            term.spec.groups[0]: term.levels
            for term in model.terms
            if len(term.spec.groups) == 1 and not term.structure  # which can be asked for new times
        }
        if levels := (groupings | _fixed_factors(model)).get(name):
            levels.codes(chosen[name].to_frame(name), name)  # refuses an unseen level
    return chosen


def _fixed_factors(model: Model) -> dict[str, Levels]:
    designs = (predictor.design for predictor in model.predictors.values())
    return {name: levels for design in designs for name, levels in design.factors.items()}


def _is_fixed(model: Model, name: str) -> bool:
    return any(name in predictor.formula.fixed.columns for predictor in model.predictors.values())


def _is_factor(model: Model, name: str) -> bool:
    slopes = (term.slopes for term in model.terms if term.slopes)
    if name in _fixed_factors(model) or any(name in design.factors for design in slopes):
        return True
    if any(name in term.spec.groups for term in model.terms):
        return not _is_fixed(model, name)
    # Text can also enter through a comparison.
    return not pd.api.types.is_numeric_dtype(model.source[name].infer_objects())


def _distinct(model: Model, name: str) -> pd.Series:
    """In the order of the levels. A group counts even if none of its rows has a response."""
    table = model.source[[name]].iloc[model.fitted if _is_fixed(model, name) else model.kept]
    codes, _ = Levels.read(table, [name])
    return table[name].iloc[np.unique(codes, return_index=True)[1]]


def shown_values(model: Model, name: str) -> pd.Series:
    """The values of a column that the means are for."""
    values = _distinct(model, name)
    is_index = any(name in term.spec.groups for term in model.terms)
    if len(values) > _MOST_NUMBERS and not (is_index or _is_factor(model, name)):
        raise InputError(
            f"{name!r} is a covariate with {len(values)} different values. Choose some, as in "
            f"at={{{name!r}: [{values.min():g}, {values.max():g}]}}."
        )
    return values


def averaged_values(model: Model, name: str) -> pd.Series:
    """A factor's levels, or a covariate's mean. A fixed effect with two values is a factor."""
    values = _distinct(model, name)
    if _is_factor(model, name) or (len(values) == 2 and _is_fixed(model, name)):
        return values
    return pd.Series([as_numbers(model.source, name)[model.fitted].mean()])


def crossed(values: Values) -> pd.DataFrame:
    """Every combination, with the last column changing fastest."""
    shape = [len(column) for column in values.values()]
    count = math.prod(shape)
    _GRID_ROWS.check(count)
    columns, run = {}, count
    for name, column in values.items():
        run //= len(column)
        columns[name] = column.array.take(np.arange(count) // run % len(column))
    return pd.DataFrame(columns, index=pd.RangeIndex(count))


def reference_grid(
    model: Model, terms: Sequence[Term], values: Values, nesting: Nesting, named: Collection[str]
) -> tuple[pd.DataFrame, Floats]:
    """Rows and weights whose sum of η is its mean over every combination of the `values`, with
    each nested factor averaged within its parents. The `named` columns have one value each.

    η is a sum of parts, so factors that share no part are varied one set at a time, around a
    base row. Ten factors then take tens of rows, not millions.
    """
    parts: list[Collection[str]] = []
    for formula in model.spec.right_sides.values():
        parts += [*formula.fixed.column_sets, *(offset.columns for offset in formula.offsets)]
    parts += [*nesting.families, *(term.spec.columns for term in terms)]
    varied = {name for name in values if len(values[name]) > 1 or name in nesting.parents}
    sets: list[set[str]] = []
    for part in filter(None, map(varied.difference(named).intersection, parts)):
        joined = part.union(*(names for names in sets if names & part))
        sets = [names for names in sets if not names & part] + [joined]
    base = crossed({name: values[name].iloc[:1] for name in values})
    tables, weights = [], []
    for names in sets:
        table = crossed({n: values[n] if n in names else values[n].iloc[:1] for n in values})
        weight = nesting.weights(table, names)
        tables.append(table.loc[weight > 0, [name for name in values if name in names]])
        weights.append(weight[weight > 0])
        base = _beside(base, tables[-1].iloc[:1])
    rows = pd.concat([*(_beside(base, table) for table in tables), base], ignore_index=True)
    return rows, np.concatenate([*weights, [1.0 - len(sets)]])


def _beside(row: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    return row.drop(columns=table.columns).merge(table, how="cross")


def fitted_rows(model: Model, values: Values, named: Sequence[str]) -> tuple[pd.DataFrame, Floats]:
    """The fitted rows, without the `named` columns, for each combination of the `values`."""
    rows = model.source.iloc[model.fitted].reset_index(drop=True).drop(columns=[*values, *named])
    if values:
        rows = rows.merge(crossed(values), how="cross")
    return rows, np.full(len(rows), 1 / len(rows))
