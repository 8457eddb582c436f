"""The priors of whatever the user gives none."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._families import Observations
from .._priors.hyper_spec import HyperSpec
from .._priors.lkj import Lkj
from .._priors.scalar import LogGamma, ScalarPrior, weak_precision_prior
from .._priors.wishart import DEFAULT_DEGREES, Wishart
from .._types import Floats
from .released_scales import RELEASED_SCALES
from .scales import Scales
from .spec import Spec
from .terms import Term, TermRows

SIGMA0_SQ_PRIOR = LogGamma(1, 0.01)


@dataclass(frozen=True)
class Defaults:
    spec: Spec
    observations: Observations
    design: Floats
    offset: Floats
    terms: dict[str, TermRows]
    is_scaled: bool
    width: float = 1.0  # widens the scaled priors
    rules: int | None = None  # in place of the spec's

    @cached_property
    def scales(self) -> Scales:
        # Known standard errors are a scale even where the responses all agree.
        least = math.sqrt(np.mean(1 / self.observations.weight)) if self.spec.se else 0.0
        kind = RELEASED_SCALES.get(self.rules or self.spec.rules, Scales)
        family, observations = self.spec.likelihood, self.observations
        fit = kind.rough_fit(family, observations, self.design, self.offset, self.terms)
        return kind.of(family, observations, fit, least).widened(self.width)

    def of_family(self, hyper: HyperSpec) -> ScalarPrior | None:
        return self.scales.of_family(hyper) if self.is_scaled else hyper.prior

    def of_sigma0_sq(self) -> ScalarPrior:
        return LogGamma(1, self.scales.noise**-2) if self.is_scaled else SIGMA0_SQ_PRIOR

    def of_term(self, term: Term, hyper: HyperSpec) -> ScalarPrior | None:
        return self.scales.of_term(term, hyper) if self.is_scaled else hyper.prior

    def of_correlated(self, term: Term) -> Lkj | Wishart:
        if not self.is_scaled:
            return self.wishart(term)
        return self.scales.correlated(term)

    def wishart(self, term: Term) -> Wishart:
        if not self.is_scaled:
            return Wishart(DEFAULT_DEGREES, np.eye(term.order))
        return self.scales.wishart(term)

    def sds(self, term: Term) -> tuple[ScalarPrior, ...]:
        """For an LKJ prior that comes without priors for the sds."""
        variances = np.diag(self.scales.effects(term))
        return tuple(weak_precision_prior(math.sqrt(variance)) for variance in variances)
