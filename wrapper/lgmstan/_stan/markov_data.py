"""The data block of gaussian_markov.stan for an ar1 term. The program explains the names."""

import numpy as np

from .._coordinates.aids import Aids
from .._coordinates.coordinates import Coordinates
from .._gaussian.marginal import Marginal
from .._latent.autoregression import Ar1
from .._model import effect_loadings
from .data import Problem, theta_data, to_json


def markov_problem(marginal: Marginal, coordinates: Coordinates, aids: Aids) -> Problem:
    model, weight, columns = marginal.model, marginal.observations.weight, marginal.columns
    structure, loadings = model.terms[0].structure, effect_loadings(model, model.terms)
    assert isinstance(structure, Ar1)
    information = weight @ loadings.power(2)
    seen = np.flatnonzero(information)
    means = loadings[:, seen].T @ (weight[:, None] * columns) / information[seen, None]
    departures = columns - loadings[:, seen] @ means
    data = theta_data(model, coordinates, aids) | {
        "N": len(columns),
        "M": len(seen),
        "R": columns.shape[1],
        "node_mean": means,
        "node_noise": 1 / information[seen],
        "within": (departures.T * weight) @ departures,
        "root_prior": marginal.prior_products,
        "gap": np.diff(structure.steps[seen]),
    }
    data |= {"is_walk": 0, "level_weight": [], "level_variance": 0}
    return Problem("gaussian_markov", to_json(data), len(seen))
