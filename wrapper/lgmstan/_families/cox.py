"""Times to an event, with the hazard h₀(t) exp(η) (Cox 1972).

The baseline is integrated out for sampling. Wherever a method reads `theta`, that holds draws of
what each of its intervals adds to the cumulative hazard.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._columns import refuse_rows
from .._errors import DataWarning, InputError, warn
from .._priors.transforms import LOG
from .._types import Bools, Floats, Ints
from .base import CensorableFamily, Observations, OpenEnds, Ranking
from .baseline import Baseline, RiskSets
from .censoring import Event
from .events import PoissonEvents, Unexplained

# The event times that a row is compared with. Without late entry, the last two imply the rest.
_COMPARED, _COMPARED_WITH_ENTRY = 2, 50


class Cox(CensorableFamily):
    name = "coxph"
    link = LOG
    link_note = " (of the hazard)"
    weight_arguments = ()
    hides_intercept = True
    has_baseline = True
    is_censored = True
    mean_needs_weight = True

    def check_response(self, y: Floats, name: str, index: pd.Index) -> None:
        refuse_rows(y < 0, index, f"{name!r} is negative")

    def check_rows(self, observations: Observations, name: str, index: pd.Index) -> None:
        assert observations.censoring
        time, is_event, entry, _ = _follow_up(observations)
        refuse_rows(
            observations.censoring.event > Event.OBSERVED,
            index,
            "The event code is neither 0 (censored) nor 1 (observed)",
            "If 2 means dead, write surv(time, status == 2). Left- and interval-censored times "
            "need family='weibullsurv' or 'lognormalsurv'.",
        )
        problem = f"The event at {name!r} is at the moment of entry"
        refuse_rows(is_event & (time == entry) & (entry > 0), index, problem, "It must be later.")
        if not is_event.any():
            raise InputError("There are no events, so there is no hazard to fit.")
        if empty := np.sum(observations.stratum_totals(is_event * 1.0) == 0):
            warn(
                DataWarning(
                    f"There are no events in {empty} of the {observations.strata} strata. Their "
                    "rows say nothing of the effects, and their survival curves stay at 1."
                )
            )

    def learnt(self, observations: Observations, labels: dict[float, object]) -> Observations:
        return replace(observations, baseline=Baseline.of(*_follow_up(observations)))

    def open_ends(self, observations: Observations, predictor: str) -> OpenEnds:
        is_event = _follow_up(observations)[1]
        return OpenEnds(~is_event, np.zeros_like(is_event), "There are no events")

    def ranking(self, observations: Observations) -> Ranking:
        first, second = _rivals(*_follow_up(observations))
        cause = "The likelihood is monotone: each event is at an extreme of {} in its risk set"
        return Ranking(lambda columns: columns[first] - columns[second], cause)

    def stan_data(self, observations: Observations) -> dict[str, Any]:
        sets = _risk_sets(observations)
        is_used = sets.events > 0
        return {
            "event": _follow_up(observations)[1].astype(int),
            "M": len(sets.row),
            "mark_row": sets.row + 1,
            "mark_sign": sets.sign,
            "mark_share": sets.share,
            "K": int(is_used.sum()),
            "interval_events": sets.events[is_used],
            "marks_before": sets.bounds[:, is_used],
        }

    def draw_baseline(
        self, rng: np.random.Generator, observations: Observations, etas: Iterator[Floats]
    ) -> Floats:
        """Given the fitted rows' η, a few draws at a time, each rise is gamma."""
        sets = _risk_sets(observations)
        parts = [
            _per_risk(rng.gamma(sets.events, size=(len(e), len(sets.events))), sets, e)
            for e in etas
        ]
        return np.vstack(parts)

    def _hazard(self, observations: Observations, theta: Floats, time: Floats | float) -> Floats:
        times = np.broadcast_to(time, observations.stratum.shape)
        return baseline_of(observations).cumulative(theta, times, observations.stratum)

    def _exposure(self, observations: Observations, theta: Floats) -> Floats:
        """The baseline hazard that each row met while it was at risk."""
        time, is_event, entry, _ = _follow_up(observations)
        until = self._hazard(observations, theta, baseline_of(observations).exits(time, is_event))
        return np.maximum(until - (entry > 0) * self._hazard(observations, theta, entry), 0)

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        baseline, (time, is_event, _, stratum) = baseline_of(observations), _follow_up(observations)
        interval = baseline.locate(time, stratum)[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            log_rate = np.log(theta[..., interval] / (baseline.end - baseline.start)[interval])
        exposure = self._exposure(observations, theta)
        return np.where(is_event, eta + log_rate, 0) - np.exp(eta) * exposure

    @np.errstate(divide="ignore")
    def log_probability(
        self,
        observations: Observations,
        eta: Floats,
        theta: Floats,
        lower: Floats | float,
        upper: Floats | float,
    ) -> Floats:
        """A lower bound of 0 is before any event at 0."""
        before = np.exp(eta) * self._hazard(observations, theta, lower) * np.greater(lower, 0)
        within = np.exp(eta) * self._hazard(observations, theta, upper) - before
        return np.where(np.isinf(upper), 0, np.log(-np.expm1(-np.maximum(within, 0)))) - before

    def log_survival(
        self, observations: Observations, eta: Floats, theta: Floats, time: float
    ) -> Floats:
        """Unknown past the stratum's last time."""
        baseline = baseline_of(observations)
        is_past = time > baseline.end[baseline.last[observations.stratum]]
        return np.where(is_past, np.nan, -np.exp(eta) * self._hazard(observations, theta, time))

    def _stretches(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        """For each row, its intervals in turn: start, width, the hazard before, and that within."""
        baseline, risk, before = baseline_of(observations), np.exp(eta), np.zeros(eta.shape)
        first, last = baseline.first[observations.stratum], baseline.last[observations.stratum]
        for step in range(np.max(last - first) + 1):
            interval = np.minimum(first + step, last)
            start, within = np.maximum(baseline.start[interval], 0), risk * theta[..., interval]
            yield start, (baseline.end[interval] - start) * (first + step <= last), before, within
            before = before + within

    def _moments(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        """The first two of the time to the event or to the stratum's last time, if that is less."""
        mean, square = np.zeros((2, *eta.shape))
        for start, width, before, within in self._stretches(observations, eta, theta):
            lived = width * np.exp(-before) * special.exprel(-within)
            rise = np.maximum(within, 1e-8)
            late = width**2 * np.exp(-before) * special.gammainc(2, rise) / rise**2
            mean, square = mean + lived, square + 2 * (start * lived + late)
        return mean, square

    def mean(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        stretches = self._stretches(observations, eta, theta)
        lived = (width * np.exp(-a) * special.exprel(-b) for _, width, a, b in stretches)
        return sum(lived, np.zeros(eta.shape))

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        mean, square = self._moments(observations, eta, theta)
        return square - mean**2

    def _time_to(
        self, hazard: Floats | float, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        """When the cumulative hazard reaches this, or infinity."""
        time = np.full(eta.shape, np.inf)
        for start, width, before, within in self._stretches(observations, eta, theta):
            is_here = (before < hazard) & (hazard <= before + within)
            share = (hazard - before) / np.where(is_here, within, 1)
            time = np.where(is_here, start + width * share, time)
        return time

    def median(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return self._time_to(np.log(2), observations, eta, theta)

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        baseline = baseline_of(observations)
        time = self._time_to(rng.standard_exponential(eta.shape), observations, eta, theta)
        return np.minimum(time, baseline.end[baseline.last[observations.stratum]])

    def _as_counts(self, observations: Observations, eta: Floats) -> tuple[Floats, Floats]:
        """Whether each row had an event, and its exposure to Breslow's estimate of the baseline."""
        sets = _risk_sets(observations)
        exposure = self._exposure(observations, _per_risk(sets.events, sets, eta))
        return _follow_up(observations)[1] * 1.0, np.maximum(exposure, 1e-100)

    def rough_predictor(self, observations: Observations) -> Floats:
        events, exposure = self._as_counts(observations, np.zeros(len(observations.y)))
        return np.log((events + 0.5) / (exposure + 0.5))

    def events(
        self, observations: Observations, offset: Floats, unexplained: Unexplained
    ) -> PoissonEvents:
        events, exposure = self._as_counts(observations, offset)
        # A row that left before any event says nothing, however little it was exposed.
        return PoissonEvents(events, offset + np.log(np.maximum(exposure, 1e-3 * exposure.mean())))

    def working_data(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        events, exposure = self._as_counts(observations, eta)
        level = events @ eta / events.sum()  # which coxph.stan holds near 0
        precision = np.maximum(exposure * np.exp(np.minimum(eta, 300)), events / 20 + 1e-12)
        return precision, eta - level + events / precision - 1


def baseline_of(observations: Observations) -> Baseline:
    assert observations.baseline
    return observations.baseline


def _follow_up(observations: Observations) -> tuple[Floats, Bools, Floats, Ints]:
    censoring = observations.censoring
    assert censoring
    return observations.y, censoring.is_exact, censoring.truncation, observations.stratum


def _risk_sets(observations: Observations) -> RiskSets:
    return RiskSets.of(baseline_of(observations), *_follow_up(observations))


def _per_risk(counts: Floats, sets: RiskSets, eta: Floats) -> Floats:
    totals = sets.totals(np.exp(np.minimum(eta, 300)))
    return counts / np.where(sets.events > 0, np.maximum(totals, 1e-300), 1)


def _rivals(time: Floats, is_event: Bools, entry: Floats, stratum: Ints) -> tuple[Ints, Ints]:
    """Pairs of an event and a row in its risk set, enough to imply all such pairs."""
    events = np.flatnonzero(is_event)
    keys, one, kind = np.unique(
        (stratum + 1j * time)[events], return_index=True, return_inverse=True
    )
    latest = np.searchsorted(keys, stratum + 1j * time, side="right") - 1
    earliest = np.searchsorted(keys, stratum + 1j * np.where(entry > 0, entry, -1), side="right")
    places = latest[:, None] - np.arange(_COMPARED_WITH_ENTRY if entry.any() else _COMPARED)
    rows, columns = np.nonzero(places >= earliest[:, None])
    return np.append(events[one][places[rows, columns]], events), np.append(rows, events[one][kind])
