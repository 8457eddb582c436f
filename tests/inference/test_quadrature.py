"""A lone grouping term's integral and its effects, against SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

from lgmstan._inference import quadrature
from lgmstan._model import Parameters, Spec, build_model
from lgmstan._quadrature import Groups, draw_by_rejection
from support import planned

# All zeros, all successes, one row, a large count, and a group whose only response is missing.
TABLE = pd.DataFrame(
    {
        "g": [0, 0, 0, 1, 1, 2, 3, 3, 4],
        "y": [0, 0, 0, 4, 4, 1, 90, 70, np.nan],
        "n": [4, 4, 4, 4, 4, 2, 200, 200, 1],
        "w": [1, 2, 1, 1, 0.5, -1, 1, 1, 1],
    }
)
LAWS = {
    "poisson": lambda rows, eta, _: stats.poisson.logpmf(rows.y.values, np.exp(eta)),
    "binomial": lambda rows, eta, _: stats.binom.logpmf(
        rows.y.values, rows.n.values, special.expit(eta)
    ),
    "nbinomial": lambda rows, eta, size: stats.nbinom.logpmf(
        rows.y.values, size, size / (size + np.exp(eta))
    ),
}
GRID = np.linspace(-16, 16, 16_001)


def built(family):
    spec = Spec("y ~ f(g, w)", family, trials="n" if family == "binomial" else None)
    model = build_model(spec, TABLE)
    theta = np.array([[1.0, 0.0], [0.3, -1.8], [2.0, 3.0]])[:, -len(model.hypers.entries) :]
    beta = np.array([[0.0], [0.8], [-0.5]])
    return Groups(model, model.rows, model.observations, beta[0], theta[0]), beta, theta


def densities(family, beta, theta):
    """Of each group's effect on the grid, with its rows."""
    for _, rows in TABLE.groupby("g"):
        rows, prior = rows.dropna(), stats.norm.logpdf(GRID, scale=np.exp(-theta[-1] / 2))
        of_rows = LAWS[family](rows, beta + np.outer(GRID, rows.w), np.exp(theta[0]))
        yield np.exp(prior + of_rows.sum(axis=1))


@pytest.mark.parametrize("family", LAWS)
def test_the_integral(family):
    groups, beta, theta = built(family)
    expected = [
        np.log([integrate.trapezoid(values, GRID) for values in densities(family, *point)]).sum()
        for point in zip(beta, theta, strict=True)
    ]
    assert np.ptp(groups.log_likelihood(beta, theta, 101) - expected) < 1e-4


@pytest.mark.parametrize("family", LAWS)
def test_the_effects_have_their_exact_law(family):
    groups, beta, theta = built(family)
    known = Parameters(np.tile(beta, (10_000, 1)), np.tile(theta, (10_000, 1)))
    drawn = draw_by_rejection(groups, known, np.random.default_rng(1)).reshape(10_000, 3, 5)
    for point in range(3):
        for group, values in enumerate(densities(family, beta[point], theta[point])):
            below = integrate.cumulative_trapezoid(values, initial=0)
            ranks = np.interp(drawn[:, point, group], GRID, below / below[-1])
            assert stats.kstest(ranks, "uniform").pvalue > 1e-4


def counts(sd):
    rng, group = np.random.default_rng(2), np.arange(600) % 120
    table = pd.DataFrame({"g": group, "y": rng.poisson(np.exp(rng.normal(0, sd, 120)[group]))})
    return build_model(Spec("y ~ (1 | g)", "poisson", priors="scaled"), table)


def test_the_effects_are_sampled_where_their_sd_may_be_0():
    assert planned(counts(0.05)).route == "rows"


def test_or_where_no_rule_is_accurate(monkeypatch):
    assert planned(counts(1)).route == "quadrature"
    monkeypatch.setattr(quadrature, "_RULES", (1, 2, 3))
    assert planned(counts(1)).route == "rows"


def test_draws_beyond_the_centres_are_found_out():
    landscape = planned(counts(1)).landscape
    standard = np.random.default_rng(3).standard_normal((500, 2))
    assert landscape.space.holds(landscape.modes[0].spread(standard))
    landscape.space.law.interpolant.trend[1] += 1
    assert not landscape.space.holds(landscape.modes[0].spread(standard))
