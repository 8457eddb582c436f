"""Normal responses, with one precision or one for each stratum."""

import math
from collections.abc import Collection
from typing import ClassVar

import numpy as np
from scipy import special

from .._priors.scalar import LogGamma
from .._priors.transforms import LOG, Transform
from .._types import Floats
from .base import Family, HyperSpec, Observations, rough_log_precisions
from .varying_noise import NOISE, VaryingNoise


class Gaussian(Family):
    name = "gaussian"
    weight_arguments: ClassVar[tuple[str, ...]] = ("weights", "scale", "se")
    is_stratified = True
    is_conjugate = True
    shared_programs = ("location_scale",)
    optional: ClassVar[dict[str, Transform]] = NOISE

    def with_predictors(self, parameters: Collection[str]) -> Family:
        return self if super().with_predictors(parameters) is self else _VaryingGaussian()

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        return (HyperSpec("prec", LOG, LogGamma(1, 5e-5), initial=4),)

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        precision = observations.precision(theta)
        residual = self.normal_observations(observations).y - eta
        return 0.5 * (np.log(precision / math.tau) - precision * residual**2)

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return np.broadcast_to(1 / observations.precision(theta), eta.shape)

    def distribution(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        return special.ndtr((y - eta) * np.sqrt(observations.precision(theta)))

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        return rng.normal(eta, observations.precision(theta) ** -0.5)

    def rough_theta(self, observations: Observations, eta: Floats, variance: Floats) -> Floats:
        residual = self.rough_predictor(observations) - eta
        return rough_log_precisions(observations, residual**2 + variance)

    def working_data(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        return observations.precision(theta), self.rough_predictor(observations)


class _VaryingGaussian(VaryingNoise):
    name, plain = Gaussian.name, Gaussian()
