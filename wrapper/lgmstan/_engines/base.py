"""What an engine is asked, and what it returns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._types import Floats, Ints

MAX_TREE_DEPTH = 10
METRIC_ADAPTS_FROM = 150  # warm-up iterations: Stan's three stages need this many
# Stan's sampler columns, and ArviZ's names for them.
STATISTICS = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}
# How a kept draw answers for the transitions that are dropped beside it.
_POOLING: dict[str, np.ufunc] = {"diverging": np.add, "n_steps": np.add, "tree_depth": np.maximum}


@dataclass(frozen=True)
class NutsSettings:
    starts: dict[str, Floats]  # for each Stan parameter, chains by entries
    inverse_metric: Floats  # a vector for a diagonal metric
    warmup: int  # below METRIC_ADAPTS_FROM, the step size alone adapts
    draws: int
    thin: int
    target_accept: float
    seed: int
    cores: int
    progress: bool
    max_depth: int = MAX_TREE_DEPTH
    step_size: float | None = None  # to go on from an earlier run, with no warm-up

    @property
    def chains(self) -> int:
        return len(next(iter(self.starts.values())))

    @property
    def transitions(self) -> int:
        """Of each chain, after its warm-up."""
        return self.draws * self.thin

    @property
    def metric(self) -> str:
        return "dense_e" if self.inverse_metric.ndim == 2 else "diag_e"


@dataclass(frozen=True)
class Chains:
    """Each array runs over chains, then draws."""

    points: Floats  # then over the entries of Stan's parameters block
    statistics: dict[str, Floats]

    @property
    def flat(self) -> Floats:
        """The points, one chain after another."""
        return self.points.reshape(-1, self.points.shape[2])

    def keeping(self, chosen: Ints) -> "Chains":
        """The draws at these rising positions, a row of them for each chain.

        No trouble is dropped with the others: `diverging` and `n_steps` keep their totals, and
        `tree_depth` is the deepest from a kept draw to the next.
        """
        rows, spans = np.arange(len(chosen))[:, None], chosen.copy()
        spans[:, 0] = 0
        statistics = {name: values[rows, chosen] for name, values in self.statistics.items()}
        for name, pooling in _POOLING.items():
            pairs = zip(self.statistics[name], spans, strict=True)
            statistics[name] = np.array([pooling.reduceat(values, span) for values, span in pairs])
        return Chains(self.points[rows, chosen], statistics)

    def thinned(self, thin: int) -> "Chains":
        """Stan's own thinning would leave no record of the transitions that it skips."""
        if thin == 1:
            return self
        count, length = self.statistics["lp"].shape
        return self.keeping(np.tile(np.arange(0, length, thin), (count, 1)))


class Program(Protocol):
    """A Stan program with its data, as one engine runs it. Points are raw coordinates."""

    def evaluate(self, points: Iterable[Floats]) -> Iterator[tuple[float, Floats] | None]:
        """The log density and its gradient at each point, or None where Stan rejects it."""

    def optimize(self, start: Floats) -> Floats | None:
        """A mode, or None if Stan gives up."""

    def sample(self, settings: NutsSettings) -> Chains: ...
