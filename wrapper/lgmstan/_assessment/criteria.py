"""Information criteria, and the evidence."""

import numpy as np
import pandas as pd

from .._draws.posterior import Posterior
from .._errors import ConvergenceWarning, PriorConflictWarning, warn
from .._results.prediction import Target
from .._results.randomness import Randomness
from .._threads import using_cores
from .averages import log_mean
from .evidence import log_evidence, why_undefined

_LARGEST_ERROR = 0.3  # past which the bridge's own error is not to be trusted either


def criteria(posterior: Posterior) -> pd.Series:
    """WAIC (Watanabe 2010) and DIC (Spiegelhalter et al. 2002) are on the deviance's scale."""
    model, parameters = posterior.model, posterior.parameters
    target, totals = Target.fitted(posterior), np.zeros(3)
    for _, logs in target.chunks(model.family.log_likelihood):
        totals += log_mean(logs, axis=1).sum(), logs.var(axis=1, ddof=1).sum(), logs.mean(1).sum()
    pointwise, p_waic, mean = totals
    effects = {name: values.mean(axis=0, keepdims=True) for name, values in target.effects.items()}
    eta = model.rows.predictor(parameters.beta.mean(axis=0, keepdims=True), effects)
    theta = posterior.family_theta.mean(axis=0, keepdims=True)
    p_dic = 2 * (model.family.log_likelihood(model.observations, eta, theta).sum() - mean)
    evidence, error = _evidence(posterior)
    values = {
        "waic": 2 * (p_waic - pointwise),
        "p_waic": p_waic,
        "dic": p_dic - 2 * mean,
        "p_dic": p_dic,
        "log_evidence": evidence,
        "log_evidence_mcse": error,
    }
    return pd.Series(values, name="value").rename_axis("criterion")


def _evidence(posterior: Posterior) -> tuple[float, float]:
    if cause := why_undefined(posterior.model):
        warn(PriorConflictWarning(f"log_evidence is undefined, since {cause}."))
        return np.nan, np.nan
    with using_cores():
        found = log_evidence(posterior, Randomness.of(posterior).for_task("evidence"))
    if np.isfinite(found.value) and found.error <= _LARGEST_ERROR:
        return found.value, found.error
    warn(
        ConvergenceWarning(
            "log_evidence is left empty, since these draws do not settle it: its Monte Carlo error "
            f"is above {_LARGEST_ERROR}. Try more draws, or compare by cross-validation."
        )
    )
    return np.nan, np.nan
