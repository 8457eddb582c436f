"""The γ test of uniform ranks, after Säilynoja, Bürkner and Vehtari.

γ is the least two-sided binomial tail probability along the ranks' ECDF, so a departure in a tail
counts as much as one in the middle. Its null law is computed exactly, since simulation does not
reach the small levels that hundreds of tests need.
"""

import numpy as np
from scipy import optimize, stats

from .values import Floats, Ints

SMALLEST_P = 1e-12  # a p-value is 1 less a sum, so rounding rules below this


class GammaTest:
    def __init__(self, replications: int, levels: int) -> None:
        """Ranks run from 0 to `levels` - 1."""
        self.replications, self.levels = replications, levels
        self.grid = np.arange(1, levels + 1) / levels
        law, counts = stats.binom(replications, self.grid[:, None]), np.arange(replications + 1)
        self._tails = 2 * np.minimum(law.cdf(counts), law.sf(counts - 1))

    def counts(self, ranks: Ints) -> Ints:
        """How many ranks are at most each value."""
        return np.bincount(ranks, minlength=self.levels).cumsum()

    def p_value(self, ranks: Ints) -> float:
        gamma = self._tails[np.arange(self.levels), self.counts(ranks)].min()
        return max(self._chance_of(gamma), SMALLEST_P)

    def band(self, level: float) -> tuple[Floats, Floats]:
        """The least and greatest ECDF that a test at this level accepts."""
        log_gamma = optimize.bisect(lambda x: self._chance_of(np.exp(x)) - level, -40, 0, xtol=1e-4)
        inside = self._tails > np.exp(log_gamma)
        lowest, highest = inside.argmax(axis=1), self.replications - inside[:, ::-1].argmax(axis=1)
        return lowest / self.replications, highest / self.replications

    def _chance_of(self, gamma: float) -> float:
        """P(γ ≤ gamma). Multinomial counts are independent Poisson ones, given their total."""
        total = self.replications
        step = np.trim_zeros(stats.poisson.pmf(np.arange(total + 1), total / self.levels), "b")
        staying = np.eye(1, total + 1)[0]
        for tails in self._tails:
            # Mirror images have the same γ up to rounding, and must count as ties.
            staying = np.convolve(staying, step)[: total + 1] * (tails > gamma * (1 + 1e-9))
        return float(1 - staying[total] / stats.poisson.pmf(total, total))
