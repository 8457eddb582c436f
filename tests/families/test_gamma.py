import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lgmstan
from densities import assert_log_density, assert_pointwise, loggamma, stan_function, vague
from support import assert_posterior, fit, grid_moments


@pytest.mark.parametrize("shape", [0.05, 3, 5000])
def test_density(shape):
    rng = np.random.default_rng(1)
    x, w = rng.normal(size=40), rng.choice([0.5, 1, 3], 40)
    data = pd.DataFrame({"y": rng.gamma(shape * w, np.exp(x) / (shape * w)), "x": x, "w": w})

    def rows(beta, theta):
        shapes = w * np.exp(theta[0])
        return stats.gamma.logpdf(data.y, shapes, scale=np.exp(beta[0] + beta[1] * x) / shapes)

    def expected(beta, theta, _):
        return rows(beta, theta).sum() + vague(beta[1]) + loggamma(theta[0], 1, 0.01)

    model = assert_log_density(expected, "y ~ x", data, family="gamma", weights="w")
    assert_pointwise(model, rows)


def test_stirlings_remainder():
    def exact(x):
        return mpmath.loggamma(x) - (x - 0.5) * mpmath.log(x) + x - mpmath.log(2 * mpmath.pi) / 2

    in_stan = stan_function("stirling.stan", "stirling_remainder", 1)
    for x in (1e-100, 1e-3, 0.5, 1, 7.7, 100, 1e6, 1e15):
        with mpmath.workdps(80):
            value = float(exact(mpmath.mpf(x)))
            slope_in_log = float(mpmath.diff(lambda t: exact(mpmath.exp(t)), mpmath.log(x)))
        found, gradient = in_stan(np.array([x], dtype=float))
        assert (found, x * gradient[0]) == pytest.approx((value, slope_in_log), abs=2e-11)


@pytest.mark.parametrize("shape", [0.2, 6])
def test_posterior_against_quadrature(shape):
    y = np.random.default_rng(2).gamma(shape, 50 / shape, 30)
    reach = 1.6 / np.sqrt(shape)
    mu, theta = np.meshgrid(np.linspace(-reach, reach, 90), np.linspace(-2, 2, 90))
    mu, prec = mu + np.log(y.mean()), shape * np.exp(theta)
    rows = stats.gamma.logpdf(y[:, None, None], prec, scale=np.exp(mu) / prec)
    moments = grid_moments(rows.sum(axis=0) + theta - 0.01 * prec, mu, prec)
    assert_posterior(fit("y ~ 1", {"y": y}, "gamma").summary(), *moments)


def test_a_response_near_a_million_with_sd_one_is_as_good_as_normal():
    y = 1e6 + np.random.default_rng(3).normal(size=200)
    summary = fit("y ~ 1", {"y": y}, "gamma", hyper={"prec": {"param": [1, 1e-20]}}).summary()
    prec = stats.gamma(1 + 199 / 2, scale=2 / (200 * np.log(y).var()))
    mean, sd = [np.log(y.mean()), prec.mean()], [np.log(y).std() / np.sqrt(200), prec.std()]
    assert_posterior(summary, mean, sd)


@pytest.mark.parametrize(
    ("y", "message"), [([1, 0], "'y' is not positive in row 1"), ([2, 2, 2], "is constant")]
)
def test_refusals(y, message):
    with pytest.raises(lgmstan.InputError, match=message):
        fit("y ~ 1", {"y": y}, "gamma", hyper={"prec": {"prior": "pc.prec", "param": [1, 0.01]}})
