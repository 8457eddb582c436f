"""What the rest of the package needs to know about a likelihood."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._columns import refuse_rows
from .._errors import InputError, listing
from .._priors.hyper_spec import Constant, HyperSpec
from .._priors.transforms import IDENTITY, LOG, LOGIT, Transform
from .._types import Bools, Floats
from .censoring import Censoring
from .events import Events, Unexplained
from .observations import Observations

__all__ = ["CensorableFamily", "Censoring", "Family", "HyperSpec", "Observations", "OpenEnds"]

_DIFFERENCE_STEP, _LONGEST_STEP, _STEEPEST = 0.01, 4.0, 1e30  # in η, and a log likelihood's slope


@dataclass(frozen=True)
class OpenEnds:
    """The rows whose likelihood stays above 0 as η falls without bound, and as it rises."""

    below: Bools
    above: Bools
    # What to say of rows that are all open at that end.
    all_below: str
    all_above: str = ""
    all_both: str = "No row says anything"  # and of those that are open at both


@dataclass(frozen=True)
class Ranking:
    """Comparisons between rows, for a likelihood that gains from their order alone.

    `contrasts` takes columns of changes in η to those of the comparisons, and may add columns for
    the family's own parameters. The likelihood never falls as a comparison rises.
    """

    contrasts: Callable[[Floats], Floats]
    cause: str  # with {} for the columns that order the rows


class Family(ABC):
    """A likelihood. In every method `theta` holds the family's θ in its last axis.

    `eta` holds rows in its last axis, and any leading axes (draws) broadcast. With several
    predictors it holds one block of rows for each, which `split` takes apart. So does whatever a
    method returns on the scale of η.
    """

    name: ClassVar[str]
    shared_programs: ClassVar[tuple[str, ...]] = ()  # those it runs that are not named after it
    # The parameters that have a linear predictor. The first takes the formula's terms, and `link`.
    predictors: tuple[str, ...] = ("mu",)
    # Those that may have one in place of a hyperparameter, with links that have no units.
    optional: ClassVar[dict[str, Transform]] = {}
    flat_tails: ClassVar[tuple[str, ...]] = ()  # those along which the likelihood levels off
    # The way in which one of those closes the law in on its centre, if it can without limit.
    sharpens: ClassVar[dict[str, int]] = {}
    # The documented mean and precision of their intercepts, where those are not vague.
    intercept_priors: ClassVar[dict[str, tuple[float, float]]] = {}
    constants: ClassVar[tuple[Constant, ...]] = ()
    link: Transform = IDENTITY
    link_note: ClassVar[str] = ""  # what it links, where that is not the mean response
    weight_arguments: ClassVar[tuple[str, ...]] = ("weights", "scale")
    noise_name: ClassVar[str] = "sd"  # of 1/√prec
    flat_intercept: ClassVar[bool] = True
    hides_intercept: ClassVar[bool] = False  # cutpoints or a baseline hazard stand for it
    has_baseline: ClassVar[bool] = False  # one for each stratum, which is integrated out
    is_stratified: ClassVar[bool] = False  # each stratum may have a `prec`
    is_censored: ClassVar[bool] = False
    has_general_program: ClassVar[bool] = False  # one program, with or without further formulas
    has_zeros_rule: ClassVar[bool] = False
    is_conjugate: ClassVar[bool] = False  # one predictor, whose normal effects integrate out
    is_count: ClassVar[bool] = False  # whole numbers, whose mean is in proportion to the weight
    is_ordinal: ClassVar[bool] = False
    is_additive: ClassVar[bool] = False  # rows with one η add up: responses, and weights
    is_log_concave: ClassVar[bool] = False  # in one η, with rows and θ that broadcast freely
    levels_off: ClassVar[bool] = False  # the likelihood tends to a constant as η → -∞
    has_noise_floor: ClassVar[bool] = False  # `mean` is a signal, which responses overestimate
    mean_needs_weight: ClassVar[bool] = False
    largest_total: ClassVar[float] = math.inf  # of the responses, past which rounding takes over

    @property
    def is_discrete(self) -> bool:
        return self.is_count or self.is_ordinal

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        """The family's θ for these fitted rows, which may set its length, as of cutpoints."""
        return ()

    def split(self, eta: Floats) -> list[Floats]:
        """Each predictor's block."""
        return [eta] if len(self.predictors) == 1 else np.split(eta, len(self.predictors), axis=-1)

    def parameter(self, name: str, eta: Floats, theta: Floats, position: int = 0) -> Floats:
        """An optional parameter on its link's scale: its block of η, or else that entry of θ."""
        if name in self.predictors:
            return self.split(eta)[self.predictors.index(name)]
        return theta[..., [position]]

    def link_of(self, predictor: str) -> Transform:
        return self.optional.get(predictor, self.link)

    def source(self, name: str) -> int:
        """Stan's code for where a parameter comes from: 0 nowhere, 1 θ, 2 a block of η."""
        return (name in self.optional) + (name in self.predictors)

    def with_link(self, link: str) -> "Family":
        name = {IDENTITY: "identity", LOG: "log", LOGIT: "logit"}[self.link]
        if not isinstance(link, str) or link != name:
            raise InputError(
                f"The {self.name} family has one link, {name!r}{self.link_note}, so it cannot take "
                f"link={link!r}. Only 'binomial' and 'ordinal' have a choice."
            )
        return self

    def with_variant(self, variant: int) -> "Family":
        raise InputError(f"variant is for the weibullsurv family, not {self.name}.")

    def with_predictors(self, parameters: Collection[str]) -> "Family":
        """The family in which these have formulas. A model without them pays nothing."""
        for name in parameters:
            if name not in self.optional:
                others = f" It takes one for {listing(self.optional)}." if self.optional else ""
                raise InputError(
                    f"The {self.name} family takes no formula for {name!r}.{others} In a list, the "
                    "response's formula comes first."
                )
        if not parameters:
            return self
        family = copy(self)
        family.predictors = ("mu", *(name for name in self.optional if name in parameters))
        return family

    def learnt(self, observations: Observations, labels: dict[float, object]) -> Observations:
        """With what the fitted responses settle for all rows. `labels` are a factor's, by score."""
        return observations

    def stan_columns(self, observations: Observations) -> dict[str, str]:
        """The meaning of each of its program's own columns of output."""
        # Where a formula may take a hyperparameter's place, the program writes 0 or 1 of it.
        suffix = ".1" * self.has_general_program
        return {hyper.name + suffix: hyper.name for hyper in self.hypers(observations)}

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

    def ranking(self, observations: Observations) -> Ranking | None:
        return None

    def cell_keys(self, observations: Observations) -> list[Floats] | None:
        """What rows must share, beside η, to be one cell. None if its program takes no cells."""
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

    @abstractmethod
    def distribution(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        """P(response ≤ y), with no censoring or truncation. A discrete law's y is whole."""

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

    def log_kernel(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        """The same, but for terms in the data alone."""
        return self.log_likelihood(observations, eta, theta)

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

    def theta_sds(self, observations: Observations) -> Floats | float:
        """About the posterior sds of θ, for the sampler's coordinates."""
        return 0.3

    def working_data(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> tuple[Floats, Floats]:
        """The precision and centre of a normal approximation to each row's likelihood in η.

        By default it is Newton's step, cut short where the likelihood is nearly straight.
        """
        score, curvature = self.derivatives(observations, eta, theta, _DIFFERENCE_STEP)
        score = np.nan_to_num(score, posinf=_STEEPEST, neginf=-_STEEPEST)
        precision = np.clip(np.fmax(curvature, np.abs(score) / _LONGEST_STEP), 1e-12, _STEEPEST)
        return precision, eta + score / precision

    @np.errstate(all="ignore")
    def derivatives(
        self, observations: Observations, eta: Floats, theta: Floats, step: Floats | float
    ) -> tuple[Floats, Floats]:
        """The first, and minus the second, of each row's log likelihood in each of its η."""
        # A row's likelihood depends on all its predictors, so they move one at a time.
        moves = step * np.eye(len(self.predictors)).repeat(len(observations.y), axis=1)
        below, at, above = (
            self.log_likelihood(observations, eta + sign * moves, theta).ravel()
            for sign in (-1, 0, 1)
        )
        return (above - below) / (2 * step), (2 * at - below - above) / step**2

    @np.errstate(all="ignore")
    def likeliest(self, observations: Observations, eta: Floats, trials: Floats) -> Floats:
        """Of these rows of θ."""
        totals = np.sum(self.log_likelihood(observations, eta, trials), axis=-1)
        return trials[np.nan_to_num(totals, nan=-np.inf).argmax()].copy()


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

    def distribution(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        return np.exp(self.log_probability(observations, eta, theta, 0.0, y))

    def median(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        raise InputError(f"The {self.name} family gives no median. Use survival().")


def rough_log_precisions(observations: Observations, squares: Floats) -> Floats:
    """Each stratum's log precision, steadied by one typical squared residual."""
    weighted = observations.weight * squares
    totals = observations.stratum_totals(weighted)
    counts = observations.stratum_sizes
    seen = np.sort(totals[counts > 0] / counts[counts > 0])  # a fold may leave a stratum empty
    typical = seen[len(seen) // 2] or weighted.mean() or 1.0
    return np.log((counts + 1) / (totals + typical))
