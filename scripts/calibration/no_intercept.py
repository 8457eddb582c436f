"""Scenarios in which cutpoints or a baseline hazard stand for the intercept."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from scipy import special, stats

from .laws import INVERSE_LINKS, Law
from .priors import Prior, loggamma
from .simulation import Scenario
from .values import Columns, Floats, Values

_CATEGORIES = (1, 2, 3, 4)
_CUTS = [f"cut[{lower}|{upper}]" for lower, upper in pairwise(_CATEGORIES)]


@dataclass(frozen=True)
class Ratings:
    """From the probability of each category or a lower one, in the last axis."""

    at_most: Floats

    def logpmf(self, y: Floats) -> Floats:
        masses = np.diff(self.at_most, prepend=0, append=1)
        return np.log(masses[:, np.arange(len(y)), y - 1])

    def rvs(self, size: tuple[int, ...], random_state: np.random.Generator) -> Floats:
        return 1 + np.sum(random_state.uniform(size=(*size, 1)) > self.at_most, axis=-1)


@dataclass(frozen=True)
class Ordinal(Law):
    link: str = "logit"

    level: ClassVar[float] = 0.0
    is_count: ClassVar[bool] = True

    def arguments(self) -> dict[str, Any]:
        return {"family": "ordinal", "link": self.link}

    def priors(self) -> dict[str, Prior]:
        return {"gap[2]": loggamma(4, 4), "gap[3]": loggamma(4, 5)}

    def admits(self, y: Floats) -> bool:
        """The intercept's prior is on the cutpoint nearest the median: here, the middle one."""
        counts = np.bincount(y, minlength=5)[1:]
        first, middle, last = np.abs(2 * counts.cumsum()[:-1] - len(y))
        return bool(counts.all() and middle < min(first, last))

    def reported(self, truth: Values) -> Values:
        level, lower, upper = (truth.pop(name) for name in ("Intercept", *self.priors()))
        return truth | dict(zip(_CUTS, (-level - lower, -level, upper - level), strict=True))

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        cuts = np.column_stack([values[name] for name in _CUTS])
        return Ratings(INVERSE_LINKS[self.link](cuts[:, None] - eta[..., None]))


@dataclass(frozen=True)
class Cox(Law):
    """Each stratum has a Weibull baseline, of which the fit is told nothing."""

    strata: int = 1

    def arguments(self) -> dict[str, Any]:
        return {"family": "coxph", "strata": "s" if self.strata > 1 else None}

    def reported(self, truth: Values) -> Values:
        return {name: value for name, value in truth.items() if name != "Intercept"}

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        shape = 2.0 - 1.2 * columns["s"]
        return stats.weibull_min(shape, scale=2 * np.exp(-eta / shape))


@dataclass(frozen=True)
class CoxScenario(Scenario):
    """The baseline's prior is flat, so nothing can be drawn from it, and calibration is not
    promised by Bayes's rule. This asks whether it holds under a smooth baseline."""

    def arguments(self) -> dict[str, Any]:
        arguments = super().arguments()
        del arguments["fixed"]["Intercept"]
        return arguments

    def log_likelihood(self, values: Values, columns: Columns) -> Floats:
        """Cox's partial likelihood."""
        eta, time, stratum = self.predictor(values, columns), columns["y"], columns["s"]
        events = np.flatnonzero(columns["event"])
        when = time[events, None]
        at_risk = (
            (columns["truncation"] < when) & (time >= when) & (stratum == stratum[events, None])
        )
        return np.sum(eta[:, events] - special.logsumexp(eta[:, None], -1, at_risk), axis=1)
