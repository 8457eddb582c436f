"""Penalised-complexity priors: the distance d(θ) from a base model is exponential.

The textbook forms of d² lose every digit near the base model. These use the recurrences of the
gamma function and its asymptotic series instead, as functions/complexity.stan does.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from ..._types import Floats
from .base import ScalarPrior

_SHIFT = 10  # steps of the recurrence, after which the series are good to about 1e-11
_BISECTIONS = 50


@dataclass(frozen=True)
class _Complexity(ScalarPrior):
    bracket: ClassVar[tuple[float, float]]  # holds every quantile that a float can tell

    @property
    @abstractmethod
    def decay(self) -> float:
        """The rate λ of the distance."""

    @abstractmethod
    def distance(self, theta: Floats) -> tuple[Floats, Floats]:
        """d, and the log of |∂d/∂θ|."""

    @property
    def stan_param(self) -> list[float]:
        return [self.decay]

    @property
    def log_constant(self) -> float:
        return math.log(self.decay)

    def log_density(self, theta: Floats) -> Floats:
        distance, log_slope = self.distance(np.asarray(theta, dtype=float))
        return self.log_constant - self.decay * distance + log_slope

    def probability_below(self, theta: Floats) -> Floats:
        return np.exp(-self.decay * self.distance(theta)[0])

    def quantile(self, probability: Floats | float) -> Floats:
        low, high = (np.full(np.shape(probability), end) for end in self.bracket)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_below = self.probability_below(middle) < probability
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return (low + high) / 2


@dataclass(frozen=True)
class PcDof(_Complexity):
    """On log(ν - 2), from the normal law, with P(ν < u) = α."""

    u: float = 15
    alpha: float = 0.5

    name, parameters, stan_code, is_for = "pc.dof", ("u", "alpha"), 6, "dof"
    requirement, bracket = "a u above 2 and an alpha between 0 and 1", (-700.0, 28.0)

    def is_valid(self) -> bool:
        return 2 < self.u < 1e9 and 0 < self.alpha < 1

    @cached_property
    def decay(self) -> float:
        return -math.log(self.alpha) / float(self.distance(np.log(self.u - 2))[0])

    def distance(self, theta: Floats) -> tuple[Floats, Floats]:
        # Far out, d is proportional to exp(-θ).
        beyond = np.maximum(theta - 18, 0)
        excess = np.exp(theta - beyond) / 2
        x = 1 + excess  # ν / 2
        far, steps = x + _SHIFT, x[..., None] + np.arange(_SHIFT)
        r, products = 1 / far, steps * (steps + 0.5)
        # g = log Γ(x + 1/2) - log Γ(x) - log(x) / 2, and its first two derivatives.
        g = -r / 8 + r**3 / 192 - r**5 / 640 + 17 * r**7 / 14336
        g += np.log1p(_SHIFT / x) / 2 - np.log1p(0.5 / steps).sum(axis=-1)
        g1 = r**2 / 8 - r**4 / 64 + r**6 / 128 - 17 * r**8 / 2048
        g1 += (0.5 / products).sum(axis=-1) - _SHIFT / 2 * r / x
        g2 = -(r**3) / 4 + r**5 / 16 - 3 * r**7 / 64 + 17 * r**9 / 256
        g2 += _SHIFT / 2 * (x + far) * (r / x) ** 2 - ((steps + 0.25) / products**2).sum(axis=-1)
        square = np.log1p(1 / excess) + 2 * g - 0.5 / x - (2 * x + 1) * g1
        fall = 1 / x + excess * ((2 * x + 1) * g2 - 0.5 / x**2)
        return np.sqrt(square) * np.exp(-beyond), np.log(fall / 2 / np.sqrt(square)) - beyond


@dataclass(frozen=True)
class PcMgamma(_Complexity):
    """On the log of a negative binomial's size, from the Poisson law."""

    rate: float = 7

    name, parameters, stan_code, is_for = "pc.mgamma", ("rate",), 7, "size"
    requirement, bracket = "a positive lambda", (-100.0, 100.0)

    @property
    def decay(self) -> float:
        return self.rate

    def distance(self, theta: Floats) -> tuple[Floats, Floats]:
        size = np.exp(theta)
        r, inverses = 1 / (size + _SHIFT), 1 / (size[..., None] + np.arange(_SHIFT))
        # log(size) - ψ(size), and minus its derivative in θ.
        gap = r / 2 + r**2 / 12 - r**4 / 120 + r**6 / 252 - r**8 / 240
        gap += inverses.sum(axis=-1) - np.log1p(_SHIFT / size)
        fall = r**2 / 2 + r**3 / 6 - r**5 / 30 + r**7 / 42 - r**9 / 30 + (inverses**2).sum(axis=-1)
        distance = np.sqrt(2 * gap)
        return distance, np.log((size * fall - _SHIFT * r) / distance)


@dataclass(frozen=True)
class PcAlphaw(_Complexity):
    """On 10 log α of a Weibull law, from the exponential one, with half its mass on each side."""

    rate: float = 5

    name, parameters, stan_code, is_for = "pc.alphaw", ("rate",), 8, "alpha"
    requirement, bracket = "a positive lambda", (-45.0, 7000.0)

    @property
    def decay(self) -> float:
        return self.rate

    @property
    def log_constant(self) -> float:
        return math.log(self.rate / 2)

    @property
    def mode(self) -> float:
        return 0.0

    @property
    def _corner(self) -> float:
        """The log density's slope on either side of 0."""
        return 0.13504 * self.rate

    def theta_of(self, working: Floats) -> Floats:
        """The sampler's map, whose Jacobian cancels the density's corner."""
        return working * (1 + self._corner * np.abs(working) / 2)

    def working_of(self, theta: Floats) -> Floats:
        return 2 * theta / (1 + np.sqrt(1 + 2 * self._corner * np.abs(theta)))

    def log_jacobian(self, theta: Floats) -> Floats:
        return np.log1p(2 * self._corner * np.abs(theta[:, 0])) / 2

    def distance(self, theta: Floats) -> tuple[Floats, Floats]:
        log_alpha = np.maximum(theta, self.bracket[0]) / 10
        inverse, euler = np.exp(-log_alpha), np.euler_gamma
        mean = special.gamma(1 + inverse)
        square = 2 * (mean - 1 + log_alpha + euler * (inverse - 1))
        half_slope = 1 - inverse * (mean * special.digamma(1 + inverse) + euler)
        # Both vanish at α = 1, where d² is curvature · log²α. A floor keeps their ratio's limit.
        curvature = math.pi**2 / 6 + (1 - euler) ** 2
        distance = np.sqrt(square + 1e-10 * curvature)
        return distance, np.log(np.hypot(half_slope, 1e-5 * curvature) / distance / 10)

    def probability_below(self, theta: Floats) -> Floats:
        tail = super().probability_below(theta) / 2
        return np.where(theta < 0, tail, 1 - tail)


@dataclass(frozen=True)
class PcCor1(_Complexity):
    """On log((1 + ρ) / (1 - ρ)), from ρ = 1, with P(ρ > u) = α."""

    u: float = 0
    alpha: float = 0.9

    name, parameters, stan_code, is_for = "pc.cor1", ("u", "alpha"), 9, "rho"
    requirement = "a u between -1 and 1, and an alpha between sqrt((1 - u) / 2) and 1"
    bracket = (-100.0, 100.0)

    def is_valid(self) -> bool:
        return -1 < self.u < 1 and math.sqrt((1 - self.u) / 2) + 1e-9 < self.alpha < 1

    @cached_property
    def decay(self) -> float:
        from scipy.optimize import brentq

        def excess(rate: float) -> float:
            return _share_within(math.sqrt(1 - self.u), rate).item() - self.alpha

        return brentq(excess, 1e-12, 100 / math.sqrt(1 - self.u))

    @property
    def log_constant(self) -> float:
        return math.log(self.decay / -math.expm1(-self.decay * math.sqrt(2)))

    def distance(self, theta: Floats) -> tuple[Floats, Floats]:
        log_distance = (math.log(2) + special.log_expit(-theta)) / 2
        return np.exp(log_distance), log_distance + special.log_expit(theta) - math.log(2)

    def probability_below(self, theta: Floats) -> Floats:
        return 1 - _share_within(self.distance(theta)[0], self.decay)


def _share_within(distance: Floats | float, rate: float) -> Floats:
    """Of an exponential law that ends at √2, the distance of ρ = -1."""
    return np.expm1(-rate * np.asarray(distance)) / math.expm1(-rate * math.sqrt(2))
