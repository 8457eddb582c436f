"""What the rest of the package needs to know about a likelihood."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._columns import refuse_rows
from .._errors import InputError
from .._priors.hyper_spec import Constant, HyperSpec
from .._priors.transforms import IDENTITY, LOG, Transform
from .._types import Bools, Floats
from .censoring import Censoring
from .events import Events, Unexplained
from .observations import Observations

__all__ = ["CensorableFamily", "Censoring", "Family", "HyperSpec", "Observations", "OpenEnds"]


@dataclass(frozen=True)
class OpenEnds:
    """The rows whose likelihood stays above 0 as η falls without bound, and as it rises."""

    below: Bools
    above: Bools
    # What to say of rows that are all open at that end.
    all_below: str
    all_above: str = ""


class Family(ABC):
    """A likelihood. In every method `theta` holds the family's θ in its last axis.

    `eta` holds rows in its last axis, and any leading axes (draws) broadcast. With several
    predictors it holds one block of rows for each, which `split` takes apart. So does whatever a
    method returns on the scale of η.
    """

    name: ClassVar[str]
    # The parameters that have a linear predictor. The first takes the formula's terms, and `link`.
    # The others must be on scales without units, such as a log or a logit.
    predictors: ClassVar[tuple[str, ...]] = ("eta",)
    constants: ClassVar[tuple[Constant, ...]] = ()
    link: Transform = IDENTITY
    link_note: ClassVar[str] = ""  # what it links, where that is not the mean response
    weight_arguments: ClassVar[tuple[str, ...]] = ("weights", "scale")
    noise_name: ClassVar[str] = "sd"  # of 1/√prec
    flat_intercept: ClassVar[bool] = True
    is_stratified: ClassVar[bool] = False  # each stratum may have a `prec`
    is_censored: ClassVar[bool] = False
    has_zeros_rule: ClassVar[bool] = False
    is_conjugate: ClassVar[bool] = False  # one predictor, whose normal effects integrate out
    is_count: ClassVar[bool] = False  # whole numbers, whose mean is in proportion to the weight
    is_additive: ClassVar[bool] = False  # rows with one η add up: responses, and weights
    levels_off: ClassVar[bool] = False  # the likelihood tends to a constant as η → -∞
    has_noise_floor: ClassVar[bool] = False  # `mean` is a signal, which responses overestimate
    mean_needs_weight: ClassVar[bool] = False
    largest_total: ClassVar[float] = math.inf  # of the responses, past which rounding takes over

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        """The family's θ for these fitted rows, which may set its length, as of cutpoints."""
        return ()

    def split(self, eta: Floats) -> list[Floats]:
        """Each predictor's block."""
        return [eta] if len(self.predictors) == 1 else np.split(eta, len(self.predictors), axis=-1)

    def with_link(self, link: str) -> "Family":
        name = {IDENTITY: "identity", LOG: "log"}[self.link]
        if not isinstance(link, str) or link != name:
            raise InputError(
                f"The {self.name} family has one link, {name!r}{self.link_note}, so it cannot take "
                f"link={link!r}. Only family='binomial' has a choice."
            )
        return self

    def with_predictors(self, parameters: Collection[str]) -> "Family":
        """The family in which these have formulas. One that takes a formula in place of a
        hyperparameter returns another family, so a model without that formula pays nothing."""
        for name in parameters:
            if name not in self.predictors[1:]:
                raise InputError(f"The {self.name} family takes no formula for {name!r}.")
        return self

    def program(self, observations: Observations) -> str:
        return self.name

    def row_cost(self, observations: Observations) -> float:
        """Roughly what a row adds to a gradient, where a Student-t row adds 1."""
        return 1

    def check_weight(self, weight: Floats, name: str, index: pd.Index) -> None:
        cure = "Drop such rows, or make their response missing."
        refuse_rows(weight <= 0, index, f"{name!r} is not positive", cure)

    def check_response(self, y: Floats, name: str, index: pd.Index) -> None:  # noqa: B027
        """Refuses responses that the law cannot produce."""

    def check_rows(self, observations: Observations, name: str, index: pd.Index) -> None:  # noqa: B027
        """Checks responses against their weights and censoring."""

    def open_ends(self, observations: Observations, predictor: str) -> OpenEnds | None:
        """None where every response bounds this predictor on both sides."""
        return None

    def stan_data(self, observations: Observations) -> dict[str, Any]:
        return {"y": observations.y, "weight": observations.weight}

    def mean(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        """The mean response; of a count, for one unit of exposure or one trial."""
        return self.link.from_theta(self.split(eta)[0])

    def expected(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        """E y, with no censoring or truncation."""
        mean = self.mean(observations, eta, theta)
        return observations.weight * mean if self.is_count else mean

    @abstractmethod
    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        """Var y, with no censoring or truncation."""

    def normal_observations(self, observations: Observations) -> Observations:
        """Of a conjugate family: the responses on the scale where they are normal around η."""
        return observations

    def level(self, observations: Observations, offset: Floats) -> tuple[float, float]:
        """For scaled priors: a typical η less the offset, and by how much more than the
        spread of η that guess may be out."""
        return float(np.mean(self.split(self.rough_predictor(observations))[0] - offset)), 0.0

    def events(
        self, observations: Observations, offset: Floats, unexplained: Unexplained
    ) -> Events | None:
        """For scaled priors. None where every response is a fair guess at its η."""
        return None

    def drift(self, observations: Observations, design: Floats) -> Floats | None:
        """How the best coefficients move with the first hyperparameter, if they do.

        The sampler's coordinates follow that, and the program takes it as `beta_drift`.
        """
        return None

    @abstractmethod
    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        """Row by row, with every constant."""

    def total_log_likelihood(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        """The sum over rows. It may overwrite `eta`."""
        return self.log_likelihood(observations, eta, theta).sum(axis=-1)

    @abstractmethod
    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        """New responses, with no censoring or truncation."""

    def rough_predictor(self, observations: Observations) -> Floats:
        """Each row's η, judged from its response alone."""
        return self.normal_observations(observations).y

    def noise_scale(self, observations: Observations, residual: Floats) -> float:
        """A generous guess at the noise sd at weight 1, from residuals of `rough_predictor`."""
        return float(np.sqrt(np.mean(observations.weight * residual**2)))

    def rough_theta(self, observations: Observations, eta: Floats, variance: Floats) -> Floats:
        """A moment estimate of θ, where each η is uncertain by `variance`. Only a start."""
        return np.empty(0)

    @abstractmethod
    def working_data(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        """The precision and centre of a normal approximation to each row's likelihood in η."""


class CensorableFamily(Family):
    """A law of positive responses whose distribution function is at hand."""

    @abstractmethod
    def log_probability(
        self,
        observations: Observations,
        eta: Floats,
        theta: Floats,
        lower: Floats | float,
        upper: Floats | float,
    ) -> Floats:
        """Of a response between the bounds, with no truncation. 0 ≤ lower < upper ≤ ∞."""

    def log_survival(
        self, observations: Observations, eta: Floats, theta: Floats, time: float
    ) -> Floats:
        return self.log_probability(observations, eta, theta, time, math.inf)


def rough_log_precisions(observations: Observations, squares: Floats) -> Floats:
    """Each stratum's log precision, steadied by one typical squared residual."""
    weighted = observations.weight * squares
    totals = observations.stratum_totals(weighted)
    counts = observations.stratum_sizes
    typical = np.sort(totals / counts)[observations.strata // 2] or weighted.mean() or 1.0
    return np.log((counts + 1) / (totals + typical))
