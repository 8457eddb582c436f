"""A cheaper program with the same density near the mode, where a model has one."""

import numpy as np

from .._engines import Chains, Engine, NutsSettings, StanDensity
from .._stan.series import RADIUS, gains_by_series, series_problem, series_reach
from .modes import Landscape

_MARGIN = 1.0  # in posterior sds


def sample_by_series(
    engine: Engine, landscape: Landscape[StanDensity], settings: NutsSettings
) -> Chains | None:
    """None if there is no such program, or if a draw came near the end of its range."""
    model, space, mode = landscape.model, landscape.space, landscape.modes[0]
    is_plain = len(landscape.modes) == 1 and mode.is_sound and len(mode.root) == space.size
    if not (is_plain and gains_by_series(model)):
        return None
    size, coordinates = len(model.coefficient_names), space.coordinates
    ends = np.array([[-RADIUS], [RADIUS]])
    beta = coordinates.beta_center + coordinates.beta_scale @ mode.point[:size]
    eta_sd = np.linalg.norm(model.rows.design @ coordinates.beta_scale @ mode.root[:size], axis=1)
    theta = space.theta(mode.point + ends * np.linalg.norm(mode.root, axis=1))[:, 0]
    eta = model.rows.predictor(beta, {}) + ends * eta_sd
    problem = series_problem(model, landscape.density.problem, eta, theta)
    if problem is None:
        return None
    chains = engine.sample(StanDensity(problem), settings)
    draws = coordinates.parameters(model, space.bent(chains.flat))
    return chains if series_reach(model, draws, eta, theta) < 1 - _MARGIN / RADIUS else None
