import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lgmstan
from support import assert_posterior, assert_same_posterior, grid_moments, hierarchical

SHARED = {"mu0": 50, "gamma0_sq": 25, "eta0": 2, "tau0_sq": 30}


@pytest.fixture(scope="module")
def scores():
    rng = np.random.default_rng(1)
    group = np.repeat(np.arange(20), rng.integers(8, 25, 20))
    y = rng.normal(rng.normal(48, 5, 20)[group], rng.uniform(6, 12, 20)[group])
    return pd.DataFrame({"math score": y, "school": np.array(list("TSRQPONMLKJIHGFEDCBA"))[group]})


@pytest.mark.parametrize("variances", ["group", "common"])
def test_gibbs_agrees_with_nuts(scores, variances):
    nuts, gibbs = (
        hierarchical(scores, "math score", "school", variances, method=method, draws=2000, **SHARED)
        for method in ("nuts", "gibbs")
    )
    assert_same_posterior(gibbs.summary(), nuts.summary())
    assert gibbs.engine == "numpy"
    pd.testing.assert_series_equal(gibbs.mode, nuts.mode)
    head = ["mu", "tau_sq", *(["sigma0_sq", "nu0"] if variances == "group" else ["sigma_sq"])]
    assert list(nuts.summary().index[: len(head) + 1]) == [*head, "theta[A]"]


def test_common_variance_against_quadrature(scores):
    result = hierarchical(scores, "math score", "school", "common", nu0=3, sigma0_sq=70, **SHARED)
    groups = scores.groupby("school")["math score"]
    n, means = (values.to_numpy()[:, None, None, None] for values in (groups.size(), groups.mean()))
    mu, tau_sq, sigma_sq = np.meshgrid(
        np.linspace(40, 56, 50), np.linspace(2, 150, 120), np.linspace(50, 130, 40)
    )
    within = (groups.var() * (groups.size() - 1)).sum()
    log_density = (
        stats.norm.logpdf(means, mu, np.sqrt(tau_sq + sigma_sq / n)).sum(axis=0)
        - (len(scores) - 20) / 2 * np.log(sigma_sq)
        - within / (2 * sigma_sq)
        + stats.norm.logpdf(mu, 50, 5)
        + stats.invgamma.logpdf(tau_sq, 1, scale=30)
        + stats.invgamma.logpdf(sigma_sq, 1.5, scale=105)
    )
    assert_posterior(result.summary().iloc[:3], *grid_moments(log_density, mu, tau_sq, sigma_sq))


def test_shrinkage_table(scores):
    result = hierarchical(scores, "math score", "school")
    table, summary = result.shrinkage(), result.summary()
    groups = scores.groupby("school")["math score"]
    assert table["n"].to_dict() == groups.size().to_dict()
    np.testing.assert_allclose(table["sample_mean"], groups.mean())
    np.testing.assert_allclose(table["posterior_mean"], summary["mean"].filter(like="theta["))
    np.testing.assert_allclose(table["overall_mean"], summary.loc["mu", "mean"])


@pytest.mark.parametrize("variances", ["group", "common"])
def test_priors_left_out_follow_the_units(scores, variances):
    first = hierarchical(scores, "math score", "school", variances).summary()
    rescaled = scores.assign(**{"math score": scores["math score"] / 1000})
    second = hierarchical(rescaled, "math score", "school", variances).summary()
    factor = [1 if row == "nu0" else 1e6 if "_sq" in row else 1e3 for row in second.index]
    assert_same_posterior(second.mul(factor, axis=0), first)


@pytest.mark.parametrize("method", ["nuts", "gibbs"])
def test_a_single_row_a_constant_group_and_a_group_with_no_response(scores, method):
    extra = pd.DataFrame({"math score": [60, 40, 40, 40, np.nan], "school": list("XYYYZ")})
    result = hierarchical(pd.concat([scores, extra]), "math score", "school", method=method)
    table = result.shrinkage()
    assert table["n"].iloc[-3:].tolist() == [1, 3, 0]
    assert table.loc["X", "overall_mean"] < table.loc["X", "posterior_mean"] < 60
    assert table.loc["Z", "posterior_mean"] == pytest.approx(
        table.loc["Z", "overall_mean"], abs=0.4
    )


def test_constant_groups_that_leave_no_posterior_are_explained():
    data = {"y": [1, 1, 1, 1, 2, 2, 2, 2, 3, 5], "g": list("aaaabbbbcc")}
    with pytest.raises(
        lgmstan.InputError, match=r"constant in the rows behind 'prec\[a\]', 'prec\[b\]'"
    ):
        hierarchical(data, "y", "g")


def test_rerun_takes_the_hierarchical_arguments(scores):
    again = hierarchical(scores, "math score", "school", "common", **SHARED).rerun(mu0=47)
    assert again.priors.loc["Intercept", "param"] == [47, 1 / 25]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variances": "grup"}, "Did you mean 'group'"),
        ({"nu0": 1}, "not nu0"),
        ({"variances": "common", "alpha": 1}, "not alpha"),
        ({"gamma0_sq": 0}, "gamma0_sq must be positive"),
        ({"mu0": "50"}, "mu0 must be a finite number"),
    ],
)
def test_bad_arguments(scores, options, message):
    with pytest.raises(lgmstan.InputError, match=message):
        hierarchical(scores, "math score", "school", **options)
