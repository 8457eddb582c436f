"""Counts with mean μ = exposure · exp(η) and variance μ + μ²/size."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy import special

from .._priors.scalar import PcMgamma
from .._priors.transforms import LOG, Transform
from .._types import Floats
from .base import HyperSpec, Observations
from .counts import CountFamily, poisson_draws
from .events import PoissonEvents, Unexplained
from .scoring import LONGEST_STEP, log_mean_step

_ROUGH_LOG_SIZES = np.log(np.geomspace(1e-4, 1e6, 16))[:, None]
# The documented rate puts 99% of the prior above a size of 2.5. Counts are often wilder.
_SIZE = HyperSpec("size", LOG, PcMgamma(7), math.log(10), PcMgamma(1), PcMgamma(0.01))


class NegativeBinomial(CountFamily):
    name = "nbinomial"
    is_log_concave = True
    optional: ClassVar[dict[str, Transform]] = {"size": LOG}
    shared_programs = ("counts",)
    flat_tails = ("size",)
    largest_total = 1e13

    @property
    def _varies(self) -> bool:
        return "size" in self.predictors

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        return () if self._varies else (_SIZE,)

    def program(self, observations: Observations) -> str:
        return "counts" if self._varies else self.name

    def row_cost(self, observations: Observations) -> float:
        return 5 if self._varies else 1.5

    def _odds_and_size(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        """log(μ / size), and the size."""
        log_size = self.parameter("size", eta, theta)
        return self.split(eta)[0] + np.log(observations.weight) - log_size, np.exp(log_size)

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        y, (log_odds, size) = observations.y, self._odds_and_size(observations, eta, theta)
        # Unlike a difference of log gammas, betaln keeps its digits on the way to the Poisson law.
        ways = -np.log(y + size) - special.betaln(y + 1, size)
        return ways + y * special.log_expit(log_odds) + size * special.log_expit(-log_odds)

    def log_zero_hazard(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        log_odds, size = self._odds_and_size(observations, eta, theta)
        near = np.maximum(log_odds, -40)  # below which log(1 + odds) is the odds
        return np.log(size * np.logaddexp(0, near)) + log_odds - near

    def upper_tail(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        log_odds, size = self._odds_and_size(observations, eta, theta)
        return np.where(y < 0, 1, special.betainc(y + 1, size, special.expit(log_odds)))

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        log_odds, size = self._odds_and_size(observations, eta, theta)
        return size * np.exp(log_odds) * (1 + np.exp(log_odds))

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        log_mean, size = self.split(eta)[0], np.exp(self.parameter("size", eta, theta))
        frailty = rng.gamma(size, 1 / size, log_mean.shape)
        return poisson_draws(rng, observations.weight * np.exp(log_mean) * frailty)

    def simulate_positive(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        """The first event's time has a Lomax law, and given that, the rate has a gamma law."""
        log_odds, size = self._odds_and_size(observations, eta, theta)
        share = rng.uniform(size=log_odds.shape)
        passing = np.exp(self.log_positive(observations, eta, theta))
        waited = np.expm1(-np.log1p(-share * passing) / size)  # in units of 1 / odds
        left = np.maximum(np.exp(log_odds) - waited, 0) / (1 + waited)
        return 1 + poisson_draws(rng, rng.gamma(size + 1, size=left.shape) * left)

    def events(
        self, observations: Observations, offset: Floats, unexplained: Unexplained
    ) -> PoissonEvents:
        events = super().events(observations, offset, unexplained)
        distance = (
            PcMgamma().distance(-np.log([_dispersion(events.count, events.offset)]))[0].item()
        )
        return replace(events, shape_priors={"size": PcMgamma(min(1.0, 1 / distance))})

    def rough_predictor(self, observations: Observations) -> Floats:
        log_size = -math.log(_dispersion(observations.y, np.log(observations.weight)))
        sizes = np.full(len(observations.y) * self._varies, log_size)
        return np.append(super().rough_predictor(observations), sizes)

    def rough_theta(self, observations: Observations, eta: Floats, variance: Floats) -> Floats:
        if self._varies:
            return np.empty(0)
        # At a level that one huge count has yet to lift, only the least size would fit.
        ratio = np.mean(observations.y / _mean(observations, eta))
        levels = [eta, eta + math.log(ratio)] if ratio > LONGEST_STEP else [eta]
        rows = (self.log_likelihood(observations, level, _ROUGH_LOG_SIZES) for level in levels)
        fits = np.max([at_level.sum(axis=1) for at_level in rows], axis=0)
        # Near the Poisson law the likelihood is flat, and the prior falls as 1/√size.
        return _ROUGH_LOG_SIZES[np.argmax(fits - _ROUGH_LOG_SIZES[:, 0] / 2)].copy()

    def working_data(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        if self._varies:
            return super().working_data(observations, eta, theta)
        mean = _mean(observations, eta)
        information = mean / (1 + mean * np.exp(-theta[..., :1]))
        return information, eta + log_mean_step(observations.y / mean, information)


def _dispersion(y: Floats, offset: Floats) -> float:
    """1 / size by moments, as if the model explained nothing. The prior must reach that far."""
    mean = y.sum() * special.softmax(offset)
    return max(np.sum((y - mean) ** 2 - y) / (mean @ mean) if y.any() else 0.0, 0.5)


def _mean(observations: Observations, eta: Floats) -> Floats:
    return observations.weight * np.exp(np.clip(eta, -300, 300))
