"""The evidence against dense algebra and against draws from the prior; WAIC and DIC by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from exact_normal import log_marginal, structured_case
from lgmstan import PriorConflictWarning
from support import fit

SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    "model",
    ["iid", *(pytest.param(m, marks=SLOW) for m in ("constrained", "rw1", "ar1", "besag", "bym2"))],
)
def test_evidence_of_every_term(model):
    arguments, exact = structured_case(model)
    found = fit(**arguments).criteria()
    gap = found["log_evidence"] - log_marginal(*exact, np.arange(24))
    assert abs(gap) < 4 * found["log_evidence_mcse"] + 0.005 < 0.1


FEW = pd.DataFrame(
    {"y": [1, 3, 2, 1, 2, 3], "x": [1.0, 4, 2, 3, 6, 5], "g": list("aabbcc"), "t": range(6)}
)
WISHART = {"hyper": {"g": {"prior": "wishartkd", "param": [6, 1, 1, 0]}}}


@SLOW
@pytest.mark.parametrize(
    ("formula", "family", "options"),
    [
        ("y ~ x + (1 + x | g)", "gaussian", {}),
        ("y ~ (1 + I(x / 6) | g)", "poisson", WISHART),
        ("y ~ 1", "gaussian", {"strata": "g", "pool_strata": True}),
        ("y ~ f(t, model='ar1')", "gaussian", {"se": 1.0}),
        ("y ~ 1", "nbinomial", {}),
        ("y ~ x", "ordinal", {}),
        (["y ~ 1", "sd ~ (1 | g)"], "tstrata", {}),
    ],
)
def test_evidence_is_the_mean_likelihood_of_prior_draws(formula, family, options):
    """So every prior's constant is there, and that of centring the covariates."""
    found = fit(formula, FEW, family, priors="scaled", **options).criteria()
    prior = fit(formula, FEW, family, priors="scaled", **options, prior_only=True, draws=25_000)
    likelihoods = np.exp(prior.log_likelihood().sum().to_numpy())
    error = np.hypot(found["log_evidence_mcse"], stats.sem(likelihoods) / likelihoods.mean())
    assert abs(found["log_evidence"] - np.log(likelihoods.mean())) < 4 * error < 0.3


def test_waic_and_dic_by_their_definitions():
    result = fit("y ~ x + (1 | g)", FEW, "poisson", priors="scaled")
    eta = result.fitted(kind="link", draws=True).to_numpy()
    logs = stats.poisson.logpmf(FEW[["y"]], np.exp(eta))
    p_waic = logs.var(axis=1, ddof=1).sum()
    waic = -2 * (special.logsumexp(logs, axis=1, b=1 / 4000).sum() - p_waic)
    at_mean = -2 * stats.poisson.logpmf(FEW.y, np.exp(eta.mean(axis=1))).sum()
    p_dic = -2 * logs.sum(axis=0).mean() - at_mean
    expected = {"waic": waic, "p_waic": p_waic, "dic": at_mean + 2 * p_dic, "p_dic": p_dic}
    assert result.criteria()[:4].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "family", "priors", "advice"),
    [
        ("y ~ x", "poisson", "documented", r"'Intercept' is flat. Set it, as in fixed="),
        ("y ~ f(t, model='rw2')", "gaussian", "scaled", "flat in the .* of 't'"),
        ("surv(x, y > 1) ~ t", "coxph", "scaled", "baseline hazard"),
    ],
)
def test_an_improper_prior_leaves_the_evidence_empty(formula, family, priors, advice):
    result = fit(formula, FEW, family, priors=priors)
    with pytest.warns(PriorConflictWarning, match=advice):
        found = result.criteria()
    assert found.isna().tolist() == [False] * 4 + [True] * 2
