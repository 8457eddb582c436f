"""Builds a Model, and refuses on the way whatever cannot be fitted."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._columns import Levels
from .._errors import DataWarning, InputError, warn
from .._families import Observations
from .._types import Bools
from .coefficients import CoefficientPriors, coefficient_priors
from .defaults import Defaults
from .hyper_settings import apply_settings, read_constants
from .hyperparameters import Hyperparameters
from .model import Model
from .observations import has_response, read_conditions, read_response, with_responses
from .precision_limits import refuse_beyond_precision
from .predictor import Predictor, learn_predictors
from .propriety import refuse_improper
from .rows import Rows
from .spec import Spec
from .stored_priors import decode_priors
from .table import complete_rows, select


def build_model(spec: Spec, table: pd.DataFrame, priors: dict[str, Any] | None = None) -> Model:
    """`priors`, from `encode_priors`, stand in place of those that `spec` would give today."""
    source = select(
        table, (*spec.parsed.response_columns, *spec.predictor_columns, *spec.condition_columns)
    )
    kept, fitted = _row_masks(spec, source)
    observed = source if fitted.all() else source[fitted]

    strata = Levels.of(observed, spec.strata) if spec.strata else None
    constants = read_constants(spec.likelihood, spec.hyper)
    none = np.empty(0, dtype=int)
    like = Observations(none * 1.0, none * 1.0, none, len(strata) if strata else 1, None, constants)
    conditions = read_conditions(spec, observed, strata, like)
    observations = with_responses(conditions, spec, read_response(spec, observed), observed)

    predictors, blocks = learn_predictors(spec, observed, source if kept.all() else source[kept])
    if (kept & ~fitted).any():
        for predictor in predictors.values():
            predictor.rows(source[kept & ~fitted])  # refuses now what fitted() could not predict

    if priors is None and spec.rules > 2:  # what a release has stored always opens
        refuse_beyond_precision(spec, predictors, blocks, observations)
    coefficients, hypers = _priors(spec, predictors, blocks, strata, observations, priors)
    model = Model(
        spec=spec,
        source=source,
        kept=np.flatnonzero(kept),
        fitted=np.flatnonzero(fitted),
        predictors=predictors,
        blocks=blocks,
        strata=strata,
        observations=observations,
        coefficients=coefficients,
        hypers=hypers,
    )
    if priors is None:
        refuse_improper(model)
    return model


def with_priors(model: Model, spec: Spec) -> Model:
    """`model` under a `spec` that changes its priors alone."""
    coefficients, hypers = _priors(
        spec, model.predictors, model.blocks, model.strata, model.observations
    )
    changed = replace(model, spec=spec, coefficients=coefficients, hypers=hypers)
    refuse_improper(changed)
    return changed


def _row_masks(spec: Spec, source: pd.DataFrame) -> tuple[Bools, Bools]:
    """The rows that are kept, and those of them that have a response."""
    formula = spec.parsed
    parts = {name: part.columns for name, part in formula.censoring.items()}
    needed = (*spec.predictor_columns, *spec.condition_columns, *parts.get("truncation", ()))
    kept = complete_rows(source, dict.fromkeys(needed), "are left out")
    fitted = kept & has_response(spec, source)
    if spec.zeros == "drop":
        zeros = fitted & (formula.response.evaluate(source, finite=False) == 0)
        if zeros.any():
            warn(DataWarning(f"{zeros.sum()} rows with a response of 0 are left out of the fit."))
        fitted &= ~zeros
    if not fitted.any():
        raise InputError(
            f"None of the {len(source)} rows has both a value of {formula.response.label!r} "
            "and all the other columns in use."
        )
    return kept, fitted


def _priors(
    spec: Spec,
    predictors: dict[str, Predictor],
    blocks: dict[str, Rows],
    strata: Levels | None,
    observations: Observations,
    stored: dict[str, Any] | None = None,
) -> tuple[CoefficientPriors, Hyperparameters]:
    terms = tuple(term for predictor in predictors.values() for term in predictor.terms)
    is_scaled = spec.priors == "scaled" and stored is None
    defaults = Defaults(spec, observations, blocks, is_scaled)
    hypers = Hyperparameters.of(defaults, strata, terms)
    if stored is not None:
        return decode_priors(stored, hypers)
    apply_settings(hypers, spec.hyper, defaults, strata, terms)
    return coefficient_priors(predictors, spec.fixed, defaults), hypers
