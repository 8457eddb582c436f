import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lgmstan
from densities import assert_log_density, assert_pointwise, exactly, loggamma, vague
from lgmstan._model import Spec, build_model
from support import assert_posterior, fit, grid_moments


def _shares():
    rng, x, n = np.random.default_rng(1), np.linspace(-1, 1, 30), 1 + np.arange(30) % 12
    p = rng.beta(6 * special.expit(x), 6 * special.expit(-x))
    return pd.DataFrame(
        {"p": p, "k": rng.binomial(n, p), "n": n, "x": x, "site": np.arange(30) % 2}
    )


SHARES = _shares()


def _shapes(logit, log_phi):
    return (mpmath.exp(log_phi) / (1 + mpmath.exp(sign * logit)) for sign in (-1, 1))


@exactly
def beta_log_density(p, logit, log_phi):
    a, b = _shapes(logit, log_phi)
    return mpmath.log(p ** (a - 1) * (1 - p) ** (b - 1) / mpmath.beta(a, b))


@exactly
def betabinomial_log_mass(k, n, logit, log_phi):
    a, b = _shapes(logit, log_phi)
    return mpmath.log(mpmath.binomial(n, k) * mpmath.beta(k + a, n - k + b) / mpmath.beta(a, b))


@pytest.mark.parametrize("has_formula", [False, True])
@pytest.mark.parametrize(
    ("family", "far"), [("beta", 0), ("beta", 8), ("betabinomial", 0), ("betabinomial", 30)]
)
def test_density(family, far, has_formula):
    data = SHARES.assign(
        far=far * np.resize([0, 0, 1, -1], 30), next=far * np.resize([0, 1, -1], 30)
    )
    data.loc[:1, "p"] = [1e-200, 1 - 1e-15] if far else data.p[:2]

    def rows(beta, theta):
        log_phi = beta[2] + beta[3] * data.x + data.next if has_formula else theta[0]
        law = beta[0] + beta[1] * data.x + data.far, log_phi
        if family == "beta":
            return beta_log_density(data.p, *law)
        return betabinomial_log_mass(data.k, data.n, *law)

    def expected(beta, theta, _):
        prior = loggamma(theta, 1, 0.1) if family == "beta" else -0.2 * theta @ theta
        return rows(beta, theta).sum() + vague(beta[1:]) + prior

    formula = f"{'p' if family == 'beta' else 'cbind(k, n - k)'} ~ x + offset(far)"
    formulas = {"phi": "~ x + offset(next)"} if has_formula else {}
    options = {"family": family, "formulas": formulas, "spread": 0.3}
    assert_pointwise(assert_log_density(expected, formula, data, **options), rows)


@pytest.mark.parametrize("family", ["beta", "betabinomial"])
def test_posterior_against_quadrature(family):
    logit, theta = np.meshgrid(np.linspace(-1.5, 1.5, 80), np.linspace(-2, 9, 200))
    shapes = np.exp(theta) * special.expit([logit, -logit])
    if family == "beta":
        log_density = sum(stats.beta.logpdf(p, *shapes) for p in SHARES.p)
        log_density += theta - 0.1 * np.exp(theta)
    else:
        log_density = sum(
            stats.betabinom.logpmf(k, n, *shapes) for k, n in SHARES[["k", "n"]].values
        )
        log_density -= 0.2 * theta**2
    result = fit("p ~ 1" if family == "beta" else "cbind(k, n - k) ~ 1", SHARES, family)
    assert list(result.summary().index) == ["Intercept", "phi"]
    both = pd.concat([result.summary()[:1], result.summary("internal")])
    assert_posterior(both, *grid_moments(log_density, logit, theta))


@pytest.mark.parametrize(
    ("p", "message"),
    [
        (SHARES.p.mask(SHARES.index == 4, 0), "exactly 0 or 1 in row 4.*betabinomial.*yourself"),
        (SHARES.p.mask(SHARES.index == 4, 1), "exactly 0 or 1"),
        (100 * SHARES.p, "divide a percentage by 100"),
        (0.3, "constant, so nothing bounds phi"),
        (
            SHARES.p.mask(SHARES.site == 1, 0.3),
            r"no residual in the 15 rows set apart by 'phi\.site'",
        ),
    ],
)
def test_refusals_of_a_beta_response(p, message):
    with pytest.raises(lgmstan.InputError, match=message):
        build_model(Spec("p ~ site", "beta", formulas={"phi": "~ site"}), SHARES.assign(p=p))


def test_trials_that_say_nothing_of_phi():
    spec = Spec("k ~ x", "betabinomial", trials="n")
    with pytest.raises(lgmstan.InputError, match="Every row is a single trial"):
        build_model(spec, SHARES.assign(k=SHARES.site, n=1))
    with pytest.warns(lgmstan.DataWarning, match="all successes or all failures"):
        build_model(spec, SHARES.assign(k=SHARES.site * SHARES.n))
