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
from .released_scales import RELEASED_SCALES
from .rough_fit import RoughFit
from .rows import Rows
from .scales import Scales
from .spec import Spec
from .terms import Term

SIGMA0_SQ_PRIOR = LogGamma(1, 0.01)


@dataclass(frozen=True)
class Defaults:
    spec: Spec
    observations: Observations
    blocks: dict[str, Rows]  # by predictor
    is_scaled: bool
    width: float = 1.0  # widens the scaled priors
    rules: int | None = None  # in place of the spec's

    @cached_property
    def scales(self) -> Scales:
        """Of the first predictor, and of the noise."""
        # Known standard errors are a scale even where the responses all agree.
        least = math.sqrt(np.mean(1 / self.observations.weight)) if self.spec.se else 0.0
        kind = RELEASED_SCALES.get(self.rules or self.spec.rules, Scales)
        family, observations = self.spec.likelihood, self.observations
        rows = self.blocks[family.predictors[0]]
        fit = kind.rough_fit(family, observations, rows.design, rows.offset, rows.terms)
        return kind.of(family, observations, fit, least).widened(self.width)

    def scales_of(self, predictor: str) -> Scales:
        family, rows = self.spec.likelihood, self.blocks[predictor]
        if not (block := family.predictors.index(predictor)):
            return self.scales
        rough = family.split(family.rough_predictor(self.observations))[block]
        fit = RoughFit.at_level(float(np.mean(rough - rows.offset)), rows.design, rows.terms)
        return Scales.without_units(fit).widened(self.width)

    def scales_for(self, term: Term) -> Scales:
        """Those of the predictor that holds it."""
        (predictor,) = (name for name, rows in self.blocks.items() if term.name in rows.terms)
        return self.scales_of(predictor)

    def of_family(self, hyper: HyperSpec) -> ScalarPrior | None:
        return self.scales.of_family(hyper) if self.is_scaled else hyper.prior

    def of_sigma0_sq(self) -> ScalarPrior:
        return LogGamma(1, self.scales.noise**-2) if self.is_scaled else SIGMA0_SQ_PRIOR

    def of_term(self, term: Term, hyper: HyperSpec) -> ScalarPrior | None:
        is_documented = not term.structure or term.structure.is_documented or hyper.scaled_prior
        if is_documented and not self.is_scaled:
            return hyper.prior
        return self.scales_for(term).of_term(term, hyper)

    def of_correlated(self, term: Term) -> Lkj | Wishart:
        if not self.is_scaled:
            return self.wishart(term)
        return self.scales_for(term).correlated(term)

    def wishart(self, term: Term) -> Wishart:
        if not self.is_scaled:
            return Wishart(DEFAULT_DEGREES, np.eye(term.order))
        return self.scales_for(term).wishart(term)

    def sds(self, term: Term) -> tuple[ScalarPrior, ...]:
        """For an LKJ prior that comes without priors for the sds."""
        variances = np.diag(self.scales_for(term).effects(term))
        return tuple(weak_precision_prior(math.sqrt(variance)) for variance in variances)
