"""The data block of gaussian_marginal.stan, which explains the names. Stan counts from 1."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from .._coordinates.aids import Aids
from .._coordinates.coordinates import Coordinates
from .._gaussian.marginal import Marginal
from .._latent.algebra import Sparse
from .._model import effect_loadings
from .._types import Floats, Ints
from .data import Problem, theta_data, to_json
from .nest import Nest, find_nest


def marginal_problem(marginal: Marginal, coordinates: Coordinates, aids: Aids) -> Problem:
    model, nest = marginal.model, find_nest(marginal.model)
    terms, loadings = nest.terms, effect_loadings(model, nest.terms)
    weights = marginal.observations.weights_by_stratum
    weighted = [loadings.T.multiply(weight).tocsr() for weight in weights]
    # By stratum: the effects' sums of products with each other, and with the columns.
    grams = [part @ loadings for part in weighted]
    shared = np.array([part @ marginal.columns for part in weighted])
    data = theta_data(model, coordinates, aids)
    data |= _nest(nest, grams, shared) | _root(nest, grams, shared, marginal)
    data |= {
        "S": model.observations.strata,
        "stratum_rows": model.observations.stratum_sizes,
        "T": len(terms),
        "term_order": [term.order for term in terms],
        "term_units": [term.units for term in terms],
        "term_theta": [model.hypers.terms[term.name].start + 1 for term in terms],
    }
    return Problem("gaussian_marginal", to_json(data), data["Q"] + data["R"])


def _sorted_units(nest: Nest) -> list[Ints]:
    """Each nested term's units, in the order of their parents."""
    orders = [np.arange(nest.nested[-1].units)]
    for parent in reversed(nest.parents):
        orders.insert(0, np.argsort(np.argsort(orders[0])[parent], kind="stable"))
    return orders


def _nest(nest: Nest, grams: list[Sparse], shared: Floats) -> dict[str, Any]:
    layer_term = [t for t, term in enumerate(nest.nested) for _ in range(term.order)]
    starts, units = np.cumsum([0, *nest.layer_sizes]), _sorted_units(nest)
    layers, size = len(layer_term), starts[-1]
    effects = [starts[layer] + units[t] for layer, t in enumerate(layer_term)]
    links = np.zeros((len(grams), size, layers))
    bounds = np.zeros((2, layers, size), dtype=int)
    for inner, outer in combinations_with_replacement(range(layers), 2):
        ancestor = units[layer_term[inner]]
        for parent in nest.parents[layer_term[inner] : layer_term[outer]]:
            ancestor = parent[ancestor]
        links[:, starts[inner] : starts[inner + 1], outer] = [
            gram[effects[inner], starts[outer] + ancestor] for gram in grams
        ]
        counts = np.bincount(ancestor, minlength=len(effects[outer]))[units[layer_term[outer]]]
        past = counts.cumsum()
        bounds[:, inner, starts[outer] : starts[outer + 1]] = past - counts, past
    order = np.concatenate(effects)
    crossed = [gram[order][:, size:].toarray() for gram in grams]
    return {
        "L": layers,
        "layer_term": np.add(layer_term, 1),
        "layer_size": nest.layer_sizes,
        "copies": np.ones(starts[1]),
        "Q": int(size),
        "descendants_from": bounds[0] + 1,
        "descendants_past": bounds[1] + 1,
        "nest_gram": np.concatenate([links, crossed, shared[:, order]], axis=2),
    }


def _root(nest: Nest, grams: list[Sparse], shared: Floats, marginal: Marginal) -> dict[str, Any]:
    first, count = sum(nest.layer_sizes), nest.crossed_size
    layers = [term.units for term in nest.crossed for _ in range(term.order)]
    component = np.repeat(np.arange(len(layers)), layers)
    unit = np.arange(count) - np.searchsorted(component, component)
    parts = zip(grams, shared, marginal.products, strict=True)
    return {
        "R": count + len(marginal.prior_products),
        "C": count,
        "crossed_component": component + len(nest.layer_sizes) + 1,
        "same_unit": np.equal.outer(unit, unit).astype(int),
        "root_gram": [
            np.block([[gram[first:, first:].toarray(), cross[first:]], [cross[first:].T, products]])
            for gram, cross, products in parts
        ],
        "root_prior": np.pad(marginal.prior_products, (count, 0)),
    }
