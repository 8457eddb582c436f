"""Counts with mean μ = exposure · exp(η) and variance μ + μ²/size."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from .._priors.scalar import PcMgamma
from .._priors.transforms import LOG
from .._types import Floats
from .base import HyperSpec, Observations
from .counts import CountFamily, poisson_draws
from .events import PoissonEvents, Unexplained
from .scoring import LONGEST_STEP, log_mean_step

_ROUGH_LOG_SIZES = np.log(np.geomspace(1e-4, 1e6, 16))[:, None]


class NegativeBinomial(CountFamily):
    name = "nbinomial"
    largest_total = 1e13

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        # The documented rate puts 99% of the prior above a size of 2.5. Counts are often wilder.
        return (HyperSpec("size", LOG, PcMgamma(7), math.log(10), scaled_prior=PcMgamma(1)),)

    def row_cost(self, observations: Observations) -> float:
        return 1.5

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        y, size = observations.y, np.exp(theta[..., :1])
        log_odds = eta + np.log(observations.weight) - theta[..., :1]
        # Unlike a difference of log gammas, betaln keeps its digits on the way to the Poisson law.
        ways = -np.log(y + size) - special.betaln(y + 1, size)
        return ways + y * special.log_expit(log_odds) + size * special.log_expit(-log_odds)

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        mean = self.expected(observations, eta, theta)
        return mean + mean**2 * np.exp(-theta[..., :1])

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        size = np.exp(theta[..., :1])
        frailty = rng.gamma(size, 1 / size, eta.shape)
        return poisson_draws(rng, observations.weight * np.exp(eta) * frailty)

    def events(
        self, observations: Observations, offset: Floats, unexplained: Unexplained
    ) -> PoissonEvents:
        events = super().events(observations, offset, unexplained)
        y, mean = events.count, events.count.sum() * special.softmax(events.offset)
        # By moments, as if the model explained nothing. The prior must reach that far.
        dispersion = np.sum((y - mean) ** 2 - y) / (mean @ mean) if y.any() else 0.0
        distance = PcMgamma().distance(-np.log([max(dispersion, 0.5)]))[0].item()
        return replace(events, shape_prior=PcMgamma(min(1.0, 1 / distance)))

    def rough_theta(self, observations: Observations, eta: Floats, variance: Floats) -> Floats:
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
        mean = _mean(observations, eta)
        information = mean / (1 + mean * np.exp(-theta[..., :1]))
        return information, eta + log_mean_step(observations.y / mean, information)


def _mean(observations: Observations, eta: Floats) -> Floats:
    return observations.weight * np.exp(np.clip(eta, -300, 300))
