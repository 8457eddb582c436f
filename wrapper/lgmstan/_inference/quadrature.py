"""The route on which a lone grouping term is integrated out: docs/algebra.md#quadrature."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .._climbing import Density
from .._coordinates.coordinates import global_size
from .._coordinates.pilot import without_effects
from .._coordinates.theta import working_log_prior
from .._gaussian.interpolation import Interpolant
from .._model import Model, Parameters
from .._progress import advance
from .._quadrature import Groups
from .._stan.condense import merged_rows
from .._stan.data import Problem, to_json
from .._types import Floats
from .modes import Landscape, Mode, find_modes
from .space import Space
from .surface import TEMPERATURE

_RULES = (5, 7, 11, 17, 27, 43)  # counts of nodes
_MOST_CENTRINGS = 3
_TOLERANCE = 0.01  # in log density, which moves no posterior mean by more than so many sds
_PROBE, _MOST_DEPARTURE = 3.0, 2.5  # in sds; of the log density there, from a normal law's
_WIDTH = 12.0  # of the basis functions, in sds
_CANDIDATES, _LEAST_CHECKED, _MOST_CENTRES = 1500, 12, 900


@dataclass(frozen=True)
class _GlobalSpace(Space):
    """A point holds the coefficients and the free θ."""

    @property
    def size(self) -> int:
        return global_size(self.model)

    def point(self, theta: Floats, beta_shift: Floats | None = None) -> Floats:
        return super().point(theta, beta_shift)[: self.size]

    def parameters(self, points: Floats, rng: np.random.Generator | None = None) -> Parameters:
        theta, raw = self.theta(points), points[:, : self.theta_axes.start]
        return Parameters(self.coordinates.coefficients(self.model, raw, theta), theta)


@dataclass(frozen=True)
class _Integrated(Density):
    space: _GlobalSpace
    groups: Groups
    count: int  # of nodes

    @np.errstate(all="ignore")
    def values(self, points: Floats) -> Floats:
        model, found = self.space.model, self.space.parameters(points)
        total = self.groups.log_likelihood(found.beta, found.theta, self.count)
        advance(len(points))
        total += model.coefficients.log_densities(found.beta).sum(axis=1)
        total += working_log_prior(model, found.theta)
        return np.where(np.isfinite(total), total, -np.inf)


class NearlyNormal(Density):
    """The normal law at a mode, and an interpolant of what the log density adds to it."""

    def __init__(self, exact: _Integrated, finer: _Integrated, mode: Mode) -> None:
        self.exact, self.finer, self.mode = exact, finer, mode
        probes = _probes(len(mode.point))
        self.departures = self._departures(probes)
        self.interpolant = Interpolant(probes / _WIDTH, np.nan_to_num(self.departures, neginf=0))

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
        while (error := self.check(points)) > _TOLERANCE:
            if np.isinf(error) or len(self.interpolant.centres) > _MOST_CENTRES:
                return False
        return True


@dataclass(frozen=True)
class QuadratureSpace(_GlobalSpace):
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
        of_rule = np.std(law.finer.values(some) - law.exact.values(some))
        return bool(law.check(points) + of_rule < 2 * _TOLERANCE)


def by_quadrature(model: Model, start: dict[str, float]) -> Iterator[Landscape[NearlyNormal]]:
    """Each learns from the draws that showed the last one's fault. There are none unless a rule
    is accurate and the posterior has one mode, about which it is nearly normal."""
    space, groups = _centred(model)
    if not (rules := _accurate_rule(space, groups)):
        return
    mode, *others = find_modes(space, rules[0], start).modes
    if others or not mode.is_sound:
        return
    law = NearlyNormal(*rules, mode)
    for _ in range(3):
        if np.abs(law.departures).max() > _MOST_DEPARTURE or not law.refined():
            return
        yield Landscape(
            QuadratureSpace(model, space.coordinates, law), law, [replace(mode, value=0.0)]
        )


def _centred(model: Model) -> tuple[_GlobalSpace, Groups]:
    """Near the mode, which on binary data can lie many sds from the pilot."""
    coordinates, merged = without_effects(model), merged_rows(model)
    for rounds_left in reversed(range(_MOST_CENTRINGS)):
        space = _GlobalSpace(model, coordinates)
        groups = Groups(model, *merged, coordinates.beta_center, coordinates.theta_center)
        if not rounds_left:
            break
        top = _Integrated(space, groups, _RULES[1]).newton(np.zeros(space.size), _PROBE)
        if np.abs(top).max() < _PROBE:
            break
        at = space.parameters(top[None])
        coordinates = replace(coordinates, beta_center=at.beta[0], theta_center=at.theta[0])
    return space, groups


def _probes(size: int) -> Floats:
    return _PROBE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])


def _accurate_rule(space: _GlobalSpace, groups: Groups) -> tuple[_Integrated, _Integrated] | None:
    """The first whose difference from the next hardly varies about the centre, and that next."""
    rules = (_Integrated(space, groups, count) for count in _RULES)
    found = ((rule, rule.values(_probes(space.size))) for rule in rules)
    for (rule, values), (finer, finer_values) in pairwise(found):
        if np.isfinite([values, finer_values]).all() and np.ptp(finer_values - values) < _TOLERANCE:
            return rule, finer
    return None
