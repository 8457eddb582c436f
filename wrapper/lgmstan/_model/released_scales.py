"""What priors="scaled" meant under earlier rules. Format 1 and checkpoints hold no priors."""

import math
from dataclasses import replace
from typing import Self

import numpy as np

from .._families import Family, Observations
from .._latent.walks import Walk
from .._priors.hyper_spec import HyperSpec
from .._priors.scalar import ScalarPrior, weak_precision_prior
from .._priors.transforms import IDENTITY
from .._priors.wishart import Wishart
from .._types import Bools, Floats
from .rough_fit import RoughFit
from .scales import WIDTH, Scales, column_scales
from .terms import Term


class SecondScales(Scales):
    """Every row is judged by itself, and a walk by its whole range."""

    rough_fit = staticmethod(RoughFit.by_least_squares)

    def of_family(self, hyper: HyperSpec) -> ScalarPrior:
        return hyper.scaled_prior or weak_precision_prior(self.noise)

    def of_term(self, term: Term, hyper: HyperSpec) -> ScalarPrior:
        walk = term.structure
        spread = walk.spread_with_pauses if isinstance(walk, Walk) else term.spread
        sd = math.sqrt(self.effects(term)[0, 0]) / spread
        return hyper.scaled_prior or weak_precision_prior(sd)

    def term_size(self, term: Term) -> float:
        return self.residual


class FirstScales(SecondScales):
    @classmethod
    def of(cls, family: Family, observations: Observations, fit: RoughFit, least: float) -> Self:
        scales = super().of(family, observations, fit, 0.0)
        return scales if family.link is IDENTITY else replace(scales, spread=1.0, residual=1.0)

    def coefficients(self, has_intercept: bool, given: Bools) -> tuple[Floats, Floats, Floats]:
        """Each on its column's scale, and the intercept at the columns' means."""
        matrix = self.fit.design
        contrast, sizes = np.eye(matrix.shape[1]), column_scales(matrix, centred=False)
        if has_intercept:
            contrast[0] = matrix.mean(axis=0)
        constant = _constant(matrix)
        mean = 0 * sizes if constant is None else constant * self.fit.center
        return mean, self.separate_precisions(), contrast

    def separate_precisions(self) -> Floats:
        matrix = self.fit.design
        if _constant(matrix) is not None:
            return super().separate_precisions()
        sd = math.hypot(self.fit.center, self.spread) / column_scales(matrix, centred=False)
        return (WIDTH * sd) ** -2

    def correlated(self, term: Term) -> Wishart:
        return self.wishart(term)


RELEASED_SCALES: dict[int, type[Scales]] = {1: FirstScales, 2: SecondScales}


def _constant(matrix: Floats) -> Floats | None:
    """The coefficients that make a predictor of 1, if any do."""
    sizes = column_scales(matrix, centred=False)
    constant = np.linalg.lstsq(matrix / sizes, np.ones(len(matrix)))[0] / sizes
    if not np.allclose(matrix @ constant, 1):
        return None
    return np.where(np.abs(constant * sizes) > 1e-6, constant.round(12), 0)
