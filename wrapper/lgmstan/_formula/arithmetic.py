"""Works out arithmetic on plain numbers, such as the 2/3 of `param=c(0.5, 2/3)`."""

import ast
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import InputError
from .functions import ELEMENTWISE, FACTORS, LEARNT

ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_EXACT_INTEGERS = 2**53


def worked_out(tree: ast.expr) -> ast.expr:
    """`tree`, with a number in place of each piece of arithmetic that holds only numbers."""
    return _Folder().visit(tree)


def work_out_options(tree: ast.expr) -> None:
    """Does so for the options of curves and factors, as in `ns(x, knots=c(1/3, 2/3))`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in FACTORS | LEARNT:
            node.args[1:] = map(worked_out, node.args[1:])
            for keyword in node.keywords:
                keyword.value = worked_out(keyword.value)


class _Folder(ast.NodeTransformer):
    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        if isinstance(node.operand, ast.Constant):  # a sign, which must not round a large integer
            return node
        self.generic_visit(node)
        return _computed(node, ARITHMETIC.get(type(node.op)), [node.operand])

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        return _computed(node, ARITHMETIC.get(type(node.op)), [node.left, node.right])

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        function, arity = ELEMENTWISE.get(ast.unparse(node.func), (None, 0))
        is_plain = len(node.args) == arity and not node.keywords
        return _computed(node, function, node.args) if is_plain else node


def _computed(
    node: ast.expr, function: Callable[..., Any] | None, operands: list[ast.expr]
) -> ast.expr:
    values = [_number(operand) for operand in operands]
    if function is None or any(value is None for value in values):
        return node
    with np.errstate(all="ignore"):  # in floats, so that a tower of powers ends at once
        result = float(function(*values))
    if not math.isfinite(result):
        raise InputError(f"{ast.unparse(node)} in the formula is infinite or undefined.")
    is_whole = result.is_integer() and abs(result) < _EXACT_INTEGERS
    return ast.Constant(int(result) if is_whole else result)


def _number(node: ast.expr) -> np.float64 | None:
    try:
        value = ast.literal_eval(node)
        return np.float64(value) if type(value) in (int, float) else None
    except (ValueError, TypeError, OverflowError):
        return None
