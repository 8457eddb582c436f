"""Priors that suit any θ."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._types import Floats
from .base import ScalarPrior


@dataclass(frozen=True)
class LogGamma(ScalarPrior):
    """exp(θ) is gamma."""

    shape: float = 1
    rate: float = 1

    name, parameters, stan_code = "loggamma", ("shape", "rate"), 1
    requirement = "a positive shape and a positive rate"

    def log_density(self, theta: Floats) -> Floats:
        shape, rate = self.shape, self.rate
        return shape * (theta + math.log(rate)) - rate * np.exp(theta) - math.lgamma(shape)

    def quantile(self, probability: Floats | float) -> Floats:
        unit = special.gammaincinv(self.shape, probability)
        # Tiny shapes underflow. There the distribution function is x^shape / Γ(shape + 1).
        tiny = (np.log(probability) + math.lgamma(self.shape + 1)) / self.shape
        log_unit = np.where(unit > 1e-100, np.log(np.maximum(unit, 1e-100)), tiny)
        return log_unit - math.log(self.rate)

    @property
    def mode(self) -> float:
        return math.log(self.shape / self.rate)


@dataclass(frozen=True)
class Normal(ScalarPrior):
    mean: float = 0
    precision: float = 1

    name, parameters, stan_code = "normal", ("mean", "precision"), 2
    requirement = "a mean and a positive precision"

    def is_valid(self) -> bool:
        return self.precision > 0

    def log_density(self, theta: Floats) -> Floats:
        squares = self.precision * (theta - self.mean) ** 2
        return 0.5 * (math.log(self.precision / math.tau) - squares)

    def quantile(self, probability: Floats | float) -> Floats:
        return self.mean + special.ndtri(probability) / math.sqrt(self.precision)

    @property
    def mode(self) -> float:
        return self.mean


@dataclass(frozen=True)
class PcRange(ScalarPrior):
    """On a field's log range, with P(range < u) = α (Fuglstad et al. 2019).

    In d dimensions, range^(-d/2) is exponential.
    """

    u: float = 1
    alpha: float = 0.05
    dimensions: int = 2

    name, parameters, stan_code, is_for = "pc.range", ("u", "alpha"), 11, "range"
    requirement = "a positive range and an alpha between 0 and 1"

    def is_valid(self) -> bool:
        return self.u > 0 and 0 < self.alpha < 1

    @property
    def stan_param(self) -> list[float]:
        return [self.dimensions / 2, self.mode]

    @property
    def mode(self) -> float:
        return math.log(self.u) + 2 / self.dimensions * math.log(-math.log(self.alpha))

    def log_density(self, theta: Floats) -> Floats:
        distance = self.dimensions / 2 * (self.mode - theta)
        return math.log(self.dimensions / 2) + distance - np.exp(distance)

    def quantile(self, probability: Floats | float) -> Floats:
        return self.mode - 2 / self.dimensions * np.log(-np.log(probability))
