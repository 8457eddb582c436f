"""Responses as counts of events, which is how scaled priors see every family that has them.

One such row may say next to nothing of its η. Totals do, and they are the same however the rows
are split.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
from scipy import special

from .._priors.scalar import ScalarPrior
from .._types import Bools, Floats, Ints
from .links import ProbabilityLink

# Of some rows' values: the variances that the model's parts leave, with their degrees of freedom.
Unexplained = Callable[[Floats, Bools], list[tuple[float, int]]]
_LARGEST_LOG = 300


@dataclass(frozen=True)
class PoissonEvents:
    """Each count has the mean exp(η + offset)."""

    count: Floats
    offset: Floats
    level_error: float = 0.0  # by how much a wrong guess of the family's shape may move η
    shape_priors: dict[str, ScalarPrior] = field(default_factory=dict)  # by hyperparameter

    @property
    def conditions(self) -> list[Floats]:
        """What rows must share, beside η, to add up."""
        return []

    def totals(self, cell: Ints) -> Self:
        most = np.full(cell.max() + 1, -np.inf)
        np.maximum.at(most, cell, self.offset)
        offset = most + np.log(np.bincount(cell, np.exp(self.offset - most[cell])))
        return replace(self, count=np.bincount(cell, self.count), offset=offset)

    def rough_predictor(self) -> Floats:
        return np.log(self.count + 0.5) - self.offset

    def level(self) -> float:
        # A mean of logs exceeds the log of the mean only through the half event in every row.
        overall = math.log(self.count.sum() + 0.5) - float(special.logsumexp(self.offset))
        return min(float(self.rough_predictor().mean()), overall)

    def expansion(self, eta: Floats) -> tuple[float, Floats, Floats]:
        """The log likelihood up to a constant, and each row's score and information."""
        log_mean = np.clip(eta + self.offset, -_LARGEST_LOG, _LARGEST_LOG)
        mean = np.exp(log_mean)
        return float(self.count @ log_mean - mean.sum()), self.count - mean, mean

    def unit_effects(self, eta: Floats, unit: Ints) -> Floats:
        """About what each unit adds to η."""
        seen, expected = (np.bincount(unit, v) for v in (self.count, self.expansion(eta)[2]))
        return np.log((seen + 0.5) / (expected + 0.5))


@dataclass(frozen=True)
class BinomialEvents:
    """Each trial succeeds with the probability that the link gives η + offset."""

    count: Floats
    offset: Floats
    trials: Floats
    link: ProbabilityLink
    level_error = 0.0
    shape_priors: ClassVar[dict[str, ScalarPrior]] = {}

    @property
    def conditions(self) -> list[Floats]:
        return [self.offset]

    def totals(self, cell: Ints) -> Self:
        offset = np.empty(cell.max() + 1)
        offset[cell] = self.offset
        count, trials = np.bincount(cell, self.count), np.bincount(cell, self.trials)
        return replace(self, count=count, offset=offset, trials=trials)

    def _linked(self, count: Floats, trials: Floats) -> Floats:
        return self.link.to_theta(np.minimum((count + 0.5) / (trials + 1), 1 - 1e-15))

    def rough_predictor(self) -> Floats:
        return self._linked(self.count, self.trials) - self.offset

    def level(self) -> float:
        return float(self._linked(self.count.sum(), self.trials.sum()) - self.offset.mean())

    def expansion(self, eta: Floats) -> tuple[float, Floats, Floats]:
        link, failures = self.link, self.trials - self.count
        at = np.clip(eta + self.offset, *link.to_theta(np.array([1e-100, 1 - 1e-15])))
        success, failure, slope = link.log_success(at), link.log_failure(at), link.log_slope(at)
        up, down = np.exp(slope - success), np.exp(slope - failure)
        value = float(self.count @ success + failures @ failure)
        return value, self.count * up - failures * down, self.trials * up * down

    def unit_effects(self, eta: Floats, unit: Ints) -> Floats:
        expected = self.trials * np.exp(self.link.log_success(eta + self.offset))
        seen, due, trials = (np.bincount(unit, v) for v in (self.count, expected, self.trials))
        return self._linked(seen, trials) - self._linked(due, trials)


Events = PoissonEvents | BinomialEvents
