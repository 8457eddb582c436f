"""The data block of gaussian_marginal.stan, which explains the names. Stan counts from 1."""

import numpy as np

from .._coordinates.aids import Aids
from .._coordinates.coordinates import Coordinates
from .._gaussian.marginal import Marginal
from .._model import effect_loadings
from .data import Problem, theta_data, to_json


def marginal_problem(marginal: Marginal, coordinates: Coordinates, aids: Aids) -> Problem:
    """The largest term is the nest, with a layer for each component. The others join the root."""
    model, largest = marginal.model, marginal.model.integrated
    assert largest
    terms, size, units = (largest, *model.sampled), largest.size, largest.units
    loadings, nest, root = effect_loadings(model, terms), [], []
    layer, unit = np.divmod(np.arange(size), units)
    weights = marginal.observations.weights_by_stratum
    for weight, products in zip(weights, marginal.products, strict=True):
        weighted = loadings.T.multiply(weight).tocsr()
        gram, shared = weighted @ loadings, weighted @ marginal.columns
        links = [gram[np.arange(size), other * units + unit] for other in range(largest.order)]
        crossed = np.hstack([gram[:, size:].toarray(), shared])
        nest.append(np.column_stack([*links, crossed[:size]]))
        root.append(np.vstack([crossed[size:], np.hstack([shared[size:].T, products])]))
    sizes = [term.units for term in model.sampled for _ in range(term.order)]
    component = np.repeat(np.arange(len(sizes)), sizes)
    place = np.arange(len(component)) - np.searchsorted(component, component)
    data = theta_data(model, coordinates, aids) | {
        "S": model.observations.strata,
        "stratum_rows": model.observations.stratum_sizes,
        "T": len(terms),
        "term_order": [term.order for term in terms],
        "term_units": [term.units for term in terms],
        "term_theta": [model.hypers.terms[term.name].start + 1 for term in terms],
        "L": largest.order,
        "layer_term": [1] * largest.order,
        "layer_size": np.bincount(layer),
        "copies": np.ones(units),
        "Q": size,
        "descendants_from": [unit + 1] * largest.order,
        "descendants_past": [unit + 2] * largest.order,
        "R": len(root[0]),
        "C": len(component),
        "crossed_component": component + largest.order + 1,
        "same_unit": np.equal.outer(place, place).astype(int),
        "nest_gram": nest,
        "root_gram": root,
        "root_prior": np.pad(marginal.prior_products, (len(component), 0)),
    }
    return Problem("gaussian_marginal", to_json(data), size + len(root[0]))
