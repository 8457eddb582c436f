"""Bambi with nutpie, on the one reference posterior that it can express: els_common."""

from typing import Any

import arviz as az
import bambi as bmb
import numpy as np
import pymc as pm

from .machine import cores
from .pymc_calls import divergences, variables
from .pymc_models import labelled
from .reference import Case
from .settings import CHAINS
from .timing import Call, Judge, summarize


def _root_of_inverse_gamma(name: str, alpha: float, beta: float, **shape: Any) -> Any:
    """Bambi puts its priors on sds, and these are on variances."""
    variance = pm.InverseGamma(f"{name}_sq", alpha, beta, **shape)
    return pm.Deterministic(name, pm.math.sqrt(variance))


def _sd_prior(df: float, variance: float) -> bmb.Prior:
    return bmb.Prior("Root", alpha=df / 2, beta=df * variance / 2, dist=_root_of_inverse_gamma)


def whole_call(case: Case, draws: int) -> Call:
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
        trace = model.fit(
            draws=draws,
            tune=400,  # nutpie's own default
            chains=CHAINS,
            cores=cores(),
            inference_method="nutpie",
            random_seed=seed,
            progressbar=False,
        )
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
