"""The units of the data, and the priors that priors="scaled" makes of them."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._errors import InputError
from .._families import Family, Observations
from .._latent import Copied, Smooth, innermost
from .._latent.autoregression import Ar1
from .._latent.walks import Walk
from .._priors.hyper_spec import HyperSpec
from .._priors.lkj import Lkj
from .._priors.scalar import Normal, ScalarPrior, weak_precision_prior
from .._priors.transforms import IDENTITY
from .._priors.wishart import Wishart
from .._types import Bools, Floats
from .rough_fit import RoughFit, root_mean_square
from .terms import Term, TermRows

# One sd of a covariate may move the predictor by this many of its sds.
WIDTH = 2.5


@dataclass(frozen=True)
class Scales:
    """On the scale of η, apart from the noise, which is in the response's units."""

    fit: RoughFit
    center_error: float  # by how much more than `spread` the centre may be out
    spread: float
    residual: float  # what the fixed effects leave
    noise: float
    loudest_noise: float  # among the strata
    width: float = 1.0  # by which all of these have been widened

    @staticmethod
    def rough_fit(
        family: Family,
        observations: Observations,
        design: Floats,
        offset: Floats,
        terms: dict[str, TermRows],
    ) -> RoughFit:
        return RoughFit.of(family, observations, design, offset, terms)

    @classmethod
    def of(cls, family: Family, observations: Observations, fit: RoughFit, least: float) -> Self:
        """No spread is taken to be below `least`."""
        left = root_mean_square(fit.residuals)
        if family.link is not IDENTITY:
            least = 1.0  # such a link has no units, and one response says little about η
        elif max(left, least) <= 1e-13 * math.hypot(fit.center, fit.spread):
            raise InputError(
                "The response is constant, or the fixed effects fit it exactly, so there is no "
                "scale for priors to take. Give the priors yourself."
            )
        noise = loudest = math.nan
        if any(hyper.name == "prec" for hyper in family.hypers(observations)):
            noise = loudest = family.noise_scale(observations, fit.residuals)
        if observations.strata > 1 and family.is_stratified:
            squares = observations.stratum_totals(observations.weight * fit.residuals**2)
            loudest = math.sqrt(np.max(squares / observations.stratum_sizes))
        spread = max(fit.spread or left, least)
        return cls(fit, fit.center_error, spread, max(left, least), noise, loudest)

    @classmethod
    def without_units(cls, fit: RoughFit) -> Self:
        """Of a predictor after the first, where a change of 1 is a large one."""
        return cls(fit, fit.center_error, 1.0, 1.0, math.nan, math.nan)

    def widened(self, factor: float) -> Self:
        sizes = ("center_error", "spread", "residual", "noise", "loudest_noise", "width")
        return replace(self, **{name: factor * getattr(self, name) for name in sizes})

    def of_family(self, hyper: HyperSpec) -> ScalarPrior:
        prior = self.fit.shape_priors.get(hyper.name, hyper.scaled_prior)
        return prior or weak_precision_prior(self.loudest_noise)

    def of_term(self, term: Term, hyper: HyperSpec) -> ScalarPrior:
        """Of a term with one component."""
        prior, structure = hyper.scaled_prior, term.structure
        series = (
            getattr(structure.groups, "series", None) if isinstance(structure, Copied) else None
        )
        series = series if hyper.name == "group_rho" else innermost(structure)
        if isinstance(series, Ar1) and isinstance(prior, Normal):
            # Neighbours that lie k steps apart are as alike as others if θ is about log k higher.
            return replace(prior, mean=math.log(np.median(np.diff(series.steps))))
        if prior:
            return prior
        sd = math.sqrt(self.effects(term)[0, 0]) / term.spread
        if isinstance(
            structure, Walk | Smooth
        ):  # it may turn far more often than once in its range
            sd = max(sd, self.width * self._apparent_sd(term, structure))
        return weak_precision_prior(sd)

    def _apparent_sd(self, term: Term, walk: Walk | Smooth) -> float:
        fit, rows = self.fit, self.fit.terms[term.name]
        dispersion = np.mean(fit.score**2 / fit.information)
        size = root_mean_square(rows.weight)
        if not (dispersion and size):
            return 0.0
        if isinstance(walk, Smooth):
            loadings = rows.matrix(len(walk), len(walk))
            return walk.apparent_sd(loadings, fit.score / dispersion, fit.information / dispersion)
        loading, unit = rows.loading[:, 0] / size, math.sqrt(dispersion)
        totals = np.bincount(rows.unit, loading * fit.score / unit, len(walk))
        information = np.bincount(rows.unit, loading**2 * fit.information, len(walk))
        return float(walk.apparent_sd(totals, information) * unit / size)

    def term_size(self, term: Term) -> float:
        """A few small groups can lie far out, and still leave little in most rows."""
        return max(self.residual, self.width * self.fit.term_sizes[term.name])

    def coefficients(self, has_intercept: bool, given: Bools) -> tuple[Floats, Floats, Floats]:
        """The means, precisions and contrasts of the coefficients' priors.

        The columns are made orthogonal, each to those before it, and all get the same prior for
        their size. No origin, unit, reference level or basis can then change the answer.
        """
        matrix, center = self.fit.design, self.fit.center
        is_last = given.copy()  # the user's priors replace the rows that come last
        is_last[:1] &= not has_intercept
        order = np.argsort(is_last, kind="stable")
        triangle, sizes = orthogonal_parts(matrix[:, order])
        # The coefficients that come nearest to a constant predictor, and what they leave of it.
        constant = np.eye(1, len(order))[0]
        if not has_intercept:
            constant = np.linalg.solve(triangle.T, matrix[:, order].mean(axis=0)) / sizes**2
        if abs(np.sum((constant * sizes) ** 2) - 1) < 1e-8:
            is_level = np.abs(constant * sizes) > 1e-6
            mean = np.where(is_level, constant.round(12), 0) * center
            spread = np.hypot(self.spread, is_level * self.center_error)
        else:
            mean, spread = 0 * sizes, math.hypot(center, self.center_error, self.spread)
        back = np.argsort(order)
        return mean[back], ((WIDTH * spread / sizes) ** -2)[back], triangle[np.ix_(back, back)]

    def separate_precisions(self) -> Floats:
        """For a coefficient whose prior is given a mean, but no precision."""
        return (WIDTH * self.spread / column_scales(self.fit.design, centred=True)) ** -2

    def correlated(self, term: Term) -> Lkj | Wishart:
        """Of a term with several. Its columns are made orthogonal, as the fixed effects' are."""
        if term.slopes:
            triangle, sizes = orthogonal_parts(self.fit.terms[term.name].loading)
            sds = self.term_size(term) / sizes
        else:
            triangle, sds = np.eye(term.order), np.sqrt(np.diag(self.effects(term)))
        return Lkj(1.0, tuple(map(weak_precision_prior, sds.tolist())), triangle.T)

    def wishart(self, term: Term) -> Wishart:
        """r = k + 1 makes each correlation uniform."""
        return Wishart(term.order + 1, self.effects(term) / 4)

    def effects(self, term: Term) -> Floats:
        """The covariance at which each component alone would explain the residuals."""
        rows, residual = self.fit.terms[term.name], self.term_size(term)
        if not term.slopes:
            size = root_mean_square(rows.weight) or 1.0
            return np.eye(term.order) * (residual / size) ** 2
        root = np.diag(residual / column_scales(rows.loading, centred=term.slopes.has_intercept))
        if term.slopes.has_intercept:
            # The groups differ by that much within the data's range, not in the year 0.
            nearest = np.clip(0, rows.loading.min(axis=0), rows.loading.max(axis=0))
            root[0, 1:] = -nearest[1:] * np.diag(root)[1:]
        return root @ root.T


def orthogonal_parts(matrix: Floats) -> tuple[Floats, Floats]:
    """`matrix` is orthogonal columns of these root mean squares, times this unit triangle."""
    triangle = np.asarray(np.linalg.qr(matrix, mode="r"))
    is_rounding = np.abs(triangle) < 1e-13 * np.linalg.norm(triangle, axis=0)
    triangle[np.triu(is_rounding, 1)] = 0
    diagonal = np.diag(triangle)
    return triangle / diagonal[:, None] + 0.0, np.abs(diagonal) / math.sqrt(len(matrix))


def column_scales(matrix: Floats, *, centred: bool) -> Floats:
    """Each column's sd if `centred` and it varies, or else its root mean square."""
    root_mean_square = np.sqrt(np.mean(matrix**2, axis=0))
    varies = np.ptp(matrix, axis=0) > 0
    return np.where(varies & centred, matrix.std(axis=0), root_mean_square)
