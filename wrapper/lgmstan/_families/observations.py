"""Rows as a likelihood sees them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._types import Floats, Ints
from .baseline import Baseline
from .categories import Categories
from .censoring import Censoring


@dataclass(frozen=True)
class Observations:
    """Responses, and what the likelihood needs beside the linear predictor."""

    y: Floats
    weight: Floats  # multiplies the precision; for counts it is the exposure, or the trials
    stratum: Ints
    strata: int = 1
    censoring: Censoring | None = None
    constants: dict[str, int] = field(default_factory=dict)
    # What the fitted responses settle for all rows.
    categories: Categories | None = None
    baseline: Baseline | None = None
    cell: Ints | None = None  # for Stan, which takes the rows of one cell as a single row

    def unseen(self, weight: Floats, stratum: Ints) -> Self:
        """Other rows of the same model, whose responses are yet to be seen."""
        y = np.full(len(weight), np.nan)
        return replace(self, y=y, weight=weight, stratum=stratum, censoring=None)

    def take(self, rows: slice | Ints) -> Self:
        return replace(
            self,
            y=self.y[rows],
            weight=self.weight[rows],
            stratum=self.stratum[rows],
            censoring=self.censoring and self.censoring.take(rows),
        )

    def cells(self) -> tuple[Ints, Ints]:
        """Each cell's first row, and how many rows it has."""
        assert self.cell is not None
        return np.unique(self.cell, return_index=True, return_counts=True)[1:]

    def stratum_totals(self, values: Floats) -> Floats:
        return np.bincount(self.stratum, values, self.strata).astype(float)

    @cached_property
    def stratum_sizes(self) -> Floats:
        return self.stratum_totals(np.ones(len(self.y)))

    @cached_property
    def weights_by_stratum(self) -> Floats:
        """Strata by rows, with 0 where a row is in another stratum."""
        return (self.stratum == np.arange(self.strata)[:, None]) * self.weight

    @cached_property
    def total_log_weight(self) -> float:
        return float(np.log(self.weight).sum())

    def precision(self, log_tau: Floats) -> Floats:
        """Each row's precision, from the strata's log precisions in the last axis."""
        tau = np.exp(log_tau[..., : self.strata])
        return (tau if self.strata == 1 else tau.take(self.stratum, axis=-1)) * self.weight

    def typical_values(self, beyond: float = 1.2) -> Floats:
        """The responses, with a value from its interval for each that is censored: the middle,
        or where the interval has no end, `beyond` times its start."""
        if self.censoring is None:
            return self.y
        lower, upper = self.censoring.interval(self.y)
        return np.where(np.isfinite(upper), (lower + upper) / 2, beyond * lower)
