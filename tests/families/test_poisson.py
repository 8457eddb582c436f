import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lgmstan
from densities import assert_log_density, assert_pointwise, loggamma, precision_of, vague, wishart
from support import assert_posterior, fit, grid_moments


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    columns = {"y": rng.poisson(3, 80), "x": rng.integers(2, size=80), "e": rng.uniform(1, 3, 80)}
    return pd.DataFrame(columns | {"g": np.arange(80) % 5, "h": rng.integers(3, size=80)})


def test_density_when_equal_rows_are_added_up(data):
    def rows(beta, _):
        return stats.poisson.logpmf(data.y, data.e * np.exp(beta[0] + beta[1] * data.x))

    def expected(beta, theta, _):
        return rows(beta, theta).sum() + vague(beta[1])

    model = assert_log_density(expected, "y ~ x", data, family="poisson", exposure="e")
    assert_pointwise(model, rows)


def test_density_with_crossed_and_correlated_terms(data):
    def expected(beta, theta, effects):
        lines, other = effects["g"], effects["h"][0]
        eta = beta[0] + lines[0, data.g] + (beta[1] + lines[1, data.g]) * data.x + other[data.h]
        covariance = np.linalg.inv(precision_of(theta[:3], 2))
        return (
            stats.poisson.logpmf(data.y, np.exp(eta)).sum()
            + stats.multivariate_normal.logpdf(lines.T, cov=covariance).sum()
            + stats.norm.logpdf(other, 0, np.exp(-theta[3] / 2)).sum()
            + vague(beta[1])
            + wishart(theta[:3], 2, 4, [[1, 0.3], [0.3, 2]])
            + loggamma(theta[3])
        )

    hyper = {"g": {"theta1": {"param": [4, 1, 2, 0.3]}}}
    assert_log_density(
        expected, "y ~ x + (1 + x | g) + (1 | h)", data, family="poisson", hyper=hyper
    )


@pytest.mark.parametrize("exposure", [0.5, 200.0], ids=["weak groups", "strong groups"])
def test_hierarchical_posterior_against_quadrature(exposure):
    rng = np.random.default_rng(2)
    y = rng.poisson(exposure * np.exp(1 + 0.6 * rng.normal(size=10)))
    data = pd.DataFrame({"y": y, "g": range(10), "e": exposure})
    result = fit("y ~ (1 | g)", data, "poisson", exposure="e", hyper={"g": {"param": [3, 1]}})

    mu, theta = np.meshgrid(np.linspace(-1.5, 3, 90), np.linspace(-3, 3.5, 90))
    eta = np.linspace(-8, 6, 1500)
    population = stats.norm.pdf(eta, mu[..., None], np.exp(-theta[..., None] / 2))
    likelihood = stats.poisson.pmf(y[:, None], exposure * np.exp(eta))
    marginals = population @ likelihood.T
    log_density = np.log(marginals + 1e-300).sum(axis=-1) + 3 * theta - np.exp(theta)
    moments = grid_moments(log_density, mu, np.exp(theta), np.exp(-theta / 2))
    assert list(result.summary().index) == ["Intercept", "g.prec", "g.sd"]
    assert_posterior(result.summary(), *moments)

    weight = special.softmax(log_density)[..., None] / (marginals + 1e-300)
    first, second = (
        (weight * (population @ (likelihood * eta**p).T)).sum(axis=(0, 1)) for p in (1, 2)
    )
    assert_posterior(result.predict(kind="link"), first, np.sqrt(second - first**2))


def test_counts_beyond_32_bits():
    summary = fit("y ~ 1", {"y": [5e9, 5e9 + 1e5]}, "poisson").summary()
    total = 1e10 + 1e5
    assert_posterior(summary, np.log(total / 2), total**-0.5)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([1, -1], "'y' is not a count in row 1"),
        ([0.5, 2], "not a count in row 0"),
        ([0, 0], "no proper"),
    ],
)
def test_impossible_counts(y, message):
    with pytest.raises(lgmstan.InputError, match=message):
        fit("y ~ 1", {"y": y}, "poisson")
