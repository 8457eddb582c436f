"""Ranks fits by how well they predict rows left out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._draws.diagnostics import PARETO_K_LIMIT
from .._errors import InputError
from .._model import Model
from .fit import Fit


def _same_responses(first: Model, second: Model) -> bool:
    def bounds(model: Model) -> list[object]:
        y, censoring = model.observations.y, model.observations.censoring
        return (
            [*censoring.interval(y), *censoring.window()]
            if censoring
            else [y, y, 0 * y, y + np.inf]
        )

    return np.array_equal(np.array(bounds(first)), np.array(bounds(second)))


def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Compares fits of the same rows by leave-one-out cross-validation.

    Args:
        fits: two or more fits, by name.

    Returns:
        One row for each fit, the best first: `rank`, `elpd` with its `se`, the effective
        number of parameters `p`, `elpd_diff` (how far below the best) with its `dse`, the
        stacking `weight`, and `high_k`, the count of rows whose estimate is unreliable.
    """
    from .arviz_bridge import stacking_weights

    if not (
        isinstance(fits, Mapping)
        and len(fits) > 1
        and all(isinstance(f, Fit) for f in fits.values())
    ):
        raise InputError(
            "compare takes a dict of two or more fits, such as {'a': fit1, 'b': fit2}."
        )
    (first_name, first), *others = fits.items()
    for name, other in others:
        if not _same_responses(first._model, other._model):
            raise InputError(
                f"{first_name!r} and {name!r} were not fitted to the same responses in the same "
                "order. Fit both to the same complete rows, with the same transform."
            )
        if first._model.family.is_additive != other._model.family.is_additive:
            raise InputError(
                f"One of {first_name!r} and {name!r} gives probabilities of counts and the other "
                "densities, which cannot be compared."
            )
    results = {name: fit.loo() for name, fit in fits.items()}
    weights = stacking_weights(results)
    names = sorted(results, key=lambda name: -results[name].elpd)
    rows = []
    for rank, name in enumerate(names):
        result = results[name]
        gaps = np.asarray(results[names[0]].elpd_i) - np.asarray(result.elpd_i)
        rows.append(
            {
                "rank": rank,
                "elpd": float(result.elpd),
                "se": float(result.se),
                "p": float(result.p),
                "elpd_diff": gaps.sum(),
                "dse": np.sqrt(len(gaps) * gaps.var()),
                "weight": weights[name],
                "high_k": int(np.sum(np.asarray(result.pareto_k) > PARETO_K_LIMIT)),
            }
        )
    return pd.DataFrame(rows, index=pd.Index(names, name="model"))
