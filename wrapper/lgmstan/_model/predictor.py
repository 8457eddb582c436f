"""A linear predictor: the design, offset and latent terms of one of a family's parameters."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._errors import InputError, unknown
from .._formula import Design, LatentSpec, RightSide
from .._types import Floats
from .collinearity import refuse_collinear
from .rows import Rows
from .spec import Spec
from .terms import Term


@dataclass(frozen=True)
class Predictor:
    """Reads any table as the fitted rows were read."""

    formula: RightSide
    design: Design
    terms: tuple[Term, ...]

    @classmethod
    def learn(
        cls,
        formula: RightSide,
        latent: Sequence[LatentSpec],
        *,
        fitted: pd.DataFrame,
        every_row: pd.DataFrame,
        graphs: dict[str, Any],
    ) -> tuple[Self, Rows]:
        """The predictor, and its view of the fitted rows."""
        design, matrix = Design.learn(formula.fixed, fitted)
        design = replace(design, names=tuple(formula.prefix + name for name in design.names))
        refuse_collinear(matrix, design.names, "the fixed effects")
        terms = (Term.learn(term, fitted, every_row, graphs.get(term.name)) for term in latent)
        predictor = cls(formula, design, tuple(terms))
        return predictor, predictor.rows(fitted, matrix)

    @property
    def columns(self) -> tuple[str, ...]:
        latent = tuple(term.spec for term in self.terms)
        return replace(self.formula, latent=latent).predictor_columns

    def with_only(self, terms: Sequence[Term]) -> Self:
        """Without its other latent terms."""
        names = {term.name for term in self.terms}
        return replace(self, terms=tuple(term for term in terms if term.name in names))

    def rows(self, table: pd.DataFrame, design: Floats | None = None) -> Rows:
        offset = np.zeros(len(table))
        for expression in self.formula.offsets:
            offset += expression.evaluate(table)
        terms = {term.name: term.rows(table) for term in self.terms}
        return Rows(self.design.matrix(table) if design is None else design, offset, terms)


def learn_predictors(
    spec: Spec, fitted: pd.DataFrame, every_row: pd.DataFrame
) -> tuple[dict[str, Predictor], dict[str, Rows]]:
    """Each of the family's predictors, and its view of the fitted rows."""
    formulas, graphs = spec.right_sides, spec.graphs or {}
    latent = {name: formula.latent_in(fitted) for name, formula in formulas.items()}
    term_names = [term.name for terms in latent.values() for term in terms]
    _require_distinct(term_names, "latent term")
    for name in graphs:
        if name not in term_names:
            raise InputError(f"graphs names no term. {unknown('latent term', name, term_names)}")

    predictors, blocks = {}, {}
    for name, formula in formulas.items():
        predictors[name], blocks[name] = Predictor.learn(
            formula, latent[name], fitted=fitted, every_row=every_row, graphs=graphs
        )
    coefficients = (name for one in predictors.values() for name in set(one.design.names))
    _require_distinct(coefficients, "coefficient")
    return predictors, blocks


def _require_distinct(names: Iterable[str], kind: str) -> None:
    """A column such as `sd.x` can take the name that x has in the predictor of sd."""
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"Two predictors have a {kind} named {name!r}. Rename the column.")
