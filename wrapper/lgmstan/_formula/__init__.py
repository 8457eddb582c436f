"""Formulas: text -> tokens -> checked parts -> values -> design matrices."""

from .design import INTERCEPT, Design
from .expressions import Expression, evaluate_expression
from .latent import LARGEST_ORDER, LatentSpec
from .parser import Formula, RightSide, parse_formula, parse_right_side, split_formulas
from .rules import RULES

__all__ = [
    "INTERCEPT",
    "LARGEST_ORDER",
    "RULES",
    "Design",
    "Expression",
    "Formula",
    "LatentSpec",
    "RightSide",
    "evaluate_expression",
    "parse_formula",
    "parse_right_side",
    "split_formulas",
]
