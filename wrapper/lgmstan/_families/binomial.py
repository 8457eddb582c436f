"""Successes in a known number of trials, each with the probability that the link gives η."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._columns import refuse_rows
from .._errors import require_choice
from .._types import Floats
from .base import Family, Observations, OpenEnds
from .events import BinomialEvents, Unexplained
from .links import PROBABILITY_LINKS, ProbabilityLink

# The pilot expands no nearer to certainty than this, so that every row keeps some precision.
_NEAR_CERTAINTY = np.array([1e-12, 1 - 1e-12])
_MOST_TRIALS = 2.0**53  # past which a float cannot hold every count


class Binomial(Family):
    name = "binomial"
    link: ProbabilityLink
    weight_arguments = ("trials", "weights", "scale")
    is_count = True
    is_additive = is_log_concave = True
    largest_total = 4e15

    def __init__(self, link: str = "logit") -> None:
        require_choice("link", link, tuple(PROBABILITY_LINKS))
        self.link = PROBABILITY_LINKS[link]

    def with_link(self, link: str) -> Family:
        return Binomial(link)

    def row_cost(self, observations: Observations) -> float:
        return 1 if self.link is PROBABILITY_LINKS["logit"] else 2

    def check_weight(self, weight: Floats, name: str, index: pd.Index) -> None:
        is_bad = (weight < 0) | (weight % 1 != 0) | (weight > _MOST_TRIALS)
        refuse_rows(is_bad, index, f"{name!r} is not a count of trials")

    def check_response(self, y: Floats, name: str, index: pd.Index) -> None:
        cure = "For a proportion, pass its trials as weights=, in place of any trials=."
        refuse_rows((y < 0) | (y % 1 != 0), index, f"{name!r} is not a count", cure)

    def check_rows(self, observations: Observations, name: str, index: pd.Index) -> None:
        y, trials = observations.y, observations.weight
        cure = "It counts the successes among them."
        if (trials == 1).all():
            cure = (
                "Pass trials=, or write cbind(successes, failures). For two codes, say which "
                "is a success, as in I(y == 2)."
            )
        refuse_rows(y > trials, index, f"{name!r} exceeds the number of trials", cure)

    def open_ends(self, observations: Observations, predictor: str) -> OpenEnds:
        return OpenEnds(
            observations.y == 0,
            observations.y == observations.weight,
            all_below="Every trial is a failure",
            all_above="Every trial is a success",
        )

    def stan_data(self, observations: Observations) -> dict[str, Any]:
        code = list(PROBABILITY_LINKS.values()).index(self.link) + 1
        return {"y": observations.y, "trials": observations.weight, "link": code}

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        y, trials = observations.y, observations.weight
        ways = -np.log1p(trials) - special.betaln(y + 1, trials - y + 1)
        return ways + y * self.link.log_success(eta) + (trials - y) * self.link.log_failure(eta)

    def log_kernel(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        y, trials = observations.y, observations.weight
        if self.link is PROBABILITY_LINKS["logit"]:
            return y * eta - trials * (np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))))
        return y * self.link.log_success(eta) + (trials - y) * self.link.log_failure(eta)

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return observations.weight * np.exp(self.link.log_success(eta) + self.link.log_failure(eta))

    def distribution(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        trials, failure = observations.weight, np.exp(self.link.log_failure(eta))
        return np.where(
            (y < 0) | (y >= trials), y >= 0, special.betainc(trials - y, y + 1, failure)
        )

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        trials = observations.weight.astype(np.int64)
        return np.asarray(rng.binomial(trials, self.link.from_theta(eta)), dtype=float)

    def rough_predictor(self, observations: Observations) -> Floats:
        return self.link.to_theta((observations.y + 0.5) / (observations.weight + 1))

    def level(self, observations: Observations, offset: Floats) -> tuple[float, float]:
        # One trial says little of its η, however rare a success is. All together say more.
        share = (observations.y.sum(keepdims=True) + 0.5) / (observations.weight.sum() + 1)
        return float(self.link.to_theta(share)[0] - offset.mean()), 0.0

    def events(
        self, observations: Observations, offset: Floats, unexplained: Unexplained
    ) -> BinomialEvents:
        return BinomialEvents(observations.y, offset, observations.weight, self.link)

    def working_data(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        link, trials = self.link, observations.weight
        at = np.clip(eta, *link.to_theta(_NEAR_CERTAINTY))
        up, down = (
            np.exp(link.log_slope(at) - log_chance(at))
            for log_chance in (link.log_success, link.log_failure)
        )
        score = observations.y * up - (trials - observations.y) * down
        # Fisher's information vanishes at an outcome that η all but rules out, and the step with
        # it would be vast.
        precision = np.maximum(trials * up * down, np.abs(score) / 20)
        return precision, at + score / precision
