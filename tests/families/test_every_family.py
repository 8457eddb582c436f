"""What holds for every family."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lgmstan._coordinates.coordinates import raw_size
from lgmstan._coordinates.pilot import Pilot
from lgmstan._engines import StanDensity
from lgmstan._families import FAMILIES, Observations
from lgmstan._model import Spec, build_model
from lgmstan._stan.data import stan_problem
from support import observed, respond, response_of

VARIANTS = {
    **FAMILIES,
    **{
        f"{name}, {parameter} ~": family.with_predictors([parameter])
        for name, family in FAMILIES.items()
        for parameter in family.optional
    },
    **{f"ordinal, {link}": FAMILIES["ordinal"].with_link(link) for link in ("probit", "cloglog")},
    "weibullsurv, variant 1": FAMILIES["weibullsurv"].with_variant(1),
}


@pytest.mark.parametrize("family", VARIANTS.values(), ids=list(VARIANTS))
def test_new_responses_have_the_stated_moments_and_distribution(family):
    fitted = observed(family.name)
    rows = fitted.unseen(np.array([1.0, 3, 20]), np.zeros(3, int))
    eta = np.array([-0.5, 0.4, 1.2, -1.0, -0.7, -0.2])[: 3 * len(family.predictors)]
    theta = np.array([2.5, 1.0, -0.5])[: len(family.hypers(fitted))]
    if rows.baseline:
        theta = np.full(len(rows.baseline), 0.1)
    draws = family.simulate(np.random.default_rng(1), rows, np.tile(eta, (100_000, 1)), theta)
    mean, variance = family.expected(rows, eta, theta), family.variance(rows, eta, theta)
    np.testing.assert_array_less(np.abs(draws.mean(axis=0) - mean), 4 * np.sqrt(variance / 1e5))
    squares = (draws - mean) ** 2
    np.testing.assert_array_less(np.abs(squares.mean(axis=0) - variance), 4 * stats.sem(squares))
    for y in np.quantile(draws, [0.01, 0.3, 0.55], axis=0, method="lower"):
        expected = family.distribution(rows, eta, theta, y)
        np.testing.assert_allclose(np.mean(draws <= y, axis=0), expected, atol=0.006)


@pytest.mark.parametrize("df", [1, 4, 256])
def test_moments_of_a_magnitude_at_any_signal(df):
    signals = np.array([1e-3, 1, 30, 99 * np.sqrt(df), 101 * np.sqrt(df), 1e9])
    rows = Observations(signals, np.ones(6), np.zeros(6, int), constants={"df": df})
    with mpmath.workdps(50):
        squares = [mpmath.mpf(signal) ** 2 for signal in signals]
        factor = mpmath.sqrt(2) * mpmath.rf(df / 2, 0.5)
        means = [factor * mpmath.hyp1f1(-0.5, df / 2, -square / 2) for square in squares]
        variances = [df + square - mean**2 for square, mean in zip(squares, means, strict=True)]
    arguments = (rows, np.log(signals), np.zeros(1))
    np.testing.assert_allclose(FAMILIES["fmri"].expected(*arguments), np.array(means, float))
    np.testing.assert_allclose(
        FAMILIES["fmri"].variance(*arguments), np.array(variances, float), 1e-6
    )


@pytest.mark.parametrize(
    ("name", "hyper"),
    [
        *((name, {}) for name, family in FAMILIES.items() if family.hypers(observed(name))),
        ("tstrata", {"dof": {"prior": "pc.dof", "param": [15, 0.5]}}),
        ("gamma", {"prec": {"prior": "halfcauchy", "param": [1]}}),
    ],
)
def test_no_overflow_passes_for_a_peak(name, hyper):
    """A chain that one wild step takes to a log density of +inf never leaves it."""
    data = pd.DataFrame(respond(np.random.default_rng(1), name, np.ones(60)))
    model = build_model(Spec(f"{response_of(name)} ~ 1", name, hyper=hyper), data)
    coordinates = Pilot(model).coordinates
    program = StanDensity(stan_problem(model, coordinates)).program
    reach = np.geomspace(15, 1e4, 2000)
    thetas = coordinates.theta_center + np.outer(
        [0, *-reach, *reach], np.eye(len(coordinates.theta_center))[0]
    )
    results = program.evaluate(coordinates.raw_point(model, theta) for theta in thetas)
    center, *far = (result[0] if result else -np.inf for result in results)
    assert not [value for value in far if value > center + 5]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(
            (name, {"formulas": dict.fromkeys(family.optional, "~ x")})
            for name, family in FAMILIES.items()
        ),
        *(("ordinal", {"link": link}) for link in ("probit", "cloglog")),
        ("weibullsurv", {"variant": 1}),
    ],
)
def test_no_overflow_of_a_predictor_passes_for_a_peak(name, options):
    x = np.linspace(-1, 1, 60)
    data = pd.DataFrame(respond(np.random.default_rng(1), name, 1 + x / 2) | {"x": x})
    model = build_model(Spec(f"{response_of(name)} ~ x", name, priors="scaled", **options), data)
    program = StanDensity(stan_problem(model, Pilot(model).coordinates)).program
    axes, reach = np.eye(raw_size(model)), np.geomspace(30, 1e5, 100)
    ways = np.vstack([axes, -axes, np.random.default_rng(2).normal(size=(8, len(axes)))])
    results = program.evaluate([0 * axes[0], *(step * way for way in ways for step in reach)])
    center, *far = (result[0] if result else -np.inf for result in results)
    assert not [value for value in far if value > center + 5]
