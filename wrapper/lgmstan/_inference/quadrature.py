"""The route on which a lone grouping term is integrated out: docs/algebra.md#quadrature."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .._climbing import Density
from .._coordinates.pilot import without_effects
from .._coordinates.theta import working_log_prior
from .._model import Model
from .._progress import advance
from .._quadrature import Groups
from .._stan.condense import merged_rows
from .._types import Floats
from .modes import Landscape, find_modes
from .nearly_normal import PROBE, TOLERANCE, GlobalSpace, NearlyNormal, nearly_normal, probes

_RULES = (5, 7, 11, 17, 27, 43)  # counts of nodes
_MOST_CENTRINGS = 3


@dataclass(frozen=True)
class _Integrated(Density):
    space: GlobalSpace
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


def by_quadrature(model: Model, start: dict[str, float]) -> Iterator[Landscape[NearlyNormal]]:
    """There are none unless a rule is accurate."""
    space, groups = _centred(model)
    if rules := _accurate_rule(space, groups):
        yield from nearly_normal(find_modes(space, rules[0], start), finer=rules[1])


def _centred(model: Model) -> tuple[GlobalSpace, Groups]:
    """Near the mode, which on binary data can lie many sds from the pilot."""
    coordinates, merged = without_effects(model), merged_rows(model)
    for rounds_left in reversed(range(_MOST_CENTRINGS)):
        space = GlobalSpace(model, coordinates)
        groups = Groups(model, *merged, coordinates.beta_center, coordinates.theta_center)
        if not rounds_left:
            break
        top = _Integrated(space, groups, _RULES[1]).newton(np.zeros(space.size), PROBE)
        if np.abs(top).max() < PROBE:
            break
        at = space.parameters(top[None])
        coordinates = replace(coordinates, beta_center=at.beta[0], theta_center=at.theta[0])
    return space, groups


def _accurate_rule(space: GlobalSpace, groups: Groups) -> tuple[_Integrated, _Integrated] | None:
    """The first whose difference from the next hardly varies about the centre, and that next."""
    rules = (_Integrated(space, groups, count) for count in _RULES)
    found = ((rule, rule.values(probes(space.size))) for rule in rules)
    for (rule, values), (finer, finer_values) in pairwise(found):
        if np.isfinite([values, finer_values]).all() and np.ptp(finer_values - values) < TOLERANCE:
            return rule, finer
    return None
