"""A few approximate draws of β and θ, for a small part of the cost of a fit."""

import numpy as np

from .._model import Model, Parameters
from .._threads import using_cores
from .importance import Proposal, resampled
from .interpolated import InterpolatedDensity
from .marginal import MarginalDensity
from .plan import Planner

_MOST_WEIGHED = 12  # coordinates; with more, a few hundred weights are mostly noise
_TOLERANCE = 0.05  # about the Monte Carlo error of so few


@using_cores()
def rough_draws(model: Model, count: int, rng: np.random.Generator) -> Parameters:
    """By importance sampling in few dimensions, and else from the normal law at the mode."""
    landscape = next(Planner(model, "laplace", {}).plans(may_be_forced=False)).landscape
    space, density = landscape.space, landscape.density
    if isinstance(density, InterpolatedDensity):
        density.tolerance = _TOLERANCE
    if space.size <= _MOST_WEIGHED:
        sample = Proposal.at(landscape.modes).sample(density, count, rng)
        points, chosen = sample.points, resampled(sample.weights, count, rng)
    else:
        half = np.zeros((count // 2, space.size))
        half[:, : space.theta_axes.stop] = rng.standard_normal((len(half), space.theta_axes.stop))
        points = landscape.modes[0].spread(np.vstack([half, -half]))
        chosen = np.arange(len(points))
    if isinstance(density, MarginalDensity):
        return density.parameters(points, chosen, rng)
    theta = space.theta(points[chosen])
    raw = points[chosen, : space.theta_axes.start]
    return Parameters(space.coordinates.coefficients(model, raw, theta), theta)
