import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lgmstan
from lgmstan._assessment.stacking import stacking_weights
from lgmstan._draws.statistics import chain_checks
from lgmstan._inference.psis import smoothed_weights
from lgmstan._results.arviz_bridge import _arviz
from support import assert_posterior, fit, respond

az = _arviz()


def test_summary_rows_columns_and_values(growth_fit):
    summary, draws = growth_fit.summary(), growth_fit.to_arviz().posterior
    assert " ".join(summary.columns) == "mean sd q2.5 q50 q97.5 mcse_mean ess_bulk ess_tail r_hat"
    assert list(summary.index) == [
        *("Intercept", "t", "site[T.south]", "prec"),
        *("subject.sd[Intercept]", "subject.sd[t]", "subject.cor[Intercept,t]"),
    ]
    values = np.ravel(draws["subject.sd"].sel({"subject.part": "t"}))
    expected = [values.mean(), values.std(ddof=1), *np.quantile(values, [0.025, 0.5, 0.975])]
    np.testing.assert_allclose(summary.loc["subject.sd[t]"].iloc[:5], expected)
    internal = growth_fit.summary(scale="internal")
    assert internal.loc["prec", "mean"] == pytest.approx(float(np.log(draws["prec"]).mean()))
    assert list(internal.index) == list(growth_fit.mode.index)


@pytest.mark.parametrize(("chains", "length"), [(4, 1000), (2, 101), (3, 20)])
@pytest.mark.parametrize("correlation", [-0.5, 0, 0.9, 0.999])
@pytest.mark.parametrize("whole", [False, True])
def test_chain_diagnostics_equal_arviz(chains, length, correlation, whole):
    series = np.random.default_rng(1).standard_t(3, (chains, length))
    for step in range(1, length):
        series[:, step] += correlation * series[:, step - 1]
    series = series.round() if whole else series
    bulk, tail = az.ess(series, method="bulk"), az.ess(series, method="tail", prob=(0.05, 0.95))
    expected = [az.mcse(series), bulk, tail, az.rhat(series)]
    ours = chain_checks(series.reshape(1, -1), chains)[0]
    np.testing.assert_allclose(ours, np.ravel([np.ravel(value) for value in expected]), rtol=1e-4)


@pytest.mark.parametrize("spread", [0.3, 1, 3])
def test_smoothed_weights_equal_arviz(spread):
    # A square count, since ArviZ 0 rounds the tail's length 3 √n up and ArviZ 1 rounds it down.
    log_ratios = spread * np.random.default_rng(1).normal(size=1600)
    weights, shape = smoothed_weights(log_ratios)
    data = fit(
        "y ~ 1",
        {"y": [0.0]},
        fixed={"Intercept": {"prec": 1}},
        hyper={"prec": {"fixed": True}},
        draws=400,
    )
    data = data.to_arviz(log_likelihood=True)
    data.log_likelihood["y"].values = -log_ratios.reshape(4, 400, 1)
    with warnings.catch_warnings(action="ignore"):
        theirs = az.loo(data, pointwise=True, reff=1.0)
    assert shape == pytest.approx(np.ravel(theirs.pareto_k)[0], abs=1e-6)
    elpd = theirs.elpd if hasattr(theirs, "elpd") else theirs.elpd_loo
    assert np.log(weights @ np.exp(-log_ratios)) == pytest.approx(elpd, abs=1e-6)


def test_arviz_gets_labels_and_no_rows_by_draws_unless_asked(growth_fit):
    data = growth_fit.to_arviz()
    effects = data.posterior["subject.effect"].mean(["chain", "draw"])
    slope = effects.sel({"subject": "s07", "subject.part": "t"})
    assert float(slope) == pytest.approx(growth_fit.random("subject").loc[("s07", "t"), "mean"])
    assert not hasattr(data, "log_likelihood")
    assert data.sample_stats["diverging"].dtype == bool
    assert "subject.sd[t]" in az.summary(data, var_names=["subject.sd"]).index
    full = growth_fit.to_arviz(log_likelihood=True, predictive=True)
    assert full.log_likelihood["y"].shape == full.posterior_predictive["y"].shape == (4, 1000, 96)


def test_predictions_are_the_draws_pushed_through_the_predictor(growth_fit):
    draws = growth_fit.to_arviz().posterior
    effects = draws["subject.effect"].sel(subject="s02")
    line = (
        draws["Intercept"]
        + effects[..., 0]
        + 2.5 * (draws["t"] + effects[..., 1])
        + draws["site[T.south]"]
    )
    new = pd.DataFrame({"t": [2.5], "site": "south", "subject": "s02"}, index=["mine"])
    np.testing.assert_allclose(growth_fit.predict(new, draws=True).loc["mine"], np.ravel(line))
    table = growth_fit.predict(new)
    assert list(table.columns) == ["mean", "sd", "q2.5", "q50", "q97.5"]
    assert table.loc["mine", "mean"] == pytest.approx(float(line.mean()))


def test_an_unseen_group_gets_one_population_draw_for_all_its_rows(growth_fit):
    new = {"t": [0] * 4, "site": ["north"] * 4, "subject": ["new", "other", "new", "s01"]}
    with pytest.warns(lgmstan.DataWarning, match=r"3 of 4 rows .* 'subject'.*rows 0, 1, 2\."):
        draws = growth_fit.predict(new, draws=True).to_numpy()
    np.testing.assert_array_equal(draws[0], draws[2])
    standard = (draws[:2] - np.ravel(growth_fit.to_arviz().posterior["Intercept"])) / np.sqrt(
        growth_fit.covariance()[:, 0, 0]
    )
    assert stats.kstest(standard.ravel(), "norm").pvalue > 0.001
    assert abs(np.corrcoef(standard)[0, 1]) < 0.06


def assert_independent(*series):
    correlations = np.corrcoef(series)[np.triu_indices(len(series), 1)]
    assert np.abs(correlations).max() < 4.5 / np.sqrt(len(series[0]))


@pytest.mark.filterwarnings("ignore:.*unseen group")
def test_an_unseen_group_is_the_same_in_every_call_and_independent_of_others(growth_fit):
    def effect(*subjects, **options):
        new = pd.DataFrame({"t": 0, "site": "north", "subject": subjects})
        draws = growth_fit.predict(new, draws=True, **options).to_numpy()[-1]
        return draws - growth_fit.draws()["Intercept"].to_numpy()

    np.testing.assert_allclose(effect("b"), effect("a", "s01", "b"), atol=1e-12)
    assert_independent(effect("a"), effect("b"), effect("a", seed=2))


def test_a_call_repeats_and_shares_no_noise_with_another(growth, growth_fit):
    def noise(new, result=growth_fit, **options):
        made = result.predict(new, kind="observation", draws=True, **options)
        return (made - result.predict(new, draws=True)).to_numpy()

    row, other_fit = growth[:1], fit("y ~ t", growth, method="laplace")
    np.testing.assert_array_equal(noise(row), noise(row.copy()))
    np.testing.assert_array_equal(noise(row, seed=5), noise(row, seed=5))
    assert_independent(
        *noise(row),
        *noise(row.assign(t=1.0)),
        *noise(row.set_axis([7])),
        *noise(row.assign(visit="second")),
        *noise(growth.iloc[[0, 0]]),
        *noise(row, seed=5),
        *noise(row.assign(t=1.0), seed=5),
        *noise(row, other_fit),
    )


def test_terms_that_are_left_out_are_zero_and_need_no_column(growth_fit):
    draws, new = growth_fit.draws(), {"t": [2.0], "site": ["north"]}
    population = growth_fit.predict(new, terms=[], draws=True).iloc[0]
    np.testing.assert_allclose(population, draws["Intercept"] + 2 * draws["t"])
    pd.testing.assert_frame_equal(growth_fit.predict(terms="subject"), growth_fit.fitted())
    with pytest.raises(lgmstan.InputError, match="Did you mean 'subject'"):
        growth_fit.predict(new, terms=["Subject"])


def test_rows_that_cannot_be_predicted(growth_fit):
    new = pd.DataFrame({"t": [1, np.nan], "site": "north", "subject": "s01"})
    with pytest.warns(lgmstan.DataWarning, match="1 of 2 rows"):
        assert growth_fit.predict(new)["mean"].isna().tolist() == [False, True]
    with pytest.raises(lgmstan.InputError, match=r"'site' has the level\(s\) 'west'"):
        growth_fit.predict(new[:1].assign(site="west"))
    with pytest.raises(lgmstan.InputError, match="no column 'subject'"):
        growth_fit.predict(new[["t", "site"]])
    with pytest.raises(lgmstan.InputError, match="Did you mean 'observation'"):
        growth_fit.predict(new, kind="observations")


def test_counts_have_a_rate_a_link_and_observations_with_exposure():
    result = fit("y ~ 1", {"y": [300, 500], "e": [100, 100]}, "poisson", exposure="e")
    new = {"e": [10.0]}
    rate = stats.gamma(800, scale=1 / 200)
    assert_posterior(result.predict(new), rate.mean(), rate.std())
    np.testing.assert_allclose(
        np.exp(result.predict(new, kind="link", draws=True)), result.predict(new, draws=True)
    )
    counts = stats.nbinom(800, 20 / 21)
    assert_posterior(result.predict(new, kind="observation"), counts.mean(), counts.std())
    assert result.predict(new)["mean"].iloc[0] == pytest.approx(result.fitted()["mean"].iloc[0])


def test_new_binomial_rows_need_only_their_trials():
    data = {"dead": [2, 5, 3], "n": [10, 10, 20], "alive": [8, 5, 17]}
    options = {"family": "binomial", "method": "laplace"}
    result = fit("cbind(dead, n - dead) ~ 1", data, **options)
    counts = stats.betabinom(100, 10, 30)  # a flat prior on the logit is beta(0, 0)
    assert_posterior(result.predict({"n": [100]}, kind="observation"), counts.mean(), counts.std())
    with pytest.raises(lgmstan.InputError, match=r"trials, which are dead \+ alive"):
        fit("cbind(dead, alive) ~ 1", data, **options).predict({"alive": [9]}, kind="observation")
    with pytest.raises(lgmstan.InputError, match="different trials"):
        lgmstan.compare({"a": result, "b": fit("cbind(dead, n) ~ 1", data, **options)})


def test_forecasts_of_separate_calls_share_no_noise():
    walk = np.random.default_rng(1).normal(size=40).cumsum()
    result = fit("y ~ f(t, model='rw1')", {"y": walk, "t": range(40)}, se=np.full(40, 0.3))
    last, *ahead = (result.predict({"t": [t]}, draws=True).iloc[0] for t in (39, 43, 48))
    steps = (np.array(ahead) - last.to_numpy()) / result.draws()["t.sd"].to_numpy()
    np.testing.assert_allclose(steps.std(axis=1), [2, 3], rtol=0.05)
    assert_independent(*steps)


@pytest.mark.parametrize("family", ["gaussian", "tstrata", "fmri"])
def test_predictive_intervals_have_their_nominal_coverage(family):
    rng = np.random.default_rng(2)
    group, x, w = np.arange(3000) % 150, rng.normal(size=3000), rng.uniform(0.5, 4, 3000)
    eta = 1.5 + 0.2 * x + rng.normal(0, 0.3, 150)[group]
    data = pd.DataFrame(respond(rng, family, eta, 2 * w) | {"x": x, "g": group, "w": w})
    result = fit("y ~ x + (1 | g)", data[:900], family, weights="w", priors="scaled", draws=500)
    bounds = result.predict(data[900:], kind="observation")
    covered = data.y[900:].between(bounds["q2.5"], bounds["q97.5"]).mean()
    # The noise sd is itself estimated from 900 rows, which doubles the binomial error of 0.005.
    assert covered == pytest.approx(0.95, abs=0.025)


@pytest.fixture(scope="module")
def line():
    rng = np.random.default_rng(3)
    x = rng.uniform(-1, 1, 25)
    return pd.DataFrame({"x": x, "y": 1 + 2 * x + rng.normal(size=25)})


def test_loo_against_refits_without_each_row(line):
    result = fit("y ~ x", line, draws=2500).loo()
    exact = []
    for row in line.index:
        draws = fit("y ~ x", line.drop(row), draws=2500).to_arviz().posterior
        mean = draws["Intercept"] + draws["x"] * line.x[row]
        exact.append(np.log(stats.norm.pdf(line.y[row], mean, draws["prec"] ** -0.5).mean()))
    np.testing.assert_allclose(result.elpd_i, exact, rtol=0.03)
    assert result.elpd == pytest.approx(sum(exact), abs=0.2)


def test_compare_ranks_fits_of_the_same_rows(line):
    fits = {"flat": fit("y ~ 1", line), "slope": fit("y ~ x", line)}
    table = lgmstan.compare(fits)
    assert list(table.index) == ["slope", "flat"]
    assert table.loc["flat", "elpd_diff"] == pytest.approx(
        fits["slope"].loo().elpd - fits["flat"].loo().elpd
    )
    assert table["weight"].sum() == pytest.approx(1)
    with pytest.raises(lgmstan.InputError, match="not fitted to the same responses"):
        lgmstan.compare(fits | {"fewer": fit("y ~ x", line[1:])})


@pytest.mark.parametrize("shift", [0, -1e5])
def test_stacking_weights_against_a_closed_form(shift):
    """Where each row is explained by one model alone, the weights are the shares of rows."""
    log_densities = np.where(np.eye(4)[[0] * 30 + [1] * 9 + [2]], 0, -2000.0)
    log_densities[::2] += shift
    np.testing.assert_allclose(stacking_weights(log_densities), [0.75, 0.225, 0.025, 0], atol=1e-8)


@pytest.mark.parametrize(("rows", "spread"), [(5, 1), (200, 0.01), (200, 30), (50_000, 1)])
def test_stacking_weights_meet_the_conditions_of_an_optimum(rows, spread):
    log_densities = spread * np.random.default_rng(1).normal([0, 0.2, -1, 0, 0], 1, (rows, 5))
    log_densities[:, 4] = log_densities[:, 0]
    weights, densities = stacking_weights(log_densities), np.exp(log_densities)
    slopes = np.mean(densities / (densities @ weights)[:, None], axis=0)
    assert slopes.max() < 1 + 1e-7
    assert weights[0] == pytest.approx(weights[4], abs=1e-3)


def test_users_text_stays_text_in_the_print_outs(growth):
    labels = growth.site.map({"north": "<script>x</script>", "south": "\x1b[2J"})
    result = fit("y ~ `<b>t`", growth.assign(**{"<b>t": growth.t}), strata=labels)
    page = result._repr_html_()
    assert "<script>" not in page
    assert "<b>" not in page
    assert "&lt;script&gt;" in page
    assert "\x1b" not in repr(result)
    assert "96 rows, 2 strata; nuts (embedded), 4 × 1000 draws, seed 1" in repr(result)


def test_the_print_out_says_where_a_mean_is_of_no_use(growth_fit):
    counts = {"y": np.random.default_rng(1).poisson(5, 100)}
    assert "mean and sd of size: read the quantiles" in repr(fit("y ~ 1", counts, "nbinomial"))
    assert "read the quantiles" not in repr(growth_fit)


def test_the_print_out_keeps_the_digits_that_matter():
    y = 1e6 + np.random.default_rng(1).normal(size=100)
    result = fit("y ~ 1", {"y": y})
    assert f"{result.summary().loc['Intercept', 'mean']:.3f}"[:-1] in repr(result)
