"""The vector θ of a model, entry by entry, with the default priors."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from .._columns import Levels
from .._priors.hyper_spec import HyperSpec
from .._priors.lkj import Lkj
from .._priors.pooling import Pooling
from .._priors.scalar import ScalarPrior
from .._priors.transforms import IDENTITY, LOG, Transform
from .._priors.wishart import Wishart
from .._types import Floats
from .defaults import SIGMA0_SQ_PRIOR, Defaults
from .terms import Term

_DIAGONAL_INITIAL = 2.0  # of a correlated term's L


@dataclass(frozen=True)
class Hyperparameter:
    name: str  # its row in the summary of θ
    transform: Transform
    prior: ScalarPrior | None  # None under a joint prior: a correlated term, or pooled strata
    initial: float
    fixed: bool = False
    prior_given: bool = False
    initial_given: bool = False
    kind: str = ""  # its name in the table that declares it, such as "prec"
    documented: ScalarPrior | None = None  # the law that a bare `param` belongs to
    weak: ScalarPrior | None = None  # for the prior check

    @classmethod
    def of(cls, name: str, spec: HyperSpec, prior: ScalarPrior | None) -> Self:
        kind = spec.name.partition("[")[0].removeprefix("group_")
        entry = cls(name, spec.transform, prior, spec.initial, kind=kind)
        return replace(entry, documented=spec.prior, weak=spec.weak_prior)


@dataclass
class Hyperparameters:
    """θ holds the family's entries first, then each latent term's."""

    entries: list[Hyperparameter] = field(default_factory=list)
    family_size: int = 0
    strata: slice = field(default_factory=lambda: slice(0, 0))  # the noise's log precisions
    terms: dict[str, slice] = field(default_factory=dict)
    joint: dict[str, Wishart | Lkj] = field(default_factory=dict)  # of each correlated term
    pooling: Pooling | None = None  # log σ₀² then follows the strata

    @classmethod
    def of(cls, defaults: Defaults, strata: Levels | None, terms: tuple[Term, ...]) -> Self:
        hypers = cls()
        hypers._add_family(defaults, strata)
        for term in terms:
            hypers._add_term(defaults, term)
        return hypers

    @property
    def free(self) -> list[int]:
        return [position for position, entry in enumerate(self.entries) if not entry.fixed]

    @property
    def lkjs(self) -> list[tuple[slice, Lkj]]:
        """The LKJ priors, each with its part of θ. None of that part is fixed."""
        return [(self.terms[name], p) for name, p in self.joint.items() if isinstance(p, Lkj)]

    def with_fixed(self, theta: Floats, span: slice = slice(None)) -> Floats:
        """`theta`, which covers `span`, with the fixed entries at their values."""
        entries = self.entries[span]
        return np.where([e.fixed for e in entries], [e.initial for e in entries], theta)

    def log_densities(self, theta: Floats) -> dict[str, Floats]:
        """Each prior, at each row of θ. Fixing part of a joint one changes it by a constant."""
        parts = {
            entry.name: entry.prior.log_density(theta[:, position])
            for position, entry in enumerate(self.entries)
            if entry.prior and not entry.fixed
        }
        for name, prior in self.joint.items():
            parts[f"{name}.theta"] = prior.log_density(theta[:, self.terms[name]])
        if self.pooling:
            log_sigma0_sq = theta[:, self.strata.stop]
            parts["prec"] = self.pooling.log_density(theta[:, self.strata], log_sigma0_sq)
        return parts

    def _add_family(self, defaults: Defaults, strata: Levels | None) -> None:
        is_pooled = defaults.spec.pool_strata
        for spec in defaults.spec.likelihood.hypers(defaults.observations):
            names, prior = [spec.name], defaults.of_family(spec)
            if spec.name == "prec":
                if strata:
                    names = [f"prec[{label}]" for label in strata.labels]
                    prior = None if is_pooled else prior
                self.strata = slice(len(self.entries), len(self.entries) + len(names))
            self.entries += [Hyperparameter.of(name, spec, prior) for name in names]
        if defaults.spec.se:  # the weights are then the whole precision
            self.entries[self.strata] = [Hyperparameter("prec", LOG, None, 0.0, fixed=True)]
        if is_pooled:
            self.pooling = Pooling()
            spec = HyperSpec("sigma0_sq", LOG, SIGMA0_SQ_PRIOR, initial=0.0)
            self.entries.append(Hyperparameter.of(spec.name, spec, defaults.of_sigma0_sq()))
        self.family_size = len(self.entries)

    def _add_term(self, defaults: Defaults, term: Term) -> None:
        self.terms[term.name] = slice(len(self.entries), len(self.entries) + term.theta_size)
        for spec in term.hypers:
            prior = defaults.of_term(term, spec)
            self.entries.append(Hyperparameter.of(f"{term.name}.{spec.name}", spec, prior))
        if term.order == 1:
            return
        self.joint[term.name] = defaults.of_correlated(term)
        for position in range(term.theta_size):
            initial = _DIAGONAL_INITIAL if position < term.order else 0.0
            name = f"{term.name}.theta{position + 1}"
            self.entries.append(Hyperparameter(name, IDENTITY, None, initial))
