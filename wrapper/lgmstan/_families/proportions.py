"""Proportions with the beta law of shapes μφ and (1 - μ)φ, and counts of successes around one."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special

from .._columns import refuse_rows
from .._errors import DataWarning, InputError, warn
from .._priors.scalar import LogGamma, Normal, ScalarPrior
from .._priors.transforms import LOG, LOGIT, Transform
from .._types import Floats
from .base import Family, HyperSpec, Observations, OpenEnds
from .binomial import Binomial
from .events import BinomialEvents, Unexplained

_ROUGH_STEPS = np.arange(-2.0, 9)[:, None]  # of log φ, from its value if nothing were explained


class _BetaLaw(Family):
    link = LOGIT
    optional: ClassVar[dict[str, Transform]] = {"phi": LOG}
    has_general_program = True
    documented: ClassVar[ScalarPrior]

    @abstractmethod
    def _rough_log_phi(self, observations: Observations) -> float: ...

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        if "phi" in self.predictors:
            return ()
        center = self._rough_log_phi(observations)
        scaled, weak = Normal(center, 3**-2), Normal(center, 9**-2)
        return (HyperSpec("phi", LOG, self.documented, math.log(10), scaled, weak),)

    def stan_data(self, observations: Observations) -> dict[str, Any]:
        return {"R": len(observations.y), "y": observations.y, "phi_source": self.source("phi")}

    def _shapes(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        logit, phi = self.split(eta)[0], np.exp(self.parameter("phi", eta, theta))
        return phi * special.expit(logit), phi * special.expit(-logit)

    def _draws(self, rng: np.random.Generator, eta: Floats, theta: Floats) -> Floats:
        first, second = self._shapes(eta, theta)
        return rng.beta(np.clip(first, 1e-300, 1e300), np.clip(second, 1e-300, 1e300))

    def _with_phi(self, observations: Observations, logits: Floats) -> Floats:
        count = len(logits) * ("phi" in self.predictors)
        return np.append(logits, np.full(count, self._rough_log_phi(observations)))

    def rough_theta(self, observations: Observations, eta: Floats, variance: Floats) -> Floats:
        if "phi" in self.predictors:
            return np.empty(0)
        return self.likeliest(observations, eta, self._rough_log_phi(observations) + _ROUGH_STEPS)


class Beta(_BetaLaw):
    name = "beta"
    weight_arguments = ()
    sharpens: ClassVar[dict[str, int]] = {"phi": 1}
    documented = LogGamma(1, 0.1)

    def row_cost(self, observations: Observations) -> float:
        return 5

    def check_response(self, y: Floats, name: str, index: pd.Index) -> None:
        cure = "A beta response lies between 0 and 1: divide a percentage by 100."
        refuse_rows((y < 0) | (y > 1), index, f"{name!r} is not a proportion", cure)
        cure = (
            "The beta law gives those no probability. For counts out of a total, use "
            "family='betabinomial' with trials=. If they were rounded, move them inside yourself, "
            "as by (y (n - 1) + 0.5) / n. Or else fit them apart, as a binomial response."
        )
        refuse_rows((y == 0) | (y == 1), index, f"{name!r} is exactly 0 or 1", cure)

    def check_rows(self, observations: Observations, name: str, index: pd.Index) -> None:
        if len(observations.y) > 1 and not np.ptp(observations.y):
            raise InputError(f"{name!r} is constant, so nothing bounds phi.")

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        y, (first, second) = observations.y, self._shapes(eta, theta)
        return (first - 1) * np.log(y) + (second - 1) * np.log1p(-y) - special.betaln(first, second)

    def distribution(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        return special.betainc(*self._shapes(eta, theta), y)

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        first, second = self._shapes(eta, theta)
        return first * second / ((first + second) ** 2 * (1 + first + second))

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        return self._draws(rng, eta, theta)

    def _rough_log_phi(self, observations: Observations) -> float:
        mean, variance = observations.y.mean(), observations.y.var()
        return math.log(max(mean * (1 - mean) / variance - 1, 0.1)) if variance else 0.0

    def rough_predictor(self, observations: Observations) -> Floats:
        # Under a small shape, responses come far nearer to 0 or 1 than their means do.
        y = observations.y
        return self._with_phi(observations, special.logit(y + (y.mean() - y) / 20))


class BetaBinomial(_BetaLaw):
    name = "betabinomial"
    weight_arguments = Binomial.weight_arguments
    flat_tails = ("phi",)
    is_count = True
    largest_total = 1e13
    documented = Normal(0, 0.4)  # R-INLA's, on logit ρ = -log φ
    _binomial = Binomial()

    def row_cost(self, observations: Observations) -> float:
        return 10

    def check_weight(self, weight: Floats, name: str, index: pd.Index) -> None:
        self._binomial.check_weight(weight, name, index)

    def check_response(self, y: Floats, name: str, index: pd.Index) -> None:
        self._binomial.check_response(y, name, index)

    def check_rows(self, observations: Observations, name: str, index: pd.Index) -> None:
        self._binomial.check_rows(observations, name, index)
        if observations.weight.max() == 1:
            raise InputError(
                "Every row is a single trial, which says nothing of phi. Give trials=, or use "
                "family='binomial'."
            )
        is_alike = self.open_ends(observations, "phi").below
        if is_alike.all() and "phi" not in self.predictors:
            warn(
                DataWarning(
                    "Every row is all successes or all failures, so the data only bound phi from "
                    "above, and its prior sets it."
                )
            )

    def open_ends(self, observations: Observations, predictor: str) -> OpenEnds:
        if predictor == "mu":
            return self._binomial.open_ends(observations, predictor)
        y, trials = observations.y, observations.weight
        alike = "Every row is all successes or all failures"
        return OpenEnds(
            (y == 0) | (y == trials), trials == 1, alike, all_both="Every row is one trial"
        )

    def stan_data(self, observations: Observations) -> dict[str, Any]:
        return super().stan_data(observations) | {"trials": observations.weight}

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return _log_mass(observations.y, observations.weight, *self._shapes(eta, theta))

    def distribution(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        """Sums the shorter side, each mass from the one before."""
        trials, (first, second) = observations.weight, self._shapes(eta, theta)
        is_high = 2 * y > trials
        first, second = np.where(is_high, second, first), np.where(is_high, first, second)
        last, total = np.where(is_high, trials - y - 1, y), np.zeros(first.shape)
        log_mass = _log_mass(0 * trials, trials, first, second)
        for count in range(int(last.max()) + 1):
            total += np.exp(log_mass) * (count <= last)
            left = np.maximum(trials - count, 1)
            log_mass += np.log(left * (first + count) / ((count + 1) * (second + left - 1)))
            log_mass = np.minimum(log_mass, 0)  # past a row's last count
        return np.where(is_high, 1 - total, total)

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        trials, (first, second) = observations.weight, self._shapes(eta, theta)
        phi = first + second
        return trials * first * second / phi**2 * (phi + trials) / (phi + 1)

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        trials = observations.weight.astype(np.int64)
        return np.asarray(rng.binomial(trials, self._draws(rng, eta, theta)), dtype=float)

    def _rough_log_phi(self, observations: Observations) -> float:
        """By moments, and no further than where φ adds a tenth to the binomial variance."""
        y, trials = observations.y, observations.weight
        share = (y.sum() + 0.5) / (trials.sum() + 1)
        excess = np.sum((y - trials * share) ** 2) / (share * (1 - share)) - trials.sum()
        rho = max(excess, 0.1 * trials.sum()) / max(trials @ (trials - 1), 1)
        return float(-special.logit(min(rho, 0.9)))

    def rough_predictor(self, observations: Observations) -> Floats:
        return self._with_phi(observations, self._binomial.rough_predictor(observations))

    def events(
        self, observations: Observations, offset: Floats, unexplained: Unexplained
    ) -> BinomialEvents:
        return self._binomial.events(observations, offset, unexplained)


def _log_mass(y: Floats, trials: Floats, first: Floats, second: Floats) -> Floats:
    """As a ratio of negative binomial coefficients, it keeps its digits as the shapes grow."""

    def log_ways(count: Floats, shape: Floats) -> Floats:
        return -np.log(count + shape) - special.betaln(count + 1, shape)

    return log_ways(y, first) + log_ways(trials - y, second) - log_ways(trials, first + second)
