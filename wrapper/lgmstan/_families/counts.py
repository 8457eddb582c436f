"""What the laws of counts with mean exposure · exp(η) share."""

from abc import abstractmethod
from enum import IntEnum
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._columns import refuse_rows
from .._priors.transforms import LOG
from .._types import Floats
from .base import Family, Observations, OpenEnds
from .events import PoissonEvents, Unexplained
from .links import log_event_chance

# NumPy's Poisson sampler stops here, far past where the law is normal to machine precision.
_LARGEST_MEAN = 1e18


class ZeroLaw(IntEnum):
    """By the codes of counts.stan."""

    OWN = 0
    INFLATED = 1
    HURDLE = 2


class CountFamily(Family):
    link = LOG
    weight_arguments = ("exposure",)
    is_count = True
    zero_law: ClassVar[ZeroLaw] = ZeroLaw.OWN

    def check_response(self, y: Floats, name: str, index: pd.Index) -> None:
        cure = f"The {self.name} family takes 0, 1, 2, ...; for a rate, pass exposure=."
        refuse_rows((y < 0) | (y % 1 != 0), index, f"{name!r} is not a count", cure)

    def open_ends(self, observations: Observations, predictor: str) -> OpenEnds:
        is_zero = observations.y == 0
        return OpenEnds(is_zero, np.zeros_like(is_zero), "Every count is 0")

    def cell_keys(self, observations: Observations) -> list[Floats] | None:
        if self.program(observations) != "counts":
            return None
        y = observations.y
        return [observations.weight, y if "size" in self.predictors else np.sign(y)]

    def stan_data(self, observations: Observations) -> dict[str, Any]:
        if observations.cell is None:
            return {"y": observations.y, "exposure": observations.weight}
        first, copies = observations.cells()
        values, times = np.unique(observations.y, return_counts=True)
        return {
            "R": len(first),
            "copies": copies,
            "y": np.bincount(observations.cell, observations.y),
            "exposure": observations.weight[first],
            "V": len(values),
            "count_value": values,
            "count_times": times,
            "zero_law": int(self.zero_law),
            "size_source": self.source("size"),
            "zero_source": self.source("zero"),
        }

    @abstractmethod
    def upper_tail(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        """P(response > y)."""

    def distribution(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        return 1 - self.upper_tail(observations, eta, theta, y)

    def log_zero_hazard(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        """log(-log P(response = 0))."""
        return eta + np.log(observations.weight)

    def log_positive(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return log_event_chance(self.log_zero_hazard(observations, eta, theta))

    def simulate_positive(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        """Given that they are above 0: a Poisson process's first event, and those after it."""
        mean = observations.weight * np.exp(eta)
        left = mean + np.log1p(rng.uniform(size=mean.shape) * np.expm1(-mean))
        return 1 + poisson_draws(rng, np.maximum(left, 0))

    def rough_predictor(self, observations: Observations) -> Floats:
        return np.log((observations.y + 0.5) / observations.weight)

    def events(
        self, observations: Observations, offset: Floats, unexplained: Unexplained
    ) -> PoissonEvents:
        return PoissonEvents(observations.y, offset + np.log(observations.weight))


def poisson_draws(rng: np.random.Generator, mean: Floats) -> Floats:
    return np.where(mean < _LARGEST_MEAN, rng.poisson(np.fmin(mean, _LARGEST_MEAN)), mean)
