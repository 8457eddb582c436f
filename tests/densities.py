"""Holds a Stan program's log density against one written with SciPy."""

import mpmath
import numpy as np
import stanli
from scipy import stats

from lgmstan._coordinates.coordinates import raw_size
from lgmstan._coordinates.pilot import Pilot
from lgmstan._engines import StanDensity
from lgmstan._latent import matern
from lgmstan._model import Spec, build_model
from lgmstan._stan.data import stan_problem
from lgmstan._stan.programs import programs_folder


def loggamma(theta, shape=1, rate=5e-5):
    return np.sum(stats.gamma.logpdf(np.exp(theta), shape, scale=1 / rate) + theta)


def vague(beta):
    return np.sum(stats.norm.logpdf(beta, 0, np.sqrt(1000)))


def exactly(function):
    """A function of mpmath's numbers, as one of arrays. It works to 200 digits."""

    def of_floats(*values):
        with mpmath.workdps(200):
            return float(function(*(mpmath.mpf(float(value)) for value in values)))

    return np.vectorize(of_floats)


def log_determinant(function, point, step=1e-5):
    """Of the numerical Jacobian."""
    steps = step * np.eye(len(point))
    columns = [(function(point + s) - function(point - s)) / (2 * step) for s in steps]
    return np.linalg.slogdet(np.array(columns))[1]


def precision_of(theta, k):
    lower, below = np.diag(np.exp(theta[:k])), iter(theta[k:])
    for column in range(k):
        for row in range(column + 1, k):
            lower[row, column] = next(below)
    return lower @ lower.T


def wishart(theta, k, r, matrix):
    jacobian = log_determinant(lambda t: precision_of(t, k)[np.tril_indices(k)], theta)
    return stats.wishart.logpdf(precision_of(theta, k), r, np.linalg.inv(matrix)) + jacobian


def assert_log_density(expected, formula, data, *, atol=1e-6, spread=1.0, **options):
    """`expected(beta, theta, effects)` may differ from Stan's value by one constant.

    The Jacobian of the sampler's coordinates is taken numerically.
    """
    model = build_model(Spec(formula, **options), data)
    coordinates = Pilot(model).coordinates
    density = StanDensity(stan_problem(model, coordinates))

    def unpack(raw):
        parameters = coordinates.parameters(model, raw[None])
        return (
            parameters.beta[0],
            parameters.theta[0],
            {name: u[0] for name, u in parameters.effects.items()},
        )

    def flat(raw):
        beta, theta, effects = unpack(raw)
        return np.concatenate(
            [beta, theta[model.hypers.free], *(u.ravel() for u in effects.values())]
        )

    has_shape = model.family.name == "weibullsurv"  # whose coordinate smooths pc.alphaw's corner
    gaps, is_curved = [], model.sampled or model.hypers.lkjs or has_shape
    for raw in spread * np.random.default_rng(5).normal(size=(5, raw_size(model))):
        jacobian = log_determinant(flat, raw) if is_curved else 0
        gaps.append(density.value_and_gradient(raw)[0] - expected(*unpack(raw)) - jacobian)
    assert np.isfinite(gaps).all()
    np.testing.assert_allclose(gaps, gaps[0], rtol=0, atol=atol)
    return model


def stan_function(file, name, size):
    """A vector function of `stan_models/functions`, as x -> (the sum of its values, gradient)."""
    source = (programs_folder() / "functions" / file).read_text(encoding="utf-8")
    program = stanli.stan_to_mir(
        f"functions {{\n{source}}} parameters {{ vector[{size}] x; }} "
        f"model {{ target += sum({name}(x)); }}"
    )
    return stanli.Model(mir=str(program), data="{}").log_prob_grad


def assert_pointwise(model, expected):
    """The NumPy likelihood, constants and all, against `expected(beta, theta)` row by row."""
    coordinates = Pilot(model).coordinates
    parameters = coordinates.parameters(
        model, np.random.default_rng(6).normal(size=(3, raw_size(model)))
    )
    truth = np.array(
        [expected(*point) for point in zip(parameters.beta, parameters.theta, strict=True)]
    )
    arguments = (
        model.observations,
        model.rows.predictor(parameters.beta, {}),
        model.family_theta(parameters.theta),
    )
    np.testing.assert_allclose(model.family.log_likelihood(*arguments), truth, rtol=0, atol=1e-7)
    np.testing.assert_allclose(model.family.total_log_likelihood(*arguments), truth.sum(axis=1))


def with_whole_series(monkeypatch):
    """A Matérn field's series keeps all its terms, over a window that a fit would take."""
    series = matern.Matern.series
    monkeypatch.setattr(matern, "_DROPPED_VARIANCE", 0)
    monkeypatch.setattr(matern.Matern, "series", lambda self, at, _: series(self, at, self.radius))
