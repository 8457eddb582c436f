import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from densities import assert_log_density, assert_pointwise, vague
from support import assert_posterior, fit, grid_moments


def pc_mgamma(theta, rate=7):
    size = np.exp(theta)
    distance = np.sqrt(2 * (theta - special.digamma(size)))
    return np.log((size * special.polygamma(1, size) - 1) / distance) - rate * distance


def log_mass(y, mean, size):
    return stats.nbinom.logpmf(y, size, size / (size + mean))


@pytest.mark.parametrize(("size", "level"), [(0.2, 1), (3, 1), (3, 9)])
def test_density(size, level):
    rng = np.random.default_rng(1)
    x, e = rng.normal(size=50), rng.uniform(1, 3, 50)
    y = rng.negative_binomial(size, size / (size + e * np.exp(level + 0.5 * x)))

    def rows(beta, theta):
        return log_mass(y, e * np.exp(beta[0] + beta[1] * x), np.exp(theta[0]))

    def expected(beta, theta, _):
        return rows(beta, theta).sum() + vague(beta[1]) + pc_mgamma(theta[0])

    data = pd.DataFrame({"y": y, "x": x, "e": e})
    model = assert_log_density(expected, "y ~ x", data, family="nbinomial", exposure="e")
    assert_pointwise(model, rows)


@pytest.mark.parametrize("log_size", [-5, 15, 30, 60])
def test_density_keeps_its_digits_at_any_size(log_size):
    y = [0, 3, 3, 40, 1000]

    def rows(beta, theta):
        with mpmath.workdps(60):
            mean, size = mpmath.exp(beta[0]), mpmath.exp(theta[0])
            p = size / (size + mean)
            masses = [mpmath.binomial(size + k - 1, k) * p**size * (1 - p) ** k for k in y]
            return np.array([mpmath.log(mass) for mass in masses], dtype=float)

    def expected(beta, theta, _):
        return rows(beta, theta).sum()

    hyper = {"size": {"initial": log_size, "fixed": True}}
    model = assert_log_density(
        expected, "y ~ 1", pd.DataFrame({"y": y}), family="nbinomial", hyper=hyper, spread=0.1
    )
    assert_pointwise(model, rows)


@pytest.mark.parametrize("size", [0.7, 1e4], ids=["overdispersed", "as good as Poisson"])
def test_posterior_against_quadrature(size):
    y = np.random.default_rng(2).negative_binomial(size, size / (size + 6), 60)
    mu, theta = np.meshgrid(np.linspace(0.7, 2.9, 150), np.linspace(-2, 20, 300))
    rows = log_mass(y[:, None, None], np.exp(mu), np.exp(theta))
    moments = grid_moments(rows.sum(axis=0) + pc_mgamma(theta), mu, theta)
    result = fit("y ~ 1", {"y": y}, "nbinomial")
    assert list(result.summary().index) == ["Intercept", "size"]
    both = pd.concat([result.summary()[:1], result.summary(scale="internal").loc[["size"]]])
    assert_posterior(both, *moments)
