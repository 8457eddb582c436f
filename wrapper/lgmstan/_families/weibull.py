"""Times to an event, whose cumulative hazard is H(t) = exp(η) t^α."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from .._priors.scalar import Normal, PcAlphaw
from .._priors.transforms import TEN_LOG
from .._types import Floats
from .base import Family, HyperSpec, Observations, OpenEnds
from .censoring import Event
from .events import PoissonEvents, Unexplained
from .links import log_event_chance
from .survival import ParametricSurvival

_SD_OF_LOG_EXPONENTIAL = math.pi / math.sqrt(6)


class WeibullSurv(ParametricSurvival):
    name = "weibullsurv"
    link_note = " (of the hazard)"

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        # The documented rate puts 99% of the prior above α = 0.6. Hazards often fall faster.
        return (HyperSpec("alpha", TEN_LOG, PcAlphaw(5), -2, PcAlphaw(1), Normal(0, 30**-2)),)

    def with_variant(self, variant: int) -> Family:
        return AcceleratedWeibull() if variant else self

    def open_ends(self, observations: Observations, predictor: str) -> OpenEnds:
        return self.hazard_ends(observations)

    def median(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return np.exp((math.log(math.log(2)) - self._log_hazard(eta, theta)) / _alpha(theta))

    def _log_hazard(self, eta: Floats, theta: Floats) -> Floats:
        """log H(1)."""
        return eta

    def mean(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        alpha = _alpha(theta)
        return np.exp(special.gammaln(1 + 1 / alpha) - self._log_hazard(eta, theta) / alpha)

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        assert observations.censoring
        censoring, alpha, eta = observations.censoring, _alpha(theta), self._log_hazard(eta, theta)
        (lower, upper), (opens, closes) = censoring.interval(observations.y), censoring.window()
        log_hazard = eta + np.log(alpha) + (alpha - 1) * np.log(observations.y)
        ending = log_event_chance(_log_hazard_between(eta, alpha, lower, upper))
        recorded = log_event_chance(_log_hazard_between(eta, alpha, opens, closes))
        surviving = -np.exp(_log_hazard_between(eta, alpha, opens, lower))
        return surviving + np.where(censoring.is_exact, log_hazard, ending) - recorded

    def log_probability(
        self,
        observations: Observations,
        eta: Floats,
        theta: Floats,
        lower: Floats | float,
        upper: Floats | float,
    ) -> Floats:
        alpha, eta = _alpha(theta), self._log_hazard(eta, theta)
        surviving = -np.exp(_log_hazard_between(eta, alpha, 0.0, lower))
        return surviving + log_event_chance(_log_hazard_between(eta, alpha, lower, upper))

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        power = 1 / _alpha(theta)
        log_ratio = special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power)
        return self.mean(observations, eta, theta) ** 2 * np.expm1(log_ratio)

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        log_hazard = np.log(rng.standard_exponential(eta.shape))
        return np.exp((log_hazard - self._log_hazard(eta, theta)) / _alpha(theta))

    def rough_predictor(self, observations: Observations) -> Floats:
        alpha = _rough_alpha(observations)
        common = _common_predictor(observations, alpha, 0.0)
        events, log_exposure = _as_counts(observations, alpha)
        return common + np.log((events + 0.5) / (np.exp(common + log_exposure) + 0.5))

    def level(self, observations: Observations, offset: Floats) -> tuple[float, float]:
        alpha = _rough_alpha(observations)
        doubt = alpha * abs(float(np.log(observations.typical_values()).mean()))
        return _common_predictor(observations, alpha, offset), doubt

    def events(
        self, observations: Observations, offset: Floats, unexplained: Unexplained
    ) -> PoissonEvents | None:
        alpha = _residual_alpha(observations, unexplained)
        count, log_exposure = _as_counts(observations, alpha)
        times = observations.typical_values()[count > 0] if count.any() else observations.y
        # pc.alphaw falls faster than any likelihood rises, below about α = 0.2.
        prior = Normal(0, (10 * math.hypot(1, math.log(alpha))) ** -2)
        # η is about -α log t, so it is as uncertain as α times however the unit of time lies.
        doubt = alpha * abs(float(np.log(times).mean()))
        return PoissonEvents(count, offset + log_exposure, doubt, {"alpha": prior})

    def drift(self, observations: Observations, design: Floats) -> Floats | None:
        # What stays put as α moves is each row's hazard by the time that the design expects.
        basis, triangle = np.linalg.qr(design)
        return -np.linalg.solve(triangle, basis.T @ np.log(observations.typical_values()))

    def rough_theta(self, observations: Observations, eta: Floats, variance: Floats) -> Floats:
        # No step from η can be trusted, since η moves with α. The search for the mode refines it.
        return TEN_LOG.to_theta(np.array([_rough_alpha(observations)]))

    def working_data(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        # Events are Poisson counts, with the hazard that each row has met as its exposure.
        events, log_exposure = _as_counts(observations, _alpha(theta))
        at = np.clip(eta + log_exposure, np.where(events > 0, -3, -30), 3)
        return np.exp(at), at - log_exposure + events * np.exp(-at) - 1


class AcceleratedWeibull(WeibullSurv):
    """Variant 1, where H(t) = (exp(η) t)^α. So η is a log speed, which α leaves in place."""

    link_note = " (of the speed of time)"

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        scaled = Normal(10 * math.log(_rough_alpha(observations)), 15**-2)
        return (replace(super().hypers(observations)[0], scaled_prior=scaled),)

    def program(self, observations: Observations) -> str:
        return "weibullsurv_accelerated"

    def _log_hazard(self, eta: Floats, theta: Floats) -> Floats:
        return _alpha(theta) * eta

    def rough_predictor(self, observations: Observations) -> Floats:
        return -np.log(observations.typical_values())

    def level(self, observations: Observations, offset: Floats) -> tuple[float, float]:
        typical = float(np.mean(self.rough_predictor(observations) - offset))
        return typical, self.unseen_spread(observations)

    def events(self, observations: Observations, offset: Floats, unexplained: Unexplained) -> None:
        return None

    def drift(self, observations: Observations, design: Floats) -> None:
        return None

    def rough_theta(self, observations: Observations, eta: Floats, variance: Floats) -> Floats:
        trials = super().rough_theta(observations, eta, variance) + np.arange(-15, 21, 3.0)[:, None]
        return self.likeliest(observations, eta, trials)

    def working_data(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        alpha = _alpha(theta)
        precision, target = super().working_data(observations, alpha * eta, theta)
        return alpha**2 * precision, target / alpha


def _alpha(theta: Floats) -> Floats:
    return TEN_LOG.from_theta(theta[..., :1])


def _log_hazard_between(
    eta: Floats | float, alpha: Floats | float, start: Floats | float, end: Floats | float
) -> Floats:
    """log(H(end) - H(start)), with no digits lost where the times are close."""
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratio = np.where(np.less(start, end), np.log(np.divide(start, end)), 0.0)
        return eta + alpha * np.log(end) + np.log(-np.expm1(alpha * log_ratio))


def _as_counts(observations: Observations, alpha: Floats | float) -> tuple[Floats, Floats]:
    """Whether each row had an event, and about the log of its hazard until then at η = 0."""
    assert observations.censoring
    censoring, end = observations.censoring, observations.typical_values(beyond=1)
    start = np.minimum(censoring.truncation, 0.999 * end)
    events = (censoring.event != Event.RIGHT_CENSORED).astype(float)
    return events, _log_hazard_between(0.0, alpha, start, end)


def _common_predictor(observations: Observations, alpha: float, offset: Floats | float) -> float:
    events, log_exposure = _as_counts(observations, alpha)
    return math.log(events.sum() + 0.5) - float(special.logsumexp(log_exposure + offset))


def _residual_alpha(observations: Observations, unexplained: Unexplained) -> float:
    """From the spread of the events' log times that the model leaves, steadied by two at α = 1."""
    assert observations.censoring
    lower, upper = observations.censoring.interval(observations.y)
    is_event = np.isfinite(upper)
    if not is_event.any():
        return 1.0
    with np.errstate(divide="ignore"):
        widths = np.log(upper[is_event]) - np.log(lower[is_event])
    within = np.minimum(widths**2 / 12, 1).mean()  # of times that are known only by an interval
    guesses = [
        (_SD_OF_LOG_EXPONENTIAL / math.sqrt(variance + within)) ** (degrees / (degrees + 2))
        for variance, degrees in unexplained(
            np.log(observations.typical_values()[is_event]), is_event
        )
        if variance + within > 1e-20
    ]
    return float(max(guesses, default=1.0))


def _rough_alpha(observations: Observations) -> float:
    """From the spread of the events' log times, steadied by two events at α = 1."""
    events, _ = _as_counts(observations, 1.0)
    logs = np.log(observations.typical_values())[events > 0]
    sd = logs.std() if len(logs) > 1 and np.ptp(logs) else _SD_OF_LOG_EXPONENTIAL
    return float((_SD_OF_LOG_EXPONENTIAL / sd) ** (len(logs) / (len(logs) + 2)))
