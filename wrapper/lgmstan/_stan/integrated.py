"""The Gaussian family's integrated term: what Stan needs of it, and its effects drawn back."""

from dataclasses import replace

import numpy as np

from .._coordinates.units import conditional_effects, unit_information, unit_scores
from .._model import Model, Parameters, Term
from .._threads import chunks, in_threads
from .._types import Floats, Ints
from .border import Equations
from .condense import Condensed, condense
from .markov import MarkovEquations
from .normal_equations import NormalEquations


def gram_layers(condensed: Condensed, term: Term) -> tuple[Floats, Ints]:
    """Layer d holds each unit's packed gram matrix in the d-th stratum that it meets.

    Returns the matrices (layers by entries by units) and their strata (layers by units).
    """
    units, strata = len(condensed.unit_copies), condensed.observations.strata
    loaded = np.flatnonzero(condensed.rows.terms[term.name].loading.any(axis=1))
    rows, observations = condensed.rows.terms[term.name].take(loaded), condensed.observations
    cells, cell = np.unique(rows.unit * strata + observations.stratum[loaded], return_inverse=True)
    unit, stratum = np.divmod(cells, strata)
    layer = np.arange(len(cells)) - np.searchsorted(unit, unit)
    depth = layer.max(initial=0) + 1
    layer_stratum = np.zeros((depth, units), dtype=int)
    layer_stratum[layer, unit] = stratum
    layered = replace(rows, unit=layer[cell] * units + rows.unit)
    gram = unit_information(layered, observations.weight[loaded], term.order, depth * units)
    return gram.reshape(-1, depth, units).swapaxes(0, 1), layer_stratum


def equations_of(model: Model) -> Equations:
    """For a model whose terms can all be integrated out."""
    return MarkovEquations(model) if model.structured else NormalEquations(model)


def draw_missing(
    model: Model, parameters: Parameters, rng: np.random.Generator
) -> dict[str, Floats]:
    """The effects of the terms that were integrated out: the largest, or all of them."""
    if any(term.name not in parameters.effects for term in model.sampled):
        return equations_of(model).draw_effects(parameters.beta, parameters.theta, rng)
    term = model.integrated
    return {term.name: draw_integrated(model, term, parameters, rng)} if term else {}


def draw_integrated(
    model: Model, term: Term, parameters: Parameters, rng: np.random.Generator
) -> Floats:
    """One exact draw of the effects for each draw of everything else."""
    condensed = condense(model, merge_units=False)
    rows, observations = condensed.rows, condensed.observations
    gram, layer_stratum = gram_layers(condensed, term)
    effects = rng.standard_normal((len(parameters.beta), term.order, term.units))

    def fill(part: slice) -> None:
        theta = parameters.theta[part]
        others = {other.name: parameters.effects[other.name][part] for other in model.sampled}
        residual = observations.y - rows.predictor(parameters.beta[part], others)
        weighted = observations.precision(theta) * residual
        tau = np.exp(theta[:, model.hypers.strata])
        effects[part] = conditional_effects(
            model.term_theta(term, theta),
            np.einsum("ndm,dem->nem", tau[:, layer_stratum], gram),
            unit_scores(rows.terms[term.name], weighted, term.order, term.units),
            effects[part],
            term.spec.constrained,
        )

    in_threads(fill, chunks(len(effects), max(len(rows), gram.size)))
    return effects
