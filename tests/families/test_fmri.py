import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lgmstan
from densities import assert_log_density, assert_pointwise, loggamma, vague
from support import assert_posterior, fit, grid_moments, respond


def magnitudes(n, df=4, level=0.5, precision=2.0, seed=1):
    rng = np.random.default_rng(seed)
    x, w = rng.normal(0, 0.4, n), rng.uniform(0.5, 2, n)
    return pd.DataFrame(respond(rng, "fmri", level + x, precision * w, df) | {"x": x, "w": w})


def law_of(data, beta, theta, df):
    precision = data.w * np.exp(theta[0])
    signal = np.exp(beta[0] + beta[1] * data.x)
    return stats.ncx2(df, precision * signal**2, scale=1 / precision)


@pytest.mark.parametrize("df", [1, 2, 4, 7, 64])
def test_density(df):
    data = magnitudes(50, df, level=1.5)

    def rows(beta, theta):
        return law_of(data, beta, theta, df).logpdf(data.y**2) + np.log(2 * data.y)

    def expected(beta, theta, _):
        return rows(beta, theta).sum() + vague(beta) + loggamma(theta, 10, 10)

    hyper = {"df": {"initial": df}}
    model = assert_log_density(expected, "y ~ x", data, family="fmri", scale="w", hyper=hyper)
    assert_pointwise(model, rows)


def test_zeros_are_censored_below_half_the_smallest_positive_value():
    data = magnitudes(40)
    data.loc[[3, 8], "y"] = 0

    def expected(beta, theta, _):
        law, limit = law_of(data, beta, theta, 4), data.y[data.y > 0].min() / 2
        y = data.y.where(data.y > 0, limit)
        rows = np.where(data.y > 0, law.logpdf(y**2), law.logcdf(y**2))
        return rows.sum() + vague(beta) + loggamma(theta, 10, 10)

    assert_log_density(expected, "y ~ x", data, family="fmri", scale="w", zeros="censor")


def test_zeros_are_refused_or_dropped():
    data = magnitudes(60, level=1)
    with_zero = data.assign(y=data.y.where(data.index != 7, 0))
    with pytest.raises(lgmstan.InputError, match=r"'y' is 0 in row 7.*zeros='censor'"):
        fit("y ~ x", with_zero, "fmri")
    with pytest.warns(lgmstan.DataWarning, match="1 rows with a response of 0"):
        dropped = lgmstan.fit(
            "y ~ x", with_zero, "fmri", zeros="drop", priors="scaled", seed=1, engine="embedded"
        )
    pd.testing.assert_frame_equal(
        dropped.summary(), fit("y ~ x", data.drop(7), "fmri", priors="scaled").summary()
    )


@pytest.mark.parametrize("signal", [30.0, 1000.0])
def test_rice_posterior_at_a_high_signal_to_noise_ratio(signal):
    y = stats.rice.rvs(signal, size=40, random_state=2)
    result = fit("y ~ 1", {"y": y}, "fmri", hyper={"theta2": {"initial": 2}})
    eta, theta = np.meshgrid(np.log(signal + np.linspace(-1.5, 1.5, 150)), np.linspace(-2, 2, 150))
    sd = np.exp(-theta / 2)
    log_density = stats.rice.logpdf(y[:, None, None], np.exp(eta) / sd, scale=sd).sum(axis=0)
    log_density += stats.norm.logpdf(eta, 0, np.sqrt(1000)) - eta + 10 * theta - 10 * np.exp(theta)
    assert_posterior(result.summary(), *grid_moments(log_density, eta, np.exp(theta)))


def test_new_observations_follow_the_law():
    hyper = {"prec": {"initial": np.log(3), "fixed": True}, "df": {"initial": 5}}
    fixed = {"Intercept": {"mean": 0.2, "prec": 1e12}}
    result = fit("y ~ 1", {"y": [1.0, 2.0]}, "fmri", hyper=hyper, fixed=fixed, prior_only=True)
    y = result.predict(kind="observation", draws=True).to_numpy().ravel()
    assert stats.kstest(3 * y**2, stats.ncx2(5, 3 * np.exp(0.4)).cdf).pvalue > 0.001


def test_rerun_changes_one_thing_and_keeps_the_rest():
    data = magnitudes(80, level=1.5)
    first = fit("y ~ x", data, "fmri", scale=data.w.to_numpy(), priors="scaled")
    data_before, data["y"] = data.copy(), 0.0
    again = first.rerun(formula="y ~ x + w")
    direct = fit("y ~ x + w", data_before, "fmri", scale="w", priors="scaled").summary()
    assert again.seed == 2
    assert_posterior(again.summary(), direct["mean"].to_numpy(), direct["sd"].to_numpy())
    with pytest.raises(lgmstan.InputError, match="Did you mean 'draws'"):
        first.rerun(drawz=10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hyper": {"df": {"initial": 2.5}}}, "df must be an integer from 1 to 256"),
        ({"hyper": {"df": {"initial": 0}}}, "df must be an integer"),
        ({"hyper": {"df": {"fixed": False}}}, "always fixed"),
        ({"fixed": {"Intercept": {"prec": 0}}}, "no proper posterior"),
        ({"strata": "x"}, "takes no strata"),
        ({"scale": "w", "weights": "w"}, "Pass only one"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(lgmstan.InputError, match=message):
        fit("y ~ x", magnitudes(10), "fmri", **options)


def test_negative_magnitudes():
    with pytest.raises(lgmstan.InputError, match="'y' is negative in rows 0, 2"):
        fit("y ~ 1", {"y": [-1, 2, -3]}, "fmri", zeros="censor")
