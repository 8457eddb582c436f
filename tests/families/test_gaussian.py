import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from densities import assert_log_density, assert_pointwise, loggamma, precision_of, vague, wishart
from support import assert_posterior, fit, grid_moments


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "y": rng.normal(3, 2, 60),
            "x": rng.normal(size=60),
            "o": rng.normal(size=60),
            "w": rng.uniform(0.5, 2, 60),
            "s": rng.integers(3, size=60),
            "g": np.append(rng.integers(7, size=59), 7),  # unbalanced; the last group has one row
            "h": rng.integers(4, size=60),
            "i": rng.choice([1, 2, 3, 5, 6, 7, 9, 10], 60),  # of 12: unit 4 and more are unseen
        }
    )


def test_density_with_strata_weights_and_offset(data):
    def rows(beta, theta):
        sd = (data.w * np.exp(theta[data.s])) ** -0.5
        return stats.norm.logpdf(data.y, beta[0] + beta[1] * data.x + data.o, sd)

    def expected(beta, theta, _):
        return rows(beta, theta).sum() + vague(beta[1]) + loggamma(theta)

    model = assert_log_density(expected, "y ~ x + offset(o)", data, strata="s", weights="w")
    assert_pointwise(model, rows)


def test_each_scalar_prior_and_a_fixed_precision(data):
    def expected(beta, theta, _):
        assert theta[2] == 0.5
        rate, sd = -np.log(0.01) / 2, np.exp(-theta[1] / 2)
        return (
            stats.norm.logpdf(data.y, beta[0] + beta[1] * data.x, np.exp(-theta[data.s] / 2)).sum()
            + stats.norm.logpdf(beta, [1, -2], [0.5, 2]).sum()
            + stats.norm.logpdf(theta[0], 1, 1 / 3)
            + stats.expon.logpdf(sd, scale=1 / rate)
            + np.log(sd / 2)
        )

    hyper = {
        "prec1": {"prior": "normal", "param": [1, 9]},
        "theta2": {"prior": "pc.prec", "param": [2, 0.01]},
        "prec[c]": {"initial": 0.5, "fixed": True},
    }
    fixed = {"Intercept": {"mean": 1, "prec": 4}, "x": {"mean": -2, "prec": 0.25}}
    named = data.assign(s=np.array(["a", "b", "c"])[data.s])
    assert_log_density(expected, "y ~ x", named, strata="s", hyper=hyper, fixed=fixed)


@pytest.mark.parametrize(("strata", "alpha"), [(3, 1.0), (30, 1.0), (30, 0.05), (3, 1e-4)])
def test_nu0_is_summed_out_to_ten_digits(data, strata, alpha):
    nu0, stratum = np.arange(1, 5001)[:, None], np.arange(60) % strata

    def expected(beta, theta, _):
        tau, sigma0_sq = np.exp(theta[:-1]), np.exp(theta[-1])
        given_nu0 = stats.gamma.logpdf(tau, nu0 / 2, scale=2 / (nu0 * sigma0_sq)) + theta[:-1]
        return (
            stats.norm.logpdf(data.y, beta[0], tau[stratum] ** -0.5).sum()
            + special.logsumexp(given_nu0.sum(axis=1) - alpha * nu0[:, 0])
            + loggamma(theta[-1], 2, 0.3)
        )

    hyper = {"nu0": {"param": [alpha]}, "sigma0_sq": {"param": [2, 0.3]}}
    # Equal spreads in every stratum put the weight on large ν₀, where the sum is cut.
    data = data.assign(y=np.where(np.arange(60) < 30, 1.0, -1.0), s=stratum)
    for spread in (0.01, 1.0):
        options = {"strata": "s", "pool_strata": True, "hyper": hyper}
        assert_log_density(expected, "y ~ 1", data, atol=1e-10, spread=spread, **options)


def marginal(data, mean, loading, covariance, noise):
    total = loading @ covariance @ loading.T + np.diag(noise)
    return stats.multivariate_normal.logpdf(data.y, mean, total)


@pytest.mark.parametrize("constr", [False, True])
def test_integrated_iidkd_with_missing_components(data, constr):
    matrix = np.array([[1, 0.2, -0.1], [0.2, 2, 0.3], [-0.1, 0.3, 3]])

    def expected(beta, theta, _):
        units = np.eye(4) - constr / 4
        covariance = np.kron(np.linalg.inv(precision_of(theta[3:], 3)), units)
        noise = 1 / (data.w * np.exp(theta[data.s]))
        return (
            marginal(data, beta[0] + beta[1] * data.x, np.eye(12)[data.i - 1], covariance, noise)
            + vague(beta[1])
            + loggamma(theta[:3])
            + wishart(theta[3:], 3, 5, matrix)
        )

    formula = f"y ~ x + f(i, model='iidkd', order=3, n=12, constr={constr})"
    hyper = {"i": {"param": [5, 1, 2, 3, 0.2, -0.1, 0.3]}}
    assert_log_density(expected, formula, data, strata="s", weights="w", hyper=hyper)


def test_integrated_slopes_beside_a_sampled_term(data):
    groups = np.eye(8)[data.g]
    loading = np.hstack([groups, groups * data.x.to_numpy()[:, None]])

    def expected(beta, theta, effects):
        u = effects["h"][0]
        covariance = np.kron(np.linalg.inv(precision_of(theta[2:], 2)), np.eye(8))
        return (
            marginal(data, beta[0] + u[data.h], loading, covariance, np.exp(-theta[0]) / data.w)
            + stats.norm.logpdf(u, 0, np.exp(-theta[1] / 2)).sum()
            + loggamma(theta[:2])
            + wishart(theta[2:], 2, 100, np.eye(2))
        )

    assert_log_density(expected, "y ~ (1 | h) + (1 + x | g)", data, scale="w")


@pytest.mark.parametrize("strata", [None, "g", "s"])
@pytest.mark.parametrize("term", ["(1 | g)", "(0 + x | g)", "f(i, n=12)"])
def test_an_integrated_iid_term(data, term, strata):
    """It only adds to one rotated row's variance, unless a unit meets several strata or no row."""
    stratum = data[strata] if strata else np.zeros(len(data), dtype=int)
    loading = np.eye(12)[data.i - 1] if "i" in term else np.eye(8)[data.g]
    loading = loading * data.x.to_numpy()[:, None] if "x" in term else loading

    def expected(beta, theta, _):
        covariance = np.exp(-theta[-1]) * np.eye(loading.shape[1])
        noise = 1 / (data.w * np.exp(theta[stratum]))
        return (
            marginal(data, beta[0] + beta[1] * data.o, loading, covariance, noise)
            + vague(beta[1])
            + loggamma(theta)
        )

    assert_log_density(expected, f"y ~ o + {term}", data, strata=strata, weights="w")


def test_units_with_one_design_are_merged_without_loss():
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"g": np.repeat(np.arange(40), 3), "t": np.tile([0.0, 1, 3], 40)})
    data = (
        data.assign(y=rng.normal(size=120), x=rng.normal(size=120))
        .iloc[2:]
        .sample(frac=1, random_state=1)
    )
    groups = np.eye(40)[data.g]
    loading = np.hstack([groups, groups * data.t.to_numpy()[:, None]])

    def expected(beta, theta, _):
        covariance = np.kron(np.linalg.inv(precision_of(theta[1:], 2)), np.eye(40))
        noise = np.full(118, np.exp(-theta[0]))
        return (
            marginal(data, beta[0] + beta[1] * data.x, loading, covariance, noise)
            + vague(beta[1])
            + loggamma(theta[0])
            + wishart(theta[1:], 2, 100, np.eye(2))
        )

    assert_log_density(expected, "y ~ x + (1 + t | g)", data)


@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_one_sample_posterior_in_closed_form(method):
    y = np.random.default_rng(3).normal(5, 2, 15)
    summary = fit("y ~ 1", {"y": y}, hyper={"prec": {"param": [2, 3]}}, method=method).summary()
    shape, rate = 2 + 14 / 2, 3 + 15 * y.var() / 2
    laws = [
        stats.t(2 * shape, y.mean(), np.sqrt(rate / shape / 15)),
        stats.gamma(shape, scale=1 / rate),
    ]
    assert list(summary.index) == ["Intercept", "prec"]
    assert_posterior(summary, [law.mean() for law in laws], [law.std() for law in laws])
    for law, (_, row) in zip(laws, summary.iterrows(), strict=True):
        np.testing.assert_allclose(law.cdf(row[["q2.5", "q97.5"]]), [0.025, 0.975], atol=0.012)


def test_one_sample_with_a_normal_prior_and_its_mode():
    y = np.random.default_rng(4).normal(5, 2, 10)
    result = fit("y ~ 1", {"y": y}, fixed={"Intercept": {"mean": 4, "prec": 2}})
    mu, theta = np.meshgrid(np.linspace(0, 9, 700), np.linspace(-5, 2, 700))
    log_density = (
        stats.norm.logpdf(y[:, None, None], mu, np.exp(-theta / 2)).sum(axis=0)
        + stats.norm.logpdf(mu, 4, 2**-0.5)
        + theta
        - 5e-5 * np.exp(theta)
    )
    assert_posterior(result.summary(), *grid_moments(log_density, mu, np.exp(theta)))
    assert_posterior(result.summary("internal"), *grid_moments(log_density, theta))
    assert result.mode["prec"] == pytest.approx(theta.flat[log_density.argmax()], abs=0.01)


@pytest.mark.parametrize("constr", [False, True])
def test_effects_are_drawn_back_from_their_exact_law(data, constr):
    theta = [0.1, -0.3, 0.2, 0.5, -0.4, 0.3]
    hyper = {"prec": {"initial": -1, "fixed": True}, "prec[2]": {"initial": 1}}
    hyper["i"] = {"initial": theta, "fixed": True}
    formula = f"y ~ 0 + f(i, model='iidkd', order=3, n=12, constr={constr})"
    result = fit(formula, data, strata="s", weights="w", hyper=hyper)

    prior = np.kron(np.linalg.inv(precision_of(np.array(theta), 3)), np.eye(4) - constr / 4)
    loading, noise = np.eye(12)[data.i - 1], 1 / (data.w * np.exp(np.array([-1, -1, 1])[data.s]))
    gain = prior @ loading.T @ np.linalg.inv(loading @ prior @ loading.T + np.diag(noise))
    assert result.summary().empty
    assert list(result.random("i").index) == list(range(1, 13))
    sd = np.sqrt(np.diag(prior - gain @ loading @ prior))
    assert_posterior(result.random("i"), gain @ data.y.to_numpy(), sd)


def test_a_huge_response_on_a_calendar_year_loses_no_digits():
    rng = np.random.default_rng(5)
    year = rng.integers(1990, 2025, 200)
    data = pd.DataFrame({"year": year, "y": 1e6 + 0.3 * (year - 2000) + rng.normal(size=200)})
    summary = fit("y ~ year", data).summary()
    line = stats.linregress(year, data.y - 1e6)
    expected = [1e6 + line.intercept, line.slope], [line.intercept_stderr, line.stderr]
    assert_posterior(summary.iloc[:2], *expected)
