"""Ranks fits by how well they predict rows left out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._draws.diagnostics import PARETO_K_LIMIT
from .._errors import InputError
from .._inference import Run
from .._model import Model
from .._threads import in_turn
from . import arviz_bridge
from .datasets import arviz_groups
from .stacking import stacking_weights


@in_turn
def loo(run: Run) -> Any:
    if run.options.prior_only:
        raise InputError("loo needs a posterior, and these draws are from the prior alone.")
    efficiency = np.mean(run.posterior.summary["ess_bulk"]) / len(run.posterior)
    data = arviz_bridge.container(arviz_groups(run, log_likelihood=True))
    return arviz_bridge.loo(data, float(np.nan_to_num(efficiency, nan=1)))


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


def _require_comparable(models: Mapping[str, Model]) -> None:
    (first_name, first), *others = models.items()
    for name, other in others:
        if not _same_responses(first, other):
            raise InputError(
                f"{first_name!r} and {name!r} were not fitted to the same responses in the same "
                "order. Fit both to the same complete rows, with the same transform."
            )
        trials = [model.observations.weight for model in (first, other) if _has_trials(model)]
        if len(trials) == 2 and (trials[0] != trials[1]).any():
            raise InputError(f"{first_name!r} and {name!r} were fitted to different trials.")
        if first.family.is_discrete != other.family.is_discrete:
            raise InputError(
                f"One of {first_name!r} and {name!r} gives probabilities of counts and the other "
                "densities, which cannot be compared."
            )


def comparison_table(runs: Mapping[str, Run]) -> pd.DataFrame:
    _require_comparable({name: run.posterior.model for name, run in runs.items()})
    results = {name: loo(run) for name, run in runs.items()}
    names = sorted(results, key=lambda name: -results[name].elpd)
    pointwise = np.column_stack([np.asarray(results[name].elpd_i) for name in names])
    gaps = pointwise[:, :1] - pointwise
    columns = {
        "rank": range(len(names)),
        **{key: [float(getattr(results[n], key)) for n in names] for key in ("elpd", "se", "p")},
        "elpd_diff": gaps.sum(axis=0),
        "dse": np.sqrt(len(gaps) * gaps.var(axis=0)),
        "weight": stacking_weights(pointwise),
        "high_k": [np.sum(np.asarray(results[n].pareto_k) > PARETO_K_LIMIT) for n in names],
    }
    return pd.DataFrame(columns, index=pd.Index(names, name="model"))
