"""Priors on one θ."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from .._arguments import numbers
from .._errors import InputError, require_choice
from .._types import Floats


@dataclass(frozen=True)
class ScalarPrior(ABC):
    first: float
    second: float

    name: ClassVar[str]
    stan_code: ClassVar[int]
    requirement: ClassVar[str]

    def __str__(self) -> str:
        return f"{self.name}({self.first:.6g}, {self.second:.6g})"

    @abstractmethod
    def is_valid(self) -> bool: ...

    @abstractmethod
    def log_density(self, theta: Floats) -> Floats: ...

    @abstractmethod
    def quantile(self, probability: Floats | float) -> Floats: ...

    @property
    @abstractmethod
    def mode(self) -> float: ...

    @property
    @abstractmethod
    def variance(self) -> float: ...

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.quantile(rng.uniform(size=size))


class LogGamma(ScalarPrior):
    """exp(θ) is gamma with this shape and rate."""

    name, stan_code = "loggamma", 1
    requirement = "a positive shape and a positive rate"

    def is_valid(self) -> bool:
        return self.first > 0 and self.second > 0

    def log_density(self, theta: Floats) -> Floats:
        shape, rate = self.first, self.second
        return shape * (theta + math.log(rate)) - rate * np.exp(theta) - math.lgamma(shape)

    def quantile(self, probability: Floats | float) -> Floats:
        shape = self.first
        unit = special.gammaincinv(shape, probability)
        # Tiny shapes underflow. There the distribution function is x^shape / Γ(shape + 1).
        tiny = (np.log(probability) + math.lgamma(shape + 1)) / shape
        log_unit = np.where(unit > 1e-100, np.log(np.maximum(unit, 1e-100)), tiny)
        return log_unit - math.log(self.second)

    @property
    def mode(self) -> float:
        return math.log(self.first / self.second)

    @property
    def variance(self) -> float:
        return float(special.polygamma(1, self.first))


class Normal(ScalarPrior):
    """θ is normal with this mean and precision."""

    name, stan_code = "normal", 2
    requirement = "a mean and a positive precision"

    def is_valid(self) -> bool:
        return self.second > 0

    def log_density(self, theta: Floats) -> Floats:
        mean, precision = self.first, self.second
        return 0.5 * (math.log(precision / math.tau) - precision * (theta - mean) ** 2)

    def quantile(self, probability: Floats | float) -> Floats:
        return self.first + special.ndtri(probability) / math.sqrt(self.second)

    @property
    def mode(self) -> float:
        return self.first

    @property
    def variance(self) -> float:
        return 1 / self.second


class PcPrec(ScalarPrior):
    """The standard deviation exp(-θ/2) is exponential, and exceeds u with probability α."""

    name, stan_code = "pc.prec", 3
    requirement = "a positive u and an alpha between 0 and 1"

    @property
    def rate(self) -> float:
        return -math.log(self.second) / self.first

    def is_valid(self) -> bool:
        return self.first > 0 and 0 < self.second < 1

    def log_density(self, theta: Floats) -> Floats:
        return math.log(self.rate / 2) - theta / 2 - self.rate * np.exp(-theta / 2)

    def quantile(self, probability: Floats | float) -> Floats:
        return -2 * np.log(-np.log(probability) / self.rate)

    @property
    def mode(self) -> float:
        return 2 * math.log(self.rate)

    @property
    def variance(self) -> float:
        return 4 * math.pi**2 / 6


def weak_precision_prior(sd: float) -> PcPrec:
    """The prior that priors="scaled" gives a standard deviation of about this size, or less."""
    return PcPrec(3 * sd, 0.05)


_BY_NAME: dict[str, type[LogGamma | Normal | PcPrec]] = {
    law.name: law for law in (LogGamma, Normal, PcPrec)
}


def scalar_prior(name: str, param: object, where: str) -> ScalarPrior:
    require_choice(f"{where} prior", name, tuple(_BY_NAME))
    law = _BY_NAME[name]
    values = [] if param is None else numbers(param, f"param of {where}")
    if len(values) != 2 or not law(*values).is_valid():
        raise InputError(
            f"param of {where} must be two numbers for {name}: {law.requirement}. Got {param!r}."
        )
    return law(*values)
