"""Expressions that give one array of numbers, from a table or from draws."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from .._columns import as_numbers, is_categorical, require_finite
from .._errors import InputError, unknown
from .._files import could_be_numbered_levels
from .._types import Floats
from .evaluation import Evaluation
from .guard import checked_tree
from .rules import TODAY, Rules
from .syntax import Aliases
from .tokens import Token, Tokens, column_name, spell, tokenize

# Something in backticks, or a name such as site[T.b]:x that needs none to be understood.
_ROW_NAME = re.compile(r"`[^`]*`|(?:[\w.]++(?:\[[^\]`]*+\])?+:?+)++")


class Expression:
    """One column of numbers, computed from a table: a response, an offset or a loading."""

    _sees_every_label = False  # an offset is also computed for a few new rows

    def __init__(self, tokens: Tokens, rules: Rules = TODAY) -> None:
        self._aliases, self._rules = Aliases(), rules
        self._tree = checked_tree(tokens, self._aliases, rules, learns=False)
        self.columns = self._aliases.names
        self.column = column_name(tokens) if self.columns else None
        self.label = self.column or spell(tokens)

    @classmethod
    def of_column(cls, name: str) -> Self:
        return cls([Token("quoted", name)])

    def evaluate(self, table: pd.DataFrame, *, finite: bool = True) -> Floats:
        values = as_numbers(table, self.column) if self.column else self._compute(table)
        if finite:
            require_finite(values, self.label, table.index)
        return values

    def _compute(self, table: pd.DataFrame) -> Floats:
        columns = {alias: self._read(table, name) for alias, name in self._aliases.columns.items()}
        evaluation = Evaluation(self._aliases, self._rules, table.index, columns)
        values = evaluation.result(self._tree, numeric=True).copy()
        if self._sees_every_label:
            evaluation.warn_of_absent_labels()
        return values

    def _read(self, table: pd.DataFrame, name: str) -> Floats | pd.Series:
        if not (could_be_numbered_levels(table[name]) or is_categorical(table, name)):
            return as_numbers(table, name)
        column = table[name].reset_index(drop=True)
        if not self._rules.counts_truth:
            return column.to_numpy(object)
        # Text compares by the alphabet, which would be wrong for an ordered factor.
        is_ordered = getattr(column.dtype, "ordered", False)
        return column if is_ordered else column.astype(object).where(column.notna(), np.nan)


def evaluate_expression(text: str, values: Mapping[str, Floats]) -> Floats:
    """`text`, elementwise over the arrays that it names. The result may hold NaN or infinities."""
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"An expression must be text such as 'a - b', not {text!r}.")
    expression = Expression(_as_named(tokenize(_ROW_NAME.sub(_quoted, text)), values))
    for name in expression.columns:
        if name not in values:
            raise unknown("quantity", name, values)
    if not expression.columns:
        raise InputError(f"{text!r} names no quantity.")
    arrays = np.broadcast_arrays(*(values[name] for name in expression.columns))
    table = pd.DataFrame(dict(zip(expression.columns, map(np.ravel, arrays), strict=True)))
    return expression.evaluate(table, finite=False).reshape(arrays[0].shape)


def _quoted(match: re.Match[str]) -> str:
    name = match[0]
    return f"`{name}`" if "`" not in name and ("[" in name or ":" in name) else name


def _as_named(tokens: Tokens, values: Mapping[str, Floats]) -> tuple[Token, ...]:
    """A coefficient named like a hyperparameter has backticks in its very name."""
    return tuple(
        replace(token, text=str(token))
        if token.kind == "quoted" and str(token) in values
        else replace(token, inner=_as_named(token.inner, values))
        for token in tokens
    )
