"""A family of locations whose noise has a formula: the log of its sd is a second predictor."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._priors.transforms import LOG, Transform
from .._types import Floats
from .base import Family, HyperSpec, Observations

NOISE: dict[str, Transform] = {"sd": LOG}
_LONGEST_STEP = 3.0  # of the log sd


class VaryingNoise(Family):
    """It is `plain` at a precision of 1, with each row's own precision in its weight."""

    predictors = ("mu", "sd")
    optional: ClassVar[dict[str, Transform]] = NOISE
    sharpens: ClassVar[dict[str, int]] = {"sd": -1}
    plain: ClassVar[Family]

    def _at(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Observations, Floats, Floats]:
        location, log_sd = self.split(eta)
        weighted = replace(observations, weight=observations.weight * np.exp(-2 * log_sd))
        return weighted, location, np.insert(theta, theta.shape[-1], 0, axis=-1)

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        return self.plain.hypers(observations)[:-1]

    def program(self, observations: Observations) -> str:
        return "location_scale"

    def row_cost(self, observations: Observations) -> float:
        return 2

    def check_response(self, y: Floats, name: str, index: pd.Index) -> None:
        self.plain.check_response(y, name, index)

    def stan_data(self, observations: Observations) -> dict[str, Any]:
        flags = {"R": len(observations.y), "is_student": len(self.hypers(observations))}
        return super().stan_data(observations) | flags

    def normal_observations(self, observations: Observations) -> Observations:
        return self.plain.normal_observations(observations)

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return self.plain.log_likelihood(*self._at(observations, eta, theta))

    def distribution(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        return self.plain.distribution(*self._at(observations, eta, theta), y)

    def mean(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return self.plain.mean(*self._at(observations, eta, theta))

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return self.plain.variance(*self._at(observations, eta, theta))

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        return self.plain.simulate(rng, *self._at(observations, eta, theta))

    def rough_predictor(self, observations: Observations) -> Floats:
        location = self.plain.rough_predictor(observations)
        sd = self.plain.noise_scale(observations, location - location.mean()) or 1.0
        return np.append(location, np.full(len(location), np.log(sd)))

    def rough_theta(self, observations: Observations, eta: Floats, variance: Floats) -> Floats:
        return self.plain.rough_theta(observations, self.split(eta)[0], self.split(variance)[0])[
            :-1
        ]

    def working_data(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        """Fisher scoring."""
        location, log_sd = self.split(eta)
        precision, target = self.plain.working_data(*self._at(observations, eta, theta))
        squares = precision * (target - location) ** 2
        # From far above, scoring would lower the log sd by only a half at each step.
        level = max(squares.mean(), 1e-12)
        step = np.log(level) / 2 + np.minimum((squares / level - 1) / 2, _LONGEST_STEP)
        return np.append(precision, np.full(len(step), 2)), np.append(target, log_sd + step)
