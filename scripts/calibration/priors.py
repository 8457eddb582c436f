"""Priors on one hyperparameter: what the fit is told, and a draw made from the definition."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
from scipy import optimize, special

from .values import Floats


@dataclass(frozen=True)
class Prior:
    name: str
    param: tuple[float, ...]

    @property
    def setting(self) -> dict[str, Any]:
        return {"prior": self.name, "param": list(self.param)}

    def draw(self, rng: np.random.Generator) -> Floats:
        """On the scale of the summary's row. For a prior on an sd that is the precision."""
        return np.array([_DRAWS[self.name](rng, *self.param)])


def _where(distance: Callable[[Any], Any], wanted: float, low: float, high: float) -> float:
    """The θ at this distance from the base model, where squared distances lose their digits."""
    with mpmath.workdps(60):
        return float(optimize.brentq(lambda t: float(distance(mpmath.mpf(t))) - wanted, low, high))


def _dof(rng: np.random.Generator, u: float, alpha: float) -> float:
    def distance(theta: Any) -> Any:
        half = 1 + mpmath.exp(theta) / 2
        digammas = mpmath.digamma(half + 0.5) - mpmath.digamma(half)
        ratio = 2 * mpmath.pi / mpmath.beta(half, 0.5) ** 2
        return mpmath.sqrt(1 + mpmath.log(ratio) - theta - (2 * half + 1) * digammas)

    rate = -np.log(alpha) / float(distance(np.log(u - 2)))
    return float(2 + np.exp(_where(distance, rng.exponential(1 / rate), -30, 30)))


def _size(rng: np.random.Generator, rate: float) -> float:
    def distance(theta: Any) -> Any:
        return mpmath.sqrt(2 * (theta - mpmath.digamma(mpmath.exp(theta))))

    return float(np.exp(_where(distance, rng.exponential(1 / rate), -10, 60)))


def _weibull_shape(rng: np.random.Generator, rate: float) -> float:
    def distance(log_alpha: Any) -> Any:
        inverse = mpmath.exp(-log_alpha)
        half_square = mpmath.gamma(1 + inverse) - 1 + log_alpha + mpmath.euler * (inverse - 1)
        return mpmath.sign(log_alpha) * mpmath.sqrt(2 * abs(half_square))

    return float(np.exp(_where(distance, rng.laplace(0, 1 / rate), -3, 30)))


def cut_exponential(rng: np.random.Generator, rate: float, end: float) -> float:
    return float(-np.log1p(rng.uniform() * np.expm1(-rate * end)) / rate)


def _correlation(rng: np.random.Generator, u: float, alpha: float) -> float:
    def chance_above_u(rate: float) -> float:
        return float(np.expm1(-rate * np.sqrt(1 - u)) / np.expm1(-rate * np.sqrt(2)))

    rate = optimize.brentq(lambda trial: chance_above_u(trial) - alpha, 1e-6, 1e3)
    return 1 - cut_exponential(rng, rate, np.sqrt(2)) ** 2


def mixing_share(rng: np.random.Generator, u: float, alpha: float, variances: Floats) -> float:
    """bym2's φ, from the eigenvalues of the structured part's covariance. It ends at logit 12."""

    def distance(share: float) -> float:
        changes = share * (variances - 1)
        return float(np.sqrt(np.sum(changes - np.log1p(changes))))

    largest = special.expit(12)
    wanted = cut_exponential(rng, -np.log1p(-alpha) / distance(u), distance(largest))
    return float(optimize.brentq(lambda share: distance(share) - wanted, 0, largest))


_DRAWS: dict[str, Callable[..., float]] = {
    "loggamma": lambda rng, shape, rate: rng.gamma(shape, 1 / rate),
    "normal": lambda rng, mean, precision: rng.normal(mean, precision**-0.5),  # θ itself
    "pc.prec": lambda rng, u, alpha: rng.exponential(-u / np.log(alpha)) ** -2,
    "halfnormal": lambda rng, scale: rng.normal(0, scale) ** -2,
    "halft": lambda rng, df, scale: (scale * rng.standard_t(df)) ** -2,
    "halfcauchy": lambda rng, scale: (scale * rng.standard_cauchy()) ** -2,
    "pc.dof": _dof,
    "pc.mgamma": _size,
    "pc.alphaw": _weibull_shape,
    "pc.cor1": _correlation,
    "pc.range": lambda rng, u, alpha: -u * np.log(alpha) / rng.exponential(),  # in a plane
}


def loggamma(shape: float, rate: float) -> Prior:
    return Prior("loggamma", (shape, rate))
