"""Magnitudes: w τ y² is non-central χ² with non-centrality w τ λ², and log λ = η."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._columns import refuse_rows
from .._noncentral_chi import log_density, log_density_within, log_probability
from .._priors.hyper_spec import Constant
from .._priors.scalar import LogGamma
from .._priors.transforms import LOG
from .._types import Bools, Floats
from .base import CensorableFamily, HyperSpec, Observations, rough_log_precisions
from .censoring import refuse_nonpositive_times

LARGEST_DF = 256


class Fmri(CensorableFamily):
    name = "fmri"
    constants = (Constant("df", alias="theta2", default=4, largest=LARGEST_DF),)
    link = LOG
    flat_intercept = False
    has_zeros_rule = True
    levels_off = True
    has_noise_floor = True

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        return (HyperSpec("prec", LOG, LogGamma(10, 10), initial=0),)

    def program(self, observations: Observations) -> str:
        return "fmrisurv" if observations.censoring else "fmri"

    def row_cost(self, observations: Observations) -> float:
        return 3 if observations.censoring is None else 15

    def check_response(self, y: Floats, name: str, index: pd.Index) -> None:
        refuse_rows(y < 0, index, f"{name!r} is negative", "A magnitude cannot be.")
        cure = "Pass zeros='censor' if these were rounded down to 0, or zeros='drop'."
        refuse_rows(y == 0, index, f"{name!r} is 0", cure)

    def stan_data(self, observations: Observations) -> dict[str, Any]:
        shared = {"weight": observations.weight, "df": observations.constants["df"]}
        if observations.censoring is None:
            return shared | {"y": observations.y}
        return shared | {"time": observations.y} | vars(observations.censoring)

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        df, y, censoring = observations.constants["df"], observations.y, observations.censoring
        root, signal = np.broadcast_arrays(np.sqrt(observations.precision(theta)), np.exp(eta))
        rho = root * signal
        result = log_density(root * y, rho, df) + np.log(root)
        if censoring is None:
            return result

        def at(rows: Bools, function: Callable[..., Floats], *times: Floats) -> Floats:
            return function(*(root[..., rows] * time[rows] for time in times), rho[..., rows], df)

        opens, closes = censoring.window()
        censored, within = ~censoring.is_exact, np.isfinite(closes)
        truncated = (opens > 0) & ~within
        result[..., censored] = at(censored, log_probability, *censoring.interval(y))
        result[..., truncated] -= at(truncated, log_probability, opens, closes)
        result[..., within] = at(within, log_density_within, y, opens, closes)
        result[..., within] += np.log(root[..., within])
        return result

    def total_log_likelihood(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        # A voxel's fit spends most of its time here. The Jacobian needs no pass over the rows.
        if observations.censoring is not None:
            return super().total_log_likelihood(observations, eta, theta)
        root_tau, root_weight = np.exp(theta[..., :1] / 2), np.sqrt(observations.weight)
        eta += theta[..., :1] / 2 + np.log(root_weight)
        z, rho = root_tau * (root_weight * observations.y), np.exp(eta, out=eta)
        jacobian = len(root_weight) * theta[..., 0] / 2 + np.log(root_weight).sum()
        return log_density(z, rho, observations.constants["df"]).sum(axis=-1) + jacobian

    def expected(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        root = np.sqrt(observations.precision(theta))
        return _moments(root * np.exp(eta), observations.constants["df"])[0] / root

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        precision, df = observations.precision(theta), observations.constants["df"]
        return _moments(np.sqrt(precision) * np.exp(eta), df)[1] / precision

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        sd = observations.precision(theta) ** -0.5
        along = rng.normal(np.exp(eta), sd)
        across = rng.gamma((observations.constants["df"] - 1) / 2, 2, along.shape)
        return np.hypot(along, sd * np.sqrt(across))

    def log_probability(
        self,
        observations: Observations,
        eta: Floats,
        theta: Floats,
        lower: Floats | float,
        upper: Floats | float,
    ) -> Floats:
        root = np.sqrt(observations.precision(theta))
        df = observations.constants["df"]
        return log_probability(root * lower, root * upper, root * np.exp(eta), df)

    def rough_predictor(self, observations: Observations) -> Floats:
        return np.log(observations.typical_values())

    def noise_scale(self, observations: Observations, residual: Floats) -> float:
        # Where there is no signal, the whole magnitude is noise.
        return float(np.sqrt(np.mean(observations.weight * observations.typical_values() ** 2)))

    def rough_theta(self, observations: Observations, eta: Floats, variance: Floats) -> Floats:
        # Magnitudes sit on a floor of noise, which a line in the signal takes out.
        signal, y = np.exp(eta), observations.typical_values()
        line = np.column_stack([np.ones(len(y)), signal / signal.max()])
        squares = (y - line @ np.linalg.lstsq(line, y)[0]) ** 2 + signal**2 * np.minimum(
            variance, 1
        )
        return rough_log_precisions(observations, squares + 1e-12 * y**2)

    def working_data(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        # Gauss-Newton on the approximate mean. Expanding no lower than half the noise sd keeps
        # the iteration off the plateau of no signal.
        precision = observations.precision(theta)
        at = np.maximum(eta, np.log(0.5 / np.sqrt(precision)))
        signal_sq = np.exp(2 * at)
        mean = np.sqrt(signal_sq + (observations.constants["df"] - 0.5) / precision)
        slope = signal_sq / mean
        step = np.clip((observations.typical_values() - mean) / slope, -4, 4)
        return precision * slope**2, at + step


class FmriSurv(Fmri):
    """The same law, censored and truncated."""

    name = "fmrisurv"
    is_censored = True
    has_zeros_rule = False

    def check_response(self, y: Floats, name: str, index: pd.Index) -> None:
        refuse_nonpositive_times(y, name, index)


def _moments(rho: Floats, df: int) -> tuple[Floats, Floats]:
    """The mean and variance of the non-central χ law."""
    # Far above the noise the difference below cancels, and an expansion in 1/ρ² takes over.
    is_near = rho**2 < 1e4 * df
    square = np.where(is_near, rho, 0) ** 2
    mean = np.sqrt(2) * special.poch(df / 2, 0.5) * special.hyp1f1(-0.5, df / 2, -square / 2)
    variance = np.where(is_near, df + square - mean**2, 1 - (df - 1) / (2 * (rho**2 + df)))
    return np.sqrt(df + rho**2 - variance), variance
