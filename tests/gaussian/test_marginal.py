"""Gaussian models with everything but θ integrated out, against dense linear algebra."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

from densities import loggamma, precision_of, wishart
from lgmstan._coordinates.pilot import Pilot, without_effects
from lgmstan._engines import StanDensity
from lgmstan._gaussian.conditional import Precision
from lgmstan._gaussian.effects import draw_effects
from lgmstan._gaussian.marginal import Marginal
from lgmstan._inference.marginal import MarginalDensity, MarginalSpace
from lgmstan._inference.modes import survey
from lgmstan._inference.space import CrossedSpace
from lgmstan._model import Latent, Parameters, Spec, build_model
from lgmstan._stan.data import stan_problem
from support import assert_posterior, assert_same_posterior, fit, planned

DESIGNS = {
    "one term": "y ~ x + (1 + x | pupil)",
    "no coefficients": "y ~ 0 + (1 | school) + (1 | pupil)",
    "three levels": "y ~ x + offset(o) + (1 + x | school) + (1 + x + o | pupil) + (1 | town)",
    "crossed": "y ~ x + (1 + x | rater) + (1 | pupil) + (1 | day)",
    "both": "y ~ x + (1 | rater) + (1 | school) + (1 | pupil)",
    "units without rows": "y ~ 1 + f(i, model='iidkd', order=2, n=40) + (1 | school)",
}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    pupil = np.append(rng.integers(15, size=79), 15)  # unbalanced; the last has one row
    school = rng.permutation(16)[pupil] % 6  # so that labels say nothing of the nesting
    columns = {name: rng.normal(size=80) for name in "yxo"}
    columns |= {name: rng.integers(n, size=80) for name, n in (("rater", 4), ("day", 3), ("s", 2))}
    columns |= {"pupil": pupil, "school": school, "town": school % 2, "w": rng.uniform(1, 3, 80)}
    return pd.DataFrame(columns | {"i": 1 + pupil + 20 * rng.integers(2, size=80)})


def built(design, data, **options):
    fixed = {"Intercept": {"mean": 1, "prec": 0.5}} if design != "no coefficients" else {}
    return build_model(Spec(DESIGNS[design], strata="s", weights="w", fixed=fixed, **options), data)


def marginal_of(model):
    return Marginal(model, Precision(Latent.of(model)))


def space_of(model):
    return MarginalSpace(model, without_effects(model), marginal_of(model))


def dense_law(model, theta):
    """All the columns, their coefficients' prior mean and covariance, and the noise's."""
    prior, inverse = model.coefficients, np.linalg.inv(model.coefficients.contrast)
    columns, covariances = [model.rows.design], [inverse / prior.precision @ inverse.T]
    for term in model.terms:
        each = np.eye(term.size).reshape(-1, term.order, term.units)
        columns.append(model.rows.terms[term.name].contribution(each).T)
        term_theta = model.term_theta(term, theta)
        precision = (
            precision_of(term_theta, term.order) if term.order > 1 else np.exp(term_theta)[None]
        )
        covariances.append(np.kron(np.linalg.inv(precision), np.eye(term.units)))
    columns = np.hstack(columns)
    mean = np.pad(inverse @ prior.mean, (0, columns.shape[1] - len(inverse)))
    noise = np.diag(np.exp(-theta[model.observations.stratum]) / model.observations.weight)
    return columns, mean, linalg.block_diag(*covariances), noise


def log_likelihood(model, theta):
    columns, mean, covariance, noise = dense_law(model, theta)
    law = stats.multivariate_normal(columns @ mean, columns @ covariance @ columns.T + noise)
    return law.logpdf(model.observations.y - model.rows.offset)


def assert_constant(gaps, atol=1e-7):
    assert np.isfinite(gaps).all()
    np.testing.assert_allclose(gaps, gaps[0], rtol=0, atol=atol)


@pytest.mark.parametrize("design", DESIGNS)
def test_the_likelihood_of_theta(design, data):
    model = built(design, data)
    theta = np.random.default_rng(2).normal(size=(4, len(model.hypers.entries)))
    expected = [log_likelihood(model, point) for point in theta]
    assert_constant(marginal_of(model).given(theta).log_likelihood - expected)


def test_a_theta_beyond_floating_point_spoils_no_other(data):
    marginal = marginal_of(built("both", data))
    theta = np.array([[0.0] * 5, [800] * 5, [30, 30, -90, -90, -90]])
    values = marginal.given(theta).log_likelihood
    assert values[0] == pytest.approx(marginal.given(theta[:1]).log_likelihood[0])
    assert not np.isfinite(values[1])


@pytest.mark.parametrize("design", DESIGNS)
def test_coefficients_and_effects_are_drawn_back_from_their_joint_law(design, data):
    model, rng = built(design, data), np.random.default_rng(3)
    marginal, kinds = marginal_of(model), rng.normal(size=(2, len(model.hypers.entries)))
    kind = rng.integers(2, size=4000)
    beta = marginal.draw_beta(marginal.given(kinds).take(kind), rng)
    effects = draw_effects(model, Parameters(beta, kinds[kind]), rng)
    draws = np.hstack([beta, *(effects[term.name].reshape(4000, -1) for term in model.terms)])
    standard = []
    for number, theta in enumerate(kinds):
        columns, mean, covariance, noise = dense_law(model, theta)
        precision = np.linalg.inv(covariance) + columns.T @ np.linalg.solve(noise, columns)
        residual = model.observations.y - model.rows.offset - columns @ mean
        mean += np.linalg.solve(precision, columns.T @ np.linalg.solve(noise, residual))
        standard.append((draws[kind == number] - mean) @ np.linalg.cholesky(precision))
    standard = np.vstack(standard)
    # Five Monte Carlo errors; a variance's is √2 times a covariance's.
    np.testing.assert_allclose(standard.mean(axis=0), 0, atol=5 / np.sqrt(4000))
    np.testing.assert_allclose(np.cov(standard.T), np.eye(draws.shape[1]), atol=7 / np.sqrt(4000))


def theta_prior(model, theta):
    """The default one, written out."""
    total = loggamma(theta[model.hypers.strata])
    for term in model.terms:
        term_theta = model.term_theta(term, theta)
        total += (
            loggamma(term_theta)
            if term.order == 1
            else wishart(term_theta, term.order, 100, np.eye(term.order))
        )
    return total


@pytest.mark.parametrize("design", DESIGNS)
def test_stans_density_of_theta(design, data):
    model = built(design, data)
    space = space_of(model)
    points = np.random.default_rng(4).normal(size=(4, space.size))
    expected = [
        log_likelihood(model, point) + theta_prior(model, point) for point in space.theta(points)
    ]
    assert_constant(StanDensity(space.problem()).values(points) - expected, atol=1e-6)


def test_stan_and_numpy_agree_under_an_lkj_prior(data):
    model = built("three levels", data, priors="scaled")
    space = space_of(model)
    points = np.random.default_rng(5).normal(size=(4, space.size))
    assert_constant(
        StanDensity(space.problem()).values(points) - MarginalDensity(space).values(points)
    )


@pytest.mark.parametrize(
    "formula",
    [
        *(DESIGNS[name] for name in ("no coefficients", "crossed", "both")),
        "y ~ x + (1 + x | pupil) + (1 | rater) + f(day, model='rw1')",
    ],
)
def test_sums_of_products_give_the_density_of_the_rows(formula, data):
    model = build_model(Spec(formula, weights="w"), data)
    space = CrossedSpace(model, Pilot(model).coordinates)
    assert space.problem().program == "gaussian_crossed"
    points = np.random.default_rng(6).normal(size=(4, space.size))
    by_rows = StanDensity(stan_problem(model, space.coordinates)).values(points)
    assert_constant(StanDensity(space.problem()).values(points) - by_rows)


def test_the_mode_is_that_of_theta_with_the_coefficients(data):
    spec = Spec("y ~ x + (1 | school)", priors="scaled")
    model = build_model(spec, data.assign(y=data.y + data.school))
    landscape = planned(model).landscape
    assert landscape.density.problem.program == "gaussian_marginal"
    np.testing.assert_allclose(landscape.theta, survey(Pilot(model), {}).theta, atol=0.01)


@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_a_nest_far_from_zero_on_calendar_years_loses_no_digits(method):
    rng = np.random.default_rng(7)
    inner, year = np.arange(300) // 5, rng.integers(1990, 2025, 300)
    y = 0.3 * (year - 2000) + rng.normal(size=12)[inner // 5] + rng.normal(size=60)[inner]
    data = pd.DataFrame({"y": y + rng.normal(size=300), "t": year, "b": inner, "a": inner // 5})
    near, far = (
        fit("y ~ t + (1 | a/b)", table, priors="scaled", method=method).summary().iloc[1:]
        for table in (data.assign(t=year - 2000), data.assign(y=data.y + 1e9))
    )
    rows = [name for name in near.index if not name.endswith(".prec")]
    assert_same_posterior(far.loc[rows], near.loc[rows])


def test_nearly_exact_responses_are_left_to_the_program_that_keeps_their_digits():
    rng = np.random.default_rng(8)
    a, b = np.divmod(np.arange(400), 20)
    y = 100 * (rng.normal(size=20)[a] + rng.normal(size=20)[b]) + 1e-5 * rng.normal(size=400)
    data = pd.DataFrame({"y": y, "a": a, "b": b})
    model = build_model(
        Spec("y ~ (1 | a) + (1 | b)", hyper={"prec": {"initial": 23, "fixed": True}}), data
    )
    assert planned(model).route == "rows"


def test_laplace_on_many_rows_without_terms_in_closed_form():
    y = np.random.default_rng(9).normal(5, 2, 1500)
    result = fit("y ~ 1", {"y": y}, method="laplace")
    shape, rate = 1 + 1499 / 2, 5e-5 + 1500 * y.var() / 2
    assert result.engine == "numpy"
    means, sds = (
        [y.mean(), shape / rate],
        [np.sqrt(rate / (shape - 1) / 1500), np.sqrt(shape) / rate],
    )
    assert_posterior(result.summary(), means, sds)
