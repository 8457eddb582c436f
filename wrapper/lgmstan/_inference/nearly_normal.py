"""A posterior of the coefficients and θ that is dear to evaluate, but nearly normal.

Its departure from the normal law is interpolated: docs/algebra.md#nearly-normal-posteriors.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._climbing import Density
from .._coordinates.coordinates import global_size
from .._gaussian.interpolation import Interpolant
from .._model import Parameters
from .._stan.data import Problem, to_json
from .._types import Floats
from .modes import Landscape, Mode
from .space import Space
from .surface import TEMPERATURE

TOLERANCE = 0.01  # in log density, which moves no posterior mean by more than so many sds
PROBE, _MOST_DEPARTURE = 3.0, 2.5  # in sds; of the log density there, from a normal law's
_WIDTH = 12.0  # of the basis functions, in sds
_CANDIDATES, _LEAST_CHECKED, _MOST_CENTRES = 1500, 12, 900


@dataclass(frozen=True)
class GlobalSpace(Space):
    """A point holds the coefficients and the free θ."""

    @property
    def size(self) -> int:
        return global_size(self.model)

    def point(self, theta: Floats, beta_shift: Floats | None = None) -> Floats:
        return super().point(theta, beta_shift)[: self.size]

    def parameters(self, points: Floats, rng: np.random.Generator | None = None) -> Parameters:
        theta, raw = self.theta(points), points[:, : self.theta_axes.start]
        return Parameters(self.coordinates.coefficients(self.model, raw, theta), theta)


class NearlyNormal(Density):
    """The normal law at a mode, and an interpolant of what the log density adds to it."""

    def __init__(self, exact: Density, finer: Density | None, mode: Mode) -> None:
        self.exact, self.finer, self.mode = exact, finer, mode
        first = probes(len(mode.point))
        self.departures = self._departures(first)
        self.interpolant = Interpolant(first / _WIDTH, np.nan_to_num(self.departures, neginf=0))

    def _departures(self, standard: Floats) -> Floats:
        heights = self.exact.values(self.mode.spread(standard)) - self.mode.value
        return (heights + np.sum(standard**2, axis=1) / 2)[:, None]

    def values(self, points: Floats) -> Floats:
        standard = self.mode.standardize(points)
        return self.interpolant(standard / _WIDTH)[:, 0] - np.sum(standard**2, axis=1) / 2

    def check(self, points: Floats) -> float:
        """The root mean square error at the least sure points, where it is then made exact."""
        places, old = self.mode.standardize(points) / _WIDTH, self.interpolant
        importance = np.exp(np.minimum(self.values(points) + places.shape[1] / 2, 0) / TEMPERATURE)
        chosen = old.least_sure(places, importance, max(len(old.centres) // 5, _LEAST_CHECKED))
        departures = self._departures(_WIDTH * places[chosen])
        if not np.isfinite(departures).all():
            return np.inf
        self.interpolant = old.extended(places[chosen], departures)
        errors = (departures - old(places[chosen]))[:, 0] * importance[chosen]
        return float(np.sqrt(np.mean(errors**2)))

    def refined(self) -> bool:
        rng = np.random.default_rng(len(self.interpolant.centres))
        standard = rng.standard_normal((_CANDIDATES, len(self.mode.point)))
        points = self.mode.spread(standard * rng.uniform(0.7, 1.8, (_CANDIDATES, 1)))
        while (error := self.check(points)) > TOLERANCE:
            if np.isinf(error) or len(self.interpolant.centres) > _MOST_CENTRES:
                return False
        return True


@dataclass(frozen=True)
class NearlyNormalSpace(GlobalSpace):
    law: NearlyNormal

    def split(self, points: Floats) -> dict[str, Floats]:
        return {"raw": points}

    def problem(self) -> Problem:
        mode, interpolant = self.law.mode, self.law.interpolant
        data = {
            "D": self.size,
            "mode": mode.point,
            "whitening": np.linalg.inv(mode.root),
            "width": _WIDTH,
            "K": len(interpolant.centres),
            "centres": interpolant.centres,
            "basis_weight": interpolant.weights[:, 0],
            "slope": interpolant.trend[1:, 0],
        }
        return Problem("nearly_normal", to_json(data), len(interpolant.centres))

    def holds(self, points: Floats) -> bool:
        law, some = self.law, points[:: max(len(points) // _LEAST_CHECKED, 1)]
        of_rule = np.std(law.finer.values(some) - law.exact.values(some)) if law.finer else 0
        return bool(law.check(points) + of_rule < 2 * TOLERANCE)


def nearly_normal(
    exact: Landscape[Any], finer: Density | None = None
) -> Iterator[Landscape[NearlyNormal]]:
    """Each learns from the draws that showed the last one's fault. There are none unless the
    posterior has one mode, about which it is nearly normal.

    If the density is itself a numerical integral, the draws test it against a `finer` one.
    """
    mode, *others = exact.modes
    if others or not mode.is_sound:
        return
    law = NearlyNormal(exact.density, finer, mode)
    for _ in range(3):
        if np.abs(law.departures).max() > _MOST_DEPARTURE or not law.refined():
            return
        space = NearlyNormalSpace(exact.model, exact.coordinates, law)
        yield Landscape(space, law, [replace(mode, value=0.0)])


def probes(size: int) -> Floats:
    return PROBE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
