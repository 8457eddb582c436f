"""Design matrices, with the levels and transforms of the fitted rows."""

import ast
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from .._columns import (
    LARGEST_VALUE,
    Levels,
    as_numbers,
    is_boolean,
    is_categorical,
    require_finite,
)
from .._errors import DataWarning, InputError, listing, warn
from .._types import Floats, Ints
from .cells import EmptyCells
from .coding import Values, coded, truth_factors, with_truth_factors
from .effects import Effects
from .evaluation import Evaluation, is_factor
from .rank import independent
from .splines import State

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Design:
    """Turns any table into the matrix that the fitted rows gave."""

    names: tuple[str, ...]
    has_intercept: bool
    factors: dict[str, Levels]  # the table's columns that are factors or Boolean, by name
    _effects: Effects
    _levels: dict[str, Levels]  # by alias
    _learnt: dict[ast.expr, State]
    _truth_factors: tuple[str, ...]
    _spec: Any
    _empty: EmptyCells | None
    _kept: Ints  # of the columns that `_spec` gives

    @classmethod
    def learn(cls, effects: Effects, table: pd.DataFrame) -> tuple[Self, Floats]:
        """The design of `table`, and its matrix."""
        aliases = effects.aliases
        categorical = aliases.factors | {
            alias: name for alias, name in aliases.columns.items() if is_categorical(table, name)
        }
        levels = {alias: Levels.of(table, name) for alias, name in categorical.items()}
        flags = [alias for alias, name in aliases.columns.items() if is_boolean(table, name)]
        evaluation = _evaluation(effects, levels, {}, table)
        values = _values(effects, evaluation)
        evaluation.warn_of_absent_labels()
        _check_levels(effects, values)
        truths: tuple[str, ...] = ()
        if effects.rules.codes_truth:
            truths = truth_factors(effects, values, flags, table.index)
            values = with_truth_factors(effects, values, truths, table.index)
        matrix, spec = coded(effects, values, len(table))
        names = _names(effects, spec, truths)
        _require_finite(matrix, names, table.index)
        empty = _empty_cells(effects, spec, matrix, values, names)
        kept = np.setdiff1d(np.arange(len(names)), empty.dropped if empty else [])
        if effects.only:
            kept = np.array([names.index(effects.only)])
        matrix = _take(matrix, kept)
        if effects.beside_intercept:
            _warn_of_constant(matrix, [names[position] for position in kept])
        factors = dict.fromkeys(flags, Levels((False, True))) | levels
        design = cls(
            names=tuple(names[position] for position in kept),
            has_intercept=effects.has_intercept and not effects.only,
            factors={aliases.restore(alias): found for alias, found in factors.items()},
            _effects=effects,
            _levels=levels,
            _learnt=evaluation.learnt,
            _truth_factors=truths,
            _spec=spec,
            _empty=empty,
            _kept=kept,
        )
        return design, matrix

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of a table that the design reads."""
        return self._effects.columns

    def matrix(self, table: pd.DataFrame) -> Floats:
        effects = self._effects
        values = _values(effects, _evaluation(effects, self._levels, self._learnt, table))
        values = with_truth_factors(effects, values, self._truth_factors, table.index)
        matrix, _ = coded(effects, values, len(table), self._spec)
        kept = _take(matrix, self._kept)
        _require_finite(kept, list(self.names), table.index)
        if self._empty:
            self._empty.refuse_rows_in(matrix, table.index)
        return kept


def _evaluation(
    effects: Effects, levels: dict[str, Levels], learnt: dict[ast.expr, State], table: pd.DataFrame
) -> Evaluation:
    columns: dict[str, Any] = {}
    for alias, name in (effects.aliases.columns | effects.aliases.factors).items():
        if alias in levels:
            columns[alias] = pd.Series(levels[alias].categorical(table, name))
        else:
            columns[alias] = as_numbers(table, name)
            require_finite(columns[alias], name, table.index)
    if not effects.rules.counts_truth:
        columns = {alias: pd.Series(values) for alias, values in columns.items()}
    return Evaluation(
        effects.aliases, effects.rules, table.index, columns, learnt, effects.has_intercept
    )


def _values(effects: Effects, evaluation: Evaluation) -> Values:
    used = {name for term in effects.terms for name in term}
    return {
        name: evaluation.result(tree) for name, tree in effects.variables.items() if name in used
    }


def _check_levels(effects: Effects, values: Values) -> None:
    for name, value in values.items():
        if not is_factor(value):
            continue
        label, levels = effects.label(name), value.dtype.categories
        if len(levels) == 1:
            warn(
                DataWarning(
                    f"The factor {label!r} has only the level {listing(levels)} in the fitted "
                    "rows, so it has no effect to estimate."
                )
            )
        # formulaic takes these for its own notes, and gives them no column.
        hidden = [level for level in levels if str(level).startswith("__")]
        if hidden and effects.rules.is_strict:
            raise InputError(f"A level of {label!r} cannot start with __: {listing(hidden)}.")


def _names(effects: Effects, spec: Any, truths: tuple[str, ...]) -> list[str]:
    names = []
    for raw in spec.column_names:
        name = raw
        for truth in truths:
            name = name.replace(f"{truth}[T.True]", truth)
        name = effects.aliases.restore(name)
        # A column that is itself called Intercept must not pass for the constant.
        names.append(f"`{INTERCEPT}`" if name == INTERCEPT != raw else name)
    return names


def _empty_cells(
    effects: Effects, spec: Any, matrix: Floats, values: Values, names: list[str]
) -> EmptyCells | None:
    terms = [
        tuple(map(effects.label, term))
        for term, part in zip(effects.terms, spec.structure, strict=True)
        for _ in part.columns
    ]
    empty = EmptyCells.find(matrix, terms, {effects.label(k): value for k, value in values.items()})
    if empty:
        dropped = listing(names[position] for position in empty.dropped)
        message = (
            f"Left out of the model, because the data cannot determine it: {dropped}. "
            f"No fitted row has {empty.description}."
        )
        if empty.nested:
            outer, inner = empty.nested[0]
            message += (
                f" With {inner!r} nested in {outer!r}, a coefficient compares single levels of "
                f"{inner!r}. For the effects of {outer!r}, use marginal_means()."
            )
        warn(DataWarning(message))
    return empty


def _warn_of_constant(matrix: Floats, names: list[str]) -> None:
    if not independent(np.column_stack([matrix, np.ones(len(matrix))]))[-1]:
        warn(
            DataWarning(
                f"{listing(names)} add up to an intercept, and another term gives the same groups "
                "one. Only the priors tell the two apart: drop that term."
            )
        )


def _take(matrix: Floats, columns: Ints) -> Floats:
    return matrix if len(columns) == matrix.shape[1] else matrix.take(columns, axis=1)


def _require_finite(matrix: Floats, names: list[str], index: pd.Index) -> None:
    if not (np.abs(matrix) <= LARGEST_VALUE).all():
        for name, column in zip(names, matrix.T, strict=True):
            require_finite(column, name, index)
