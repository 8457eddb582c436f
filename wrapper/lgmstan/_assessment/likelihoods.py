"""The likelihood with a fold and without it, as a function of a few rows' η.

In each method `eta` runs over the `draws`, then any number of particles, then those rows' entries.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from .._draws.posterior import Posterior
from .._families import Observations
from .._families.baseline import RiskSets
from .._results.residuals import rank_bounds
from .._threads import chunks
from .._types import Bools, Floats, Ints
from .unknowns import Unknowns


class FoldLikelihood(Protocol):
    cells: int  # of its temporary arrays, for each particle

    def log_total(self, eta: Floats, draws: slice, *, with_fold: bool) -> Floats:
        """Draws by particles, up to a term that is the same with the fold and without."""

    def rank_bounds(self, eta: Floats, draws: slice) -> Floats:
        """Of a fold of one row, at one particle: the two ends of its rank, by draws."""


def fold_likelihoods(unknowns: Unknowns) -> Callable[[Ints, Bools], FoldLikelihood]:
    """A function of some rows, and of which among them are the fold's."""
    posterior = unknowns.posterior
    observations = posterior.model.observations
    if not posterior.model.family.has_baseline:
        return partial(_Independent, posterior)
    sets, count = _risk_sets(observations), len(observations.y)
    etas = map(unknowns.predictor(np.arange(count)), chunks(len(posterior), count))
    at_risk = np.vstack([sets.totals(np.exp(eta)) for eta in etas])
    return partial(_Partial, unknowns, sets.events, at_risk)


class _Independent:
    def __init__(self, posterior: Posterior, rows: Ints, in_fold: Bools) -> None:
        self.family, self.theta = posterior.model.family, posterior.family_theta
        self.observations, self.in_fold = posterior.model.observations.take(rows), in_fold
        self.cells = len(rows) * len(self.family.predictors)

    def log_total(self, eta: Floats, draws: slice, *, with_fold: bool) -> Floats:
        if not with_fold and self.in_fold.all():
            return np.zeros(eta.shape[:2])
        theta = self.theta[draws].repeat(eta.shape[1], axis=0)
        values = self.family.log_likelihood(self.observations, eta.reshape(len(theta), -1), theta)
        counted = values if with_fold else values[:, ~self.in_fold]
        return (counted @ np.ones(counted.shape[1])).reshape(len(eta), -1)

    def rank_bounds(self, eta: Floats, draws: slice) -> Floats:
        row = self.observations.take(np.flatnonzero(self.in_fold))
        own = eta[:, 0, np.tile(self.in_fold, len(self.family.predictors))]
        return np.array(rank_bounds(self.family, row, own, self.theta[draws]))[..., 0]


class _Partial:
    """Cox's partial likelihood. A fold's share is what leaving it out takes away (Verweij and van
    Houwelingen 1993).

    The density of its times would not do: under the baseline's flat prior, that is 0 for the only
    event of an interval.
    """

    def __init__(
        self, unknowns: Unknowns, events: Floats, at_risk: Floats, rows: Ints, in_fold: Bools
    ) -> None:
        observations = unknowns.posterior.model.observations.take(rows)
        assert observations.baseline and observations.censoring
        used = np.isin(observations.baseline.stratum, observations.stratum) & (events > 0)
        self.predictor, self.in_fold = unknowns.predictor(rows), in_fold
        self.is_event, self.cells = observations.censoring.is_exact, len(rows) + int(used.sum())
        sets = _risk_sets(observations)
        self.sets = replace(sets, bounds=sets.bounds[:, used], events=sets.events[used])
        self.at_risk, self.events = at_risk[:, used], events[used]
        self.fold_events = _risk_sets(observations.take(np.flatnonzero(in_fold))).events[used]

    def _log_risks(self, eta: Floats, draws: slice, counted: Bools) -> Floats:
        now = np.exp(self.predictor(draws))
        others = np.maximum(self.at_risk[draws] - self.sets.totals(now), 0)
        return np.log(np.maximum(others[:, None] + self.sets.totals(np.exp(eta) * counted), 1e-300))

    def log_total(self, eta: Floats, draws: slice, *, with_fold: bool) -> Floats:
        counted = ~self.in_fold | with_fold
        events = self.events - (not with_fold) * self.fold_events
        return eta @ (self.is_event & counted) - self._log_risks(eta, draws, counted) @ events

    def rank_bounds(self, eta: Floats, draws: slice) -> Floats:
        """Each rise of the baseline is gamma, so the row's survival has a closed form. An event
        lies between that before its own rise and that after."""
        without, within = (self._log_risks(eta, draws, ~self.in_fold | b) for b in (False, True))
        least, most = (
            -np.expm1((without - within)[:, 0] @ events)
            for events in (self.events - self.fold_events, self.events)
        )
        return np.array([least, most if self.fold_events.any() else np.ones(len(most))])


def _risk_sets(observations: Observations) -> RiskSets:
    baseline, censoring = observations.baseline, observations.censoring
    assert baseline and censoring
    return RiskSets.of(
        baseline, observations.y, censoring.is_exact, censoring.truncation, observations.stratum
    )
