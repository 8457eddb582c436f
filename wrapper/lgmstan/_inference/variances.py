"""Starts for the search, in which some variances vanish and the others take them over.

The likelihood levels off as a term's variance vanishes. A prior that peaks there, as the default
does, makes another mode, which may outweigh the first. So can the noise's, where the terms
could fit every row.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from .._coordinates.theta import working_log_prior
from .._model import Model, Term
from .._priors.transforms import IDENTITY
from .._priors.wishart import covariance_matrix, covariance_to_theta
from .._types import Floats

Collapsed = frozenset[int]  # positions in θ of the variances that have vanished
_LEAST_DROP = 0.5  # in log variance, from a start to the prior's peak
_LEAST_SHARE = 0.2  # of all the variance, for each one at a start
_CONFLICT = 3.0  # in a coefficient's prior sds


@dataclass(frozen=True)
class _Block:
    """A covariance matrix, and the part of θ that stands for it."""

    span: slice
    covariance: Floats
    loads: Floats  # what each component's variance is multiplied by in a typical row
    peak: Floats  # each component's variance at its prior's peak; inf if it cannot vanish
    is_apart: bool = False  # in a later predictor, so it trades no variance with the others

    @property
    def positions(self) -> range:
        return range(self.span.start, self.span.start + len(self.peak))

    @property
    def shares(self) -> Floats:
        return self.covariance.diagonal() * self.loads

    def theta(self, collapsed: Collapsed, shares: Floats) -> Floats:
        """With these shares for the components that are left, and their correlations kept."""
        is_gone = np.array([position in collapsed for position in self.positions])
        scale = np.where(is_gone, 0, np.sqrt(shares / self.shares))
        rest = self.covariance * np.outer(scale, scale)
        return covariance_to_theta(rest + np.diag(np.where(is_gone, self.peak, 0)))


class Variances:
    """The sources of variance in η and the noise, at the sizes that the data alone suggest."""

    def __init__(self, model: Model, theta: Floats) -> None:
        self.model, self.center = model, theta
        terms = [self._of_term(term) for term in model.terms]
        self.blocks = terms + self._of_noise()
        self.total_of_terms = sum(block.shares.sum() for block in terms if not block.is_apart)
        # The pilot can be far too low for a term whose variance others could explain.
        noise_shares = [block.shares.sum() for block in self.blocks[len(terms) :]]
        self.least_share = _LEAST_SHARE * (self.total_of_terms + np.mean(noise_shares or 0))
        groups = [frozenset(self._collapsible(block)) for block in self.blocks]
        self.of_terms: Collapsed = frozenset().union(*groups[: len(terms)])
        noise: Collapsed = frozenset().union(*groups[len(terms) :])
        # What may vanish as a whole: a term, or the noise.
        self.wholes = [group for group in (*groups[: len(terms)], noise) if group]
        self.collapsible = sorted(self.of_terms | noise)

    def _block(self, span: slice, loads: Floats, peak: Floats | float | None) -> _Block:
        least = np.full(len(loads), np.inf)
        if peak is not None:
            least = covariance_matrix(np.atleast_1d(peak)).diagonal()
        covariance = covariance_matrix(self.center[span])
        return _Block(span, (covariance + covariance.T) / 2, np.where(loads > 0, loads, 1), least)

    def _of_term(self, term: Term) -> _Block:
        hypers, rows = self.model.hypers, self.model.rows.terms[term.name]
        span = hypers.terms[term.name]
        if term.order == 1:  # a structured term's further θ are no variances
            span = slice(span.start, span.start + 1)
        prior = hypers.joint.get(term.name) or hypers.entries[span.start].prior
        squares = np.bincount(rows.component.ravel(), rows.loading.ravel() ** 2, term.order)
        loads = term.spread**2 * squares / len(self.model.rows)
        is_apart = self.model.predictor_of(term) != self.model.family.predictors[0]
        return replace(self._block(span, loads, prior and prior.mode), is_apart=is_apart)

    def _raised(self, block: _Block, extra: float = 0.0) -> Floats:
        if block.is_apart:
            return np.maximum(block.shares, _LEAST_SHARE)
        return np.maximum(block.shares + extra, self.least_share)

    def _of_noise(self) -> list[_Block]:
        """Only where it adds to η's variance."""
        model, strata = self.model, self.model.hypers.strata
        if not (model.family.is_conjugate or model.family.link == IDENTITY):
            return []
        columns = sum(term.size for term in model.terms) + len(model.coefficient_names)
        can_vanish = model.terms and columns >= len(model.rows)
        loads = np.mean(1 / model.observations.weight, keepdims=True)
        return [
            self._block(slice(at, at + 1), loads, e.prior.mode if can_vanish and e.prior else None)
            for at, e in enumerate(model.hypers.entries[strata], strata.start)
        ]

    def _collapsible(self, block: _Block) -> list[int]:
        highest = self._raised(block) * np.exp(-_LEAST_DROP)
        far = compress(block.positions, block.peak * block.loads < highest)
        return [position for position in far if not self.model.hypers.entries[position].fixed]

    def theta(self, collapsed: Collapsed, *, extra: float = 0.0, factor: float = 1.0) -> Floats:
        """Each variance that is left gains `extra` and all that vanished, so that a climb comes
        down on its mode from above. Then it is multiplied by `factor`."""
        strata = self.model.hypers.strata
        for block in (block for block in self.blocks if not block.is_apart):
            is_noise = strata.start <= block.span.start < strata.stop
            lost = block.shares[[position in collapsed for position in block.positions]].sum()
            extra += lost / (strata.stop - strata.start if is_noise else 1)
        theta = self.center.copy()
        for block in self.blocks:
            theta[block.span] = block.theta(collapsed, factor * self._raised(block, extra))
        return self.model.hypers.with_fixed(theta)

    def collapsed_at(self, theta: Floats) -> Collapsed:
        """The variances that are nearer to their priors' peaks than to the pilot's."""
        found: set[int] = set()
        for block in (block for block in self.blocks if np.isfinite(block.peak).any()):
            now, pilot = covariance_matrix(theta[block.span]), block.covariance
            found.update(
                compress(block.positions, now.diagonal() ** 2 < pilot.diagonal() * block.peak)
            )
        return frozenset(found.intersection(self.collapsible))

    def prior_gain(self, theta: Floats) -> float:
        """In log density, were each variance that can vanish moved to its prior's peak."""
        peaks, both = self.theta(frozenset(self.collapsible)), np.array([theta, theta])
        for block in filter(self._collapsible, self.blocks):
            both[1, block.span] = peaks[block.span]
        return max(np.diff(working_log_prior(self.model, both)).item(), 0.0)

    def without_conflicts(self, beta: Floats) -> tuple[Floats, Floats] | None:
        """A θ and a shift of `beta`, in which coefficients far out in their priors give way, and
        the variances take over what they explained. None if there are no such coefficients."""
        prior = self.model.coefficients
        gaps = prior.mean - prior.contrast @ beta
        gaps[np.abs(gaps) * np.sqrt(prior.precision) < _CONFLICT] = 0
        if not (gaps.any() and self.blocks):
            return None
        shift, design = np.linalg.solve(prior.contrast, gaps), self.model.rows.design
        flat = np.linalg.inv(prior.contrast)[:, prior.precision == 0]
        shift -= flat @ np.linalg.lstsq(design @ flat, design @ shift)[0]
        return self.theta(frozenset(), extra=float(np.mean((design @ shift) ** 2))), shift
