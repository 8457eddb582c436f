"""Marginal means, against predictions on the whole grid and against least squares."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import lgmstan
from lgmstan import InputError
from support import assert_posterior, fit

QUICK = {"method": "laplace", "priors": "scaled"}
LEVELS = {"a": ["z", "x", "y"], "b": ["p", "q"], "dose": [1, 2, 4], "flag": [False, True]}


@pytest.fixture(scope="module")
def data():
    """Unbalanced, so that equal weights and the data's own differ."""
    rng, size = np.random.default_rng(1), 300
    table = pd.DataFrame(
        {
            "a": pd.Categorical(rng.choice(LEVELS["a"], size, p=[0.6, 0.2, 0.2]), LEVELS["a"]),
            "b": rng.choice(LEVELS["b"], size, p=[0.75, 0.25]),
            "dose": rng.choice(LEVELS["dose"], size, p=[0.2, 0.2, 0.6]),
            "flag": rng.random(size) < 0.2,
            "age": rng.lognormal(3, 0.5, size),
            "hours": rng.uniform(1, 4, size),
            "g": rng.integers(10, size=size),
        }
    )
    eta = 0.5 * (table.a == "x") * (table.b == "q") + 0.2 * table.dose + 0.5 * table.flag
    eta += 0.4 * np.log(table.age) + rng.normal(0, 0.3, 10)[table.g] - 1
    return table.assign(y=eta + rng.normal(0, 0.5, size), n=rng.poisson(table.hours * np.exp(eta)))


@pytest.fixture(scope="module")
def counts(data):
    formula = "n ~ a * b + C(dose) + flag * log(age) + offset(log(hours)) + (1 | g)"
    return fit(formula, data, "poisson", priors="scaled")


def on_the_grid(result, data, keep, terms=(), **values):
    """The mean of η over every combination, by the columns in `keep`."""
    values = LEVELS | {name: [data[name].mean()] for name in ("age", "hours")} | values
    grid = pd.DataFrame(product(*values.values()), columns=list(values))
    eta = result.predict(grid, kind="link", terms=terms, draws=True)
    return eta.groupby([grid[name] for name in keep], sort=False).mean()


def test_cell_means_count_equally_whatever_their_size(data):
    result = fit("y ~ a * b", data, method="laplace")
    cells = data.groupby(["a", "b"], observed=True).y
    variance = np.sum((data.y - cells.transform("mean")) ** 2) / (len(data) - 6)
    mean = cells.mean().unstack().mean(axis=1)
    sd = np.sqrt(variance * (1 / cells.size()).unstack().sum(axis=1)) / 2
    table = result.marginal_means("a")
    assert list(table.index) == LEVELS["a"]
    assert_posterior(table, mean.to_numpy(), sd.to_numpy())


def test_the_predictor_is_averaged_and_then_transformed(counts, data):
    eta = on_the_grid(counts, data, ["a"])
    assert_allclose(counts.marginal_means("a", kind="link", draws=True), eta)
    assert_allclose(counts.marginal_means("a", draws=True), np.exp(eta))


def test_by_and_at(counts, data):
    at = {"age": [10, 40], "hours": 1, "dose": [1, 4]}
    table = counts.marginal_means("a", by=["age", "b"], at=at, kind="link", draws=True)
    expected = on_the_grid(counts, data, ["age", "b", "a"], **at | {"hours": [1]})
    assert table.index.names == ["age", "b", "a"]
    assert_allclose(table, expected.loc[table.index])


def test_a_grouping_brings_its_effects(counts, data):
    expected = on_the_grid(counts, data, ["g"], ["g"], g=range(10))
    assert_allclose(counts.marginal_means("g", kind="link", draws=True), expected)
    averaged = counts.marginal_means("b", terms=["g"], kind="link", draws=True)
    assert_allclose(averaged, on_the_grid(counts, data, ["b"], ["g"], g=range(10)))


def test_over_the_data_the_responses_are_averaged(counts, data):
    table = counts.marginal_means("flag", at={"hours": 1}, over="data", draws=True)
    for flag, row in table.iterrows():
        assert_allclose(row, counts.predict(data.assign(flag=flag, hours=1), draws=True).mean())


def test_contrasts_within_each_level_of_by(counts):
    options = {"by": "b", "at": {"hours": 0.01}}
    means = counts.marginal_means("a", **options, draws=True)
    first, second = means.loc[("q", "z")], means.loc[("q", "y")]
    table = counts.marginal_means("a", **options, contrasts=True)
    assert list(table.index) == list(product("pq", ["z - x", "z - y", "x - y"]))
    expected = [(first - second).mean(), (first - second).std(), (first > second).mean()]
    assert_allclose(table.loc[("q", "z - y"), ["mean", "sd", "p_positive"]], expected)
    ratios = counts.marginal_means("a", **options, contrasts="ratio", draws=True)
    assert_allclose(ratios.loc[("q", "z / y")], first / second)
    odds = counts.marginal_means("a", **options, contrasts="odds_ratio", draws=True)
    assert_allclose(np.log(odds.loc[("q", "z / y")]), special.logit(first) - special.logit(second))


def test_many_factors_need_no_whole_grid():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.choice(list("abcd"), (400, 12))).add_prefix("f")
    result = fit(f"y ~ {' + '.join(table)}", table.assign(y=rng.normal(size=400)), priors="scaled")
    draws = result.draws().drop(columns="prec")
    shares = [1 if n == "Intercept" else 0 if n.startswith("f0[") else 1 / 4 for n in draws]
    assert_allclose(result.marginal_means("f0", draws=True).loc["a"], draws @ shares)


def test_forecasts_are_contrasted_along_one_path():
    """A walk's step between two future times has the sd of one step."""
    walk = np.random.default_rng(1).normal(size=40).cumsum()
    result = fit("y ~ f(t, model='rw1')", {"y": walk, "t": range(40)}, se=np.full(40, 0.3))
    step = result.marginal_means("t", at={"t": [60, 61]}, contrasts=True, draws=True).iloc[0]
    assert np.std(step.to_numpy() / result.draws()["t.sd"]) == pytest.approx(1, abs=0.05)


def test_a_lognormal_mean_takes_its_own_stratums_noise(data):
    result = fit("I(exp(y)) ~ b + flag", data, "lognormal", strata="b", **QUICK)
    draws = result.draws("sd")
    halves = draws[["sd[p]", "sd[q]"]].to_numpy().T ** 2 / 2
    for name, spread in [("b", np.exp(halves)), ("flag", np.exp(halves).mean(axis=0))]:
        eta = result.marginal_means(name, kind="link", draws=True)
        assert_allclose(result.marginal_means(name, draws=True), np.exp(eta) * spread)


@pytest.mark.filterwarnings("ignore:Left out of the model")
def test_a_mean_that_needs_an_empty_cell_stays_empty(data):
    result = lgmstan.fit("y ~ a * b", data[(data.a != "x") | (data.b != "q")], **QUICK, seed=1)
    with pytest.warns(lgmstan.DataWarning, match="'x' cannot be estimated.*a = 'x' with b = 'q'"):
        table = result.marginal_means("a", contrasts=True)
    assert list(table.dropna(how="all").index) == ["z - y"]


def test_a_group_that_the_data_lack_stays_empty(data):
    nested = data.assign(plot=data.b + data.dose.astype(str))
    result = fit("y ~ b + (1 | b:plot)", nested, priors="scaled")
    with pytest.warns(lgmstan.DataWarning, match="'p, q1'.* cannot be estimated"):
        table = result.marginal_means("plot", by="b")
    assert list(table.dropna().index) == sorted(set(zip(nested.b, nested["plot"], strict=True)))
    with pytest.raises(InputError, match="only through latent terms"):
        result.marginal_means("plot")


@pytest.mark.parametrize(
    ("factor", "options", "reason"),
    [
        ("dos", {}, "Did you mean 'dose'"),
        ("age", {}, r"covariate with 300 different values.*at=\{'age'"),
        ("a", {"by": "a"}, "no column twice"),
        (3, {}, "must be a column's name"),
        ("a", {"at": {"a": ["x", "w"]}}, r"level\(s\) 'w'"),
        ("a", {"at": {"g": 77}, "over": "data"}, r"level\(s\) 77"),
        ("a", {"at": {"height": 1}}, "no column in use 'height'"),
        ("a", {"at": {"age": np.nan}}, "must be a value"),
        ("a", {"at": {"age": -1}}, "None of these means.*undefined"),
        ("a", {"at": {"a": "x"}, "contrasts": True}, "two levels or more"),
        ("a", {"contrasts": "odds_ratio"}, "between 0 and 1"),
        ("a", {"contrasts": "ratio", "kind": "link"}, "are differences"),
        ("a", {"contrasts": "ratios"}, "Did you mean 'ratio'"),
        ("a", {"draws": True, "quantiles": [0.5]}, "one or the other"),
    ],
)
def test_questions_that_are_refused(counts, factor, options, reason):
    with pytest.raises(InputError, match=reason):
        counts.marginal_means(factor, **options)
