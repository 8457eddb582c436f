"""Pareto-smoothed importance weights (Vehtari et al. 2024).

The tests hold this to ArviZ's, whose import takes longer than a thousand small fits' weights.
"""

import math

import numpy as np

from .._types import Floats


def smoothed_weights(log_ratios: Floats) -> tuple[Floats, float]:
    """Weights that sum to 1, and the tail's Pareto shape k."""
    size = len(log_ratios)
    weights = np.exp(log_ratios - log_ratios.max())
    order = np.argsort(weights)
    cutoff = weights[order[-math.ceil(min(size / 5, 3 * math.sqrt(size))) - 1]]
    tail = order[weights[order] > cutoff]
    if len(tail) < 5:
        return weights / weights.sum(), math.inf
    shape, scale = _fit_pareto(weights[tail] - cutoff)
    if not math.isfinite(shape):
        return weights / weights.sum(), math.inf
    probabilities = (np.arange(len(tail)) + 0.5) / len(tail)
    with np.errstate(over="ignore"):
        quantiles = scale * np.expm1(-shape * np.log1p(-probabilities)) / shape
    weights[tail] = np.minimum(cutoff + quantiles, 1)
    return weights / weights.sum(), shape


def _fit_pareto(excess: Floats) -> tuple[float, float]:
    """Zhang and Stephens's estimate from sorted values, with the shape drawn towards 0.5."""
    size = len(excess)
    points = 30 + int(math.sqrt(size))
    with np.errstate(all="ignore"):
        grid = 1 - np.sqrt(points / (np.arange(points) + 0.5))
        grid = grid / (3 * excess[int(size / 4 + 0.5) - 1]) + 1 / excess[-1]
        shapes = np.log1p(-np.outer(grid, excess)).mean(axis=1)
        profile = size * (np.log(-grid / shapes) - shapes - 1)
        best = np.average(grid, weights=np.exp(profile - profile.max()))
        shape = float(np.log1p(-best * excess).mean())
    return (size * shape + 5) / (size + 10), float(-shape / best)
