"""What several test files share."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import lgmstan
from lgmstan._families import FAMILIES
from lgmstan._inference.plan import Planner, forcing
from lgmstan._model import Spec, build_model

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
# How many of a family's rows say as much about η as one Gaussian row of `respond` does.
ROWS_FOR_ONE = {"weibullsurv": 4, "coxph": 4, "ordinal": 12}
ROWS_FOR_ONE |= {"zeroinflatednbinomial": 2, "hurdlenbinomial": 2}  # nbinomial's, less the zeros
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
    if family.startswith(("zeroinflated", "hurdle")):
        law = family.removeprefix("zeroinflated").removeprefix("hurdle")
        y = respond(rng, law, eta)["y"]
        while family.startswith("hurdle") and not y.all():
            y = np.where(y > 0, y, respond(rng, law, eta)["y"])
        return {"y": y * (rng.random(n) > 0.15)}
    if family == "ordinal":
        return {"y": np.digitize(eta + rng.logistic(size=n), [0, 1, 2, 3])}
    if family == "beta":
        return {"y": rng.beta(50 * special.expit(eta), 50 * special.expit(-eta))}
    if family == "betabinomial":
        successes = rng.binomial(200, respond(rng, "beta", eta)["y"])
        return {"y": successes, "failures": 200 - successes}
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
    if family in ("weibullsurv", "coxph"):
        y = rng.weibull(1.5, n) * np.exp(-eta / 1.5)
    elif family == "lognormalsurv":
        y = respond(rng, "lognormal", eta, precision)["y"]
    else:
        y = np.sqrt(rng.noncentral_chisquare(df, precision * np.exp(2 * eta)) / precision)
    if family == "fmri":
        return {"y": y}
    limit = np.quantile(y, 0.9)
    return {"y": np.minimum(y, limit), "event": (y < limit).astype(int)}


def response_of(family):
    if family in ("binomial", "betabinomial"):
        return "cbind(y, failures)"
    return "surv(y, event)" if FAMILIES[family].is_censored else "y"


def observed(family):
    """Some fitted rows of that family."""
    data = pd.DataFrame(respond(np.random.default_rng(1), family, np.ones(60)))
    return build_model(Spec(f"{response_of(family)} ~ 1", family), data).observations


def planned(model, method="nuts", route=None):
    """The first plan, by that route if one is given."""
    with forcing(route):
        return next(Planner(model, method, {}).plans())
