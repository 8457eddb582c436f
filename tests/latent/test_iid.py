import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lgmstan
from densities import assert_log_density, precision_of, wishart
from lgmstan._families import FAMILIES
from lgmstan._priors.wishart import Wishart
from support import (
    ROWS_FOR_ONE,
    assert_posterior,
    assert_same_posterior,
    fit,
    observed,
    respond,
    response_of,
)

# With this many degrees of freedom tstrata is the Gaussian family, but with sampled effects.
AS_GAUSSIAN = {"dof": {"initial": 25, "fixed": True}}


def random_covariance(rng, k):
    root = rng.normal(size=(k, 2 * k))
    return root @ root.T / (2 * k)


@pytest.mark.parametrize("k", [2, 4, 10])
def test_wishart_prior_against_scipy(k):
    matrix = random_covariance(np.random.default_rng(k), k)
    param = [k + 2.5, *np.diag(matrix), *(matrix[i, j] for j in range(k) for i in range(j + 1, k))]

    def expected(_, theta, __):
        log_prior = wishart(theta[1:], k, k + 2.5, matrix)
        assert Wishart.from_param(param, k, "").log_density(theta[1:]) == pytest.approx(log_prior)
        variance = np.linalg.inv(precision_of(theta[1:], k))[0, 0] + 1
        return log_prior + stats.norm.logpdf(0.7, 0, np.sqrt(variance))

    hyper = {"prec": {"initial": 0, "fixed": True}, "i": {"param": param}}
    formula = f"y ~ 0 + f(i, model='iidkd', order={k}, n={k})"
    assert_log_density(expected, formula, pd.DataFrame({"y": [0.7], "i": [1]}), hyper=hyper)


@pytest.mark.parametrize("k", [2, 3, 7, 24])
def test_theta_and_covariance_map_both_ways(k):
    rng = np.random.default_rng(k)
    covariances = np.array([random_covariance(rng, k) for _ in range(20)])
    theta = lgmstan.covariance_to_theta(covariances)
    np.testing.assert_allclose(lgmstan.theta_to_covariance(theta), covariances, atol=1e-10)
    np.testing.assert_allclose(precision_of(theta[0], k) @ covariances[0], np.eye(k), atol=1e-10)


def test_bad_arguments_of_the_maps():
    with pytest.raises(lgmstan.InputError, match="not 4"):
        lgmstan.theta_to_covariance([1, 2, 3, 4])
    with pytest.raises(lgmstan.InputError, match="positive definite"):
        lgmstan.covariance_to_theta([[1, 2], [2, 1]])
    with pytest.raises(lgmstan.InputError, match="symmetric"):
        lgmstan.covariance_to_theta([[1, 0.5], [0, 1]])


@pytest.mark.parametrize("family", FAMILIES.values(), ids=list(FAMILIES))
def test_each_transform_maps_both_ways(family):
    theta = np.random.default_rng(1).uniform(-8, 8, 200)
    for spec in family.hypers(observed(family.name)):
        values = spec.transform.from_theta(theta)
        np.testing.assert_allclose(spec.transform.to_theta(values), theta, atol=1e-9)
        np.testing.assert_allclose(
            eval(spec.transform.formula, {"log": np.log, "x": values}), theta, atol=1e-9
        )


@pytest.mark.parametrize("constr", [False, True])
def test_sampled_effects_agree_with_integrated_ones(constr):
    rng = np.random.default_rng(1)
    index = rng.choice([1, 2, 3, 4, 5, 6, 7, 9, 10], 50)
    data = pd.DataFrame({"i": index, "y": rng.normal(size=10)[index - 1] + rng.normal(size=50)})
    formula = f"y ~ f(i, model='iidkd', order=2, n=10, constr={constr})"
    prior = {"i": {"param": [8, 6, 9, 2]}}
    integrated = fit(formula, data, hyper=prior)
    sampled = fit(formula, data, "tstrata", hyper=prior | AS_GAUSSIAN)
    assert_same_posterior(sampled.summary(), integrated.summary())
    assert_same_posterior(sampled.random("i"), integrated.random("i"))
    for result in (integrated, sampled):
        totals = result.to_arviz().posterior["i.effect"].sum("i")
        assert (np.abs(totals).max() < 1e-10) == constr


def test_constrained_effects_alone_leave_the_prior_of_theta_as_it_is():
    """With three units, any other power of |W| than (m - 1)/2 would move it visibly."""
    data = pd.DataFrame({"y": [0.0, 1.0], "i": [1, 5], "w": 1e-12})
    hyper = AS_GAUSSIAN | {"prec": {"initial": 0, "fixed": True}, "i": {"param": [4, 1, 1, 0]}}
    formula = "y ~ 0 + f(i, model='iidkd', order=2, n=6, constr=True)"
    precision = fit(formula, data, "tstrata", weights="w", hyper=hyper).covariance("i", "precision")
    law = stats.wishart(4, np.eye(2))
    summary = {"mean": precision.mean(axis=0), "sd": precision.std(axis=0)}
    assert_posterior(summary, law.mean(), np.sqrt(law.var()))


def assert_recovers(summary, truth):
    if "Intercept" not in summary.index:  # cutpoints or a baseline stand for it
        del truth["Intercept"]
    rows = summary.loc[list(truth)]
    np.testing.assert_array_less(np.abs(rows["mean"] - list(truth.values())) / rows["sd"], 3.5)
    np.testing.assert_array_less(rows["sd"], 0.2)


@pytest.mark.parametrize("family", FAMILIES)
def test_recovery_with_iid(family):
    rng = np.random.default_rng(2)
    rows = 960 if family == "ordinal" else 240
    group, x = np.arange(rows) % 30, rng.normal(size=rows)
    eta = 1.5 + 0.3 * x + rng.normal(0, 0.4, 30)[group]
    data = respond(rng, family, eta) | {"g": group, "x": x}
    result = fit(f"{response_of(family)} ~ x + (1 | g)", data, family, priors="scaled")
    assert_recovers(result.summary(), {"Intercept": 1.5, "x": 0.3, "g.sd": 0.4})


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_recovery_with_iidkd(family):
    rng = np.random.default_rng(3)
    rows = 400 * ROWS_FOR_ONE.get(family, 1)
    group, x = np.arange(rows) % 40, rng.normal(size=rows)
    lines = rng.multivariate_normal([1.8, 0.2], [[0.16, 0.072], [0.072, 0.09]], 40)[group]
    data = respond(rng, family, lines[:, 0] + lines[:, 1] * x) | {"g": group, "x": x}
    result = fit(f"{response_of(family)} ~ x + (1 + x | g)", data, family, priors="scaled")
    truth = {"Intercept": 1.8, "x": 0.2, "g.sd[Intercept]": 0.4, "g.sd[x]": 0.3}
    assert_recovers(result.summary(), truth | {"g.cor[Intercept,x]": 0.6})


def test_order_ten_with_300_units_against_the_conjugate_posterior():
    rng = np.random.default_rng(4)
    units = rng.multivariate_normal(np.zeros(10), random_covariance(rng, 10), 300)
    data = {"y": units.T.ravel(), "i": np.arange(1, 3001)}
    exact = {"prec": {"initial": 15, "fixed": True}}
    result = fit("y ~ 0 + f(i, model='iidkd', order=10, n=3000)", data, hyper=exact)
    law = stats.wishart(400, np.linalg.inv(np.eye(10) + units.T @ units))
    precision = result.covariance("i", form="precision")
    summary = {"mean": precision.mean(axis=0), "sd": precision.std(axis=0)}
    assert_posterior(summary, law.mean(), np.sqrt(law.var()))


def test_the_three_forms_of_covariance(growth_fit):
    covariance, precision, mixed = (
        growth_fit.covariance("subject", form)
        for form in ("covariance", "precision", "correlation")
    )
    np.testing.assert_allclose(np.linalg.inv(covariance), precision)
    np.testing.assert_allclose(mixed[:, 1, 1] ** 2, covariance[:, 1, 1])
    np.testing.assert_allclose(
        mixed[:, 0, 1] * mixed[:, 0, 0] * mixed[:, 1, 1], covariance[:, 0, 1]
    )
    row = growth_fit.summary().loc["subject.cor[Intercept,t]"]
    assert row["mean"] == pytest.approx(mixed[:, 1, 0].mean())


def test_a_fixed_theta_has_no_row_and_nor_has_what_it_fixes(growth):
    hyper = {"subject": {"theta3": {"initial": 0, "fixed": True}}}
    result = fit("y ~ t + (1 + t | subject)", growth, hyper=hyper, priors="scaled")
    assert list(result.summary("internal").index) == ["prec", "subject.theta1", "subject.theta2"]
    assert list(result.summary().index[-2:]) == ["subject.sd[Intercept]", "subject.sd[t]"]
    assert not result.covariance()[:, 0, 1].any()


def test_nested_terms_equal_their_long_form():
    rng = np.random.default_rng(5)
    school, room = np.arange(240) % 12, np.arange(240) // 12 % 4
    y = rng.normal(size=12)[school] + rng.normal(size=(12, 4))[school, room] + rng.normal(size=240)
    data = pd.DataFrame({"y": y, "school": school, "room": room, "own": 4 * school + room})
    nested = fit("y ~ (1 | school/room)", data, priors="scaled")
    long = fit("y ~ f(school, model='iid') + f(own)", data, priors="scaled")
    np.testing.assert_array_equal(nested.summary(), long.summary())
    assert list(nested.random("school:room").index[:5]) == ["0:0", "0:1", "0:2", "0:3", "1:0"]


@pytest.mark.parametrize(
    ("term", "hyper", "message"),
    [
        ("order=4, n=6", None, "n=6 in f.i. must be divisible by order=4"),
        ("order=2, n=4", None, "index 'i' is not an integer from 1 to n=4 in rows 4, 5"),
        ("order=25, n=50", None, "order in f.i. must be an integer from 2 to 24"),
        ("order=2", None, "needs order and n"),
        ("order=2, n=6", {"param": [4, 1, 1]}, "param of 'i' must hold 4 numbers"),
        ("order=2, n=6", {"param": [4, 1, 1, 2]}, "R in param of 'i' is not positive definite"),
        ("order=2, n=6", {"param": [1, 1, 1, 0]}, "r in param of 'i' must exceed 1"),
        ("order=2, n=6", {"theta2": {"prior": "normal"}}, "no prior of its own"),
        ("order=2, n=6", {"theta4": {"fixed": True}}, "no hyperparameter 'i.theta4'"),
        ("order=2, n=6", {"prior": "loggamma"}, "choices are 'wishartkd'"),
        ("order=6, n=6, constr=True", None, "has one unit"),
    ],
)
def test_bad_iidkd_terms(term, hyper, message):
    data = {"y": np.arange(6.0), "i": np.arange(1, 7)}
    with pytest.raises(lgmstan.InputError, match=message):
        fit(f"y ~ f(i, model='iidkd', {term})", data, hyper=hyper and {"i": hyper})
