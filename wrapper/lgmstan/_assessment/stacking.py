"""Stacking weights (Yao, Vehtari, Simpson and Gelman 2018).

ArviZ exponentiates the log densities as they are, and one row that no model predicts then
leaves it at its equal starting weights.
"""

import numpy as np

from .._types import Floats

_MOST_STEPS = 100
_TOLERANCE = 1e-10
_NEGLIGIBLE = 1e-7  # a weight that only the barrier holds above 0


def stacking_weights(log_densities: Floats) -> Floats:
    """The mixture of the columns, one for each model, with the best log score over the rows."""
    best = log_densities.max(axis=1, keepdims=True)
    usable = np.isfinite(best[:, 0])
    # A factor that a row's densities share does not move the optimum.
    densities = np.exp(log_densities[usable] - best[usable])
    weights = np.full(densities.shape[1], 1 / densities.shape[1])
    barrier = 1.0
    while barrier > _TOLERANCE * max(len(densities), 1):
        weights, barrier = _centred(densities, weights, barrier), barrier / 10
    weights[weights < _NEGLIGIBLE] = 0
    return weights / weights.sum()


def _centred(densities: Floats, weights: Floats, barrier: float) -> Floats:
    """Newton's method on Σ log(densities · w) - rows · Σ w + barrier · Σ log w.

    The middle term makes the weights sum to 1, and the last keeps them positive. Steps are in
    proportion to each weight, and damped as for a self-concordant function.
    """
    for _ in range(_MOST_STEPS):
        shares = densities * weights / (densities @ weights)[:, None]
        gradient = shares.sum(axis=0) - len(densities) * weights + barrier
        step = np.linalg.solve(shares.T @ shares + barrier * np.eye(len(weights)), gradient)
        decrement = np.sqrt(max(gradient @ step, 0) / barrier)
        weights = weights * (1 + step / (1 + decrement))
        if decrement < 0.01:
            break
    return weights
