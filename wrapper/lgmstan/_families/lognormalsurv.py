"""Times to an event whose logs are normal with mean η, censored and truncated."""

import math
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .._priors.scalar import LogGamma
from .._priors.transforms import LOG, Transform
from .._types import Floats
from .base import HyperSpec, Observations, OpenEnds
from .links import PROBABILITY_LINKS
from .survival import ParametricSurvival


class LognormalSurv(ParametricSurvival):
    name = "lognormalsurv"
    link_note = " (of the median time)"
    optional: ClassVar[dict[str, Transform]] = {"sd": LOG}
    flat_tails = ("sd",)
    has_general_program = True

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        return () if "sd" in self.predictors else (HyperSpec("prec", LOG, LogGamma(1, 5e-5), 0),)

    def row_cost(self, observations: Observations) -> float:
        return 3

    def open_ends(self, observations: Observations, predictor: str) -> OpenEnds:
        ends, censoring = self.hazard_ends(observations), observations.censoring
        assert censoring
        if predictor == "sd":
            lower, upper = censoring.interval(observations.y)
            is_one_sided = np.isinf(upper) | (lower == 0)
            return OpenEnds(np.zeros_like(is_one_sided), is_one_sided, "", "Every time is censored")
        return OpenEnds(ends.above, ends.below, ends.all_above, ends.all_below)

    def stan_data(self, observations: Observations) -> dict[str, Any]:
        flags = {"R": len(observations.y), "sd_source": self.source("sd")}
        return super().stan_data(observations) | flags

    def _law(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """The mean and sd of the log time."""
        power = 1 if "sd" in self.predictors else -0.5
        return self.split(eta)[0], np.exp(power * self.parameter("sd", eta, theta))

    @np.errstate(divide="ignore")
    def log_probability(
        self,
        observations: Observations,
        eta: Floats,
        theta: Floats,
        lower: Floats | float,
        upper: Floats | float,
    ) -> Floats:
        mean, sd = self._law(eta, theta)
        low, high = ((np.log(bound) - mean) / sd for bound in (lower, upper))
        return PROBABILITY_LINKS["probit"].log_between(low, high)

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        assert observations.censoring
        censoring, y, (mean, sd) = observations.censoring, observations.y, self._law(eta, theta)
        density = -0.5 * (((np.log(y) - mean) / sd) ** 2 + math.log(math.tau)) - np.log(sd * y)
        mass = self.log_probability(observations, eta, theta, *censoring.interval(y))
        recorded = self.log_probability(observations, eta, theta, *censoring.window())
        return np.where(censoring.is_exact, density, mass) - recorded

    def mean(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        mean, sd = self._law(eta, theta)
        return np.exp(mean + sd**2 / 2)

    def median(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return np.exp(self.split(eta)[0])

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return self.mean(observations, eta, theta) ** 2 * special.expm1(
            self._law(eta, theta)[1] ** 2
        )

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        return np.exp(rng.normal(*self._law(eta, theta)))

    def rough_predictor(self, observations: Observations) -> Floats:
        logs = np.log(observations.typical_values())
        log_sd = math.log(self.noise_scale(observations, logs - logs.mean()))
        return np.append(logs, np.full(len(logs) * ("sd" in self.predictors), log_sd))

    def level(self, observations: Observations, offset: Floats) -> tuple[float, float]:
        return super().level(observations, offset)[0], self.unseen_spread(observations)

    def noise_scale(self, observations: Observations, residual: Floats) -> float:
        return math.hypot(residual.std(), self.unseen_spread(observations) / 2) or 1.0

    def rough_theta(self, observations: Observations, eta: Floats, variance: Floats) -> Floats:
        if "sd" in self.predictors:
            return np.empty(0)
        squares = (np.log(observations.typical_values()) - eta) ** 2 + variance
        trials = np.linspace(-4, 1, 11)[:, None] - math.log(squares.mean() or 1.0)
        return self.likeliest(observations, eta, trials)
