"""s(x), against SciPy's splines and mgcv's curves."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, interpolate

import lgmstan
from lgmstan._inference.plan import forcing
from lgmstan._latent.smooth import Splines
from lgmstan._model import Spec, build_model
from reference_cases import reference_case
from support import assert_same_posterior, fit

UNEVEN = np.random.default_rng(1).uniform(size=200) ** 3


@pytest.mark.parametrize("cyclic", [False, True])
def test_the_curve_is_a_cubic_spline_with_the_stated_penalty(cyclic):
    splines = Splines(UNEVEN, 9, cyclic=cyclic)
    coefficients, grid = (
        np.random.default_rng(2).normal(size=splines.size),
        np.linspace(0, 1, 20_001),
    )
    ends = [(2, (splines.matrix(np.array([end]), 2) @ coefficients)[0]) for end in (0.0, 1.0)]
    at_knots = splines.matrix(splines.knots) @ coefficients
    curve = interpolate.CubicSpline(splines.knots, at_knots, bc_type="periodic" if cyclic else ends)
    np.testing.assert_allclose(splines.matrix(grid) @ coefficients, curve(grid), atol=1e-8)
    penalty = integrate.quad(lambda x: curve(x, 2) ** 2, 0, 1, points=splines.knots)[0]
    assert np.sum((splines.penalty_root @ coefficients) ** 2) == pytest.approx(penalty)
    beyond = curve(0.5) if cyclic else curve(1) + 0.5 * curve(1, 1)
    np.testing.assert_allclose(splines.matrix(np.array([1.5])) @ coefficients, beyond)


def curves(count=300, seed=3):
    rng = np.random.default_rng(seed)
    x, arm = rng.lognormal(0, 0.6, count), rng.choice(["a", "b"], count)
    mean = np.sin(2 * np.log(x)) * np.where(arm == "a", 1, -0.5)
    table = pd.DataFrame({"x": x, "arm": arm, "w": rng.uniform(1, 3, count), "mean": mean})
    return table.assign(y=rng.normal(mean, 0.3), count=rng.poisson(np.exp(2.5 + mean)))


def assert_follows(result, truth, kind="link"):
    fitted = result.fitted(kind=kind)
    assert np.mean((fitted["q2.5"] < truth) & (truth < fitted["q97.5"])) > 0.85
    assert np.sqrt(np.mean((fitted["mean"] - truth) ** 2)) < 0.25 * np.std(truth)


@pytest.mark.parametrize("name", ["crash", "wage_smooth"])
def test_mgcvs_curves(name):
    case, table = reference_case(name)
    result = fit(data=table, priors="scaled", **case["arguments"])
    estimate, se = pd.DataFrame(case["link"]).loc[["estimate", "se"]].to_numpy()
    found = result.predict(case["new"], kind="link")
    np.testing.assert_array_less(np.abs(found["q50"] - estimate) / se, 0.5)
    assert (found["sd"] / se).between(0.8, 1.3).all()
    assert not result.diagnostics["warnings"]


def test_a_curve_for_each_level():
    data = curves()
    result = fit("count ~ arm + s(x, by=arm)", data, "poisson")
    assert {"s(x):arma.sd", "s(x):armb.sd"} <= set(result.summary().index)
    assert_follows(result, 2.5 + data["mean"])


def test_a_coefficient_that_varies():
    data = curves().query("arm == 'a'")
    truth = (2 + data["mean"]) * data.w
    assert_follows(fit("y ~ s(log(x), by=w)", data.assign(y=data.y - data["mean"] + truth)), truth)


def test_a_cycle_joins_its_ends():
    rng = np.random.default_rng(4)
    hour = rng.uniform(1, 23, 200)
    truth = np.cos(hour * np.pi / 12)
    result = fit(
        "y ~ s(hour, bs='cc', knots=c(0, 24))", {"y": rng.normal(truth, 0.3), "hour": hour}
    )
    assert_follows(result, truth)
    draws = result.predict({"hour": [0, 24 - 1e-9, 30, 6]}, draws=True).to_numpy()
    np.testing.assert_allclose(draws[::2], draws[1::2], atol=1e-7)


def test_the_curve_sums_to_zero_on_either_route():
    data = curves().query("arm == 'a'")
    with forcing("rows"):
        sampled = fit("y ~ s(x)", data, priors="scaled")
    integrated = fit("y ~ s(x)", data, priors="scaled")
    assert_same_posterior(sampled.fitted(), integrated.fitted())
    assert_same_posterior(sampled.summary("internal"), integrated.summary("internal"))
    for result in (sampled, integrated):
        np.testing.assert_allclose(
            result.fitted(draws=True).mean(), result.draws()["Intercept"], atol=1e-8
        )


@pytest.mark.parametrize(
    ("waves", "k", "cause"), [(3, 8, "degrees of freedom"), (14, 10, "pattern")]
)
def test_a_basis_that_is_too_small(waves, k, cause):
    x = np.linspace(0, 1, 400)
    data = {"x": x, "y": np.random.default_rng(5).normal(np.sin(waves * 2 * np.pi * x), 0.3)}
    with pytest.warns(lgmstan.DataWarning, match=f"basis of s\\(x\\) may be too small.*{cause}"):
        lgmstan.fit(f"y ~ s(x, k={k})", data, priors="scaled", seed=1, engine="embedded")
    assert not fit(f"y ~ s(x, k={8 * waves})", data, priors="scaled").diagnostics["warnings"]


def test_a_column_named_s_keeps_its_meaning():
    model = build_model(Spec("y ~ s + s(x)"), curves().rename(columns={"w": "s"}))
    assert (model.coefficient_names, model.terms[0].name) == (("Intercept", "s"), "s(x)")


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("s(x, w)", "matern"),
        ("s(arm, bs='re')", r"write \(1 \| arm\)"),
        ("s(arm)", "must hold numbers"),
        ("s(I(x > 1))", "at least 3 different values"),
        ("s(x, knots=c(0, 9))", "ends of a cycle"),
        ("s(x, bs='cc', knots=c(0, 1))", "outside the knots"),
        ("s(x, k=2)", "at least 3"),
    ],
)
def test_refusals(term, message):
    with pytest.raises(lgmstan.InputError, match=message):
        build_model(Spec(f"y ~ {term}"), curves())
