"""What holds for every family."""

import mpmath
import numpy as np
import pandas as pd
import pytest

from lgmstan._coordinates.pilot import Pilot
from lgmstan._engines import StanDensity
from lgmstan._families import FAMILIES, Observations
from lgmstan._model import Spec, build_model
from lgmstan._stan.data import stan_problem
from support import TWO_ROWS, respond, response_of


@pytest.mark.parametrize("family", FAMILIES.values(), ids=list(FAMILIES))
def test_new_responses_have_the_stated_mean_and_variance(family):
    rows = Observations(
        np.full(3, np.nan), np.array([1.0, 3, 20]), np.zeros(3, int), 1, None, {"df": 3}
    )
    eta, theta = np.array([-0.5, 0.4, 1.2]), np.array([2.5, 1.0])
    draws = family.simulate(np.random.default_rng(1), rows, np.tile(eta, (100_000, 1)), theta)
    mean, variance = family.expected(rows, eta, theta), family.variance(rows, eta, theta)
    np.testing.assert_array_less(np.abs(draws.mean(axis=0) - mean), 4 * np.sqrt(variance / 1e5))
    np.testing.assert_allclose(draws.var(axis=0), variance, rtol=0.04)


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
        *((name, {}) for name, family in FAMILIES.items() if family.hypers(TWO_ROWS)),
        ("tstrata", {"dof": {"prior": "pc.dof", "param": [15, 0.5]}}),
        ("gamma", {"prec": {"prior": "halfcauchy", "param": [1]}}),
    ],
)
def test_no_overflow_passes_for_a_peak(name, hyper):
    """A chain that one wild step takes to a log density of +inf never leaves it."""
    data = pd.DataFrame(respond(np.random.default_rng(1), name, np.ones(20)))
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
