"""Censored magnitudes, with each row's log likelihood as a series about the mode."""

from dataclasses import dataclass, replace

import numpy as np

from .._engines import StanDensity
from .._stan.series import RADIUS, series_problem, series_reach
from .._types import Floats
from .modes import Landscape
from .space import Space

_MARGIN = 1.0  # in posterior sds


@dataclass(frozen=True)
class SeriesSpace(Space):
    """The series cover η and θ between these ends."""

    eta_ends: Floats
    theta_ends: Floats

    def holds(self, points: Floats) -> bool:
        draws = self.coordinates.parameters(self.model, points)
        reach = series_reach(self.model, draws, self.eta_ends, self.theta_ends)
        return reach < 1 - _MARGIN / RADIUS


def by_series(basins: list[Landscape[StanDensity]]) -> list[Landscape[StanDensity]]:
    """Empty unless there is one proper mode, about which a short series is accurate."""
    landscape = basins[0]
    model, space, mode = landscape.model, landscape.space, landscape.modes[0]
    if len(basins) + len(landscape.modes) > 2 or not mode.is_sound or len(mode.root) < space.size:
        return []
    size, coordinates = len(model.coefficient_names), space.coordinates
    ends = np.array([[-RADIUS], [RADIUS]])
    beta = coordinates.beta_center + coordinates.beta_scale @ mode.point[:size]
    eta_sd = np.linalg.norm(model.rows.design @ coordinates.beta_scale @ mode.root[:size], axis=1)
    theta = space.theta(mode.point + ends * np.linalg.norm(mode.root, axis=1))[:, 0]
    eta = model.rows.predictor(beta, {}) + ends * eta_sd
    problem = series_problem(model, landscape.density.problem, eta, theta)
    space = SeriesSpace(model, coordinates, eta, theta, aids=space.aids)
    return [replace(landscape, space=space, density=StanDensity(problem))] if problem else []
