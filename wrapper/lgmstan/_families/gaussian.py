"""Normal responses, with one precision or one for each stratum."""

import math

import numpy as np

from .._priors.scalar import LogGamma
from .._priors.transforms import LOG
from .._types import Floats
from .base import Family, HyperSpec, Observations, rough_log_precisions


class Gaussian(Family):
    name = "gaussian"
    hypers = (HyperSpec("prec", LOG, LogGamma(1, 5e-5), initial=4, per_stratum=True),)
    is_conjugate = True

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        precision = observations.precision(theta)
        return 0.5 * (np.log(precision / math.tau) - precision * (observations.y - eta) ** 2)

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        return rng.normal(eta, observations.precision(theta) ** -0.5)

    def rough_theta(self, observations: Observations, eta: Floats, variance: Floats) -> Floats:
        return rough_log_precisions(observations, (observations.y - eta) ** 2 + variance)

    def working_data(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        return observations.precision(theta), observations.y
