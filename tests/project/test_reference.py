"""Posteriors computed without Stan, and published figures."""

import numpy as np
import pandas as pd
import pytest

from reference_cases import cases, reference_case
from support import assert_same_posterior, fit, hierarchical

CASES = list(cases("posteriors"))


def run(name, **options):
    case, data = reference_case(name)
    function = fit if case["function"] == "fit" else hierarchical
    return case, function(data=data, **case["arguments"], **options)


@pytest.mark.parametrize("name", CASES)
def test_default_settings(name):
    case, result = run(name)
    assert_same_posterior(result.summary(), pd.DataFrame(case["summary"]).T)
    if "theta" in case:
        assert_same_posterior(result.summary(scale="internal"), pd.DataFrame(case["theta"]).T)
    assert result.engine == "embedded"
    assert result.diagnostics["r_hat"] <= 1.01
    assert result.diagnostics["divergences"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", cases("everyday"))
def test_further_families_and_latent_terms(name):
    case, result = run(name)
    expected = pd.DataFrame(case["summary"]).T
    assert_same_posterior(result.summary().loc[expected.index], expected)
    for term, levels in case["effects"].items():
        effects = result.random(term).rename(index=str).loc[list(levels)]
        assert_same_posterior(effects, pd.DataFrame(levels).T)
    assert result.diagnostics["divergences"] == 0


@pytest.mark.parametrize("name", [name for name in CASES if name != "els_group"])
def test_laplace(name):
    case, result = run(name, method="laplace")
    assert_same_posterior(result.summary(), pd.DataFrame(case["summary"]).T)


@pytest.mark.parametrize("method", ["nuts", "gibbs"])
def test_published_school_means(method):
    schools = [1, 2, 3, 4, 5, 15, 16, 17, 18, 67, 68, 69, 70, 71, 72]
    published = [50.494, 46.715, 48.716, 47.449, 38.047, 54.672, 54.729, 40.863, 50.030]
    published += [56.904, 45.135, 51.311, 43.865, 46.884, 38.557]
    table = run("els_group", method=method)[1].shrinkage()
    np.testing.assert_allclose(table.loc[schools, "posterior_mean"], published, atol=0.2, rtol=0)
    np.testing.assert_allclose(table["overall_mean"], 48.105, atol=0.2, rtol=0)


def test_published_birats_figures():
    draws = run("birats")[1].to_arviz().posterior
    series = {"Intercept": draws["Intercept"], "age": draws["age"], "sd": draws["prec"] ** -0.5}
    ours = pd.DataFrame(
        {k: {"mean": float(v.mean()), "sd": float(v.std())} for k, v in series.items()}
    )
    published = {"mean": [106.6, 6.185, 6.149], "sd": [2.361, 0.1063, 0.4789]}
    assert_same_posterior(ours.T, pd.DataFrame(published, index=list(series)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name, case in cases("families").items() if "coefficients" in case]
)
def test_scaled_priors_give_the_answers_of_glmmtmb_ordinal_and_survival(name):
    case, data = reference_case(name)
    result = fit(data=data, priors="scaled", **case["arguments"])
    peer = pd.DataFrame(case["coefficients"]).T
    summary = result.summary().loc[peer.index]
    assert ((summary["q50"] - peer["estimate"]).abs() < 0.5 * peer["se"]).all()
    assert (summary["sd"] / peer["se"]).between(0.8, 1.3).all()
    assert result.diagnostics["warnings"] == []
