"""The figures hold the numbers of the tables, and of independent calculations."""

import io
import warnings

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lgmstan
from lgmstan import InputError
from lgmstan._plots import laws, thinning
from lgmstan._plots.replicates import quantile_residuals

KINDS = ("prior", "groups", "shrinkage", "correlation", "effects", "predictive", "trace")
QUICK = {"engine": "embedded", "seed": 1, "chains": 2, "draws": 300}
HOSTILE = "$\\nope^$"  # fails to draw as mathtext


def quietly(call, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return call(*arguments, **QUICK | options)


def lines(axes, label):
    return [line.get_xydata() for line in axes.lines if line.get_label() == label]


def panel(figure, name):
    return next(axes for axes in figure.axes if axes.get_xlabel() == name)


def relative(density):
    return density / density.max()


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(8), np.arange(6, 22, 2))
    t = rng.normal(size=len(group))
    y = 10 + rng.normal(0, 2, 8)[group] + rng.normal(1, 1, 8)[group] * t + rng.normal(size=len(t))
    labels = np.array([HOSTILE, *"GBFCEDA"])[group]
    return pd.DataFrame({"y": y, "t": t, "g": labels, HOSTILE: labels})


@pytest.fixture(scope="module")
def slopes(data):
    return quietly(lgmstan.fit, f"y ~ t + (1 + t | `{HOSTILE}`)", data, priors="scaled")


@pytest.fixture(scope="module")
def schools():
    rng = np.random.default_rng(1)
    group = np.repeat(np.arange(50), rng.integers(2, 20, 50))
    table = {"y": rng.normal(50 + rng.normal(0, 5, 50)[group], 9), "g": group}
    priors = {"eta0": 4, "tau0_sq": 100, "alpha": 0.2}
    return quietly(lgmstan.hierarchical_normal, table, "y", "g", method="gibbs", **priors)


@pytest.mark.parametrize("kind", KINDS)
def test_labels_stay_text_and_settings_stay_put(slopes, kind):
    matplotlib.get_backend()
    before = dict(matplotlib.rcParams)
    figure = slopes.plot(kind)
    figure.savefig(io.BytesIO(), dpi=20)
    assert dict(matplotlib.rcParams) == before
    assert plt.get_fignums() == [figure.number]  # so plt.show() finds it


def test_a_notebook_shows_a_figure_once(slopes, monkeypatch):
    figure = slopes.plot("correlation")
    monkeypatch.setattr(matplotlib, "get_backend", lambda: "inline")
    assert figure._repr_mimebundle_(include=None, exclude=None) == {}
    assert not plt.get_fignums()


def test_groups_are_the_shrinkage_table(slopes):
    table = slopes.shrinkage().sort_values("posterior_mean")
    (axes,) = slopes.plot("groups").axes
    assert [text.get_text() for text in axes.get_yticklabels()] == table.index.tolist()
    assert_allclose(lines(axes, "Posterior mean")[0][:, 0], table["posterior_mean"])
    assert_allclose(lines(axes, "Sample mean")[0][:, 0], table["sample_mean"])
    ends = np.array(axes.collections[0].get_segments())[:, :, 0]
    assert_allclose(ends, table[["q2.5", "q97.5"]])


def test_many_groups_run_along_the_page(schools):
    (axes,) = schools.plot("groups").axes
    means = schools.summary().filter(like="theta[", axis=0)["mean"]
    assert_allclose(lines(axes, "Posterior mean")[0][:, 1], np.sort(means))
    assert_allclose(lines(axes, "Overall")[0][:, 1], schools.summary().loc["mu", "mean"])


def test_effects_are_the_table_of_effects(slopes):
    table, panels = slopes.random(), slopes.plot("effects").axes
    for axes, part in zip(panels, ["Intercept", "t"], strict=True):
        plotted = table.xs(part, level="part").loc[[x.get_text() for x in axes.get_yticklabels()]]
        assert_allclose(lines(axes, "Posterior mean")[0][:, 0], plotted["mean"])
        ends = np.array(axes.collections[0].get_segments())[:, :, 0]
        assert_allclose(ends, plotted[["q2.5", "q97.5"]])


def test_a_term_in_time_is_a_line_with_its_band():
    rng, days = np.random.default_rng(1), pd.date_range("2024-01-01", periods=30, tz="Asia/Tokyo")
    table = pd.DataFrame({"y": rng.normal(np.sin(np.arange(30) / 5), 0.2), "day": days})
    table = table.assign(g=np.arange(30) % 3, y=table.y.mask(table.index > 26))[::-1]
    formula = "y ~ f(day, model='rw1') + (1 | g)"
    fit = quietly(lgmstan.fit, formula, table, priors="scaled", warmup=100, draws=200)
    effects, (axes,) = fit.random("day"), fit.plot("effects").axes
    times, means = axes.lines[0].get_data()
    assert_array_equal(times, days.tz_localize(None))
    assert_allclose(means, effects["mean"])
    band = np.unique(axes.collections[0].get_paths()[0].vertices[:, 1])
    assert_allclose(band, np.unique(effects[["q2.5", "q97.5"]]))
    (axes,) = fit.plot("groups", "day").axes
    assert_allclose(lines(axes, "Sample mean")[0][:, 1], table.y.dropna()[::-1])
    axes.figure.savefig(io.BytesIO(), dpi=20)


@pytest.mark.parametrize(("formula", "is_right"), [("y ~ x + I(x^2)", True), ("y ~ x", False)])
def test_binary_responses_are_checked_by_their_calibration(formula, is_right):
    rng = np.random.default_rng(1)
    x = np.sort(rng.normal(size=1000))
    table = {"x": x, "y": rng.random(1000) < stats.logistic.cdf(x + x**2 - 1)}
    fit = quietly(lgmstan.fit, formula, table, "binomial", method="laplace")
    axes = fit.plot("predictive").axes[1]
    observed = axes.lines[0].get_ydata()
    low, high = np.array(axes.collections[0].get_segments())[:, :, 1].T
    assert observed.mean() == pytest.approx(table["y"].mean(), abs=0.002)
    assert (np.mean((low <= observed) & (observed <= high)) > 0.75) == is_right


def test_shrinkage_against_size(schools):
    table = schools.shrinkage()
    sizes, gaps = schools.plot("shrinkage").axes[1].lines[0].get_data()
    assert_array_equal(sizes, table["n"])
    assert_allclose(gaps, table["sample_mean"] - table["posterior_mean"])


def test_thinning_keeps_each_draw_whole(slopes, monkeypatch):
    monkeypatch.setattr(thinning, "_CELLS", 10_000)
    full, (term,) = slopes._posterior, slopes._model.terms
    few = thinning.thinned(full, least=10)
    assert len(few) == 10_000 // 104
    assert_array_equal(few.parameters.beta[-1], full.parameters.beta[-1])
    assert_array_equal(few.effects(term)[-1], full.effects(term)[-1])


def test_correlation_is_the_summary(slopes):
    axes, medians = slopes.plot("correlation").axes[0], slopes.summary()["q50"]
    assert_allclose(axes.images[0].get_array()[1, 0], medians[f"{HOSTILE}.cor[Intercept,t]"])
    assert float(axes.texts[-1].get_text().split()[1]) == pytest.approx(
        medians[f"{HOSTILE}.sd[t]"], rel=0.005
    )


def test_hierarchical_priors_are_the_stated_laws(schools):
    figure = schools.plot("prior")
    x, height = lines(panel(figure, "tau_sq"), "Prior")[0].T
    assert_allclose(height, relative(x * stats.invgamma(2, scale=200).pdf(x)), atol=1e-9)
    x, height = lines(panel(figure, "nu0"), "Prior")[0][::2].T
    assert_allclose(height, np.exp(-0.2 * (x - 0.5)))
    assert len(lines(panel(figure, "sigma_sq, all 50"), "Posterior")) == 50

    x, height = lines(panel(figure, "tau_sq"), "Posterior")[0].T
    median = x[np.searchsorted(height.cumsum(), height.sum() / 2)]
    assert median == pytest.approx(schools.summary().loc["tau_sq", "q50"], rel=0.03)


def test_priors_of_dof_and_noise_sd(data):
    hyper = {"prec": {"prior": "pc.prec", "param": [3, 0.05]}}
    figure = quietly(lgmstan.fit, "y ~ t", data, "tstrata", hyper=hyper, method="laplace").plot()
    x, height = lines(panel(figure, "dof"), "Prior")[0].T
    assert_allclose(height, relative(np.exp(-0.5 * x)), atol=1e-6)
    x, height = lines(panel(figure, "noise sd"), "Prior")[0].T
    assert_allclose(height, relative(x * 0.05 ** (x / 3)), atol=1e-9)


@pytest.mark.parametrize("degrees", [2.5, 6, 300])
def test_wishart_correlation_against_scipy(degrees):
    matrix = np.array([[4, 1.2, 0], [1.2, 1, 0.3], [0, 0.3, 2]])
    draws = stats.invwishart(degrees + 1, matrix).rvs(20_000, random_state=1)
    correlations = draws[:, 0, 1] / np.sqrt(draws[:, 0, 0] * draws[:, 1, 1])
    interval = laws.WishartCorrelation(degrees, 0.6).interval()
    assert_allclose((correlations[:, None] < interval).mean(axis=0), laws.INTERVAL, atol=0.01)


def test_prior_draws_follow_the_prior_curves(data):
    options = {"strata": "g", "pool_strata": True, "priors": "scaled", "prior_only": True}
    options |= {"hyper": {"g": {"param": [5, 4, 1, 1.2]}}, "draws": 10_000}
    figure = quietly(lgmstan.fit, "y ~ (1 + t | g)", data, **options).plot("prior")
    assert len(figure.axes) == 6
    for axes in figure.axes:
        drawn, (prior,) = lines(axes, "Prior draws")[0], lines(axes, "Prior")
        inside = drawn[(prior[0, 0] < drawn[:, 0]) & (drawn[:, 0] < prior[-1, 0])]
        is_steps = axes.get_xlabel() == "nu0"
        gaps = np.abs(
            drawn - prior if is_steps else np.interp(inside[:, 0], *prior.T) - inside[:, 1]
        )
        assert gaps.mean() < 0.05, axes.get_xlabel()


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_vague_and_partly_fixed_priors(data):
    hyper = {"prec": {"param": [0.001, 0.001]}, "g.theta3": {"initial": 0, "fixed": True}}
    figure = quietly(lgmstan.fit, "y ~ (1 + t | g)", data, hyper=hyper, method="laplace").plot()
    assert [axes.get_xlabel() for axes in figure.axes] == ["noise sd", "g.sd[Intercept]", "g.sd[t]"]
    assert [len(lines(axes, "Prior")) for axes in figure.axes] == [1, 0, 0]
    assert np.isfinite(figure.axes[0].get_xlim()).all()


def test_predictive_counts_have_a_bin_each_and_use_the_exposure():
    rng = np.random.default_rng(2)
    hours = rng.uniform(1, 3, 500)
    y = rng.poisson(hours)
    fit = quietly(lgmstan.fit, "y ~ 1", {"y": y}, "poisson", exposure=hours, method="laplace")
    histogram, quantiles = fit.plot("predictive").axes
    values, counts = lines(histogram, "Observed")[0].T
    assert_array_equal(values, np.arange(len(values)))
    assert_array_equal(counts, (y[:, None] == values).sum(axis=0))
    expected = stats.poisson(hours[:, None] * y.sum() / hours.sum()).pmf(values).sum(axis=0)
    assert_allclose(histogram.patches[0].get_data().values, expected, atol=4)
    assert quantiles.lines[0].get_ydata()[-1] == y.max()


def test_residuals_of_censored_and_truncated_data_are_normal():
    rng = np.random.default_rng(3)
    y, opens = stats.rice(2).rvs(1500, random_state=rng), rng.uniform(0, 2.5, 1500)
    y, opens = y[y > opens], opens[y > opens]
    ends = opens + rng.uniform(0.2, 2, len(y))
    event = np.where(y > ends, 0, rng.choice([1, 2], len(y)))
    table = {"time": np.where(event == 1, y, ends), "event": event, "end": 0 * y, "start": opens}
    options = {"hyper": {"df": {"initial": 2}}, "method": "laplace"}
    fit = quietly(lgmstan.fit, "surv(time, event, end, start) ~ 1", table, "fmrisurv", **options)
    assert stats.kstest(next(quantile_residuals(fit._posterior, rng))[1], "norm").pvalue > 0.01
    made, seen = fit.plot("predictive").axes[1].lines[0].get_data()
    assert np.abs(made - seen)[np.abs(made) < 2].max() < 0.2


def test_traces_are_the_draws(schools):
    figure = schools.plot("trace")
    assert len(figure.axes) == 12
    assert figure.axes[0].get_title("left") == "mu"
    chains = [line.get_ydata() for line in figure.axes[0].lines]
    assert_array_equal(chains, schools._posterior.parameters.beta.reshape(2, -1))


def test_a_term_narrows_the_figure(slopes):
    assert len(slopes.plot("prior", HOSTILE).axes) == len(slopes.plot("trace", HOSTILE).axes) == 3


def test_a_loaded_fit_plots_the_same(slopes, tmp_path):
    slopes.save(tmp_path / "fit.nc")
    loaded = lgmstan.load(tmp_path / "fit.nc")
    for kind in ("groups", "predictive"):
        before, after = (fit.plot(kind).axes[-1].lines[0].get_xydata() for fit in (slopes, loaded))
        assert_allclose(after, before)


def test_the_default_is_the_predictive_check_where_there_is_no_hyperparameter():
    counts = quietly(lgmstan.fit, "y ~ 1", {"y": [1, 4, 2]}, "poisson", method="laplace")
    assert lines(counts.plot().axes[0], "Observed")[0][:, 1].sum() == 3


def test_kinds_that_do_not_apply_say_why(schools):
    counts = quietly(lgmstan.fit, "y ~ 1", {"y": [1, 4, 2]}, "poisson", method="laplace")
    for fit, arguments, reason in [
        (counts, ["prior"], "no free hyperparameter"),
        (counts, ["groups"], "latent term"),
        (counts, ["correlation"], "two or more parts"),
        (counts, ["trace"], "laplace"),
        (schools, ["correlation", "g"], "'g' has one"),
        (schools, ["predictive", "g"], "no term"),
        (schools, ["prior", "h"], "no latent term 'h'"),
        (schools, ["traces"], "Did you mean 'trace'"),
    ]:
        with pytest.raises(InputError, match=reason):
            fit.plot(*arguments)
    assert not plt.get_fignums()
