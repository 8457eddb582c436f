"""Laplace's weights for large crossed models, from exact factors at a few of the draws."""

import numpy as np
import pandas as pd
import pytest

from lgmstan._inference import laplace
from lgmstan._inference.interpolation import interpolated
from lgmstan._inference.marginal_density import InterpolatedDensity, MarginalDensity
from lgmstan._model import Spec, build_model
from support import assert_same_posterior, fit

FORMULA = "y ~ x + (1 | rater) + (1 | item)"


def counted(function, points):
    asked = []

    def counting(own):
        asked.append(len(own))
        return function(own)[:, None]

    found = interpolated(counting, points, lambda ours, exact: np.abs(ours - exact).max() < 1e-4)
    return found[:, 0], sum(asked)


@pytest.mark.parametrize("widths", [[0.1], [0.01, 0.1, 0.1], [0.02, 1]])
def test_a_smooth_function_takes_few_evaluations(widths):
    def function(points):
        return 1000 * np.logaddexp.reduce(np.column_stack([points, 1 + points[:, 0] / 2]), axis=1)

    points = widths * np.random.default_rng(1).standard_t(7, (1000, len(widths)))
    found, evaluations = counted(function, points)
    np.testing.assert_allclose(found, function(points), rtol=0, atol=3e-4)
    assert evaluations < 250


@pytest.mark.parametrize(
    "function",
    [lambda x: np.abs(x).sum(axis=1), lambda x: np.where(x[:, 0] > 2, -np.inf, x[:, 1])],
    ids=["corners", "a wall"],
)
def test_any_other_is_evaluated_once_at_every_point(function):
    points = np.random.default_rng(2).normal(size=(300, 2))
    found, evaluations = counted(function, points)
    np.testing.assert_array_equal(found, function(points))
    assert evaluations == len(points)


@pytest.fixture
def ratings(monkeypatch):
    monkeypatch.setattr(laplace, "_WORK_FOR_EACH_DRAW", 4e4)
    rng = np.random.default_rng(3)
    rater, item, x = (
        rng.integers(200, size=4000),
        rng.integers(60, size=4000),
        rng.normal(size=4000),
    )
    y = rng.normal(x + rng.normal(size=200)[rater] + rng.normal(size=60)[item])
    return pd.DataFrame({"y": y, "x": x, "rater": rater, "item": item})


def test_the_weights_and_the_coefficients_are_those_of_exact_factors(ratings):
    model = build_model(Spec(FORMULA, priors="scaled"), ratings)
    landscape = laplace.smallest_survey(model, "auto", {})
    assert isinstance(landscape.density, InterpolatedDensity)
    points = landscape.modes[0].spread(np.random.default_rng(4).standard_t(7, (600, 3)))
    densities = landscape.density, MarginalDensity(landscape.space)
    found, exact = (own.values(points) for own in densities)
    assert np.count_nonzero(np.abs(found - exact) > 1e-9) > 300
    np.testing.assert_allclose(found, exact, rtol=0, atol=3e-3)
    found, exact = (
        own.parameters(points, np.arange(600), np.random.default_rng(5)).beta for own in densities
    )
    np.testing.assert_array_less(np.abs(found - exact).max(axis=0), 3e-3 * exact.std(axis=0))


def test_a_fit_agrees_with_nuts(ratings):
    fits = [fit(FORMULA, ratings, priors="scaled", method=own) for own in ("laplace", "nuts")]
    assert_same_posterior(*(own.summary() for own in fits))
