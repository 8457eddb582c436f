"""The factorisation, and Gaussian models with all but θ integrated out, against dense algebra."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, sparse

import dense_fields as dense
from lgmstan._gaussian.cholesky import Cholesky
from lgmstan._gaussian.conditional import Precision
from lgmstan._gaussian.effects import draw_effects
from lgmstan._gaussian.elimination import Elimination
from lgmstan._gaussian.marginal import Marginal
from lgmstan._gaussian.working import WorkingModel
from lgmstan._latent import Law
from lgmstan._latent.algebra import selection, stencils
from lgmstan._model import Latent, Parameters, Spec, build_model

TIMES = np.array([0.0, 1, 2, 4, 5, 10, 11, 12, 14, 15, 17, 18])
NONE = np.empty((len(TIMES), 0))


def constrained(covariance, flat):
    return covariance, flat[:, 1:]


# Each term, and from the rest of its θ to its covariance at precision 1 and its flat directions.
TERMS = {
    "f(t, model='rw1')": lambda _: constrained(*dense.walk(TIMES, 1)),
    "f(t, model='rw1', constr=False)": lambda _: dense.walk(TIMES, 1),
    "f(t, model='rw2', scale_model=True)": lambda _: constrained(
        *dense.walk(TIMES, 2, scaled=True)
    ),
    "f(t, model='rw2', constr=False)": lambda _: dense.walk(TIMES, 2),
    "f(t, model='ar1')": lambda shape: (dense.ar1(TIMES, *shape), NONE),
    "f(t, x, model='ar1', constr=True)": lambda shape: (dense.ar1(TIMES, *shape, True), NONE),
    "f(m, model='rw2', cyclic=True)": lambda _: constrained(*dense.walk(np.arange(6), 2, True)),
    "f(r, model='besag')": lambda _: dense.besag(dense.ARCHIPELAGO, scaled=False),
    "f(r, model='bym2')": lambda shape: (dense.bym2(dense.ARCHIPELAGO, *shape), np.empty((27, 0))),
    "(1 | g)": lambda _: (np.eye(5), np.empty((5, 0))),
    "f(g, model='iid', constr=True)": lambda _: (np.eye(5) - 1 / 5, np.empty((5, 0))),
}
NAMES = list(TERMS)
MIXES = [
    *([name] for name in NAMES),
    [NAMES[0], NAMES[6]],
    [NAMES[2], NAMES[7], NAMES[9]],
    [NAMES[4], NAMES[6], NAMES[8], NAMES[10]],
]


def built(names, rows=150):
    """Some times and regions have no response, among them the first of each and a whole pair."""
    rng = np.random.default_rng(len(names))
    sizes = {"t": len(TIMES), "m": 6, "r": 27, "g": 5, "s": 2}
    table = pd.DataFrame({name: rng.permutation(rows) % size for name, size in sizes.items()})
    table = table.assign(**{name: rng.normal(size=rows) for name in "yxo"})
    table = table.assign(t=TIMES[table.t], r=table.r + 1, w=rng.uniform(0.5, 2, rows))
    table["y"] = table["y"].mask(table.t.isin([0, 4]) | table.r.isin([1, 21, 22]))
    has_level = "constr=False" in names[0]
    spec = Spec(
        " + ".join([f"y ~ {int(not has_level)} + x + offset(o)", *names]),
        weights="w",
        strata="s",
        fixed={} if has_level else {"Intercept": {"mean": 1, "prec": 0.5}},
        graphs={"r": dense.ARCHIPELAGO} if "f(r" in "".join(names) else None,
    )
    return build_model(spec, table)


def dense_posterior(model, names, theta):
    """The log likelihood of θ, and the mean and covariance of β and the effects."""
    prior, rows = model.coefficients, model.rows
    inverse = np.linalg.inv(prior.contrast)
    columns, blocks = [rows.design], [(inverse / prior.precision @ inverse.T, inverse[:, :0])]
    for name, term in zip(names, model.terms, strict=True):
        log_precision, *shape = model.term_theta(term, theta)
        covariance, flat = TERMS[name](shape)
        blocks.append((covariance * np.exp(-log_precision), flat))
        columns.append(rows.terms[term.name].contribution(np.eye(term.size)[:, None]).T)
    columns = np.hstack(columns)
    start = np.pad(inverse @ prior.mean, (0, columns.shape[1] - len(inverse)))
    evidence, mean, covariance = dense.regression(
        model.observations.y - rows.offset - columns @ start,
        np.diag(np.exp(-theta[model.observations.stratum]) / model.observations.weight),
        columns,
        *(linalg.block_diag(*parts) for parts in zip(*blocks, strict=True)),
    )
    return evidence, start + mean, covariance


def marginal_of(model):
    return Marginal(model, Precision(Latent.of(model)))


@pytest.mark.parametrize("count", [2, 100], ids=["dense", "in layers"])
@pytest.mark.parametrize("names", MIXES, ids=" + ".join)
def test_the_likelihood_of_theta(names, count):
    model = built(names)
    theta = 2 * np.random.default_rng(1).normal(size=(count, len(model.hypers.entries)))
    expected = [dense_posterior(model, names, row)[0] for row in theta[:5]]
    assert np.ptp(marginal_of(model).given(theta).log_likelihood[:5] - expected) < 1e-6


@pytest.mark.parametrize("names", MIXES, ids=" + ".join)
def test_coefficients_and_effects_are_drawn_back_from_their_joint_law(names):
    model, rng, count = built(names), np.random.default_rng(3), 4000
    marginal, theta = marginal_of(model), rng.normal(size=len(model.hypers.entries))
    thetas = np.tile(theta, (count, 1))
    beta = marginal.draw_beta(marginal.given(theta[None]).take(np.zeros(count, int)), rng)
    effects = draw_effects(model, Parameters(beta, thetas), rng)
    _, mean, covariance = dense_posterior(model, names, theta)
    variances, axes = np.linalg.eigh(covariance)
    draws = (np.hstack([beta, *(values[:, 0] for values in effects.values())]) - mean) @ axes
    is_free = variances > 1e-9
    np.testing.assert_allclose(draws[:, ~is_free], 0, atol=1e-8)  # the constraints
    standard = draws[:, is_free] / np.sqrt(variances[is_free])
    # Five Monte Carlo errors; a variance's is √2 times a covariance's.
    np.testing.assert_allclose(standard.mean(axis=0), 0, atol=5 / np.sqrt(count))
    np.testing.assert_allclose(np.cov(standard.T), np.eye(is_free.sum()), atol=7 / np.sqrt(count))


@pytest.mark.parametrize("names", MIXES, ids=" + ".join)
def test_the_working_fit_is_the_posterior_mean(names):
    model = built(names)
    theta, size = (
        np.random.default_rng(4).normal(size=len(model.hypers.entries)),
        model.rows.design.shape[1],
    )
    weights = model.observations.precision(theta)
    fit = WorkingModel(model).fit(theta, weights, model.observations.y, np.zeros(size))
    _, mean, covariance = dense_posterior(model, names, theta)
    found = np.concatenate([fit.beta_step, *(values[0] for values in fit.effects.values())])
    np.testing.assert_allclose(found, mean, atol=1e-5)
    np.testing.assert_allclose(
        fit.beta_scale @ fit.beta_scale.T, covariance[:size, :size], atol=1e-6
    )


def test_a_law_may_have_any_number_of_hyperparameters_and_a_row_several_nodes():
    """An autoregression of order 2 that starts from 0, seen between its nodes."""
    size, rng = 30, np.random.default_rng(5)
    contrast, lag = np.array(
        [(row, lag) for row in range(size) for lag in range(min(row, 2) + 1)]
    ).T
    law = Law(
        parts=selection(contrast - lag, size),
        contrast=contrast,
        weight=lag,
        weights=lambda theta: np.exp(theta[:, :1] / 2) * np.insert(-theta[:, 1:], 0, 1, axis=1),
        weight_count=3,
        log_determinant=lambda theta: size * theta[:, 0],
        effects=selection(np.arange(size), size),
        constraints=sparse.csr_array((0, size)),
        anchors=np.empty(0, dtype=int),
    )
    left, share = rng.integers(size - 1, size=50), rng.uniform(size=(50, 1))
    loadings, y = (
        stencils(left[:, None] + [0, 1], [0, 1] + share * [1, -1], size),
        rng.normal(size=(50, 1)),
    )
    precision, weights = Precision(Latent(loadings, law)), np.full((50, 1), 3.0)
    gaps = []
    for theta in rng.uniform(-0.5, 0.5, (4, 3)):
        given = precision.given(theta[None], precision.of_rows @ weights)
        nodes = given.solve((loadings.T @ (weights * y))[:, None])
        root = np.eye(size) - theta[1] * np.eye(size, k=-1) - theta[2] * np.eye(size, k=-2)
        covariance = np.linalg.inv(root.T @ root) * np.exp(-theta[0])
        evidence, mean, _ = dense.regression(
            y[:, 0], np.eye(50) / 3, loadings.toarray(), covariance, root[:, :0]
        )
        np.testing.assert_allclose(nodes.ravel(), mean, atol=1e-10)
        gaps.append(
            given.log_volume[0] - given.residual_products(y, weights, nodes).item() / 2 - evidence
        )
    assert np.ptp(gaps) < 1e-9


@pytest.mark.parametrize(("side", "most_work"), [(6, np.inf), (25, np.inf), (25, 0)])
def test_a_factor_solves_and_draws_whatever_its_tail(side, most_work):
    """With no work allowed, the whole lattice is a sparse tail."""
    line = sparse.diags_array([-1.0, 2.1, -1], offsets=[-1, 0, 1], shape=(side, side))
    matrix, size = sparse.kronsum(line, line).toarray(), side**2
    row, column = np.nonzero(np.tril(matrix))
    order = Elimination(row, column, size, most_work)
    entries = np.outer(np.bincount(order.position, matrix[row, column]), [1, 2])
    factor, identity = Cholesky(order, entries), np.stack([np.eye(size)] * 2, axis=1)
    expected = np.linalg.slogdet(matrix)[1] + size * np.log([1, 2])
    np.testing.assert_allclose(factor.log_determinant, expected)
    np.testing.assert_allclose(2 * factor.solve(identity)[:, 1] @ matrix, np.eye(size), atol=1e-10)
    root = factor.solve(0 * identity, identity)[:, 0]
    np.testing.assert_allclose(root @ root.T @ matrix, np.eye(size), atol=1e-10)


@pytest.mark.parametrize("name", ["rw1", "ar1"])
def test_no_digits_are_lost_as_the_noise_or_the_term_vanishes(name):
    size, rng = 20, np.random.default_rng(2)
    y = 1e6 + 100 * rng.normal(size=size).cumsum()
    table = pd.DataFrame({"y": y, "t": np.arange(size)})
    model = build_model(Spec(f"y ~ f(t, model='{name}')"), table)
    theta = np.array([[-9, -9, 2], [40, -9, 2], [-9, 40, 2], [25, -12, 9]])
    theta = theta[:, : len(model.hypers.entries)].astype(float)

    def exact(noise, term, shape=0):
        """The intercept is flat, so the walk may as well start from 0."""
        rho, ones, column = mpmath.tanh(shape / 2), mpmath.ones(size, 1), mpmath.matrix(y)
        covariance = mpmath.eye(size) * mpmath.exp(-noise)
        for i, j in np.ndindex(size, size):
            covariance[i, j] += mpmath.exp(-term) * (rho ** abs(i - j) if shape else min(i, j))
        inverse = covariance**-1
        information, score = (ones.T * inverse * ones)[0], (ones.T * inverse * column)[0]
        squares = (column.T * inverse * column)[0] - score**2 / information
        return float(-(mpmath.log(mpmath.det(covariance) * information) + squares) / 2)

    with mpmath.workdps(60):
        expected = [exact(*point) for point in theta]
    assert np.ptp(marginal_of(model).given(theta).log_likelihood - expected) < 1e-6


def test_a_theta_beyond_floating_point_spoils_no_other():
    marginal = marginal_of(built(MIXES[-2]))
    theta = np.zeros((100, 5))
    theta[:2, :3] = [900, 900, -900], [np.nan, 0, 0]
    values = marginal.given(theta).log_likelihood
    assert values[-1] == pytest.approx(marginal.given(theta[-1:]).log_likelihood[0])
    assert not np.isfinite(values[:2]).any()
