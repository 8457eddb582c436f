"""The data block of gaussian_interpolated.stan, which explains the names. Stan counts from 1."""

import numpy as np

from .._coordinates.aids import Aids
from .._coordinates.coordinates import Coordinates
from .._coordinates.theta import bounded_priors
from .._gaussian.interpolation import Chart, Interpolant
from .._model import Model
from .._types import Floats
from .data import Problem, theta_data, to_json


def interpolated_problem(
    model: Model,
    coordinates: Coordinates,
    aids: Aids,
    chart: Chart,
    interpolant: Interpolant,
    box: Floats,
) -> Problem:
    """`interpolant` gives the features of `Given` on the chart."""
    mixing = {place + 1: prior.stan_constants for place, prior in bounded_priors(model).items()}
    data = theta_data(model, coordinates, aids) | {
        "Y": len(mixing),
        "mixing_theta": list(mixing),
        "mixing_constants": [len(constants) for constants in mixing.values()],
        "mixing_constant": np.concatenate([[], *mixing.values()]),
        "D": chart.metric.shape[1],
        "limit": chart.limits,
        "origin": chart.origin,
        "metric": chart.metric.T,
        "K": len(interpolant.centres),
        "centres": interpolant.centres,
        "basis_weight": interpolant.weights.T[-2:],
        "trend": interpolant.trend.T[-2:],
        "box": box,
    }
    return Problem("gaussian_interpolated", to_json(data), len(interpolant.centres))
