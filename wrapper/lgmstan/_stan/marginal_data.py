"""The data blocks of the programs that move θ alone. Stan counts from 1."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from .._coordinates.aids import Aids
from .._coordinates.coordinates import Coordinates
from .._model import Model
from .._types import Floats, Ints
from .border import Equations
from .condense import group_triangles
from .crossed_data import suits_crossed_program
from .data import Problem, theta_data, to_json
from .markov import MarkovEquations
from .nest import Nest, find_nest
from .normal_equations import NormalEquations

_SLIGHT_WORK = 40_000  # in passes over one number: about 0.1 ms for each gradient


def suits_marginal_program(model: Model) -> bool:
    """Whether a draw costs about as little there as with some effects sampled."""
    nest, coefficients = find_nest(model), len(model.coefficient_names)
    layers, effects = len(nest.layer_sizes), sum(nest.layer_sizes)
    root = nest.crossed_size + coefficients + 1
    passes = layers + model.observations.strata + root / 4
    work = effects * (layers + root) * passes + root**3 / 4
    rows = len(model.rows)
    if suits_crossed_program(model):  # which adds up the rows that have the same units
        units = np.array([own.unit for own in model.rows.terms.values()])
        rows = np.unique(units, axis=1).shape[1]
    return work < _SLIGHT_WORK + 20 * rows + (25 + coefficients) * effects


def marginal_problem(equations: Equations, coordinates: Coordinates, aids: Aids) -> Problem:
    model = equations.model
    data = theta_data(model, coordinates, aids)
    if isinstance(equations, MarkovEquations):
        return Problem(
            "gaussian_markov", to_json(data | equations.stan_data()), len(equations.means)
        )
    assert isinstance(equations, NormalEquations)
    terms = equations.nest.terms
    data |= _nest(equations) | _root(equations)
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


def _nest(equations: NormalEquations) -> dict[str, Any]:
    nest = equations.nest
    layer_term = [t for t, term in enumerate(nest.nested) for _ in range(term.order)]
    starts, units = np.cumsum([0, *nest.layer_sizes]), _sorted_units(nest)
    layers, size = len(layer_term), starts[-1]
    effects = [starts[layer] + units[t] for layer, t in enumerate(layer_term)]
    links = np.zeros((len(equations.effects_gram), size, layers))
    bounds = np.zeros((2, layers, size), dtype=int)
    for inner, outer in combinations_with_replacement(range(layers), 2):
        ancestor = units[layer_term[inner]]
        for parent in nest.parents[layer_term[inner] : layer_term[outer]]:
            ancestor = parent[ancestor]
        links[:, starts[inner] : starts[inner + 1], outer] = [
            gram[effects[inner], starts[outer] + ancestor] for gram in equations.effects_gram
        ]
        counts = np.bincount(ancestor, minlength=len(effects[outer]))[units[layer_term[outer]]]
        past = counts.cumsum()
        bounds[:, inner, starts[outer] : starts[outer + 1]] = past - counts, past
    order = np.concatenate(effects)
    crossed = [gram[order][:, size:].toarray() for gram in equations.effects_gram]
    gram = np.concatenate([links, crossed, equations.shared_gram[:, order]], axis=2)
    count = starts[1]
    first, copies, firsts = gram[:, :count], np.ones(count), np.arange(count)
    if nest.nested[0].order == 1:
        parent = nest.parents[0][units[0]] if nest.parents else np.zeros(count, dtype=int)
        merged = _merged(first, layers, parent)
        if len(merged[1]) < count:
            first, copies, firsts = merged
    bounds[:, 0] = np.searchsorted(firsts, bounds[:, 0])
    bounds = np.pad(bounds[:, :, count:], [(0, 0), (0, 0), (len(copies), 0)])
    return {
        "L": layers,
        "layer_term": np.add(layer_term, 1),
        "layer_size": [len(copies), *nest.layer_sizes[1:]],
        "copies": copies,
        "Q": bounds.shape[2],
        "descendants_from": bounds[0] + 1,
        "descendants_past": bounds[1] + 1,
        "nest_gram": np.hstack([first, gram[:, count:]]),
    }


def _merged(gram: Floats, layers: int, parent: Ints) -> tuple[Floats, Floats, Ints]:
    """The first layer's rows, rotated into fewer that eliminate to the same.

    Siblings with the same links leave their mean, and contrasts that no ancestor touches.
    Returns the rows, their copies, and for each mean the first of the rows that it stands for.
    """
    strata, count, _ = gram.shape
    rows = gram.swapaxes(0, 1)
    layout = np.column_stack([parent, rows[..., :layers].reshape(count, -1)])
    _, firsts, kind = np.unique(layout, axis=0, return_index=True, return_inverse=True)
    kind, firsts = np.argsort(np.argsort(firsts))[kind.ravel()], np.sort(firsts)
    copies, means = np.bincount(kind), np.zeros((len(firsts), *rows.shape[1:]))
    np.add.at(means, kind, rows)
    means /= copies[:, None, None]
    pivots, pivot = np.unique(rows[..., 0], axis=0, return_inverse=True)
    departures = (rows - means[kind])[..., layers:].reshape(count, -1)
    triangles, pivot, _ = group_triangles(departures, pivot.ravel())
    contrasts = np.zeros((len(triangles), *rows.shape[1:]))
    contrasts[..., 0], contrasts[..., layers:] = (
        pivots[pivot],
        triangles.reshape(len(pivot), strata, -1),
    )
    means[..., 1:] *= np.sqrt(copies)[:, None, None]
    merged = np.concatenate([means, contrasts]).swapaxes(0, 1)
    return merged, np.append(copies, np.zeros(len(contrasts))), firsts


def _root(equations: NormalEquations) -> dict[str, Any]:
    nest = equations.nest
    first, count = sum(nest.layer_sizes), nest.crossed_size
    layers = [term.units for term in nest.crossed for _ in range(term.order)]
    component = np.repeat(np.arange(len(layers)), layers)
    unit = np.arange(count) - np.searchsorted(component, component)
    parts = zip(equations.effects_gram, equations.shared_gram, equations.border_gram, strict=True)
    return {
        "R": count + len(equations.border_prior),
        "C": count,
        "crossed_component": component + len(nest.layer_sizes) + 1,
        "same_unit": np.equal.outer(unit, unit).astype(int),
        "root_gram": [
            np.block([[own[first:, first:].toarray(), shared[first:]], [shared[first:].T, border]])
            for own, shared, border in parts
        ],
        "root_prior": np.pad(equations.border_prior, (count, 0)),
    }
