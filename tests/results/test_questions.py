"""Draws, derived quantities, residuals and R², against plain arithmetic and SciPy."""

import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lgmstan
from lgmstan import InputError
from lgmstan._calls import check_names
from support import fit, hierarchical, respond

QUICK = {"method": "laplace", "priors": "scaled"}


def test_draws_are_the_summarys_rows_by_chain(growth_fit):
    draws, posterior = growth_fit.draws(terms="subject"), growth_fit.to_arviz().posterior
    assert draws.index.names == ["chain", "draw"]
    assert list(growth_fit.draws().columns) == list(growth_fit.summary().index)
    assert_array_equal(draws.loc[2, "t"], posterior["t"].sel(chain=2))
    slopes = posterior["subject.effect"].sel({"subject": "s07", "subject.part": "t"})
    assert_array_equal(draws["subject[s07,t]"], np.ravel(slopes))
    assert_allclose(growth_fit.draws("internal")["prec"], np.log(draws["prec"]))


def test_chosen_quantiles(growth_fit):
    table = growth_fit.summary(quantiles=np.array([0.055, 0.9]))
    assert list(table.columns[:5]) == ["mean", "sd", "q5.5", "q90", "mcse_mean"]
    assert_allclose(table[["q5.5", "q90"]].T, growth_fit.draws().quantile([0.055, 0.9]))
    medians = growth_fit.predict(draws=True).median(axis=1)
    assert_allclose(growth_fit.predict(quantiles=0.5)["q50"], medians)


@pytest.mark.parametrize("quantiles", [[5, 95], [0], [1], [0.5, 0.5], "0.5", [np.nan]])
def test_quantiles_that_are_refused(growth_fit, quantiles):
    with pytest.raises(InputError, match="quantiles"):
        growth_fit.summary(quantiles=quantiles)


def test_each_noise_level_as_an_sd(growth):
    data = growth.rename(columns={"t": "sd"})
    result = fit("y ~ sd + (1 | subject)", data, **QUICK)
    assert list(result.summary("sd").index) == ["Intercept", "`sd`", "sd", "subject.sd"]
    sds = result.draws()["prec"] ** -0.5
    assert result.summary("sd").loc["sd", "mean"] == pytest.approx(sds.mean())
    assert f"{sds.mean():.3f}"[:-1] in repr(result)
    assert "prec" not in repr(result)
    pooled = fit("y ~ t", growth, strata="site", pool_strata=True, priors="scaled")
    assert list(pooled.summary("sd").index[2:]) == ["sd[north]", "sd[south]", "sigma0", "nu0"]
    groups = hierarchical(growth, "y", "subject", method="gibbs")
    assert_allclose(groups.draws("sd")["sigma[s03]"] ** 2, groups.draws()["sigma_sq[s03]"])
    assert_allclose(groups.draws("sd")["tau"] ** 2, groups.draws()["tau_sq"])


def test_derived_quantities_are_computed_draw_by_draw(growth_fit):
    draws = growth_fit.draws(terms=["subject"])
    between = draws["subject.sd[Intercept]"] ** 2
    cases = {
        "`site[T.south]` - t": draws["site[T.south]"] - draws["t"],
        "`subject.sd[Intercept]`^2 / (`subject.sd[Intercept]`^2 + sd^2)": between
        / (between + 1 / draws["prec"]),
        "exp(t + `subject[s02,t]`)": np.exp(draws["t"] + draws["subject[s02,t]"]),
        "t > 1": 1.0 * (draws["t"] > 1),
    }
    table = growth_fit.derive({text: text for text in cases})
    for text, values in cases.items():
        expected = [values.mean(), values.std(), (values > 0).mean()]
        assert_allclose(table.loc[text, ["mean", "sd", "p_positive"]], expected)


@pytest.mark.parametrize(
    ("expressions", "reason"),
    [
        ({"a": "intercpt"}, "Did you mean 'Intercept'"),
        ({"a": "subject[s2,t]"}, r"Did you mean 'subject\[s\d2,t\]'"),
        ({"a": "log(t - 1)"}, r"undefined in \d+ of 4000 draws"),
        ({"a": "open('made', 'w')"}, "no formula function 'open'"),
        ({"a": 3}, "must be text"),
        ("t", "dict of expressions"),
    ],
)
def test_expressions_that_are_refused(growth_fit, expressions, reason):
    with pytest.raises(InputError, match=reason):
        growth_fit.derive(expressions)


def test_a_covariate_is_never_taken_for_the_hyperparameter_of_its_name(growth):
    result = fit("y ~ prec", growth.rename(columns={"t": "prec"}), **QUICK)
    derived = result.derive({"covariate": "`prec`", "noise": "prec"})
    assert_allclose(derived["mean"], result.summary().loc[["`prec`", "prec"], "mean"])


def test_residuals_keep_the_rows_of_fitted(growth):
    data = growth.assign(y=growth.y.mask(growth.index == 3), w=1 + growth.t)[::-1]
    result = fit("y ~ t + (1 | subject)", data, weights="w", **QUICK)
    pd.testing.assert_series_equal(
        result.residuals()["mean"], data.y - result.fitted()["mean"], check_names=False
    )
    gaps = data[["y"]].to_numpy() - result.predict(terms=[], draws=True)
    expected = gaps * np.sqrt(np.outer(data.w, result.draws()["prec"]))
    assert_allclose(result.residuals("pearson", terms=[], draws=True), expected)
    quantile = result.residuals("quantile", terms=[], draws=True)
    assert_allclose(quantile.clip(-6, 6), expected.clip(-6, 6), atol=1e-6)


def test_residuals_of_counts_include_the_exposure():
    y, hours = np.array([3, 9, 4, 20]), np.array([1.0, 2, 2, 5])
    result = fit("y ~ 1", {"y": y}, "poisson", exposure=hours, **QUICK)
    mean = np.outer(hours, np.exp(result.draws()["Intercept"]))
    assert_allclose(result.residuals("pearson", draws=True), (y[:, None] - mean) / np.sqrt(mean))


def test_censored_rows_have_only_quantile_residuals():
    data = pd.DataFrame(respond(np.random.default_rng(1), "fmrisurv", np.full(60, 1.0), df=2))
    result = fit("surv(y, event) ~ 1", data, "fmrisurv", hyper={"df": {"initial": 2}}, **QUICK)
    exact, draws = data.event == 1, result.draws("sd")
    assert_array_equal(result.residuals()["mean"].notna(), exact)
    law = stats.rice(np.exp(draws["Intercept"]) / draws["sd"], scale=draws["sd"])
    below = stats.norm.ppf(law.cdf(data[["y"]].to_numpy()))
    residuals = result.residuals("quantile", draws=True).to_numpy()
    assert_allclose(residuals[exact], below[exact], atol=1e-6)
    assert (residuals[~exact] > below[~exact]).all()


@pytest.mark.parametrize("family", ["gaussian", "tstrata", "poisson", "fmri", "fmrisurv"])
def test_r2_is_the_share_of_variance_that_the_true_means_explain(family):
    rng = np.random.default_rng(1)
    x = np.repeat([-1.0, 0, 1], 400)
    data = pd.DataFrame(respond(rng, family, 0.7 + 0.4 * x) | {"x": x})
    response = "surv(y, event)" if "event" in data else "y"
    found = fit(f"{response} ~ x", data, family, **QUICK, draws=250).r2().loc["r2"]
    x = np.tile(x, 100)
    y = pd.Series(respond(rng, family.removesuffix("surv"), 0.7 + 0.4 * x)["y"])
    assert found["sd"] < 0.03
    assert abs(found["mean"] - y.groupby(x).transform("mean").var() / y.var()) < 3 * found["sd"]


def test_r2_with_and_without_the_groups(growth, growth_fit):
    for terms in (None, []):
        means = growth_fit.predict(terms=terms, draws=True)
        shares = means.var() / (means.var() + means.rsub(growth.y, axis=0).var())
        assert growth_fit.r2(terms=terms).loc["r2", "mean"] == pytest.approx(shares.mean())


@pytest.mark.parametrize("call", [lgmstan.fit, lgmstan.hierarchical_normal])
def test_rerun_knows_every_argument(call):
    is_hierarchical = call is not lgmstan.fit
    check_names(dict(inspect.signature(call).parameters), hierarchical=is_hierarchical)
    with pytest.raises(InputError, match="no argument 'rules'"):
        check_names({"rules": 1}, hierarchical=is_hierarchical)
