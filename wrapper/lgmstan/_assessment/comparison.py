"""Ranks fits by how well they predict rows left out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._draws.diagnostics import PARETO_K_LIMIT
from .._draws.posterior import Posterior
from .._errors import InputError
from .._model import Model
from .._results import arviz_bridge
from .._results.datasets import observed_dataset
from .._threads import in_turn
from .._types import Floats
from .cross_validation import CrossValidation
from .folds import Folds
from .stacking import stacking_weights


def _standard_error(pointwise: Floats) -> Floats:
    return np.sqrt(len(pointwise) * pointwise.var(axis=0))


def _totals(result: CrossValidation) -> dict[str, float]:
    elpd = result.table["elpd"].to_numpy()
    totals = {"elpd": elpd.sum(), "se": _standard_error(elpd), "p": np.sum(result.within - elpd)}
    return {name: float(value) for name, value in totals.items()}


@in_turn
def as_arviz(posterior: Posterior, result: CrossValidation) -> Any:
    (rows,) = observed_dataset(posterior.model).values()
    # A refit has no importance weights, and so no tail.
    shapes = result.table["pareto_k"].fillna(0).to_numpy()
    return arviz_bridge.elpd_data(
        rows.copy(data=result.table["elpd"].to_numpy(copy=True)).rename("elpd_i"),
        rows.copy(data=shapes.copy()).rename("pareto_k"),
        _totals(result),
        n_samples=len(posterior),
        warning=bool(result.doubts),
        good_k=PARETO_K_LIMIT,
    )


def _same_responses(first: Model, second: Model) -> bool:
    def bounds(model: Model) -> list[object]:
        y, censoring = model.observations.y, model.observations.censoring
        return (
            [*censoring.interval(y), *censoring.window()]
            if censoring
            else [y, y, 0 * y, y + np.inf]
        )

    return np.array_equal(np.array(bounds(first)), np.array(bounds(second)))


def _has_trials(model: Model) -> bool:
    return "trials" in model.family.weight_arguments


def _strata(model: Model) -> Floats:
    """The first row of each row's stratum, whatever the strata are called."""
    _, first, stratum = np.unique(model.observations.stratum, True, True)
    return first[stratum]


def require_comparable(models: Mapping[str, Model], folds: Mapping[str, Folds]) -> None:
    (first_name, first), *others = models.items()
    for name, other in others:
        if not _same_responses(first, other):
            raise InputError(
                f"{first_name!r} and {name!r} were not fitted to the same responses in the same "
                "order. Fit both to the same complete rows, with the same transform. In place of "
                "log(y) ~, family='lognormal' is the same model, and gives densities of y."
            )
        trials = [model.observations.weight for model in (first, other) if _has_trials(model)]
        if len(trials) == 2 and (trials[0] != trials[1]).any():
            raise InputError(f"{first_name!r} and {name!r} were fitted to different trials.")
        if first.family.is_discrete != other.family.is_discrete:
            raise InputError(
                f"One of {first_name!r} and {name!r} gives probabilities of counts and the other "
                "densities, which cannot be compared."
            )
        if first.family.has_baseline != other.family.has_baseline:
            raise InputError(
                f"One of {first_name!r} and {name!r} is a Cox model, whose partial likelihood "
                "scores only the order of the events. The other gives densities of times."
            )
        if first.family.has_baseline and not np.array_equal(_strata(first), _strata(other)):
            raise InputError(
                f"{first_name!r} and {name!r} have different strata, so their partial likelihoods "
                "are of different risk sets, and cannot be compared."
            )
        if not np.array_equal(folds[first_name].fold, folds[name].fold):
            raise InputError(f"by puts the rows of {first_name!r} and {name!r} in different folds.")


def comparison_table(results: Mapping[str, CrossValidation]) -> pd.DataFrame:
    for name, result in results.items():
        if not np.isfinite(result.table["elpd"]).all():
            raise InputError(f"{name!r} has no elpd for some folds: see its cross_validate().")
    totals = {name: _totals(result) for name, result in results.items()}
    names = sorted(results, key=lambda name: -totals[name]["elpd"])
    pointwise = np.column_stack([results[name].table["elpd"] for name in names])
    gaps = pointwise[:, :1] - pointwise
    columns = {
        "rank": range(len(names)),
        **{key: [totals[name][key] for name in names] for key in ("elpd", "se", "p")},
        "elpd_diff": gaps.sum(axis=0),
        "dse": _standard_error(gaps),
        "weight": stacking_weights(pointwise),
        "high_k": [len(results[name].doubts) for name in names],
    }
    return pd.DataFrame(columns, index=pd.Index(names, name="model"))
