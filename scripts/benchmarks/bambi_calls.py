"""Bambi with nutpie: on any formula, and on the one reference posterior that it can express."""

from typing import Any

import arviz as az
import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm

from .machine import cores
from .pymc_calls import divergences, variables
from .pymc_models import labelled
from .reference import Case
from .settings import CHAINS
from .timing import Call, Judge, summarize

_TUNE = 400  # nutpie's own default


def _root_of_inverse_gamma(name: str, alpha: float, beta: float, **shape: Any) -> Any:
    """Bambi puts its priors on sds, and these are on variances."""
    variance = pm.InverseGamma(f"{name}_sq", alpha, beta, **shape)
    return pm.Deterministic(name, pm.math.sqrt(variance))


def _sd_prior(df: float, variance: float) -> bmb.Prior:
    return bmb.Prior("Root", alpha=df / 2, beta=df * variance / 2, dist=_root_of_inverse_gamma)


def _sample(model: bmb.Model, draws: int, tune: int, seed: int) -> Any:
    return model.fit(
        draws=draws,
        tune=tune,
        chains=CHAINS,
        cores=cores(),
        inference_method="nutpie",
        random_seed=seed,
        progressbar=False,
    )


def formula_call(
    formula: str, data: pd.DataFrame, family: str, draws: int, tune: int = _TUNE
) -> Call:
    """With Bambi's default priors. Like lgmstan's summary, this one leaves the effects out."""

    def call(seed: int) -> Judge:
        trace = _sample(bmb.Model(formula, data, family=family), draws, tune, seed)
        kept = {n: v for n, v in variables(trace).items() if "|" not in n or n.endswith("_sigma")}
        az.summary(trace, var_names=list(kept))
        rows = {
            f"{name}[{entry}]": values
            for name, variable in kept.items()
            for entry, values in enumerate(variable.reshape(CHAINS * draws, -1).T)
        }
        return lambda: (summarize(rows), divergences(trace))

    return call


def whole_call(case: Case, draws: int) -> Call:
    """Of els_common."""
    data, given = case.table(), case.arguments
    term = f"1|{given['group']}"

    def call(seed: int) -> Judge:
        priors = {
            "Intercept": bmb.Prior("Normal", mu=given["mu0"], sigma=np.sqrt(given["gamma0_sq"])),
            term: bmb.Prior("Normal", mu=0, sigma=_sd_prior(given["eta0"], given["tau0_sq"])),
            "sigma": _sd_prior(given["nu0"], given["sigma0_sq"]),
        }
        model = bmb.Model(
            f"{given['response']} ~ 1 + ({term})", data, priors=priors, noncentered=False
        )
        trace = _sample(model, draws, _TUNE, seed)
        az.summary(trace, var_names=["Intercept", term, f"{term}_sigma_sq", "sigma_sq"])

        def judge() -> tuple[Any, int]:
            posterior = variables(trace)
            theta = posterior["Intercept"][..., None] + posterior[term]
            rows = {
                "mu": posterior["Intercept"],
                "tau_sq": posterior[f"{term}_sigma_sq"],
                "sigma_sq": posterior["sigma_sq"],
                **labelled("theta", theta, trace.posterior[f"{given['group']}__factor_dim"].values),
            }
            return summarize(rows), divergences(trace)

        return judge

    return call
