import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lgmstan
from densities import assert_log_density, assert_pointwise, loggamma, vague
from support import assert_posterior, assert_same_posterior, fit


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    x, w, g, h = (
        rng.normal(size=72),
        rng.uniform(0.5, 2, 72),
        np.arange(72) % 8,
        np.arange(72) // 12,
    )
    eta = 3 + 0.5 * x + rng.normal(size=8)[g] + rng.normal(size=6)[h]
    return pd.DataFrame({"y": rng.lognormal(eta, 0.6 / np.sqrt(w)), "x": x, "w": w, "g": g, "h": h})


def test_density(data):
    def rows(beta, theta):
        sd = (data.w * np.exp(theta[0])) ** -0.5
        return stats.lognorm.logpdf(data.y, sd, scale=np.exp(beta[0] + beta[1] * data.x))

    def expected(beta, theta, _):
        return rows(beta, theta).sum() + vague(beta[1]) + loggamma(theta[0])

    model = assert_log_density(expected, "y ~ x", data, family="lognormal", scale="w")
    assert_pointwise(model, rows)


@pytest.mark.parametrize("terms", ["(1 + x | g)", "(1 | g) + (1 | h)"])
def test_it_is_the_gaussian_model_of_the_logs(data, terms):
    direct = fit(f"y ~ x + {terms}", data, "lognormal", weights="w", priors="scaled")
    logs = fit(f"log(y) ~ x + {terms}", data, weights="w", priors="scaled")
    assert_same_posterior(direct.summary(), logs.summary())
    assert_same_posterior(direct.random("g"), logs.random("g"))


def test_the_mean_is_of_the_response_at_each_rows_weight(data):
    result = fit("y ~ 1", data, "lognormal", weights="w", hyper={"prec": {"fixed": True}})
    center, variance = np.average(np.log(data.y), weights=data.w), 1 / data.w.sum()
    law = stats.lognorm(np.sqrt(variance), scale=np.exp(center + 0.5 / np.array([0.5, 4])))
    assert_posterior(result.predict({"w": [0.5, 4]}), law.mean(), law.std())


def test_a_zero_is_refused():
    with pytest.raises(lgmstan.InputError, match="'y' is not positive in row 1"):
        fit("y ~ 1", {"y": [1, 0]}, "lognormal")
