"""Positive responses whose logs are normal with mean η and precision w τ."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from .._columns import refuse_rows
from .._priors.scalar import LogGamma
from .._priors.transforms import LOG
from .._types import Floats
from .base import Family, HyperSpec, Observations
from .gaussian import Gaussian
from .varying_noise import VaryingNoise


class Lognormal(Gaussian):
    """The Gaussian family on log y, so it has that family's strata, sufficient statistics and
    integrated term. Densities, means and new responses are those of y."""

    name = "lognormal"
    link_note = " (of the mean of log y)"
    weight_arguments = ("weights", "scale")
    mean_needs_weight = True

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        return (HyperSpec("prec", LOG, LogGamma(1, 5e-5), initial=0),)

    def with_predictors(self, parameters: Collection[str]) -> Family:
        return self if super().with_predictors(parameters) is self else _VaryingLognormal()

    def check_response(self, y: Floats, name: str, index: pd.Index) -> None:
        refuse_rows(y <= 0, index, f"{name!r} is not positive", "A lognormal response must be.")

    def normal_observations(self, observations: Observations) -> Observations:
        return replace(observations, y=np.log(observations.y))

    def mean(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return np.exp(eta + 0.5 / observations.precision(theta))

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return super().log_likelihood(observations, eta, theta) - np.log(observations.y)

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return self.mean(observations, eta, theta) ** 2 * np.expm1(
            1 / observations.precision(theta)
        )

    def distribution(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        return super().distribution(observations, eta, theta, np.log(y))

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        return np.exp(super().simulate(rng, observations, eta, theta))


class _VaryingLognormal(VaryingNoise):
    name, plain, link_note = Lognormal.name, Lognormal(), Lognormal.link_note
    mean_needs_weight = True
