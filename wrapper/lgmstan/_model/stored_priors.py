"""A model's resolved priors as plain values, so that a file outlives the rules that made them."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._priors.lkj import Lkj
from .._priors.pooling import Pooling
from .._priors.scalar import ScalarPrior, laws_for
from .._priors.wishart import Wishart, pack, unpack
from .coefficients import CoefficientPriors
from .hyperparameters import Hyperparameters
from .prior_settings import known_laws

_SETTINGS = ("initial", "fixed", "prior_given", "initial_given")
_WHERE = "a stored prior"


def encode_priors(coefficients: CoefficientPriors, hypers: Hyperparameters) -> dict[str, Any]:
    rows, columns = np.nonzero(coefficients.contrast)
    return {
        "coefficients": {
            "mean": coefficients.mean.tolist(),
            "precision": coefficients.precision.tolist(),
            "given": coefficients.given.tolist(),
            "contrast": [
                part.tolist() for part in (rows, columns, coefficients.contrast[rows, columns])
            ],
        },
        "theta": [
            {"prior": entry.prior and _encode(entry.prior)}
            | {name: getattr(entry, name) for name in _SETTINGS}
            for entry in hypers.entries
        ],
        "joint": {name: _encode(prior) for name, prior in hypers.joint.items()},
        "pooling": hypers.pooling and [hypers.pooling.alpha, hypers.pooling.fixed_nu0],
    }


def _encode(prior: ScalarPrior | Wishart | Lkj) -> dict[str, Any]:
    encoded: dict[str, Any] = {"name": prior.name, "param": prior.param}
    if isinstance(prior, Lkj):
        encoded |= {"sd": [_encode(sd) for sd in prior.sds], "basis": pack(prior.basis).tolist()}
    return encoded


def decode_priors(
    stored: dict[str, Any], layout: Hyperparameters
) -> tuple[CoefficientPriors, Hyperparameters]:
    """`layout` has the model's θ, with any priors."""
    coefficients = stored["coefficients"]
    rows, columns, values = coefficients["contrast"]
    contrast = np.zeros((len(coefficients["mean"]),) * 2)
    contrast[rows, columns] = values
    mean, precision = (np.array(coefficients[name], dtype=float) for name in ("mean", "precision"))
    entries = [
        replace(
            entry,
            prior=kept["prior"] and _decode(kept["prior"], known_laws(entry)),
            **{name: kept[name] for name in _SETTINGS},
        )
        for entry, kept in zip(layout.entries, stored["theta"], strict=True)
    ]
    joint = {
        name: _decode_joint(stored["joint"][name], p.order) for name, p in layout.joint.items()
    }
    pooling = stored["pooling"] and Pooling(*stored["pooling"])
    return (
        CoefficientPriors(mean, precision, contrast, np.array(coefficients["given"], dtype=bool)),
        replace(layout, entries=entries, joint=joint, pooling=pooling),
    )


def _decode(stored: dict[str, Any], laws: dict[str, ScalarPrior]) -> ScalarPrior:
    return laws[stored["name"]].with_param(stored["param"], _WHERE)


def _decode_joint(stored: dict[str, Any], order: int) -> Wishart | Lkj:
    if stored["name"] == Wishart.name:
        return Wishart.from_param(stored["param"], order, _WHERE)
    sds = tuple(_decode(sd, laws_for("prec")) for sd in stored["sd"])
    return Lkj(stored["param"][0], sds, unpack(np.array(stored["basis"])))
