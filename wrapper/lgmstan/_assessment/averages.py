"""Ratios of normalising constants from draws, with their Monte Carlo errors."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from .._inference.psis import smoothed_weights
from .._threads import chunks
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


def spaced_draws(count: int, wanted: int, cells_each: int) -> list[slice]:
    """At least `wanted` of `count` draws, or all, evenly spaced and a few at a time."""
    chosen = range(0, count, max(count // wanted, 1))
    parts = (chosen[part] for part in chunks(len(chosen), cells_each))
    return [slice(part.start, part.stop, part.step) for part in parts]


def _relative_variance(values: Floats, worth: float | None) -> float:
    """Of the mean of positive values. Means of batches allow for a chain's autocorrelation.

    `worth` is the effective size of resampled draws, whose order shows nothing.
    """
    scaled, batches = values / values.mean(), min(_BATCHES, len(values))
    means = scaled[: len(values) // batches * batches].reshape(batches, -1).mean(axis=1)
    return float(
        max(scaled.var() / min(len(values), worth or math.inf), means.var(ddof=1) / batches)
    )


def left_out_density(log_densities: Floats, worth: float | None = None) -> tuple[Estimate, Floats]:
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
    error = math.sqrt(_relative_variance(weights, worth))
    return Estimate(lowest + math.log(weights @ np.exp(excess)), error, shape), weights


def bridge(
    first: Floats, second: Floats, worths: tuple[float | None, float | None] = (None, None)
) -> Estimate:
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
        _relative_variance(np.exp(logs - logs.max()), worth)
        for logs, worth in zip(terms(ratio), worths, strict=True)
    )
    return Estimate(ratio, math.sqrt(sum(variances)), math.nan)
