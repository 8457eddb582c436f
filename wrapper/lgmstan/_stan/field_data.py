"""The entries of fields/data.stan and fields/aids.stan. Stan counts from 1."""

from collections.abc import Sized
from typing import Any

import numpy as np

from .._coordinates.ar1 import Ar1PseudoData
from .._coordinates.coordinates import Coordinates
from .._coordinates.fields import FieldPseudoData
from .._latent import Copied
from .._latent.vecchia import Series
from .._model import Model, Term
from .._types import Floats

STRUCTURED_CODE = 2  # of term_constrained

_NAMES = (
    *("field_model", "field_nodes", "field_rank", "field_constants", "field_constant"),
    *("field_contrasts", "field_cells", "contrast_node", "contrast_weight"),
    *("field_levels", "core_cells", "core_weight", "node_position", "sum_cells", "sum_weight"),
    *("level_nodes", "level_cells", "level_parent", "level_weight"),
    *("field_source", "field_prior", "field_leak", "field_pivot", "field_offset", "field_blur"),
    *("copy_nodes", "group_count", "group_gap", "group_mixed", "group_prior"),
    *("group_carried", "group_carry"),
)


def field_data(model: Model, coordinates: Coordinates) -> dict[str, Any]:
    parts = [_entries(model, term, coordinates.fields[term.name]) for term in model.structured]
    filled = {name: [part[name] for part in parts if len(part.get(name, ()))] for name in _NAMES}
    data: dict[str, Any] = {
        name: np.concatenate(pieces) if pieces else [] for name, pieces in filled.items()
    }
    sources = coordinates.sources
    return data | {"source_count": [len(sources)] if parts else [], "source": sources}


def _entries(model: Model, term: Term, pseudo: FieldPseudoData | Ar1PseudoData) -> dict[str, Any]:
    if isinstance(pseudo, Ar1PseudoData):
        return _law(model, term, None) | _copies(term, (), ()) | _without_basis(pseudo)
    copies = _copies(term, pseudo.group_prior, pseudo.basis.carry.ravel())
    return _law(model, term, pseudo.series) | copies | _aids(pseudo)


def _law(model: Model, term: Term, series: Series | None) -> dict[str, Any]:
    structure = term.structure
    assert structure
    entries = model.hypers.entries[model.hypers.terms[term.name]]
    constants = structure.stan_constants([None if e.fixed else e.prior for e in entries])
    nodes, weights = structure.stan_contrasts
    if series:
        nodes, weights = nodes.T, weights.T  # row by row
        slopes = -series.coefficients
        slopes[..., -1] = np.eye(len(slopes), 1)  # the site itself
        parts = [part.reshape(len(part), -1) for part in (slopes, series.coefficients[..., -1])]
        window = [series.center, series.radius, structure.shape_power]
        constants = np.concatenate([window, series.last_slopes, np.hstack(parts).ravel()])
    return {
        "field_model": [structure.stan_code],
        "field_nodes": [len(structure)],
        "field_rank": [structure.rank],
        "field_constants": [len(constants)],
        "field_constant": constants,
        "field_contrasts": [len(structure.stan_contrasts[0])],
        "field_cells": [nodes.size],
        "contrast_node": nodes.ravel("F") + 1,
        "contrast_weight": weights.ravel("F"),
    }


def _copies(term: Term, prior: Sized, carry: Sized) -> dict[str, Any]:
    if not isinstance(term.structure, Copied):
        return {}
    return {
        "copy_nodes": [len(term.structure.inner)],
        "group_count": [len(term.structure.groups)],
        "group_gap": term.structure.groups.stan_gaps,
        "group_mixed": [len(prior)],
        "group_prior": prior,
        "group_carried": [len(carry)],
        "group_carry": carry,
    }


def _without_basis(pseudo: Ar1PseudoData) -> dict[str, Any]:
    """Stan reads the blur alone. The other entries only keep the terms' places."""
    size, columns = len(pseudo.score), 1 + len(pseudo.slope)
    return {
        **{name: [0] for name in ("core_cells", "field_levels", "sum_cells", "field_source")},
        **{name: np.zeros((size, columns)) for name in ("field_offset", "field_leak")},
        "node_position": np.arange(1, size + 1),
        "field_prior": np.zeros((size, 3)),
        "field_pivot": np.zeros(size),
        "field_blur": pseudo.inflation,
    }


def _aids(pseudo: FieldPseudoData) -> dict[str, Any]:
    basis, levels = pseudo.basis, pseudo.basis.levels
    return {
        "core_cells": [basis.core.size],
        "field_levels": [len(levels)],
        "core_weight": basis.core.ravel("F"),
        "level_nodes": [len(level.parents) for level in levels],
        "level_cells": [level.parents.size for level in levels],
        "level_parent": _by_column([level.parents + 1 for level in levels]),
        "level_weight": _by_column([level.weights for level in levels]),
        "node_position": basis.position + 1,
        "sum_cells": [pseudo.sums.size],
        "sum_weight": pseudo.sums.ravel("F"),
        "field_source": [pseudo.level_source + 1 if pseudo.level_source else 0],
        "field_prior": pseudo.prior,
        "field_blur": pseudo.inflation,
        "field_pivot": pseudo.pivot,
        "field_offset": pseudo.offset.T,
        "field_leak": pseudo.coupling.T,
    }


def _by_column(matrices: list[Floats]) -> Floats:
    return np.concatenate([matrix.ravel("F") for matrix in matrices]) if matrices else np.empty(0)
