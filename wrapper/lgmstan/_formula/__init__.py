"""Formulas: from text to checked parts, and from those to design matrices."""

from .design import INTERCEPT, Design
from .expressions import Expression
from .parser import Formula, LatentSpec, parse_formula

__all__ = ["INTERCEPT", "Design", "Expression", "Formula", "LatentSpec", "parse_formula"]
