"""Ratios of normalising constants from draws, with their Monte Carlo errors."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from .._draws.posterior import Posterior
from .._inference.psis import smoothed_weights
from .._types import Floats

_BATCHES = 40
_HARMLESS = 3  # times the mean weight. If none is larger, the tail's shape does not matter.
_WIDEST = 600  # in logs, within what a float can hold


@dataclass(frozen=True)
class Estimate:
    """The log of a ratio. By default, one that could not be estimated."""

    value: float = math.nan
    error: float = math.inf
    pareto_k: float = math.inf


def log_mean(logs: Floats, axis: int = 0) -> Floats:
    if logs.shape[axis] == 1:
        return logs.squeeze(axis)
    top = np.nan_to_num(logs.max(axis=axis, keepdims=True), neginf=0)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(logs - top).mean(axis=axis)) + top.squeeze(axis)


def inflation(posterior: Posterior) -> float:
    """Of a mean's variance, where the draws were resampled and their order shows nothing."""
    return max(len(posterior) / (posterior.effective_size or math.inf), 1)


def _relative_variance(values: Floats, least_inflation: float) -> float:
    """Of the mean of positive values. Means of batches allow for a chain's autocorrelation."""
    scaled, batches = values / values.mean(), min(_BATCHES, len(values))
    means = scaled[: len(values) // batches * batches].reshape(batches, -1).mean(axis=1)
    return float(max(least_inflation * scaled.var() / len(values), means.var(ddof=1) / batches))


def left_out_density(log_densities: Floats, least_inflation: float) -> tuple[Estimate, Floats]:
    """From some rows' log density in each draw of a fit that saw them (Vehtari et al. 2017).

    With it come the weights that stand for a fit without those rows.
    """
    count, lowest = len(log_densities), log_densities.min()
    if not math.isfinite(lowest):
        return Estimate(), np.full(count, np.nan)
    excess = np.minimum(log_densities - lowest, _WIDEST)
    weights, shape = smoothed_weights(-excess)
    if shape > 0.5 and weights.max() * count < _HARMLESS:
        shape = 0.0
    error = math.sqrt(_relative_variance(weights, least_inflation))
    return Estimate(lowest + math.log(weights @ np.exp(excess)), error, shape), weights


def bridge(first: Floats, second: Floats, inflations: tuple[float, float]) -> Estimate:
    """log(Z₁ / Z₂), from log(f₁ / f₂) at draws of each law (Meng and Wong 1996).

    The error is Frühwirth-Schnatter's (2004). The terms are bounded, so there is no tail to judge.
    """
    both = np.append(first, second)
    if np.isnan(both).any() or not (np.isfinite(first).any() and np.isfinite(second).any()):
        return Estimate()

    def terms(ratio: float) -> tuple[Floats, Floats]:
        return special.log_expit(ratio - first), special.log_expit(second - ratio)

    def imbalance(ratio: float) -> float:
        return float(np.subtract(*map(log_mean, terms(ratio))))

    finite = both[np.isfinite(both)]
    ratio = optimize.brentq(imbalance, finite.min() - 50, finite.max() + 50, maxiter=2000)
    variances = (
        _relative_variance(np.exp(logs - logs.max()), least)
        for logs, least in zip(terms(ratio), inflations, strict=True)
    )
    return Estimate(ratio, math.sqrt(sum(variances)), math.nan)
