"""The hierarchical normal model, as a Gaussian model with one iid term."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import number, positive
from .._errors import InputError, require_choice
from .._threads import in_turn
from .build import build_model, with_priors
from .model import Model
from .spec import Spec

_VARIANCE_PRIORS = {"group": ("alpha", "a", "b"), "common": ("nu0", "sigma0_sq")}
_SHARED_PRIORS = ("mu0", "gamma0_sq", "eta0", "tau0_sq")
HIERARCHICAL_PRIORS = (*_SHARED_PRIORS, *_VARIANCE_PRIORS["group"], *_VARIANCE_PRIORS["common"])


@in_turn
def hierarchical_model(arguments: dict[str, Any], table: pd.DataFrame) -> Model:
    response, group, variances = (arguments[name] for name in ("response", "group", "variances"))
    require_choice("variances setting", variances, tuple(_VARIANCE_PRIORS))
    for name in (response, group):
        if not isinstance(name, str) or not name or "`" in name:
            raise InputError(f"response and group must be column names with no backtick: {name!r}.")
    wanted, given = (*_SHARED_PRIORS, *_VARIANCE_PRIORS[variances]), {}
    for name in HIERARCHICAL_PRIORS:
        if arguments[name] is not None:
            if name not in wanted:
                raise InputError(f"variances={variances!r} takes {', '.join(wanted)}, not {name}.")
            given[name] = (number if name == "mu0" else positive)(arguments[name], name)

    is_pooled = variances == "group"
    spec = Spec(f"`{response}` ~ 1 + (1 | `{group}`)", strata=group if is_pooled else None)
    model = build_model(spec, table)
    value = given if len(given) == len(wanted) else _scaled_priors(model, given) | given

    def precision_prior(count: str, variance: str) -> dict[str, list[float]]:
        return {"param": [value[count] / 2, value[count] * value[variance] / 2]}

    # By position, since the group's name could be that of a hyperparameter.
    hyper = {f"{group}.theta1": precision_prior("eta0", "tau0_sq")}
    if is_pooled:
        hyper[f"theta{model.observations.strata + 1}"] = {"param": [value["a"], value["b"]]}
        hyper["nu0"] = {"param": [value["alpha"]]}
    else:
        hyper["theta1"] = precision_prior("nu0", "sigma0_sq")
    fixed = {"Intercept": {"mean": value["mu0"], "prec": 1 / value["gamma0_sq"]}}
    hierarchical = {"response": response, "group": group, "variances": variances} | given
    return with_priors(
        model,
        replace(spec, pool_strata=is_pooled, hyper=hyper, fixed=fixed, hierarchical=hierarchical),
    )


def _scaled_priors(model: Model, given: dict[str, float]) -> dict[str, float]:
    """Each variance prior is worth one observation, at the size that the data suggest."""
    y = model.observations.y
    _, group, sizes = np.unique(
        model.rows.terms[model.terms[0].name].unit, return_inverse=True, return_counts=True
    )
    if np.ptp(y) == 0:
        raise InputError("The response is constant, so there is no scale for priors to take.")
    means = np.bincount(group, y) / sizes
    within = np.sum((y - means[group]) ** 2) / max(len(y) - len(sizes), 1)
    within = within if within > 1e-20 * y.var() else y.var()
    return {
        "mu0": y.mean(),
        "gamma0_sq": 2.5**2 * y.var() + (y.mean() - given.get("mu0", y.mean())) ** 2,
        "eta0": 1,
        "tau0_sq": max(means.var(), np.mean(within / sizes)),
        "alpha": 1,
        "a": 1,
        "b": given.get("a", 1) / within,
        "nu0": 1,
        "sigma0_sq": within,
    }
