"""Student-t responses of variance 1/(w τ), with a τ for each stratum and one dof for all."""

import math
from collections.abc import Collection
from typing import ClassVar

import numpy as np
from scipy import special

from .._priors.scalar import LogGamma
from .._priors.transforms import LOG, LOG_ABOVE_TWO, Transform
from .._types import Floats
from .base import Family, HyperSpec, Observations, rough_log_precisions
from .varying_noise import NOISE, VaryingNoise

_ROUGH_DOF = 6.0
_FEW_STRATA = 16  # up to here, a matrix product is quicker than looking up each row's stratum


class TStrata(Family):
    name = "tstrata"
    is_stratified = True
    shared_programs = ("location_scale",)
    optional: ClassVar[dict[str, Transform]] = NOISE

    def with_predictors(self, parameters: Collection[str]) -> Family:
        return self if super().with_predictors(parameters) is self else _VaryingStudent()

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        dof = HyperSpec(
            "dof", LOG_ABOVE_TWO, LogGamma(1, 0.5), initial=0, scaled_prior=LogGamma(1, 0.05)
        )
        return dof, HyperSpec("prec", LOG, LogGamma(1, 5e-5), initial=3)

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        dof, spread = _dof(theta), observations.precision(_log_spread(theta))
        kernel = np.log1p(spread * (observations.y - eta) ** 2)
        return 0.5 * (np.log(spread) - (dof + 1) * kernel) - special.betaln(dof / 2, 0.5)

    def total_log_likelihood(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        # In place and with one logarithm for each row: this is the whole cost of a large fit.
        dof, log_spread = _dof(theta)[..., 0], _log_spread(theta)[..., : observations.strata]
        eta -= observations.y
        eta *= eta
        if observations.strata <= _FEW_STRATA:
            eta *= np.exp(log_spread) @ observations.weights_by_stratum
        else:
            eta *= observations.precision(log_spread)
        kernel = np.log1p(eta, out=eta).sum(axis=-1)
        log_spreads = log_spread @ observations.stratum_sizes + observations.total_log_weight
        constant = len(observations.y) * special.betaln(dof / 2, 0.5)
        return 0.5 * (log_spreads - (dof + 1) * kernel) - constant

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return np.broadcast_to(1 / observations.precision(theta[..., 1:]), eta.shape)

    def distribution(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        spread = _dof(theta) * observations.precision(_log_spread(theta))
        return special.stdtr(_dof(theta), (y - eta) * np.sqrt(spread))

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        dof = _dof(theta)
        scale = (dof * observations.precision(_log_spread(theta))) ** -0.5
        return eta + scale * rng.standard_t(dof, eta.shape)

    def rough_theta(self, observations: Observations, eta: Floats, variance: Floats) -> Floats:
        # The mean absolute residual, unlike the mean square, is not ruled by a few outliers.
        size = np.sqrt(((observations.y - eta) ** 2 + variance) * observations.weight)
        typical = (
            observations.stratum_totals(size) / np.maximum(observations.stratum_sizes, 1) / 0.75
        )
        squares = typical[observations.stratum] ** 2 / observations.weight
        return np.append(math.log(_ROUGH_DOF - 2), rough_log_precisions(observations, squares))

    def working_data(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        spread = observations.precision(_log_spread(theta))
        precision = (_dof(theta) + 1) * spread / (1 + spread * (observations.y - eta) ** 2)
        return precision, observations.y


class _VaryingStudent(VaryingNoise):
    name, plain = TStrata.name, TStrata()
    has_general_program = True


def _dof(theta: Floats) -> Floats:
    return LOG_ABOVE_TWO.from_theta(theta[..., :1])


def _log_spread(theta: Floats) -> Floats:
    """log(τ / (dof - 2)) for each stratum."""
    return theta[..., 1:] - theta[..., :1]
