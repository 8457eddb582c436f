"""Links between a probability p and η, accurate where p is within rounding of 0 or 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._priors.transforms import Transform
from .._types import Floats


@dataclass(frozen=True)
class ProbabilityLink(Transform):
    log_success: Callable[[Floats], Floats]  # log p
    log_failure: Callable[[Floats], Floats]  # log(1 - p)
    log_slope: Callable[[Floats], Floats]  # log dp/dη

    @np.errstate(divide="ignore", invalid="ignore")
    def log_between(self, lower: Floats, upper: Floats) -> Floats:
        """log(p(upper) - p(lower)), from whichever tail keeps its digits."""
        is_low = upper < -lower
        near = np.where(is_low, self.log_success(upper), self.log_failure(lower))
        far = np.where(is_low, self.log_success(lower), self.log_failure(upper))
        return near + np.log(-np.expm1(np.fmin(far - near, 0)))


def log_event_chance(log_hazard: Floats) -> Floats:
    """log(1 - exp(-H)), from log H."""
    # Beyond these bounds the result is log H, or 0, to every digit.
    hazard = np.exp(np.clip(log_hazard, -40, 7))
    return np.log(-np.expm1(-hazard)) + np.minimum(log_hazard + 40, 0)


def _minus_hazard(eta: Floats) -> Floats:
    return -np.exp(np.minimum(eta, 700))


# In the order of binomial.stan's codes.
PROBABILITY_LINKS = {
    "logit": ProbabilityLink(
        "log(x / (1 - x))",
        special.logit,
        special.expit,
        log_success=special.log_expit,
        log_failure=lambda eta: special.log_expit(-eta),
        log_slope=lambda eta: special.log_expit(eta) + special.log_expit(-eta),
    ),
    "probit": ProbabilityLink(
        "probit(x)",
        special.ndtri,
        special.ndtr,
        log_success=special.log_ndtr,
        log_failure=lambda eta: special.log_ndtr(-eta),
        log_slope=lambda eta: -0.5 * (eta**2 + math.log(math.tau)),
    ),
    "cloglog": ProbabilityLink(
        "log(-log(1 - x))",
        lambda p: np.log(-np.log1p(-p)),
        lambda eta: -np.expm1(_minus_hazard(eta)),
        log_success=log_event_chance,
        log_failure=_minus_hazard,
        log_slope=lambda eta: eta + _minus_hazard(eta),
    ),
}
