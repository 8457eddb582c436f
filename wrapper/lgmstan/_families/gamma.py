"""Positive responses with mean exp(η) and shape w φ: their squared CV is 1/(w φ)."""

import math

import numpy as np
import pandas as pd
from scipy import special

from .._columns import refuse_rows
from .._priors.scalar import LogGamma
from .._priors.transforms import LOG
from .._types import Floats
from .base import Family, HyperSpec, Observations, rough_log_precisions
from .scoring import log_mean_step

_STIRLING_FROM = 1e3


class Gamma(Family):
    name = "gamma"
    link = LOG
    noise_name = "cv"

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        return (HyperSpec("prec", LOG, LogGamma(1, 0.01), initial=math.log(100)),)

    def check_response(self, y: Floats, name: str, index: pd.Index) -> None:
        refuse_rows(y <= 0, index, f"{name!r} is not positive", "A gamma response must be.")

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        shape, log_y = observations.precision(theta), np.log(observations.y)
        return _log_peak(shape) - shape * _half_deviance(log_y - eta) - log_y

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return np.exp(2 * eta) / observations.precision(theta)

    def distribution(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        shape = observations.precision(theta)
        return special.gammainc(shape, shape * y * np.exp(-eta))

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        shape = observations.precision(theta)
        return rng.gamma(shape, np.exp(eta) / shape)

    def rough_predictor(self, observations: Observations) -> Floats:
        return np.log(observations.y)

    def level(self, observations: Observations, offset: Floats) -> tuple[float, float]:
        # With a small shape the mean of the logs lies far below the log of the mean.
        logs = np.log(observations.y) - offset
        log_mean = float(special.logsumexp(logs)) - math.log(len(logs))
        return log_mean, log_mean - float(logs.mean())

    def rough_theta(self, observations: Observations, eta: Floats, variance: Floats) -> Floats:
        excess = np.minimum(np.log(observations.y) - eta, 5)
        return rough_log_precisions(observations, 2 * _half_deviance(excess) + variance)

    def working_data(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        information = observations.precision(theta)
        ratios = np.exp(np.minimum(np.log(observations.y) - eta, 300))
        return information, eta + log_mean_step(ratios, information)


def _half_deviance(log_ratio: Floats) -> Floats:
    """Of a response that is exp(log_ratio) times its mean."""
    return np.expm1(log_ratio) - log_ratio


def _log_peak(shape: Floats) -> Floats:
    """a log a - a - log Γ(a), whose terms cancel where the shape a is large."""
    direct = shape * (np.log(shape) - 1) - special.gammaln(shape)
    stirling = 0.5 * np.log(shape / math.tau) - 1 / (12 * shape)
    return np.where(shape < _STIRLING_FROM, direct, stirling)
