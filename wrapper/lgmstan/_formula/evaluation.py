"""Computes a checked expression from a table's columns. No text is ever run as code."""

import ast
import operator
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from .._columns import Levels, as_numbers, plain_label, require_finite
from .._errors import DataWarning, InputError, unknown, warn
from .._types import Floats
from .arithmetic import ARITHMETIC
from .functions import CONSTANTS, CONTRASTS, ELEMENTWISE, FACTORS, LEARNT, Function
from .rules import Rules
from .splines import State
from .syntax import Aliases

OPERATORS: dict[type, Function] = {
    **ARITHMETIC,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.Invert: operator.invert,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


# Truth is 1 or 0, or NaN where an undefined value leaves it open.
def _not(value: Floats) -> Floats:
    return 1 - np.abs(np.sign(value))


def _and(left: Floats, right: Floats) -> Floats:
    return np.where((left == 0) | (right == 0), 0.0, np.abs(np.sign(left) * np.sign(right)))


def _or(left: Floats, right: Floats) -> Floats:
    return _not(_and(_not(left), _not(right)))


_LOGIC: dict[type, Function] = {ast.Invert: _not, ast.BitAnd: _and, ast.BitOr: _or}


def is_factor(values: Any) -> bool:
    return isinstance(getattr(values, "dtype", None), pd.CategoricalDtype)


def is_truth(node: ast.expr) -> bool:
    """Whether `node` is a comparison, or logic."""
    match node:
        case ast.Call(func=ast.Name(id="I")):
            return is_truth(node.args[0])
        case ast.BinOp() | ast.UnaryOp():
            return type(node.op) in _LOGIC
    return isinstance(node, ast.Compare)


@dataclass
class Evaluation:
    aliases: Aliases
    rules: Rules
    index: pd.Index  # the rows' labels, for messages
    columns: dict[str, Any]  # by alias: an array of floats, or a Series of labels
    learnt: dict[ast.expr, State] = field(default_factory=dict)  # filled in where it is empty
    has_intercept: bool = False  # of the design that the values are for
    # The labels that a column was compared with and does not hold.
    _absent: list[InputError] = field(default_factory=list)

    def result(self, tree: ast.expr, *, numeric: bool = False) -> Any:
        try:
            with np.errstate(all="ignore"):
                value = np.asarray(self._numbers(tree), float) if numeric else self._value(tree)
        except Warning:  # which the user has made an error
            raise
        except Exception as error:  # The functions meet unfit options with errors of every kind.
            reason = str(error).partition("\n")[0].rstrip(".")
            raise InputError(f"Cannot compute {self._label(tree)}: {reason}.") from None
        is_single = not isinstance(value, dict) and np.ndim(value) == 0
        return np.full(len(self.index), value) if is_single else value

    def warn_of_absent_labels(self) -> None:
        for absence in self._absent:
            warn(DataWarning(str(absence)))

    def _label(self, node: ast.expr) -> str:
        return self.aliases.restore(ast.unparse(node))

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Name(id=alias) if alias in self.columns:
                return self.columns[alias]
            case ast.UnaryOp():
                return self._operator(node.op)(self._numbers(node.operand))
            case ast.BinOp():
                return self._operator(node.op)(self._numbers(node.left), self._numbers(node.right))
            case ast.Compare(ops=[ast.In()], comparators=[other]):
                choices = other.elts if isinstance(other, ast.List) else [other]
                return reduce(_or, (self._compare(node.left, ast.Eq, choice) for choice in choices))
            case ast.Compare(ops=[relation], comparators=[other]):
                return self._compare(node.left, type(relation), other)
            case ast.Call(func=ast.Name(id=name)):
                return self._call(name, node)
        return self._option(node)

    def _operator(self, symbol: ast.AST) -> Function:
        logic = _LOGIC if self.rules.counts_truth else {}
        return logic.get(type(symbol), OPERATORS[type(symbol)])

    def _numbers(self, node: ast.expr) -> Any:
        value = self._value(node)
        return self._as_numbers(value, node) if self.rules.counts_truth else value

    def _as_numbers(self, value: Any, node: ast.expr) -> Any:
        if isinstance(value, pd.Series):
            label = self._label(node)
            return as_numbers(pd.DataFrame({label: value}), label)
        return np.float64(value) if isinstance(value, int | float) else value

    def _option(self, node: ast.expr) -> Any:
        match node:
            case ast.List() | ast.Tuple():
                return [self._option(entry) for entry in node.elts]
            case ast.Call():
                return self._with_options(self._option(node.func), node)
            case ast.Name() | ast.Attribute():
                return (CONSTANTS | CONTRASTS | self.aliases.strings)[ast.unparse(node)]
        return ast.literal_eval(node)

    def _with_options(self, function: Function, call: ast.Call, *first: Any, **extra: Any) -> Any:
        named = {str(keyword.arg): self._option(keyword.value) for keyword in call.keywords}
        return function(*first, *map(self._option, call.args[len(first) :]), **named, **extra)

    def _call(self, name: str, node: ast.Call) -> Any:
        first = node.args[0]
        if name == "I":
            return self._value(first)
        if name in FACTORS:
            return self._with_options(FACTORS[name], node, self._factor(first))
        if name in LEARNT:
            values, state = self._numbers(first), self.learnt.setdefault(node, {})
            if name == "poly" and not state and self.rules.is_strict:
                self._with_options(_require_enough_values, node, values)
            if name in ("bs", "ns"):
                state["beside_intercept"] = self.has_intercept
            function = self.rules.functions.get(name, LEARNT[name])
            return self._with_options(function, node, values, _state=state)
        if name.startswith("as."):
            if isinstance(value := self._value(first), pd.Series):
                raise InputError("a factor's codes and its labels differ. Convert it beforehand")
            return ELEMENTWISE[name][0](self._as_numbers(value, first))
        arguments = [
            self._numbers(given) for given in (*node.args, *(k.value for k in node.keywords))
        ]
        if name == "log" and len(arguments) == 2:
            return np.log(arguments[0]) / np.log(arguments[1])
        function = ELEMENTWISE[name][0]
        if function is np.where and self.rules.counts_truth:
            return np.where(np.isnan(arguments[0]), np.nan, function(*arguments))
        return function(*arguments)

    def _factor(self, node: ast.expr) -> pd.Series:
        values = self._value(node)
        if is_factor(values):
            return pd.Series(values.array)
        label, values = self._label(node), np.broadcast_to(values, len(self.index))
        require_finite(values, label, self.index)
        table = pd.DataFrame({label: values.astype(bool) if is_truth(node) else values})
        state = self.learnt.setdefault(node, {})
        if "levels" not in state:
            state["levels"] = Levels.of(table, label)
        return pd.Series(state["levels"].categorical(table, label))

    def _compare(self, first: ast.expr, relation: type, second: ast.expr) -> Any:
        left, right = self._value(first), self._value(second)
        if not self.rules.counts_truth:
            return OPERATORS[relation](left, right)
        is_open = pd.isna(left) | pd.isna(right)
        if np.all(is_open):
            return np.where(is_open, np.nan, 0)
        has_labels = isinstance(left, pd.Series) or isinstance(right, pd.Series)
        if has_labels and relation in (ast.Eq, ast.NotEq):
            if isinstance(left, pd.Series):
                self._note_absence(first, left, right)
            left, right = _printed(left), _printed(right)
        elif not (isinstance(left, str) or isinstance(right, str)):
            left, right = self._as_numbers(left, first), self._as_numbers(right, second)
        elif not has_labels:
            raise InputError("it compares numbers with text")
        elif is_factor(left) or is_factor(right):
            raise InputError("a factor's levels have no order here. List them with %in%")
        return np.where(is_open, np.nan, OPERATORS[relation](left, right))

    def _note_absence(self, node: ast.expr, column: pd.Series, label: Any) -> None:
        if np.ndim(label) == 0 and _printed(label) not in (
            held := _printed(column.dropna().unique())
        ):
            self._absent.append(unknown(f"level of {self._label(node)}", plain_label(label), held))


def _printed(values: Any) -> Any:
    """Labels are equal if they print alike, so the level "1" is the number 1."""
    if np.ndim(values) == 0:
        return str(plain_label(np.asarray(values).item()))
    codes, labels = pd.factorize(values, use_na_sentinel=False)
    return np.array([str(plain_label(label)) for label in labels], dtype=object)[codes]


def _require_enough_values(x: Floats, degree: int = 1, raw: bool = False) -> None:
    """Past them, an orthogonal polynomial is rounding error scaled up."""
    if not raw and degree >= (count := len(np.unique(x))):
        raise InputError(f"its degree must be less than the {count} distinct value(s) it is given")
