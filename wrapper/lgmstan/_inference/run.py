"""How a run is asked for, and what it leaves."""

import secrets
import sys
from dataclasses import dataclass, field

from .._arguments import flag, number, whole
from .._coordinates.coordinates import raw_size
from .._draws.diagnostics import LEAST_ESS, Convergence
from .._draws.posterior import Posterior
from .._errors import InputError, require_choice
from .._limits import CHAINS, STORED_DRAWS, WARMUP
from .._model import Model
from .._system import usable_cores
from .._types import Floats


def fresh_seed() -> int:
    return secrets.randbits(31)


@dataclass(frozen=True)
class Options:
    """Checked on creation, and made of plain values."""

    method: str = "nuts"
    engine: str = "auto"
    chains: int = 4
    draws: int = 1000
    warmup: int | None = None
    seed: int = field(default_factory=fresh_seed)
    progress: bool | None = None
    target_accept: float | None = None
    prior_only: bool = False
    ess: int | None = None  # with this aim, `draws` is the least that a run makes
    cores: int = field(default_factory=usable_cores)  # never changes the draws

    def __post_init__(self) -> None:
        require_choice("method", self.method, ("nuts", "laplace", "gibbs"))
        require_choice("engine", self.engine, ("auto", "cmdstan", "embedded"))
        checked: dict[str, object] = {
            "chains": whole(self.chains, "chains", 1),
            "draws": whole(self.draws, "draws", 10),
            "seed": fresh_seed() if self.seed is None else whole(self.seed, "seed", 0),
            "prior_only": flag(self.prior_only, "prior_only"),
        }
        CHAINS.check(self.chains)
        if self.ess is not None:
            checked["ess"] = whole(self.ess, "ess", LEAST_ESS)
        if self.warmup is not None:
            checked["warmup"] = whole(self.warmup, "warmup", 1)
            WARMUP.check(self.warmup)
        if self.progress is not None:
            checked["progress"] = flag(self.progress, "progress")
        if self.target_accept is not None:
            checked["target_accept"] = number(self.target_accept, "target_accept")
            if not 0 < self.target_accept < 1:
                raise InputError(
                    f"target_accept must lie between 0 and 1, not {self.target_accept}."
                )
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def total(self) -> int:
        return self.chains * self.draws

    @property
    def shows_progress(self) -> bool:
        if self.progress is not None:
            return self.progress
        return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())

    def check_size(self, model: Model) -> None:
        if self.method == "gibbs" and not model.spec.hierarchical:
            raise InputError("method='gibbs' is for hierarchical_normal. Use 'nuts' or 'laplace'.")
        effects = sum(term.size for term in model.terms) if self.prior_only else 0
        STORED_DRAWS.check(self.total * (raw_size(model) + len(model.hypers.entries) + effects + 8))


@dataclass(frozen=True)
class Record:
    """What was really run."""

    engine: str
    versions: dict[str, str] = field(default_factory=dict)
    adaptation: str | None = None  # NUTS: "short" or "full"
    warmup: int = 0
    thin: int = 1
    target_accept: float | None = None
    fallback: list[str] = field(default_factory=list)  # why each quicker path was left
    rival: str | None = None  # a hyperparameter along which there is a second mode
    # How far twice the neighbours would move a Matérn model's posterior means, in their sds.
    neighbour_error: float | None = None


@dataclass(frozen=True)
class Run:
    posterior: Posterior
    options: Options
    record: Record
    convergence: Convergence
    mode: Floats  # all of θ
