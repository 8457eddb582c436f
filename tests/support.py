"""What several test files share."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lgmstan
from lgmstan._families import Observations
from lgmstan._inference.plan import Planner, forcing

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
TWO_ROWS = Observations(y=np.array([1.0, 2.0]), weight=np.ones(2), stratum=np.zeros(2, dtype=int))
# Each program takes minutes to compile, so tests on CmdStan keep to the Poisson family.
ENGINES = ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)]


def _converging(function, *arguments, **options):
    """Any doubt about convergence fails the test. Priors are judged in sensitivity/."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", lgmstan.PriorConflictWarning)
        return function(*arguments, **{"seed": 1, "engine": "embedded"} | options)


def fit(*arguments, **options):
    return _converging(lgmstan.fit, *arguments, **options)


def hierarchical(*arguments, **options):
    return _converging(lgmstan.hierarchical_normal, *arguments, **options)


def assert_posterior(summary, mean, sd):
    """Means within 0.15 sd and sds within 12%: several Monte Carlo errors at default settings."""
    np.testing.assert_array_less(np.abs(np.asarray(summary["mean"]) - mean) / sd, 0.15)
    np.testing.assert_allclose(summary["sd"], sd, rtol=0.12)


def assert_same_posterior(first, second):
    assert list(first.index) == list(second.index)
    assert_posterior(first, second["mean"].to_numpy(), second["sd"].to_numpy())


def grid_moments(log_density, *values):
    """The mean and sd of each of `values`, from an unnormalised log density on an even grid."""
    weight = np.exp(log_density - log_density.max())
    weight /= weight.sum()
    mean = np.array([np.sum(weight * value) for value in values])
    second = np.array([np.sum(weight * value**2) for value in values])
    return mean, np.sqrt(second - mean**2)


def growth_data():
    rng = np.random.default_rng(11)
    subject, t = np.repeat(np.arange(12), 8), np.tile(np.arange(8.0), 12)
    lines = rng.multivariate_normal([0, 0], [[4, 0.4], [0.4, 0.25]], 12)
    site = np.array(["north", "south"])[np.arange(96) // 4 % 2]
    y = (
        10
        + lines[subject, 0]
        + (1 + lines[subject, 1]) * t
        + (site == "south")
        + rng.normal(size=96)
    )
    names = np.array([f"s{number:02}" for number in range(12)])
    return pd.DataFrame({"y": y, "t": t, "site": site, "subject": names[subject]})


def respond(rng, family, eta, precision=4.0, df=4):
    """Responses of any family around η, by the textbook constructions."""
    n = len(eta)
    if family == "poisson":
        return {"y": rng.poisson(np.exp(eta))}
    if family == "nbinomial":
        size = 12  # so that a row near η = 1.8 says about as much as a Gaussian one
        return {"y": rng.negative_binomial(size, size / (size + np.exp(eta)))}
    if family == "binomial":
        successes = rng.binomial(40, 1 / (1 + np.exp(-eta)))
        return {"y": successes, "failures": 40 - successes}
    if family == "gamma":
        return {"y": rng.gamma(precision, np.exp(eta) / precision)}
    if family == "lognormal":
        return {"y": rng.lognormal(eta, precision**-0.5)}
    if family == "gaussian":
        return {"y": eta + rng.normal(size=n) / np.sqrt(precision)}
    if family == "tstrata":
        return {"y": eta + rng.standard_t(5, n) * np.sqrt(3 / 5 / precision)}
    if family == "weibullsurv":
        y = rng.weibull(1.5, n) * np.exp(-eta / 1.5)
    else:
        y = np.sqrt(rng.noncentral_chisquare(df, precision * np.exp(2 * eta)) / precision)
    if family == "fmri":
        return {"y": y}
    limit = np.quantile(y, 0.9)
    return {"y": np.minimum(y, limit), "event": (y < limit).astype(int)}


def response_of(family):
    if family == "binomial":
        return "cbind(y, failures)"
    return "surv(y, event)" if family.endswith("surv") else "y"


def planned(model, method="nuts", route=None):
    """The first plan, by that route if one is given."""
    with forcing(route):
        return next(Planner(model, method, {}).plans())
