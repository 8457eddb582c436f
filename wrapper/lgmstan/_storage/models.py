"""A model as JSON and plain arrays: its arguments, table, priors and columns."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from .._errors import DataWarning, InputError, listing, withheld
from .._model import Model, Spec, build_model
from .._model.stored_priors import encode_priors
from . import tables, tables_v1

_TOLERANCE = 1e-7  # of a column's size: machines round differently


def encode_model(model: Model) -> tuple[dict[str, Any], dict[str, Any]]:
    arrays, table = tables.encode_table(model.source)
    description = {
        "spec": asdict(model.spec),
        "table": table,
        "layout": _layout(model),
        "priors": encode_priors(model.coefficients, model.hypers),
        "columns": _columns(model),
    }
    if not tables.decode_table(arrays, table).equals(model.source):
        try:
            decode_model(arrays, json.loads(json.dumps(description)), version=2)
        except InputError as error:
            raise InputError(
                "This would not load again, because objects of a class of your own are stored as "
                f"their text. Convert them to text or numbers, and fit again. {error}"
            ) from None
    return arrays, description


def decode_model(arrays: dict[str, Any], description: dict[str, Any], version: int) -> Model:
    """The model is built again, and must match what was stored of its parameters and columns."""
    if version == 1:
        table = tables_v1.decode_table(arrays, description)
        spec, priors = Spec(**description["spec"], rules=1), None
    else:
        table = tables.decode_table(arrays, description["table"])
        spec, priors = Spec(**description["spec"]), description["priors"]
    with withheld(DataWarning):
        model = build_model(spec, table, priors)
    if _layout(model) != description["layout"]:
        raise InputError("The model does not match its stored parameters.")
    if version > 1:
        _require_same_columns(_columns(model), description["columns"])
    return model


def _layout(model: Model) -> dict[str, Any]:
    """What gives stored draws their meaning."""
    return {
        "coefficients": list(model.coefficient_names),
        "theta": [entry.name for entry in model.hypers.entries],
        "terms": {
            term.name: [list(term.parts), term.levels and list(map(str, term.levels.labels))]
            for term in model.terms
        },
    }


def _columns(model: Model) -> list[list[Any]]:
    """Each computed column's name, size, mean, and mean under weights that differ by row."""
    rows = model.rows
    columns = [*zip(model.coefficient_names, rows.design.T, strict=True)]
    columns += [("the offset", rows.offset), ("the response", model.observations.y)]
    for name, term in rows.terms.items():
        columns += [(name, values) for values in (term.unit, *term.loading.T)]
    weights = np.cos(np.arange(len(rows.offset)))
    return [
        [
            name,
            *(float(np.mean(x)) for x in (np.abs(values), values, weights[: len(values)] * values)),
        ]
        for name, values in columns
    ]


def _require_same_columns(built: list[list[Any]], stored: list[list[Any]]) -> None:
    changed = [
        name
        for (name, *now), (_, *before) in zip(built, stored, strict=True)
        if not np.allclose(now, before, rtol=0, atol=_TOLERANCE * before[0])
    ]
    if changed:
        raise InputError(
            f"The formula no longer gives the fitted values of {listing(dict.fromkeys(changed))}."
        )
