"""The checked model: everything that fitting and reporting need, and nothing about Stan."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._columns import Levels
from .._families import Family, Observations
from .._types import Bools, Floats, Ints
from .coefficients import CoefficientPriors
from .hyperparameters import Hyperparameters
from .predictor import Predictor
from .rows import Rows
from .spec import Spec
from .terms import Term


@dataclass(frozen=True)
class Model:
    """A family, and a predictor for each parameter that it models.

    β holds the predictors' coefficients end to end, and `terms` their terms. Beyond the first
    predictor, names begin with the parameter's, as in `sd.Intercept`.
    """

    spec: Spec
    source: pd.DataFrame  # the columns in use, with every row that the user gave
    kept: Ints  # positions in `source` of the rows that are fitted or predicted
    fitted: Ints  # of those that have a response
    predictors: dict[str, Predictor]  # in the family's order
    blocks: dict[str, Rows]  # each predictor's view of the fitted rows
    strata: Levels | None
    observations: Observations
    coefficients: CoefficientPriors
    hypers: Hyperparameters
    # Results that follow from the model alone, and are dear to find again.
    memo: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def family(self) -> Family:
        return self.spec.likelihood

    @property
    def predictor(self) -> Predictor:
        """The first, which the formula's right side gives."""
        return next(iter(self.predictors.values()))

    @cached_property
    def rows(self) -> Rows:
        """The fitted rows, with the predictors stacked."""
        return Rows.stacked([*self.blocks.values()])

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        return tuple(term for predictor in self.predictors.values() for term in predictor.terms)

    @property
    def design_names(self) -> tuple[str, ...]:
        return tuple(name for one in self.predictors.values() for name in one.design.names)

    @cached_property
    def coefficient_names(self) -> tuple[str, ...]:
        """A covariate named like a hyperparameter, such as `prec`, keeps its backticks."""
        taken = {entry.name for entry in self.hypers.entries}
        taken |= {f"{term.name}.sd" for term in self.terms}
        taken |= {"nu0"} if self.hypers.pooling else set()
        taken |= {"cut"} if self.family.is_ordinal else set()
        return tuple(f"`{name}`" if name in taken else name for name in self.design_names)

    @cached_property
    def has_flat_tail(self) -> Bools:
        """The coefficients along which the likelihood levels off, whatever the data."""
        tails = [name in self.family.flat_tails for name in self.predictors]
        return np.repeat(tails, [len(one.design.names) for one in self.predictors.values()])

    def predictor_of(self, term: Term) -> str:
        return next(name for name, rows in self.blocks.items() if term.name in rows.terms)

    @cached_property
    def structured(self) -> tuple[Term, ...]:
        return tuple(term for term in self.terms if term.structure)

    @cached_property
    def exchangeable(self) -> tuple[Term, ...]:
        """The iid and iidkd terms."""
        return tuple(term for term in self.terms if not term.structure)

    @cached_property
    def integrated(self) -> Term | None:
        """The term whose effects are integrated out: the largest, where the family allows."""
        if not (self.family.is_conjugate and self.exchangeable):
            return None
        return max(self.exchangeable, key=lambda term: term.size)

    @cached_property
    def sampled(self) -> tuple[Term, ...]:
        """The other terms, in Stan's order: structured first, then outer before inner."""
        others = (term for term in self.exchangeable if term is not self.integrated)
        return (*self.structured, *sorted(others, key=lambda term: term.units))

    @cached_property
    def drift(self) -> Floats | None:
        """How the coefficients move with the family's first hyperparameter, if they do."""
        return self.family.drift(self.observations, self.rows.design)

    def predictor_columns(self, terms: Sequence[Term], only: str | None = None) -> tuple[str, ...]:
        """The columns that η needs, or `only` one predictor, with just these latent terms."""
        used = (one for name, one in self.predictors.items() if only in (None, name))
        return tuple(dict.fromkeys(name for one in used for name in one.with_only(terms).columns))

    def rows_of(self, table: pd.DataFrame, terms: Sequence[Term], only: str | None = None) -> Rows:
        """Any table as the fitted rows were read. Predictors that are not needed stay at 0."""
        zeros = np.zeros(len(table))
        return Rows.stacked(
            [
                one.with_only(terms).rows(table)
                if only in (None, name)
                else Rows(np.zeros((len(table), len(one.design.names))), zeros, {})
                for name, one in self.predictors.items()
            ]
        )

    def family_theta(self, theta: Floats) -> Floats:
        return theta[..., : self.hypers.family_size]

    def term_theta(self, term: Term, theta: Floats) -> Floats:
        return theta[..., self.hypers.terms[term.name]]
