"""Extreme units and counts give the plain answer, rescaled, or are refused by name."""

import numpy as np
import pytest
from scipy import stats

import lgmstan
from support import assert_posterior, fit, grid_moments

TIMES = np.arange(40.0)
WAVE = np.sin(TIMES / 4) + np.random.default_rng(0).normal(0, 0.5, 40)


@pytest.mark.parametrize(
    ("model", "of_t", "of_y"),
    [("rw1", 1e90, 1), ("rw1", 1, 1e69), ("ar1", 1, 1e-69), ("rw2", 1e90, 1), ("rw2", 1, 1e-69)],
)
def test_units_just_inside_the_limits_change_nothing(model, of_t, of_y):
    def fitted(t, y):
        result = fit(f"y ~ f(t, model='{model}')", {"y": y, "t": t}, priors="scaled", draws=2000)
        return result.fitted()[["mean", "sd"]]

    plain = fitted(TIMES, WAVE)
    assert_posterior(fitted(TIMES * of_t, WAVE * of_y) / of_y, plain["mean"], plain["sd"])


@pytest.mark.parametrize("priors", ["scaled", "documented"])
@pytest.mark.parametrize(
    ("formula", "of_t", "of_y", "message"),
    [
        ("y ~ f(t, model='rw2')", 1e90, 1e-30, "an sd of 't' would be about 1e-16"),
        ("y ~ f(t, model='ar1')", 1, 1e80, "the noise sd beside 't' would be about 1e80"),
        ("y ~ f(t, model='rw2')", 1, 1e-99, "the noise sd beside 't'"),
        ("y ~ f(t, model='rw2')", 1e-200, 1, "steps of 't' are too small"),
        ("y ~ t", 1e90, 1e-90, "the coefficient 't' would be about 1e-181"),
        ("y ~ t", 1, 1e-200, "All of 'y' is below"),
        ("y ~ (1 + t | g)", 1e90, 1, "the ratio of two sds of 'g'"),
    ],
)
def test_units_past_the_limits_are_refused(formula, of_t, of_y, message, priors):
    with pytest.raises(lgmstan.InputError, match=message):
        fit(formula, {"y": WAVE * of_y, "t": TIMES * of_t, "g": TIMES % 5}, priors=priors)


def test_the_largest_negative_binomial_counts_are_as_good_as_gamma():
    y = np.round(np.random.default_rng(0).gamma(5, 3e10, 60))
    counts, amounts = (
        fit("y ~ 1", {"y": y}, family, priors="scaled").summary().iloc[:1]
        for family in ("nbinomial", "gamma")
    )
    assert_posterior(counts, amounts["mean"], amounts["sd"])


@pytest.mark.parametrize(
    ("family", "huge"), [("nbinomial", 999_999_999), ("nbinomial", 1e12), ("gamma", 1e15)]
)
def test_one_huge_response_among_small_ones(family, huge):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=60), np.append(huge, 1 + rng.poisson(3, 59))
    name = "size" if family == "nbinomial" else "prec"
    hyper, fixed = {name: {"prior": "normal", "param": [0, 0.01]}}, {"x": {"sd": 1}}
    result = fit("y ~ x", {"y": y, "x": x}, family, hyper=hyper, fixed=fixed)
    axes = np.log(huge) + np.linspace(-8, 3, 45), np.linspace(-3, 4, 29), np.linspace(-4.5, -2, 26)
    level, slope, log_shape = np.meshgrid(*axes)
    mean, shape = np.exp(level[..., None] + slope[..., None] * x), np.exp(log_shape)[..., None]
    if family == "nbinomial":
        rows = stats.nbinom.logpmf(y, shape, shape / (shape + mean))
    else:
        rows = stats.gamma.logpdf(y, shape, scale=mean / shape)
    log_density = rows.sum(axis=-1) - slope**2 / 2 - log_shape**2 / 200
    assert_posterior(result.summary(), *grid_moments(log_density, level, slope, shape[..., 0]))


@pytest.mark.parametrize(
    ("response", "family", "count"),
    [("y", "nbinomial", 1e12), ("y", "poisson", 1e30), ("cbind(y, y)", "binomial", 1e15)],
)
def test_larger_counts_are_refused(response, family, count):
    with pytest.raises(lgmstan.InputError, match="The counts in 'y' add up to"):
        fit(f"{response} ~ 1", {"y": np.full(60, count)}, family)


@pytest.mark.parametrize("formula", ["y ~ f(t, at_3, model='rw2')", "lone ~ f(t, model='rw2')"])
def test_a_curve_with_data_at_one_time_is_refused(formula):
    t = TIMES % 10
    table = {"y": WAVE, "t": t, "at_3": 1.0 * (t == 3), "lone": np.where(t == 3, WAVE, np.nan)}
    with pytest.raises(lgmstan.InputError, match="'t' has data at one time only, 3"):
        fit(formula, table, priors="scaled")
