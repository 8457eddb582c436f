"""One exponential decay over echo times. Its coefficient is the last echo time over T2."""

from typing import Any

import numpy as np
from scipy import special

from .._arguments import positive, settings
from .._draws.statistics import ESTIMATES
from .._errors import InputError
from .._magnitudes.likelihood import Expansion
from .._types import Bools, Floats
from .decay import Decay

_OVERLAP = 0.6  # a piece's sd, over the distance to the next


class Relaxation(Decay):
    """The prior is even in log T2 below the last echo time, and in 1 / T2 above it.

    Its bounds follow the echo times, and so their unit.
    """

    program = "t2"
    quantities = ("t2",)
    pieces = 3

    def __init__(self, echo_times: Floats, prior: object) -> None:
        self._echo_times, self._last = echo_times, float(echo_times.max())
        defaults = {"shortest": echo_times[echo_times > 0].min() / 2, "longest": 30 * self._last}
        given = {} if prior is None else settings(prior, "prior", tuple(defaults))
        self._prior = {
            name: positive(value, f"prior[{name!r}]") for name, value in (defaults | given).items()
        }
        shortest, longest = self._prior.values()
        if shortest >= longest:
            raise InputError(
                f"The prior's 'shortest' T2, {shortest:g}, must be below its 'longest', "
                f"{longest:g}. Both are in the unit of the echo times."
            )
        self._slowest, self._fastest = self._last / longest, self._last / shortest
        self.columns = echo_times[:, None] / self._last
        self.typical = np.exp(-3 * self.columns[:, 0])

    def described(self) -> dict[str, Any]:
        return self._prior

    def log_prior(self, draws: Floats) -> Floats:
        rate = draws[:, 0]
        is_inside = (rate > self._slowest) & (rate < self._fastest)
        return np.where(is_inside, -np.log1p(np.abs(rate)), -np.inf)

    def piece(self, number: int, rates: Floats) -> Expansion:
        """Lognormal laws in a row. A faint signal leaves a long ridge for them to cover."""
        step, shifted = np.log((1 + self._fastest) / (1 + self._slowest)) / self.pieces, 1 + rates
        above, below, sd = rates - self._slowest, self._fastest - rates, _OVERLAP * step
        with np.errstate(all="ignore"):
            standard = (np.log(shifted / (1 + self._slowest)) - (number + 0.5) * step) / sd
            # Barriers in place of the bounds put a mode near the mean where data press on one.
            value = np.log(above * below / shifted**2) - standard**2 / 2
        gradient = 1 / above - 1 / below - (2 + standard / sd) / shifted
        curvature = above**-2 - shifted**-2 + below**-2 + (sd * shifted) ** -2
        value = np.where(above * below > 0, value, -np.inf)
        return Expansion(value[:, 0], gradient, curvature[..., None])

    def is_undecided(self, estimates: Floats) -> Bools:
        low, high = (estimates[:, 0, ESTIMATES.index(name)] for name in ("q2.5", "q97.5"))
        return (low < 1.1 * self._prior["shortest"]) | (high > 0.7 * self._prior["longest"])

    def inside(self, rates: Floats) -> Floats:
        margin = (self._fastest / self._slowest) ** 0.1
        return np.clip(rates, self._slowest * margin, self._fastest / margin)

    def measured(self, draws: Floats) -> tuple[list[Floats], Floats]:
        return [self._last / draws[:, 0]], np.empty((len(draws), 0))

    def stan_data(self) -> dict[str, Any]:
        return {"echo_time": self._echo_times} | self._prior

    def to_stan(self, rates: Floats) -> Floats:
        return special.logit(np.log(self._fastest / rates) / np.log(self._fastest / self._slowest))

    def from_stan(self, parameters: Floats) -> Floats:
        return self._last * np.exp(-parameters)
