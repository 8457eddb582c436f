import numpy as np
import pandas as pd
import pytest
from scipy import stats

from densities import assert_log_density, assert_pointwise, loggamma, vague
from support import fit


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    stratum = np.arange(72) % 12
    y = rng.standard_t(4, 72) * (1 + stratum)
    return pd.DataFrame(
        {"y": y, "x": rng.normal(size=72), "s": stratum, "w": rng.uniform(1, 3, 72)}
    )


def rows_of(data):
    def rows(beta, theta):
        nu = 2 + np.exp(theta[0])
        scale = np.sqrt((nu - 2) / (nu * data.w * np.exp(theta[1 + data.s])))
        return stats.t.logpdf(data.y, nu, beta[0] + beta[1] * data.x, scale)

    return rows


def test_density_with_more_than_ten_strata(data):
    def expected(beta, theta, _):
        priors = vague(beta[1]) + loggamma(theta[0], 1, 0.5) + loggamma(theta[1:])
        return rows_of(data)(beta, theta).sum() + priors

    model = assert_log_density(expected, "y ~ x", data, family="tstrata", strata="s", weights="w")
    assert_pointwise(model, rows_of(data))


def test_density_with_pooled_strata_and_a_fixed_nu0(data):
    def expected(beta, theta, _):
        pooled = loggamma(theta[1:-1], 7 / 2, 7 * np.exp(theta[-1]) / 2)
        priors = vague(beta[1]) + loggamma(theta[0], 1, 0.5) + loggamma(theta[-1], 1, 0.01)
        return rows_of(data)(beta, theta).sum() + priors + pooled

    options = {"family": "tstrata", "strata": "s", "weights": "w", "pool_strata": True}
    hyper = {"nu0": {"initial": 7, "fixed": True}}
    assert_log_density(expected, "y ~ x", data, hyper=hyper, **options)


def test_new_observations_have_variance_one_over_the_precision(data):
    hyper = {"dof": {"initial": np.log(8), "fixed": True}, "prec": {"initial": 1, "fixed": True}}
    result = fit("y ~ 1", data, "tstrata", weights="w", hyper=hyper)
    noise = result.predict(kind="observation", draws=True) - result.predict(kind="link", draws=True)
    standard = noise.to_numpy() * np.sqrt(np.e * data.w.to_numpy()[:, None])
    assert list(result.summary().index) == ["Intercept"]
    assert stats.kstest(standard.ravel(), stats.t(10, scale=np.sqrt(0.8)).cdf).pvalue > 0.001


def test_gross_outliers_do_not_move_the_line():
    rng = np.random.default_rng(2)
    x = rng.normal(size=200)
    y = 1 + 2 * x + 0.3 * rng.normal(size=200) + 1e4 * (np.arange(200) < 4)
    summary = fit("y ~ x", {"y": y, "x": x}, "tstrata").summary()
    np.testing.assert_allclose(summary["mean"].iloc[:2], [1, 2], atol=0.1)
