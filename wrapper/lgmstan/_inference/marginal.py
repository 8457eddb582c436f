"""A Gaussian model's θ alone. All else is integrated out, and drawn back given θ."""

from dataclasses import dataclass

import numpy as np

from .._climbing import Density
from .._coordinates.theta import working_log_prior
from .._gaussian.marginal import Given, Marginal
from .._model import Parameters
from .._stan.data import Problem
from .._stan.marginal_data import marginal_problem
from .._types import Floats, Ints
from .space import Space


@dataclass(frozen=True)
class MarginalSpace(Space):
    """A point holds the free θ."""

    marginal: Marginal

    @property
    def size(self) -> int:
        return len(self.model.hypers.free)

    @property
    def theta_axes(self) -> slice:
        return slice(0, self.size)

    def point(self, theta: Floats, beta_shift: Floats | None = None) -> Floats:
        return super().point(theta)[super().theta_axes]

    def split(self, points: Floats) -> dict[str, Floats]:
        return {"theta_raw": points}

    def problem(self) -> Problem:
        return marginal_problem(self.marginal, self.coordinates, self.aids)

    def given(self, theta: Floats) -> Given:
        return self.marginal.given(theta)

    def parameters(self, points: Floats, rng: np.random.Generator) -> Parameters:
        theta = self.theta(points)
        return Parameters(self.marginal.draw_beta(self.given(theta), rng), theta)

    def holds(self, points: Floats) -> bool:
        return True

    def with_coefficients(self) -> Density:
        return _Profile(self)


class MarginalDensity(Density):
    """In NumPy, at many points at once."""

    def __init__(self, space: MarginalSpace) -> None:
        self.space = space
        self._last: tuple[Floats, Given] | None = None  # a large model's is dear to find again

    def _given(self, theta: Floats) -> Given:
        if self._last is None or not np.array_equal(self._last[0], theta):
            self._last = theta, self._solve(theta)
        return self._last[1]

    def _solve(self, theta: Floats) -> Given:
        return self.space.given(theta)

    def _log_likelihood(self, theta: Floats) -> Floats:
        return self._given(theta).log_likelihood

    @np.errstate(all="ignore")
    def values(self, points: Floats) -> Floats:
        theta = self.space.theta(points)
        total = self._log_likelihood(theta) + working_log_prior(self.space.model, theta)
        return np.where(np.isfinite(total), total, -np.inf)

    def parameters(self, points: Floats, chosen: Ints, rng: np.random.Generator) -> Parameters:
        """At the chosen points. One that is chosen twice gets two draws of β."""
        with np.errstate(all="ignore"):
            theta = self.space.theta(points)
        beta = self.space.marginal.draw_beta(self._given(theta).take(chosen), rng)
        return Parameters(beta, theta[chosen])


class _Profile(MarginalDensity):
    """With the coefficients at their best, and not integrated out."""

    def _log_likelihood(self, theta: Floats) -> Floats:
        return self.space.marginal.given(theta).log_profile
