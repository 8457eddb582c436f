"""Coordinates in which the precisions of the hierarchical normal model have no funnel."""

from dataclasses import dataclass

import numpy as np

from .._engines import StanDensity
from .._stan.data import Problem
from .._stan.pooled import Groups, pooled_problem
from .._types import Floats
from .modes import Landscape, describe
from .search import Summit
from .space import Space

_SHARED = 3  # μ, σ₀² and the precision of the groups' means


@dataclass(frozen=True)
class PooledSpace(Space):
    """A point holds the shared parameters, log ν, then the groups' precisions.

    It serves sampling alone: θ has no axes here, so nothing can be searched, cut off or warped.
    """

    groups: Groups

    @property
    def size(self) -> int:
        return _SHARED + 1 + len(self.groups.rows)

    def split(self, points: Floats) -> dict[str, Floats]:
        parts = np.split(points, [_SHARED, _SHARED + 1], axis=-1)
        return dict(zip(("shared_raw", "nu_raw", "precision_raw"), parts, strict=True))

    def problem(self) -> Problem:
        return pooled_problem(self.model, self.coordinates, self.groups)

    def warped(self, points: Floats) -> Floats:
        shared, log_nu, raw = self.split(points).values()
        center, scale = self.coordinates.theta_center, self.coordinates.theta_scale
        log_sigma0_sq = center[-2] + scale[-2] * shared[..., 1:2]
        log_tau = self.groups.log_precisions(raw, log_sigma0_sq, log_nu)
        strata = (log_tau - center[:-2]) / scale[:-2]
        return np.concatenate([shared[..., :1], strata, shared[..., 1:]], axis=-1)


def without_funnel(landscape: Landscape[StanDensity]) -> list[Landscape[StanDensity]]:
    """The same posterior in those coordinates. Empty unless it has one proper mode."""
    model, coordinates = landscape.model, landscape.coordinates
    if len(landscape.modes) > 1:
        return []
    space = PooledSpace(model, coordinates, Groups.of(model, coordinates.beta_center[0]))
    density, start = StanDensity(space.problem()), np.zeros(space.size)
    start[:_SHARED] = landscape.modes[0].point[[0, -2, -1]]
    point = density.maximize(start)
    # By their construction, the raw precisions have sds near 1.
    summit = Summit(point, np.ones(space.size), density)
    mode = describe(summit, _SHARED + 1)
    return [Landscape(space, density, [mode])] if mode.is_sound else []
