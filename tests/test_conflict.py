"""Priors that must not mislead silently, and those that scale with the data."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lgmstan
from support import assert_posterior, assert_same_posterior, fit, hierarchical, respond


def conflicts(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = lgmstan.fit(*arguments, seed=1, engine="embedded", **options)
    messages = [str(w.message) for w in caught if w.category is lgmstan.PriorConflictWarning]
    assert repr(result).count("PriorConflictWarning") == len(messages)
    return " ".join(messages)


def sample(family, unit=1.0, between=0.4):
    rng = np.random.default_rng(1)
    x, group = rng.normal(size=200), np.arange(200) % 20
    eta = 1.5 + 0.3 * x + rng.normal(0, between, 20)[group]
    y = respond(rng, family, eta, precision=1)["y"]
    return pd.DataFrame({"y": unit * y, "x": x, "g": group})


@pytest.mark.parametrize(
    ("family", "unit", "named"),
    [
        ("gaussian", 0.008, "loggamma(1, 5e-05) of 'prec'"),
        ("gaussian", 500, "normal(mean 0, precision 0.001)"),
        ("tstrata", 0.008, "loggamma(1, 5e-05) of 'prec'"),
        ("tstrata", 500, "normal(mean 0, precision 0.001)"),
        ("fmri", 0.008, "loggamma(10, 10) of 'prec'"),
        ("fmri", 500, "loggamma(10, 10) of 'prec'"),
    ],
)
def test_defaults_warn_in_other_units_and_scaled_priors_do_not(family, unit, named):
    data = sample(family, unit)
    message = conflicts("y ~ x", data, family, method="laplace")
    assert named in message
    assert "priors='scaled'" in message
    assert conflicts("y ~ x + (1 | g)", data, family, priors="scaled") == ""


@pytest.mark.parametrize("family", ["gaussian", "tstrata", "fmri", "poisson"])
def test_defaults_are_silent_where_they_suit(family):
    assert conflicts("y ~ x", sample(family, between=0), family) == ""


def test_a_term_that_the_default_prior_shrinks_away():
    assert "loggamma(1, 5e-05) of 'g' is not vague" in conflicts(
        "y ~ x + (1 | g)", sample("gaussian")
    )


def test_the_default_wishart_is_named_with_what_it_implies(growth):
    message = conflicts("y ~ t + (1 + t | subject)", growth)
    assert "wishartkd(100, 1, 1, 0) of 'subject'" in message
    assert "between 0.0882 and 0.117" in message


def test_a_users_own_prior_warns_only_in_real_conflict():
    data = sample("gaussian")
    assert conflicts("y ~ x", data, fixed={"x": {"mean": 0.3, "prec": 1000}}) == ""
    assert "shrinks 'x'" in conflicts("y ~ x", data, fixed={"x": {"mean": 2, "prec": 100}})
    with pytest.warns(lgmstan.PriorConflictWarning, match="mu0 and gamma0_sq"):
        lgmstan.hierarchical_normal(data, "y", "g", "common", mu0=50, gamma0_sq=4, seed=1)


@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_pure_noise_is_finite_and_says_that_no_signal_is_identified(method):
    y = stats.chi.rvs(2, size=50, random_state=3)
    options = {"hyper": {"df": {"initial": 2}}, "method": method, "warmup": 500, "seed": 1}
    with pytest.warns((lgmstan.PriorConflictWarning, lgmstan.ConvergenceWarning)) as caught:
        result = lgmstan.fit("y ~ 1", {"y": y}, "fmri", engine="embedded", **options)
    assert any("No signal is identified" in str(warning.message) for warning in caught)
    assert np.isfinite(result.summary().iloc[:, :5]).all(axis=None)


@pytest.mark.parametrize("family", ["gaussian", "tstrata"])
def test_rescaling_y_and_x_rescales_the_answer(growth, family):
    formula, options = (
        "y ~ t + (1 + t | subject)",
        {"priors": "scaled", "strata": "site", "pool_strata": True},
    )
    first = fit(formula, growth, family, **options)
    second = fit(formula, growth.assign(y=growth.y * 1e4, t=growth.t / 100), family, **options)
    factors = {"Intercept": 1e4, "t": 1e6, "subject.sd[Intercept]": 1e4, "subject.sd[t]": 1e6}
    factors |= {"prec[north]": 1e-8, "prec[south]": 1e-8, "subject.cor[Intercept,t]": 1}
    rows = list(factors)
    assert_same_posterior(
        second.summary().loc[rows].div(list(factors.values()), axis=0), first.summary().loc[rows]
    )


def test_scaled_priors_suit_slopes_on_a_calendar_year(growth, growth_fit):
    shifted = fit(
        "y ~ t + site + (1 + t | subject)", growth.assign(t=growth.t + 2000), priors="scaled"
    )
    rows = ["t", "prec", "subject.sd[t]"]
    assert_same_posterior(shifted.summary().loc[rows], growth_fit.summary().loc[rows])
    assert_same_posterior(shifted.fitted(), growth_fit.fitted())


def test_scaled_priors_warn_where_collinear_columns_let_them_decide(growth):
    data = growth.assign(year=growth.t + 2000)
    assert "shrinks 'year'" in conflicts("y ~ year + I(year ** 2)", data, priors="scaled")


def test_rescaling_magnitudes_shifts_the_intercept_alone():
    first, second = (
        fit("y ~ x", sample("fmri", u), "fmri", priors="scaled").summary() for u in (1, 500)
    )
    second.loc["Intercept", "mean"] -= np.log(500)
    second.loc["prec"] *= 500**2
    assert_same_posterior(second, first)


def test_draws_from_the_prior_alone(growth):
    hyper = {"prec": {"prior": "pc.prec", "param": [2, 0.1]}, "subject": {"param": [9, 2, 1, 0.5]}}
    fixed = {"Intercept": {"mean": 3, "prec": 4}}
    result = fit("y ~ (1 + t | subject)", growth, hyper=hyper, fixed=fixed, prior_only=True)
    draws, matrix = result.to_arviz().prior, np.array([[2, 0.5], [0.5, 1]])
    laws = {
        "Intercept": (draws["Intercept"], stats.norm(3, 0.5)),
        "sd": (draws["prec"] ** -0.5, stats.expon(scale=2 / np.log(10))),
        "effect": (
            draws["subject.effect"].sel({"subject.part": "t", "subject": "s03"}),
            stats.t(8, scale=8**-0.5),
        ),
    }
    for values, law in laws.values():
        assert stats.kstest(np.ravel(values), law.cdf).pvalue > 0.001
    precision, law = result.covariance(form="precision"), stats.wishart(9, np.linalg.inv(matrix))
    assert_posterior(
        {"mean": precision.mean(axis=0), "sd": precision.std(axis=0)},
        law.mean(),
        np.sqrt(law.var()),
    )


def test_prior_draws_of_pooled_variances(growth):
    result = hierarchical(growth, "y", "subject", alpha=0.5, a=2, b=3, prior_only=True)
    draws = result.to_arviz().prior
    nu0, scale = np.ravel(draws["nu0"]), np.ravel(draws["sigma0_sq"])
    variance = np.ravel(draws["sigma_sq"].sel(stratum="s05"))
    assert (
        stats.kstest(stats.invgamma.cdf(variance, nu0 / 2, scale=nu0 * scale / 2), "uniform").pvalue
        > 0.001
    )
    assert stats.kstest(scale, stats.gamma(2, scale=1 / 3).cdf).pvalue > 0.001
    law = stats.geom(1 - np.exp(-0.5))
    assert_posterior(result.summary().loc[["nu0"]], law.mean(), law.std())


def test_the_log_prior_group(growth):
    data = fit("y ~ t", growth, hyper={"prec": {"param": [2, 3]}}).to_arviz()
    precision = data.posterior["prec"]
    expected = stats.gamma.logpdf(precision, 2, scale=1 / 3) + np.log(precision)
    assert set(data.log_prior.data_vars) == {"t", "prec"}
    np.testing.assert_allclose(data.log_prior["prec"], expected)
    np.testing.assert_allclose(
        data.log_prior["t"], stats.norm.logpdf(data.posterior["t"], 0, 1000**0.5)
    )
