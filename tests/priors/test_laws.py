"""Each prior law against SciPy, mpmath or R-INLA's figures, in NumPy and in Stan."""

from itertools import pairwise

import mpmath
import numpy as np
import pandas as pd
import pytest
import stanli
from scipy import integrate, stats

import lgmstan
from densities import assert_log_density, log_determinant
from lgmstan._priors import scalar
from lgmstan._priors.lkj import Lkj
from lgmstan._priors.wishart import sds_and_correlations
from lgmstan._stan.programs import programs_folder

SD_LAWS = [
    (scalar.HalfNormal(2.5), stats.halfnorm(scale=2.5)),
    (scalar.HalfCauchy(0.3), stats.halfcauchy(scale=0.3)),
    (scalar.PcPrec(2, 0.1), stats.expon(scale=2 / np.log(10))),
]
COMPLEXITY = [scalar.PcDof(15, 0.5), scalar.PcMgamma(7), scalar.PcAlphaw(5), scalar.PcCor1(0, 0.9)]
ON_THETA = [scalar.LogGamma(2, 0.5), scalar.Normal(1, 0.3)]
LAWS = [*ON_THETA, scalar.HalfT(scale=20, df=3), *(prior for prior, _ in SD_LAWS), *COMPLEXITY]


@pytest.mark.parametrize(("prior", "law"), SD_LAWS, ids=lambda value: getattr(value, "name", ""))
def test_priors_on_an_sd_against_scipy(prior, law):
    sd = np.geomspace(1e-4, 20, 30)
    np.testing.assert_allclose(prior.log_density(-2 * np.log(sd)), law.logpdf(sd) + np.log(sd / 2))


def test_half_t_against_scipy():
    sd = np.geomspace(1e-3, 1e5, 30)
    prior = scalar.HalfT().with_param([3, 20], "")
    expected = stats.t.logpdf(sd, 3, scale=20) + np.log(sd)
    np.testing.assert_allclose(prior.log_density(-2 * np.log(sd)), expected)


@pytest.mark.parametrize("prior", LAWS, ids=str)
def test_quantiles_enclose_the_mass_that_they_should(prior):
    probabilities = np.array([0.001, 0.1, 0.5, 0.8, 0.999])
    ends = prior.quantile(probabilities)
    masses = [
        integrate.quad(lambda t: np.exp(prior.log_density(np.array(t))), *pair)[0]
        for pair in pairwise(ends)
    ]
    np.testing.assert_allclose(masses, np.diff(probabilities), atol=5e-5)


@pytest.mark.parametrize(
    ("prior", "theta", "expected"),
    [
        (COMPLEXITY[0], [1, 2, 3], [-1.95794, -1.13881, -1.28505]),
        (COMPLEXITY[1], [0, 2, 5], [-6.08561, -2.31839, -1.82047]),
        (COMPLEXITY[2], [-5, 1, 5], [-4.83941, -1.80719, -4.27670]),
        (COMPLEXITY[3], [-1, 1, 4], [-3.26232, -1.94379, -2.06568]),
    ],
)
def test_complexity_priors_against_known_values(prior, theta, expected):
    np.testing.assert_allclose(prior.log_density(np.array(theta)), expected, atol=1e-5)


def dof_distance(theta):
    nu = 2 + mpmath.exp(theta)
    gap = mpmath.digamma((nu + 1) / 2) - mpmath.digamma(nu / 2)
    log_beta = mpmath.log(mpmath.beta(nu / 2, 0.5))
    return mpmath.sqrt(1 + mpmath.log(2 * mpmath.pi) - theta - 2 * log_beta - (nu + 1) * gap)


def size_distance(theta):
    return mpmath.sqrt(2 * (theta - mpmath.digamma(mpmath.exp(theta))))


def alpha_distance(theta):
    inverse = mpmath.exp(-theta / 10)
    half = mpmath.gamma(1 + inverse) + theta / 10 + mpmath.euler * (inverse - 1) - 1
    return mpmath.sqrt(2 * half)


@pytest.mark.parametrize(
    ("prior", "distance", "grid"),
    [
        (COMPLEXITY[0], dof_distance, [-20, -3, 0, 2, 5, 9, 14, 20, 40]),
        (COMPLEXITY[1], size_distance, [-5, 0, 3, 10, 25, 40]),
        (COMPLEXITY[2], alpha_distance, [-15, -2, -0.05, 0.05, 1, 30]),
    ],
)
def test_complexity_priors_keep_their_digits_near_the_base_model(prior, distance, grid):
    with mpmath.workdps(80):
        expected = [
            float(mpmath.log(abs(mpmath.diff(distance, t))) - prior.decay * distance(t))
            for t in map(mpmath.mpf, grid)
        ]
    found = prior.log_density(np.array(grid)) - prior.log_constant
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-6)


def test_pc_dof_puts_alpha_below_u():
    assert 2 + np.exp(scalar.PcDof(10, 0.2).quantile(0.2)) == pytest.approx(10)


def working_density(prior, working):
    """Stan moves in θ itself, but for the one prior with a corner."""
    if not isinstance(prior, scalar.PcAlphaw):
        return prior.log_density(working)
    slope = (prior.theta_of(working + 1e-6) - prior.theta_of(working - 1e-6)) / 2e-6
    return prior.log_density(prior.theta_of(working)) + np.log(slope)


def test_stan_has_the_same_densities_and_their_gradients():
    files = ("indexing", "complexity", "priors")
    functions = "".join((programs_folder() / f"functions/{f}.stan").read_text() for f in files)
    compiled = stanli.stan_to_mir(
        f"functions {{ {functions} }} data {{ int code; vector[1] a; vector[1] b; }}"
        "parameters { vector[1] theta; } model { target += coded_log_prior(theta, code, a, b); }"
    )
    assert {type(law) for law in LAWS} == {type(law) for law in scalar._LAWS}
    grid = np.array([-6, -1, 1e-3, 0.4, 3, 8, 15])
    for prior in LAWS:
        a, b = [*prior.stan_param, 0][:2]
        program = stanli.Model(mir=compiled, data={"code": prior.stan_code, "a": [a], "b": [b]})
        values, slopes = zip(*(program.log_prob_grad([theta]) for theta in grid), strict=True)
        gaps = values - working_density(prior, grid)
        np.testing.assert_allclose(gaps, gaps[0], atol=1e-6, err_msg=str(prior))
        change = (
            np.diff([working_density(prior, grid + s) for s in (-5e-4, 5e-4)], axis=0)[0] / 1e-3
        )
        smooth = grid != 1e-3
        np.testing.assert_allclose(np.ravel(slopes)[smooth], change[smooth], rtol=1e-4, atol=1e-4)


def lkj_by_definition(theta, eta, sd_law, basis):
    """|correlations|^(η - 1) times the sds' densities, carried to θ numerically."""
    k = len(basis)

    def stated(theta):
        return sds_and_correlations(basis.T @ lgmstan.theta_to_covariance(theta) @ basis)

    mixed = stated(theta)
    correlations = np.where(np.eye(k), 1, mixed)
    jacobian = log_determinant(lambda t: stated(t)[np.tril_indices(k)], theta)
    return (
        (eta - 1) * np.linalg.slogdet(correlations)[1] + sd_law.logpdf(np.diag(mixed)).sum()
    ) + jacobian


def test_lkj_is_normalised_and_follows_its_basis():
    rng = np.random.default_rng(1)
    basis = np.eye(3) + np.tril(rng.normal(size=(3, 3)), -1)
    prior = Lkj(1.0, (scalar.HalfNormal(2),) * 3, basis)
    for theta in rng.normal(0, 0.5, (4, 6)):
        # The 3 × 3 correlation matrices have volume π² / 2.
        expected = lkj_by_definition(theta, 1, stats.halfnorm(scale=2), basis) - np.log(
            np.pi**2 / 2
        )
        assert prior.log_density(theta) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("k", [2, 4])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_lkj_in_stan(k, family):
    def expected(_, theta, effects):
        term_theta = theta[-k * (k + 1) // 2 :]
        prior = lkj_by_definition(term_theta, 2.5, stats.halfcauchy(scale=3), np.eye(k))
        covariance = lgmstan.theta_to_covariance(term_theta)
        if family == "gaussian":
            return prior + stats.norm.logpdf(2, 0, np.sqrt(covariance[0, 0] + 1))
        unit = effects["i"][:, 0]
        likelihood = stats.poisson.logpmf(2, np.exp(unit[0]))
        return prior + likelihood + stats.multivariate_normal.logpdf(unit, cov=covariance)

    hyper = {"i": {"prior": "lkj", "param": [2.5], "sd": {"prior": "halfcauchy", "param": [3]}}}
    if family == "gaussian":
        hyper["prec"] = {"initial": 0, "fixed": True}
    formula, data = f"y ~ 0 + f(i, model='iidkd', order={k}, n={k})", {"y": [2], "i": [1]}
    assert_log_density(
        expected, formula, pd.DataFrame(data), family=family, hyper=hyper, atol=1e-5, spread=0.5
    )


@pytest.mark.parametrize(("k", "eta"), [(2, 1.0), (4, 2.0)])
def test_draws_of_lkj(k, eta):
    prior = Lkj(eta, (scalar.HalfNormal(2),) * k, np.eye(k))
    theta = prior.draw(np.random.default_rng(k), 4000)
    draws = sds_and_correlations(lgmstan.theta_to_covariance(theta))
    margin = stats.beta(eta - 1 + k / 2, eta - 1 + k / 2, loc=-1, scale=2)
    for row, column in zip(*np.tril_indices(k), strict=True):
        law = stats.halfnorm(scale=2) if row == column else margin
        assert stats.kstest(draws[:, row, column], law.cdf).pvalue > 1e-3
