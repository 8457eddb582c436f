"""The data block of a model's Stan program. Stan counts from 1."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import orjson

from .._coordinates.aids import Aids
from .._coordinates.ar1 import Ar1PseudoData
from .._coordinates.coordinates import Coordinates, PseudoData, split_effects
from .._coordinates.fields import FieldPseudoData
from .._coordinates.theta import followers, prior_data, to_working
from .._coordinates.units import unit_information
from .._model import Model, Term
from .._priors.pooling import Pooling
from .._types import Floats, Ints
from .condense import Condensed, condense
from .field_data import STRUCTURED_CODE, field_data


@dataclass(frozen=True)
class Problem:
    """A program's name and its data: all that an engine is given."""

    program: str
    data: str  # JSON
    rows: int  # after condensing
    has_fields: bool = True  # or else the program may do without their code


def stan_problem(
    model: Model, coordinates: Coordinates, *, report: bool = False, aids: Aids | None = None
) -> Problem:
    """With `report`, Stan itself writes out the interpretable quantities."""
    condensed = condense(model, merge_units=not report)
    data = predictor_data(model, coordinates, condensed, aids or Aids())
    data |= model.family.stan_data(condensed.observations) | {"report": int(report)}
    if model.drift is not None:
        data["beta_drift"] = model.drift
    if model.family.is_stratified:
        data |= _strata(model, condensed)
    if model.family.is_conjugate:
        data |= _integrated_term(model, condensed)
    program = model.family.program(model.observations)
    return Problem(program, to_json(data), len(condensed.rows), bool(model.structured))


def predictor_data(
    model: Model, coordinates: Coordinates, condensed: Condensed, aids: Aids
) -> dict[str, Any]:
    """The entries of predictor/data.stan and predictor/aids.stan, all but `report`."""
    return (
        _fixed_effects(model, condensed)
        | theta_data(model, coordinates, aids)
        | _sampled_terms(model, condensed)
        | _coordinates(model, coordinates)
        | _ties(model, coordinates)
        | field_data(model, coordinates)
    )


def to_json(data: dict[str, Any]) -> str:
    def prepared(value: Any) -> Any:
        if not isinstance(value, np.ndarray | list):
            return value
        array = np.ascontiguousarray(value)
        return array if array.size else []

    entries = {name: prepared(value) for name, value in data.items()}
    return orjson.dumps(entries, option=orjson.OPT_SERIALIZE_NUMPY).decode()


def _fixed_effects(model: Model, condensed: Condensed) -> dict[str, Any]:
    prior, rows = model.coefficients, condensed.rows
    return {
        "N": len(rows.offset),
        "P": len(prior.mean),
        "X": rows.design,
        "eta_offset": rows.offset,
        "beta_contrast": prior.contrast,
        "beta_mean": prior.mean,
        "beta_precision": prior.precision,
    }


def theta_data(model: Model, coordinates: Coordinates, aids: Aids) -> dict[str, Any]:
    """The entries of hyper/data.stan and hyper/aids.stan."""
    follower, leader = followers(model)
    return prior_data(model) | {
        "theta_center": to_working(model, coordinates.theta_center),
        "A": len(follower),
        "theta_follower": follower + 1,
        "theta_leader": leader + 1,
        **aids.stan_data(coordinates.theta_scale),
    }


def _sampled_terms(model: Model, condensed: Condensed) -> dict[str, Any]:
    terms, index, loading, start = model.sampled, [], [], 1
    for term in terms:
        rows = condensed.rows.terms[term.name]
        index += list(start + rows.effect_index(term.units).T)
        loading += list(rows.loading.T)
        start += term.raw_size
    return {
        "T": len(terms),
        "term_order": [term.order for term in terms],
        "term_units": [term.raw_size // term.order for term in terms],
        "term_theta": [model.hypers.terms[term.name].start + 1 for term in terms],
        "term_constrained": [
            STRUCTURED_CODE if term.structure else int(term.spec.constrained) for term in terms
        ],
        "Q": start - 1,
        "E": len(index),
        "effect_index": index,
        "effect_loading": loading,
    }


def _coordinates(model: Model, coordinates: Coordinates) -> dict[str, Any]:
    of_terms: list[FieldPseudoData | Ar1PseudoData | PseudoData] = [
        *coordinates.fields.values(),
        *coordinates.units.values(),
    ]
    size = len(coordinates.beta_center)

    def joined(parts: list[Floats]) -> Floats:
        return np.concatenate(parts) if parts else np.empty(0)

    information = joined([pseudo.information.ravel() for pseudo in of_terms])
    return {
        "beta_center": coordinates.beta_center,
        "beta_scale": coordinates.beta_scale,
        "G": len(information),
        "guide_information": information,
        "guide_score": joined([pseudo.score.ravel() for pseudo in of_terms]),
        "guide_slope": joined(
            [pseudo.slope.reshape(size, pseudo.score.size).T for pseudo in of_terms]
        ),
    }


def _ties(model: Model, coordinates: Coordinates) -> dict[str, Any]:
    layers = max((len(pseudo.ties) for pseudo in coordinates.units.values()), default=0)
    size = sum(term.raw_size for term in model.sampled)
    index, weight = np.ones((layers, size), dtype=int), np.zeros((layers, size))
    positions = split_effects(model, np.arange(size)[None])
    for name, pseudo in coordinates.units.items():
        for layer, tie in enumerate(pseudo.ties):
            index[layer, positions[name][0]] = positions[tie.term][0, tie.component, tie.unit] + 1
            weight[layer, positions[name][0]] = tie.weight
    return {"U": layers, "tie_index": index, "tie_weight": weight}


def _strata(model: Model, condensed: Condensed) -> dict[str, Any]:
    pooling = model.hypers.pooling
    return {
        "S": model.observations.strata,
        "stratum": condensed.observations.stratum + 1,
        "stratum_rows": model.observations.stratum_sizes,
        "pooled": int(pooling is not None),
        "nu0_alpha": (pooling or Pooling()).alpha,
        "nu0_range": list((pooling or Pooling()).span),
    }


def _integrated_term(model: Model, condensed: Condensed) -> dict[str, Any]:
    term = model.integrated
    if term is None:
        arrays = ("unit", "unit_start", "unit_loading", "unit_copies", "gram_stratum", "gram")
        scalars = ("K", "M", "D", "integrated_theta", "integrated_constrained")
        return dict.fromkeys(scalars, 0) | {name: [] for name in arrays}
    rows, units = condensed.rows.terms[term.name], len(condensed.unit_copies)
    gram, gram_stratum = _gram_layers(condensed, term)
    return {
        "K": term.order,
        "M": units,
        "integrated_theta": model.hypers.terms[term.name].start + 1,
        "integrated_constrained": int(term.spec.constrained),
        "unit": rows.unit + 1,
        "unit_start": np.searchsorted(rows.unit, np.arange(units + 1)) + 1,
        "unit_loading": rows.dense_loading(term.order),
        "unit_copies": condensed.unit_copies,
        "D": len(gram),
        "gram_stratum": gram_stratum + 1,
        "gram": gram.mT,
    }


def _gram_layers(condensed: Condensed, term: Term) -> tuple[Floats, Ints]:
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
