"""The prior that pools strata: τ ~ Gamma(ν₀/2, ν₀σ₀²/2), with p(ν₀) ∝ exp(-α ν₀)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._threads import chunks
from .._types import Floats

LARGEST_NU0 = 5000


@dataclass(frozen=True)
class Pooling:
    alpha: float = 1.0
    fixed_nu0: int | None = None

    @property
    def span(self) -> tuple[int, int]:
        return (self.fixed_nu0, self.fixed_nu0) if self.fixed_nu0 else (1, LARGEST_NU0)

    def prior(self) -> tuple[Floats, Floats]:
        """The values of ν₀, and their log prior probabilities."""
        values = np.arange(self.span[0], self.span[1] + 1.0)
        return values, special.log_softmax(-self.alpha * values)

    def base_weights(self, strata: int) -> tuple[Floats, Floats]:
        """The values of ν₀ that can carry weight, and the data-free part of their log weights."""
        values, log_prior = self.prior()
        half = values / 2
        base = log_prior + strata * (half * np.log(half) - half - special.gammaln(half))
        # Differences between strata only move weight to smaller ν₀.
        kept = _weighty(base)
        return values[kept], base[kept]

    def _log_weights(self, log_tau: Floats, log_sigma0_sq: Floats) -> Iterator[Floats]:
        values, base = self.base_weights(log_tau.shape[1])
        spread = strata_spread(log_tau, log_sigma0_sq)
        kept = _weighty(base - np.fmin.reduce(spread, initial=np.inf) * values)
        for part in chunks(len(spread), kept.stop):
            yield base[kept] - np.outer(spread[part], values[kept])

    def log_density(self, log_tau: Floats, log_sigma0_sq: Floats) -> Floats:
        """Of each row of log precisions, with ν₀ summed out."""
        parts = self._log_weights(log_tau, log_sigma0_sq)
        return np.concatenate([special.logsumexp(part, axis=1) for part in parts])

    def draw_nu0(self, rng: np.random.Generator, log_tau: Floats, log_sigma0_sq: Floats) -> Floats:
        """One draw from ν₀'s conditional law for each row of log precisions."""
        parts = self._log_weights(log_tau, log_sigma0_sq)
        return self.span[0] + np.concatenate([draw_positions(rng, part) for part in parts])


def _weighty(log_weights: Floats) -> slice:
    """Up to the last weight that rounding would not lose."""
    return slice(np.flatnonzero(log_weights >= log_weights.max() - 40)[-1] + 1)


def strata_spread(log_tau: Floats, log_sigma0_sq: Floats) -> Floats:
    """How far the precisions lie from 1/σ₀². ν₀'s log weight falls by ν₀ times this."""
    log_ratio = log_tau + log_sigma0_sq[:, None]
    return 0.5 * (np.exp(log_ratio).sum(axis=1) - log_ratio.sum(axis=1) - log_tau.shape[1])


def draw_positions(rng: np.random.Generator, log_weights: Floats) -> Floats:
    """One position for each row, in proportion to its weights."""
    cumulative = np.exp(log_weights - log_weights.max(axis=1, keepdims=True)).cumsum(axis=1)
    threshold = rng.uniform(size=(len(cumulative), 1)) * cumulative[:, -1:]
    return np.asarray((cumulative < threshold).sum(axis=1), dtype=float)
