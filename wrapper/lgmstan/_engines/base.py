"""What an engine is asked, and what it returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from .._types import Floats

if TYPE_CHECKING:
    from .embedded import StanDensity

MAX_TREE_DEPTH = 10
VARIABLES = ("beta", "theta", "effects")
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


@dataclass(frozen=True)
class NutsSettings:
    starts: dict[str, Floats]  # for each Stan parameter, chains by entries
    inverse_metric: Floats  # a vector for a diagonal metric
    warmup: int  # below 150, Stan adapts the step size alone
    draws: int
    thin: int
    target_accept: float
    seed: int
    cores: int
    progress: bool

    @property
    def chains(self) -> int:
        return len(next(iter(self.starts.values())))

    @property
    def metric(self) -> str:
        return "dense_e" if self.inverse_metric.ndim == 2 else "diag_e"


@dataclass(frozen=True)
class Chains:
    """Each array runs over chains, then draws, then a variable's entries."""

    variables: dict[str, Floats]
    statistics: dict[str, Floats]


class Engine(Protocol):
    name: str

    def versions(self) -> dict[str, str]: ...

    def sample(self, density: "StanDensity", settings: NutsSettings) -> Chains: ...
