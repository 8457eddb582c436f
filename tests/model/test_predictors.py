"""Families with several predictors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import lgmstan
from densities import assert_log_density, loggamma, vague, wishart
from lgmstan import InputError
from lgmstan._model import Spec, build_model
from support import assert_posterior, assert_same_posterior, fit, grid_moments


def _noisy_data():
    rng = np.random.default_rng(3)
    x, g, t = rng.uniform(-1, 1, 96), np.arange(96) % 6, np.arange(96) // 12
    sd = np.exp(0.6 * x + rng.normal(0, 0.5, 6)[g])
    y = 2 + x + rng.normal(size=6)[g] + sd * rng.normal(size=96)
    return pd.DataFrame({"y": y, "x": x, "g": g, "t": t, "w": rng.uniform(0.5, 2, 96)})


def _hurdle_data():
    rng = np.random.default_rng(4)
    x, site, food = rng.uniform(-1, 1, 180), np.arange(180) % 3, np.arange(180) // 90
    is_zero = rng.random(180) < special.expit(food - 0.5 * site)
    y = np.where(is_zero, 0, 1 + rng.poisson(np.exp(1 + 0.5 * x)))
    return pd.DataFrame({"y": y, "x": x, "site": np.array([*"abc"])[site], "food": food})


NOISY, COUNTS = _noisy_data(), _hurdle_data()


@pytest.fixture(scope="module")
def grouped():
    return fit(["y ~ x + (1 | g)", "sd ~ x + (1 | g)"], NOISY, priors="scaled")


@pytest.fixture(scope="module")
def hurdle():
    return fit(["y ~ x", "zero ~ food * site"], COUNTS, family="hurdlepoisson")


def test_each_predictor_is_built_as_the_first_would_be():
    right = "x + C(t) + offset(log(w)) + (1 + x | g)"
    alone = build_model(Spec(f"y ~ {right}"), NOISY)
    both = build_model(Spec("y ~ w", formulas={"sd": f"~ {right}"}), NOISY)
    assert both.coefficient_names == ("Intercept", "w", *(f"sd.{n}" for n in alone.design_names))
    assert [term.name for term in both.terms] == ["sd.g"]
    rng = np.random.default_rng(1)
    beta, effects = rng.normal(size=len(both.design_names)), rng.normal(size=(2, 6))
    expected = [beta[0] + beta[1] * NOISY.w, alone.rows.predictor(beta[2:], {"g": effects})]
    assert_allclose(both.rows.predictor(beta, {"sd.g": effects}), np.ravel(expected))
    chosen = np.array([7, 2, 2, 90])
    some = both.rows.take(chosen).predictor(beta, {"sd.g": effects})
    assert_allclose(some, np.array(expected)[:, chosen].ravel())


def test_a_model_without_the_formula_keeps_its_hyperparameter():
    plain, noisy = (build_model(Spec("y ~ x", formulas=f), NOISY) for f in ({}, {"sd": "~ 1"}))
    assert [entry.name for entry in plain.hypers.entries] == ["prec"]
    assert plain.rows is plain.blocks["mu"]
    assert not noisy.hypers.entries


def test_log_density_with_latent_terms_in_both_predictors():
    x, g = NOISY.x.to_numpy(), NOISY.g.to_numpy()

    def expected(beta, theta, effects):
        lines, (noises,) = effects["g"], effects["sd.g"]
        mean = beta[0] + lines[0, g] + (beta[1] + lines[1, g]) * x
        sd = NOISY.w * np.exp(beta[2] + beta[3] * x + noises[g])
        lower = np.array([[np.exp(theta[0]), 0], [theta[2], np.exp(theta[1])]])
        total = stats.norm.logpdf(NOISY.y, mean, sd).sum() + vague(beta[1:])
        total += stats.multivariate_normal.logpdf(lines.T, cov=np.linalg.inv(lower @ lower.T)).sum()
        total += stats.norm.logpdf(noises, 0, np.exp(-theta[3] / 2)).sum()
        return total + wishart(theta[:3], 2, 5, np.eye(2)) + loggamma(theta[3], 2, 0.5)

    assert_log_density(
        expected,
        "y ~ x + (1 + x | g)",
        NOISY,
        formulas={"sd": "~ x + offset(log(w)) + (1 | g)"},
        hyper={"g": {"param": [5, 1, 1, 0]}, "sd.g": {"param": [2, 0.5]}},
    )


@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_posterior_of_a_mean_and_a_line_in_the_log_sd(method):
    axes = np.linspace(0.5, 3.5, 61), np.linspace(-0.1, 1.2, 61), np.linspace(-0.5, 1.2, 61)
    mean, level, slope = np.meshgrid(*axes, sparse=True)
    log_density = -(level**2 + slope**2) / 2000
    for y, x in zip(NOISY.y, NOISY.x, strict=True):
        log_density = log_density + stats.norm.logpdf(y, mean, np.exp(level + slope * x))
    summary = fit(["y ~ 1", "sd ~ x"], NOISY, method=method).summary()
    assert list(summary.index) == ["Intercept", "sd.Intercept", "sd.x"]
    assert_posterior(summary, *grid_moments(log_density, mean, level, slope))


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_posterior_of_groups_that_differ_in_their_noise(unit):
    """Given their level and precision the groups are independent, so each is one integral."""
    data = NOISY.assign(y=unit * (NOISY.y - NOISY.groupby("g").y.transform("mean")))
    log_sd, level, theta = np.linspace(-3, 3, 301), np.linspace(-2, 2, 101), np.linspace(-3, 5, 81)
    level, theta = np.meshgrid(level, theta)
    population = stats.norm.pdf(log_sd, level[..., None], np.exp(-theta[..., None] / 2))
    log_density = -((level + np.log(unit)) ** 2) / 2000 + 3 * theta - 0.5 * np.exp(theta)
    for _, y in (data.y / unit).groupby(data.g):
        likelihood = stats.norm.pdf(y.to_numpy()[:, None], 0, np.exp(log_sd)).prod(axis=0)
        log_density += np.log(population @ likelihood + 1e-300)
    hyper = {"sd.g": {"param": [3, 0.5]}}
    result = fit(["y ~ 0", "sd ~ (1 | g)"], data, hyper=hyper)
    moments = grid_moments(log_density, level + np.log(unit), theta)
    summary = pd.concat([result.summary().loc[["sd.Intercept"]], result.summary("internal")])
    assert_posterior(summary, *moments)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_scaled_priors_follow_the_units_of_the_response(grouped, unit):
    data = NOISY.assign(y=NOISY.y * unit)
    result = fit(["y ~ x + (1 | g)", "sd ~ x + (1 | g)"], data, priors="scaled")
    draws, expected = result.draws(), grouped.summary()
    draws[["Intercept", "x", "g.sd"]] /= unit
    draws["sd.Intercept"] -= np.log(unit)
    names = ["Intercept", "x", "g.sd", "sd.Intercept", "sd.x", "sd.g.sd"]
    found = draws[names].agg(["mean", "std"]).T.rename(columns={"std": "sd"})
    assert_posterior(found, expected["mean"][names].to_numpy(), expected["sd"][names].to_numpy())


def test_posterior_of_a_walk_in_the_log_sd():
    """Three times that sum to 0 leave two effects, beside the level."""
    data, hyper = NOISY.assign(t=NOISY.g % 3), {"sd.t": {"initial": 1, "fixed": True}}
    log_sds = np.meshgrid(*3 * [np.linspace(0, 2, 81)], sparse=True)
    level = sum(log_sds) / 3
    steps = (log_sds[1] - log_sds[0]) ** 2 + (log_sds[2] - log_sds[1]) ** 2
    log_density = -(level**2) / 2000 - np.e * steps / 2
    for y, t in zip(data.y, data.t, strict=True):
        log_density = log_density + stats.norm.logpdf(y, 0, np.exp(log_sds[t]))
    result = fit(["y ~ 0", "sd ~ f(t, model='rw1')"], data, hyper=hyper)
    effects = [log_sd - level for log_sd in log_sds]
    assert_posterior(result.random("sd.t"), *grid_moments(log_density, *effects))


def test_the_zeros_of_a_hurdle_are_a_binomial_fit(hurdle):
    zeros, fixed = COUNTS.assign(y=COUNTS.y == 0), {"Intercept": {"mean": -1, "prec": 0.2}}
    expected = fit("y ~ food * site", zeros, family="binomial", fixed=fixed).summary()
    assert_same_posterior(hurdle.summary()[2:], expected.add_prefix("zero.", axis=0))


def past_hurdle(log_mean):
    return np.exp(log_mean) / stats.poisson.sf(0, np.exp(log_mean))


def test_predictions_use_every_predictor(hurdle):
    draws, new = hurdle.draws(), pd.DataFrame({"x": [0.5], "food": [1], "site": ["a"]})
    log_rate = draws["Intercept"] + 0.5 * draws["x"]
    mean = special.expit(-draws["zero.Intercept"] - draws["zero.food"]) * past_hurdle(log_rate)
    assert_allclose(hurdle.predict(new)["mean"], mean.mean())
    assert_allclose(hurdle.predict(new, kind="link")["mean"], log_rate.mean())
    pd.testing.assert_frame_equal(hurdle.predict(COUNTS), hurdle.fitted())


def test_marginal_means_average_every_predictor_over_its_factors(hurdle):
    draws = hurdle.draws()
    sites, crossings = draws.filter(regex=r"^zero\.site"), draws.filter(like="food:site")
    logit = draws["zero.Intercept"] + sites.sum(axis=1) / 3
    logit += (draws["zero.food"] + crossings.sum(axis=1) / 3) / 2
    means = [special.expit(-logit) * past_hurdle(draws.Intercept + x * draws.x) for x in (0, 1)]
    assert_allclose(hurdle.marginal_means("x", at={"x": [0, 1]})["mean"], np.mean(means, axis=1))


def test_pointwise_results_have_one_value_for_each_row(grouped):
    draws, g = grouped.draws(terms=["g", "sd.g"]), NOISY.g
    mean, log_sd = (
        draws[[f"{p}Intercept", f"{p}x"]].to_numpy() @ [np.ones(96), NOISY.x]
        + draws[[f"{p}g[{group}]" for group in g]].to_numpy()
        for p in ("", "sd.")
    )
    assert_allclose(grouped.log_likelihood().T, stats.norm.logpdf(NOISY.y, mean, np.exp(log_sd)))
    pearson = (NOISY.y.to_numpy() - mean) / np.exp(log_sd)
    assert_allclose(grouped.residuals("pearson")["mean"], pearson.mean(axis=0))
    by_group = pd.Series(mean.mean(axis=0)).groupby(g).mean()
    assert_allclose(grouped.shrinkage("g")["posterior_mean"], by_group)
    sds = pd.Series(np.exp(log_sd).mean(axis=0)).groupby(g).mean()
    assert_allclose(grouped.shrinkage("sd.g")["posterior_mean"], sds)
    with pytest.raises(InputError, match="A sample mean does not estimate sd"):
        grouped.plot("shrinkage", "sd.g")


def test_an_unseen_group_has_noise_from_the_population(grouped):
    draws, new = grouped.draws(), pd.DataFrame({"x": [0.0], "g": [99]})
    with pytest.warns(lgmstan.DataWarning, match="1 of 1 rows have an unseen group"):
        found = grouped.predict(new, kind="observation", draws=True).to_numpy().ravel()
    z = np.random.default_rng(2).normal(size=(3, 20, len(draws)))
    level, size, noise, spread = draws[["Intercept", "g.sd", "sd.Intercept", "sd.g.sd"]].T.values
    expected = level + size * z[0] + np.exp(noise + spread * z[1]) * z[2]
    assert stats.ks_2samp(found, expected.ravel()).pvalue > 0.001


def test_a_saved_fit_and_a_rerun_keep_every_formula(grouped, tmp_path):
    grouped.save(tmp_path / "fit.nc")
    loaded = lgmstan.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.log_likelihood(), grouped.log_likelihood())
    assert "y ~ x + (1 | g), sd ~ x + (1 | g)" in repr(loaded)
    again = loaded.rerun(prior_only=True)
    assert {"sd.x", "sd.g.sd"} <= {*again.summary().index}


def test_priors_are_given_by_prefixed_names():
    fixed = {"*": {"prec": 4}, "sd.*": {"prec": 9}, "sd.w": {"mean": 1, "prec": 16}}
    priors = build_model(Spec("y ~ x", formulas={"sd": "~ x + w"}, fixed=fixed), NOISY).coefficients
    assert priors.precision.tolist() == [0, 4, 0.001, 9, 16]
    assert priors.mean.tolist() == [0, 0, 0, 0, 1]


def test_a_gap_in_any_predictor_drops_the_row_from_all():
    data = NOISY.assign(w=NOISY.w.mask(NOISY.index < 3))
    with pytest.warns(lgmstan.DataWarning, match="3 "):
        model = build_model(Spec("y ~ x", formulas={"sd": "~ w"}), data)
    assert_allclose(model.rows.design[:, [1, 3]].sum(axis=1), [*data.x[3:], *data.w[3:]])


def test_separation_is_found_in_any_predictor():
    fixed = {"zero.Intercept": {"prec": 0}}
    with pytest.raises(InputError, match=r"No count is 0, so a flat prior on 'zero\.Intercept'"):
        build_model(
            Spec("y ~ x", "hurdlepoisson", formulas={"zero": "~ 1"}, fixed=fixed),
            COUNTS[COUNTS.y > 0],
        )
    with pytest.raises(InputError, match="No count is above 1, so a flat prior on 'Intercept'"):
        build_model(Spec("y ~ x", "hurdlepoisson"), COUNTS.assign(y=COUNTS.y.clip(0, 1)))


@pytest.mark.parametrize(
    ("formula", "formulas", "message"),
    [
        ("y ~ x", {"zero": "~ x"}, "gaussian family takes no formula for 'zero'"),
        ("y ~ x", {"sd": "y ~ x"}, "reads '~ terms'"),
        ("y ~ x", {"sd": "~ xx"}, "'xx'"),
        ("y ~ x", {"sd": "~ x + I(2 * x)"}, r"sd\.I"),
        ("y ~ sd.x", {"sd": "~ x"}, r"Two predictors have a coefficient named 'sd\.x'"),
        ("y ~ (1 | sd.g)", {"sd": "~ (1 | g)"}, r"Two predictors have a latent term named 'sd\.g'"),
    ],
)
def test_refusals(formula, formulas, message):
    data = NOISY.assign(**{"sd.x": NOISY.w, "sd.g": NOISY.t})
    with pytest.raises(InputError, match=message):
        build_model(Spec(formula, formulas=formulas), data)


@pytest.mark.parametrize(
    ("formulas", "message"),
    [
        (["y ~ x", "zero ~ x", "zero ~ food"], "two formulas for 'zero'"),
        (["zero ~ x", "y ~ x"], "the response's formula comes first"),
        (["y ~ x", "zi ~ x"], "takes one for 'zero'"),
    ],
)
def test_refusals_of_a_list(formulas, message):
    with pytest.raises(InputError, match=message):
        fit(formulas, COUNTS, "hurdlepoisson")


def test_columns_may_have_the_names_of_parameters(hurdle):
    data = COUNTS.rename(columns={"y": "zero", "x": "sd", "food": "phi", "site": "cut"})
    summary = fit(["zero ~ sd", "zero ~ phi * cut"], data, "hurdlepoisson").summary()
    assert list(summary.index[:4]) == ["Intercept", "sd", "zero.Intercept", "zero.phi"]
    assert_allclose(summary, hurdle.summary())
    assert list(fit("sd ~ zero", data).summary().index) == ["Intercept", "zero", "prec"]
