import re

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import lgmstan
from densities import assert_log_density, assert_pointwise, exactly, vague
from lgmstan._model import Spec, build_model
from lgmstan._model.separation import separation_warning
from support import assert_posterior, assert_same_posterior, fit, grid_moments

NAMES = [kind + law for kind in ("zeroinflated", "hurdle") for law in ("poisson", "nbinomial")]
NORMAL = {"prior": "normal", "param": [0, 1]}


def _counts():
    rng, row = np.random.default_rng(1), np.arange(90)
    x, site, e = row % 2 - 0.3, np.array([*"abc"])[row % 3], 1.0 + row // 60
    y = rng.negative_binomial(3, 3 / (3 + e * np.exp(1 + x))) * (rng.random(90) > 0.3)
    return pd.DataFrame({"y": y, "x": x, "site": site, "e": e, "far": 0.0})


COUNTS = _counts()


@exactly
def log_mass(y, log_mean, log_size, logit, has_hurdle):
    """An infinite size is the Poisson law, and a logit of minus infinity adds no zeros."""
    mean, size, prob = mpmath.exp(log_mean), mpmath.exp(log_size), 1 / (1 + mpmath.exp(-logit))

    def own(k):
        if mpmath.isinf(size):
            return mpmath.exp(-mean) * mean**k / mpmath.factorial(k)
        p = size / (size + mean)
        return mpmath.binomial(size + k - 1, k) * p**size * (1 - p) ** k

    if has_hurdle:
        return mpmath.log((1 - prob) * own(y) / (1 - own(0)) if y else prob)
    return mpmath.log((1 - prob) * own(y) + prob * (y == 0))


@pytest.mark.parametrize("reach", [0, 40], ids=["rows that merge", "far tails"])
@pytest.mark.parametrize(
    ("family", "further"),
    [
        *((name, further) for name in NAMES for further in ((), ("zero",))),
        *((name, further) for name in NAMES[1::2] for further in (("size",), ("size", "zero"))),
        ("nbinomial", ("size",)),
    ],
)
def test_density(family, further, reach):
    data = COUNTS.assign(far=reach * np.resize([0, 0, 0, 0, 1, -1, 0], 90))[:40]
    x, far = data.x.to_numpy(), data.far.to_numpy()
    has = {"size": "nbinomial" in family, "zero": family != "nbinomial"}
    hypers = [name for name in has if has[name] and name not in further]

    def rows(beta, theta):
        parts = {"size": np.inf, "zero": -np.inf} | dict(zip(hypers, theta, strict=True))
        for name, (level, slope) in zip(further, beta[2:].reshape(-1, 2), strict=True):
            parts[name] = level + slope * x + np.roll(far, 1) * (1 if name == "zero" else 0.5)
        log_mean = beta[0] + beta[1] * x - np.abs(far) + np.log(data.e)
        return log_mass(data.y, log_mean, *parts.values(), "hurdle" in family)

    def expected(beta, theta, _):
        priors = vague(beta[1:]) + stats.norm.logpdf(theta).sum()
        return rows(beta, theta).sum() + priors

    offsets = {"size": "I(next / 2)", "zero": "next"}
    model = assert_log_density(
        expected,
        "y ~ x + offset(-abs(far))",
        data.assign(next=np.roll(far, 1)),
        family=family,
        exposure="e",
        formulas={name: f"~ x + offset({offsets[name]})" for name in further},
        hyper={name.replace("zero", "prob"): NORMAL for name in hypers},
        fixed={"zero.Intercept": {"prec": 0.001}} if "zero" in further else {},
        spread=0.3,
    )
    assert_pointwise(model, rows)


@pytest.mark.parametrize("family", ["zeroinflatedpoisson", "hurdlepoisson"])
def test_posterior_against_quadrature(family):
    y = np.repeat([0, 1, 2, 3, 5], [14, 6, 9, 7, 4])
    level, logit = np.meshgrid(np.linspace(-0.3, 1.7, 120), np.linspace(-9, 2, 300))
    own, prob = stats.poisson(np.exp(level)), special.expit(logit)
    zero, passing = (prob, own.sf(0)) if "hurdle" in family else (prob + (1 - prob) * own.pmf(0), 1)
    log_density = sum(np.log((1 - prob) * own.pmf(k) / passing if k else zero) for k in y)
    moments = grid_moments(log_density + stats.norm.logpdf(logit, -1, 5**0.5), level, prob)
    summary = fit("y ~ 1", {"y": y}, family).summary()
    assert list(summary.index) == ["Intercept", "prob"]
    assert_posterior(summary, *moments)


def test_a_constant_formula_for_the_zeros_is_the_model_without_one():
    plain, constant = (
        fit(f, COUNTS, "zeroinflatedpoisson") for f in ("y ~ x", ["y ~ x", "zero ~ 1"])
    )
    logit = plain.summary("internal").set_axis(["zero.Intercept"])
    assert_same_posterior(constant.summary(), pd.concat([plain.summary()[:2], logit]))


@pytest.mark.parametrize("family", ["zeroinflatednbinomial", "hurdlenbinomial"])
def test_predictions_allow_for_the_zeros(family):
    result = fit(["y ~ x", "zero ~ site"], COUNTS, family, exposure="e", priors="scaled")
    draws, new = result.draws(), {"x": [0.5], "site": ["b"], "e": [2.0]}
    mean, size = np.exp(draws["Intercept"] + 0.5 * draws["x"]), draws["size"]
    prob = special.expit(draws["zero.Intercept"] + draws["zero.site[T.b]"])
    passing = stats.nbinom.sf(0, size, size / (size + 2 * mean)) if "hurdle" in family else 1
    assert_allclose(result.predict(new, draws=True).iloc[0], (1 - prob) * mean / passing)
    assert_allclose(result.predict({"x": [0.5]}, parameter="mu")["mean"], mean.mean())
    assert_allclose(result.predict({"site": ["b"]}, parameter="zero")["mean"], prob.mean())
    assert_allclose(result.marginal_means("site", parameter="zero")["mean"]["b"], prob.mean())
    logit = result.predict(new, kind="link", parameter="zero")["mean"]
    assert_allclose(logit, special.logit(prob).mean())
    with pytest.raises(lgmstan.InputError, match="no formula for 'size'"):
        result.predict(parameter="size")


@pytest.mark.parametrize("law", ["poisson", "nbinomial"])
def test_the_names_of_r_inla(law):
    assert Spec("y ~ x", f"zeroinflated{law}0").family == f"hurdle{law}"
    assert Spec("y ~ x", f"zeroinflated{law}1").family == f"zeroinflated{law}"


@pytest.mark.parametrize("family", NAMES)
def test_only_zeros_are_refused_and_none_are_warned_of(family):
    with pytest.raises(lgmstan.InputError, match="Every count in 'y' is 0"):
        build_model(Spec("y ~ x", family), COUNTS.assign(y=0))
    with pytest.warns(lgmstan.DataWarning, match="No count in 'y' is 0"):
        build_model(Spec("y ~ x", family), COUNTS.assign(y=COUNTS.y + 1))


@pytest.mark.parametrize(
    ("family", "formulas", "y", "cause"),
    [
        ("zeroinflatedpoisson", {"zero": "~ 1"}, "y + 1", "No count is 0. .* 'zero.Intercept'"),
        ("hurdlepoisson", {"zero": "~ site"}, "y + (site == 'b')", r"No count is 0 in the 30 rows"),
        ("hurdlepoisson", {}, "y * (site != 'b')", r"Every count is 0 in .* 'site\[T.b\]'"),
        ("hurdlepoisson", {}, "1 * (y > 0)", "No count is above 1"),
    ],
)
def test_separation_is_named_in_any_predictor(family, formulas, y, cause):
    spec = Spec("y ~ site", family, formulas=formulas, priors="scaled")
    model = build_model(spec, COUNTS.assign(y=COUNTS.eval(y)))
    assert re.search(cause, separation_warning(model))


def test_a_flat_prior_is_refused_where_the_likelihood_levels_off():
    spec = Spec("y ~ x", NAMES[0], formulas={"zero": "~ x"}, fixed={"zero.x": {"prec": 0}})
    with pytest.raises(lgmstan.InputError, match=r"levels off along 'zero\.x'"):
        build_model(spec, COUNTS)
