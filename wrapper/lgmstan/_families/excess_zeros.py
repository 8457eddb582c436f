"""Counts with more zeros than their law gives, or with zeros that have a law of their own."""

from collections.abc import Collection
from dataclasses import replace
from typing import ClassVar, cast

import numpy as np
import pandas as pd
from scipy import special

from .._errors import DataWarning, InputError, warn
from .._priors.scalar import Normal
from .._priors.transforms import LOG, LOGIT, Transform
from .._types import Floats
from .base import Family, HyperSpec, Observations, OpenEnds
from .counts import CountFamily, ZeroLaw
from .events import PoissonEvents, Unexplained
from .nbinomial import NegativeBinomial
from .poisson import Poisson

_DOCUMENTED = (-1.0, 0.2)  # the mean and precision of logit π
_PROB = HyperSpec("prob", LOGIT, Normal(*_DOCUMENTED), -1, Normal(0, 0.16), Normal(0, 0.01))


class ExcessZeros(CountFamily):
    """With probability π a row is 0. Otherwise it follows `count`, past any hurdle."""

    optional: ClassVar[dict[str, Transform]] = {"zero": LOGIT}
    intercept_priors: ClassVar[dict[str, tuple[float, float]]] = {"zero": _DOCUMENTED}
    link_note = " (of the count's own mean)"
    largest_total = 1e13
    shared_programs = ("counts",)
    has_general_program = True
    count: CountFamily = Poisson()
    zero_law = ZeroLaw.INFLATED

    @property
    def has_hurdle(self) -> bool:
        return self.zero_law is ZeroLaw.HURDLE

    def with_predictors(self, parameters: Collection[str]) -> Family:
        family = super().with_predictors(parameters)
        assert isinstance(family, ExcessZeros)
        if "size" in parameters:
            family.count = cast(CountFamily, self.count.with_predictors(["size"]))
        return family

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        return (*self.count.hypers(observations), *[_PROB][: "zero" not in self.predictors])

    def program(self, observations: Observations) -> str:
        return "counts"

    def row_cost(self, observations: Observations) -> float:
        return 1 + self.count.row_cost(observations)

    def check_rows(self, observations: Observations, name: str, index: pd.Index) -> None:
        if not observations.y.any():
            raise InputError(f"Every count in {name!r} is 0, so there is nothing to fit.")
        if observations.y.all() and "zero" not in self.predictors:
            warn(
                DataWarning(
                    f"No count in {name!r} is 0, so the data only bound prob from above, and its "
                    "prior sets it."
                )
            )

    def open_ends(self, observations: Observations, predictor: str) -> OpenEnds:
        y = observations.y
        if predictor == "zero":
            return OpenEnds(y > 0, y == 0, "No count is 0", "Every count is 0")
        if predictor == "mu" and self.has_hurdle:
            return OpenEnds(y <= 1, y == 0, "No count is above 1", all_both="Every count is 0")
        return self.count.open_ends(observations, predictor)

    def _parts(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """The count's own η, and logit π."""
        size = eta.shape[-1] // len(self.predictors) * len(self.count.predictors)
        return eta[..., :size], self.parameter("zero", eta, theta, position=-1)

    def _log_passing(
        self, observations: Observations, own: Floats, theta: Floats
    ) -> Floats | float:
        """The log probability with which the count's law passes any hurdle."""
        if not self.has_hurdle:
            return 0.0
        return self.count.log_positive(observations, own, theta)

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        own, logit = self._parts(eta, theta)
        count = self.count.log_likelihood(observations, own, theta)
        zero = logit if self.has_hurdle else np.logaddexp(logit, count)
        positive = count - self._log_passing(observations, own, theta)
        return np.where(observations.y > 0, positive, zero) + special.log_expit(-logit)

    def _share(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        """What multiplies the count's probability of any positive value."""
        own, logit = self._parts(eta, theta)
        return np.exp(special.log_expit(-logit) - self._log_passing(observations, own, theta))

    def mean(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        return self._share(observations, eta, theta) * np.exp(self.split(eta)[0])

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        own, share = self._parts(eta, theta)[0], self._share(observations, eta, theta)
        mean = self.count.expected(observations, own, theta)
        return share * (self.count.variance(observations, own, theta) + (1 - share) * mean**2)

    def upper_tail(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        above = self.count.upper_tail(observations, self._parts(eta, theta)[0], theta, y)
        return np.where(y < 0, 1, self._share(observations, eta, theta) * above)

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        own, logit = self._parts(eta, theta)
        draw = self.count.simulate_positive if self.has_hurdle else self.count.simulate
        counts = draw(rng, observations, own, theta)
        return np.where(rng.uniform(size=counts.shape) < special.expit(logit), 0.0, counts)

    def _rough_logit(self, observations: Observations) -> float:
        share = (np.sum(observations.y == 0) + 0.5) / (len(observations.y) + 1)
        return float(special.logit(share if self.has_hurdle else share / 2))

    def rough_predictor(self, observations: Observations) -> Floats:
        logits = np.full(
            len(observations.y) * ("zero" in self.predictors), self._rough_logit(observations)
        )
        return np.append(self.count.rough_predictor(observations), logits)

    def events(
        self, observations: Observations, offset: Floats, unexplained: Unexplained
    ) -> PoissonEvents:
        # The zeros may be all excess, which would put the count's own mean so much higher.
        error = -np.log(np.mean(observations.y > 0))
        return replace(self.count.events(observations, offset, unexplained), level_error=error)

    def rough_theta(self, observations: Observations, eta: Floats, variance: Floats) -> Floats:
        names = [hyper.name for hyper in self.hypers(observations)]
        theta = np.array([self._rough_logit(observations) if n == "prob" else 0.0 for n in names])
        for axis in np.eye(len(names)):
            theta = self.likeliest(observations, eta, theta + np.outer(np.arange(-3, 4), axis))
        return theta


class ZeroInflatedPoisson(ExcessZeros):
    name = "zeroinflatedpoisson"
    flat_tails = ("zero",)


class ZeroInflatedNegativeBinomial(ExcessZeros):
    name = "zeroinflatednbinomial"
    optional: ClassVar[dict[str, Transform]] = {"size": LOG, "zero": LOGIT}
    flat_tails: ClassVar[tuple[str, ...]] = ("size", "zero")
    count = NegativeBinomial()


class HurdlePoisson(ExcessZeros):
    name = "hurdlepoisson"
    zero_law = ZeroLaw.HURDLE
    mean_needs_weight = True


class HurdleNegativeBinomial(ZeroInflatedNegativeBinomial):
    name = "hurdlenbinomial"
    flat_tails = ("size",)
    zero_law = ZeroLaw.HURDLE
    mean_needs_weight = True
