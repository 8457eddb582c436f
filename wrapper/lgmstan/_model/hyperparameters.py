"""The vector θ of a model, entry by entry, with the default priors."""

from dataclasses import dataclass, field

import numpy as np

from .._columns import Levels
from .._families import Family
from .._priors.pooling import Pooling
from .._priors.scalar import LogGamma, ScalarPrior, weak_precision_prior
from .._priors.transforms import IDENTITY, LOG, Transform
from .._priors.wishart import DEFAULT_DEGREES, Wishart
from .._types import Floats
from .scales import Scales
from .terms import Term

_IID_PRIOR = LogGamma(1, 5e-5)
_IID_INITIAL = 4.0
_SIGMA0_SQ_PRIOR = LogGamma(1, 0.01)


@dataclass(frozen=True)
class Hyperparameter:
    name: str  # its row in the summary of θ
    transform: Transform
    prior: ScalarPrior | None  # None under a joint prior: Wishart, or pooled strata
    initial: float
    fixed: bool = False
    prior_given: bool = False
    initial_given: bool = False


@dataclass
class Hyperparameters:
    """θ holds the family's entries first, then each latent term's."""

    entries: list[Hyperparameter] = field(default_factory=list)
    family_size: int = 0
    strata: slice = field(default_factory=lambda: slice(0, 0))  # the noise's log precisions
    terms: dict[str, slice] = field(default_factory=dict)
    wisharts: dict[str, Wishart] = field(default_factory=dict)
    pooling: Pooling | None = None  # log σ₀² then follows the strata

    @property
    def free(self) -> list[int]:
        return [position for position, entry in enumerate(self.entries) if not entry.fixed]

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
        for name, wishart in self.wisharts.items():
            parts[f"{name}.theta"] = wishart.log_density(theta[:, self.terms[name]])
        if self.pooling:
            log_sigma0_sq = theta[:, self.strata.stop]
            parts["prec"] = self.pooling.log_density(theta[:, self.strata], log_sigma0_sq)
        return parts

    def add_family(
        self, family: Family, strata: Levels | None, pooled: bool, scales: Scales | None
    ) -> None:
        for spec in family.hypers:
            if spec.prior is None:
                continue
            prior: ScalarPrior | None = spec.prior
            if scales:
                prior = spec.scaled_prior or weak_precision_prior(scales.noise)
            names = [spec.name]
            if spec.per_stratum and strata:
                names = [f"{spec.name}[{label}]" for label in strata.labels]
                prior = None if pooled else prior
            if spec.name == "prec":
                self.strata = slice(len(self.entries), len(self.entries) + len(names))
            self.entries += [Hyperparameter(n, spec.transform, prior, spec.initial) for n in names]
        if pooled:
            self.pooling = Pooling()
            prior = LogGamma(1, scales.noise**-2) if scales else _SIGMA0_SQ_PRIOR
            self.entries.append(Hyperparameter("sigma0_sq", LOG, prior, initial=0.0))
        self.family_size = len(self.entries)

    def add_term(self, term: Term, spread: Floats | None) -> None:
        """`spread` is the covariance that scaled priors take their size from."""
        self.terms[term.name] = slice(len(self.entries), len(self.entries) + term.theta_size)
        if term.order == 1:
            prior = _IID_PRIOR if spread is None else weak_precision_prior(np.sqrt(spread.item()))
            self.entries.append(Hyperparameter(f"{term.name}.prec", LOG, prior, _IID_INITIAL))
            return
        # r = k + 1 makes each correlation uniform.
        self.wisharts[term.name] = (
            Wishart(DEFAULT_DEGREES, np.eye(term.order))
            if spread is None
            else Wishart(term.order + 1, spread / 4)
        )
        for position in range(term.theta_size):
            initial = _IID_INITIAL / 2 if position < term.order else 0.0
            name = f"{term.name}.theta{position + 1}"
            self.entries.append(Hyperparameter(name, IDENTITY, None, initial))
