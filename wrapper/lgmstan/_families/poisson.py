"""Counts with mean exposure · exp(η)."""

import numpy as np
from scipy import special

from .._types import Floats
from .base import Observations
from .counts import CountFamily, poisson_draws


class Poisson(CountFamily):
    name = "poisson"
    is_additive = is_log_concave = True
    largest_total = 1e20

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        log_mean = eta + np.log(observations.weight)
        y = observations.y
        return y * log_mean - np.exp(log_mean) - special.gammaln(y + 1)

    def log_kernel(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        # Measured from each count's own log, large ones keep their digits.
        counts = np.maximum(observations.y, 1)
        excess = eta - np.log(counts / observations.weight)
        return observations.y * excess - counts * (np.exp(excess) - 1)

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return self.expected(observations, eta, theta)

    def upper_tail(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        return np.where(y < 0, 1, special.gammainc(y + 1, self.expected(observations, eta, theta)))

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        return poisson_draws(rng, observations.weight * np.exp(eta))

    def working_data(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        # Expanding no further than e³ from a positive count keeps a Newton step in bounds.
        rough = self.rough_predictor(observations)
        at = np.clip(eta, rough - np.where(observations.y > 0, 3, 30), rough + 3)
        mean = observations.weight * np.exp(at)
        return mean, at + observations.y / mean - 1
