"""Left-out densities against dense algebra, quadrature and refits."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import lgmstan
from exact_normal import PRIOR, left_out, structured_case
from lgmstan import ConvergenceWarning, InputError
from lgmstan._assessment import cross_validation
from lgmstan._assessment.averages import bridge, left_out_density
from lgmstan._assessment.subspaces import Subspaces
from reference_cases import cases, reference_table
from support import fit

MODELS = ["iid", "constrained", "rw1", "ar1", "besag", "bym2"]


def assert_near(table, exact):
    """Within four Monte Carlo errors, and the grid's own."""
    np.testing.assert_array_less(np.abs(table["elpd"] - exact), 4 * table["mcse"] + 0.01)
    assert table["mcse"].max() < 0.15


@pytest.fixture
def always_refitting(monkeypatch):
    monkeypatch.setattr(cross_validation, "_USABLE", (-np.inf, 0.1))


@pytest.mark.slow
@pytest.mark.parametrize("name", cases("criteria"))
def test_reference_cases(name):
    case = cases("criteria")[name]
    result = fit(data=reference_table(case["data"]), **case["arguments"])
    table = result.cross_validate(case["by"])
    exact = np.array([case["elpd"][str(label)] for label in table.index])
    assert_allclose(table["elpd"], exact, atol=0.3)
    assert table["elpd"].sum() == pytest.approx(exact.sum(), abs=0.75)
    assert result.criteria()["log_evidence"] == pytest.approx(case["log_evidence"], abs=0.15)
    if table["rows"].max() == 1:
        assert result.loo().elpd == pytest.approx(exact.sum(), abs=0.75)


@pytest.mark.parametrize(
    "model", [pytest.param(m, marks=pytest.mark.slow if m != "iid" else ()) for m in MODELS]
)
def test_rows_and_blocks_of_every_term(model):
    arguments, exact = structured_case(model)
    result, block = fit(**arguments), np.arange(24) // 4
    assert_near(result.cross_validate(), left_out(*exact, np.arange(24)))
    assert_near(result.cross_validate(block), left_out(*exact, block))


@pytest.mark.slow
@pytest.mark.parametrize("has_subspaces", [True, False])
@pytest.mark.usefixtures("always_refitting")
def test_refits(has_subspaces, monkeypatch):
    """With nothing integrated out the fits do not overlap, which leaves the ratio of evidences."""
    if not has_subspaces:
        monkeypatch.setattr(Subspaces, "_spanned", lambda *_: None)
    arguments, exact = structured_case("rw1")
    half = np.arange(24) // 2 % 2
    table = fit(**arguments).cross_validate(half)
    assert set(table["method"]) == {"refit"}
    assert_near(table, left_out(*exact, half))


def test_pit_of_a_normal_mean():
    y = np.array([0.3, -1.2, 2.5, 0.8, 0.1, -0.4])
    table = fit("y ~ 1", {"y": y}, se=1.0).cross_validate()
    law = stats.norm((y.sum() - y) / 5, np.sqrt(1 + 1 / 5))
    assert_near(table, law.logpdf(y))
    assert_allclose(table["pit"], law.cdf(y), atol=0.02)


@pytest.mark.slow
def test_counts_with_effects_of_their_own():
    y = np.array([0, 0, 1, 3, 9, 40, 2, 0])
    options = {"hyper": {"g": PRIOR}, "fixed": {"Intercept": {"sd": 1}}}
    result = fit("y ~ (1 | g)", {"y": y, "g": range(8)}, "poisson", **options)
    level, sd, z = np.ix_(np.linspace(-4, 4, 33), np.linspace(0.1, 9, 60), np.linspace(-6, 6, 601))
    rate, weight = np.exp(level + sd * z), stats.norm.pdf(z) * 0.02
    each = np.array([np.sum(stats.poisson.pmf(count, rate) * weight, axis=2) for count in y])
    joint = (stats.norm.pdf(level) * stats.expon.pdf(sd))[..., 0] * each.prod(axis=0)
    others = joint / np.maximum(each, 1e-300)
    table = result.cross_validate()
    assert_near(table, np.log(joint.sum() / others.sum(axis=(1, 2))))
    for row, count in enumerate(y):
        most = np.sum(special.pdtr(count, rate) * weight, axis=2)
        least, most = (np.average(p, weights=others[row]) for p in (most - each[row], most))
        assert least - 0.02 < table["pit"][row] < most + 0.02
    evidence = np.log(joint.sum() * 0.25 * 8.9 / 59)
    assert result.criteria()["log_evidence"] == pytest.approx(evidence, abs=0.05)


def test_a_row_with_a_coefficient_of_its_own():
    """The other rows could not be fitted, and plain importance sampling has nothing to go on."""
    data = {"y": [0, 3, 5, 4, 6], "site": list("abbbb")}
    result = fit("y ~ 0 + site", data, "poisson", fixed={"*": {"sd": 3}})
    level = np.linspace(-20, 20, 2001)
    exact = np.log(np.exp(-np.exp(level)) @ stats.norm.pdf(level, 0, 3) * 0.02)
    assert_near(result.cross_validate()[:1], exact)


@pytest.mark.slow
def test_a_stratum_left_out_takes_its_precision_from_the_prior():
    y, site = np.array([0.1, -0.3, 0.2, 0.0, 2.5, -3.1, 0.7, -1.5]), np.arange(8) // 4
    options = {"hyper": {"prec": {"param": [2, 1]}}, "fixed": {"Intercept": {"sd": 1}}}
    table = fit("y ~ 1", {"y": y, "site": site}, strata="site", **options).cross_validate("site")
    level = np.linspace(-6, 6, 601)
    law = stats.multivariate_t(np.zeros(4), np.eye(4) / 2, df=4)
    each = np.array([law.pdf(y[site == s] - level[:, None]) for s in (0, 1)])
    joint = stats.norm.pdf(level) * each.prod(axis=0)
    assert_near(table, np.log(joint.sum() / (joint / each).sum(axis=1)))


@pytest.mark.slow
@pytest.mark.parametrize("is_refitted", [False, True])
def test_cox_scores_the_partial_likelihood(is_refitted, request):
    """Four events give each an interval, whose risk is in proportion to the time spent in it."""
    if is_refitted:
        request.getfixturevalue("always_refitting")
    time, event = np.arange(1.0, 7), np.array([1, 1, 0, 1, 1, 0])
    group = np.array([0, 1, 0, 0, 1, 1])
    hyper = {"g": {"initial": 0, "fixed": True}}
    result = fit("surv(t, e) ~ (1 | g)", {"t": time, "e": event, "g": group}, "coxph", hyper=hyper)
    gap = np.linspace(-10, 10, 401)
    risk, knots = np.exp(np.outer(gap, group)), np.append(0, time[event == 1])
    shares = np.clip((time[:, None] - knots[:-1]) / np.diff(knots), 0, 1)

    def log_evidence(kept):
        factors = risk[:, event == 1] / ((risk * kept) @ shares)
        return np.log(stats.norm.pdf(gap, 0, 2**0.5) @ factors[:, kept[event == 1]].prod(axis=1))

    labels = np.array([0, 1, 2, 3, 4, 5]) % (3 if is_refitted else 6)
    exact = [log_evidence(labels >= 0) - log_evidence(labels != k) for k in np.unique(labels)]
    assert_near(result.cross_validate(labels), exact)


@pytest.mark.slow
def test_a_category_left_out():
    """Its cutpoints then rest on their prior."""
    y = np.array([1, 1, 1, 2, 3, 3, 3])
    result = fit("y ~ 1", {"y": y}, "ordinal", fixed={"Intercept": {"sd": 2}})
    # The data are symmetric, so it does not matter which cutpoint the intercept stands for.
    cut, gap = np.ix_(np.linspace(-10, 10, 201), np.arange(0.01, 30, 0.02))
    low, high = special.expit(cut), special.expit(-cut - gap)
    others = stats.norm.pdf(cut, 0, 2) * stats.expon.pdf(gap, scale=10) * (low * high) ** 3
    assert_near(result.cross_validate()[3:4], np.log(np.average(1 - low - high, weights=others)))


@pytest.mark.slow
def test_two_predictors_against_a_refit():
    rng, g = np.random.default_rng(1), np.arange(36) // 3
    y = rng.normal(size=12)[g] + np.exp(rng.normal(0, 0.5, 12))[g] * rng.normal(size=36)
    options = {"hyper": {"g": PRIOR, "sd.g": PRIOR}, "fixed": {"sd.Intercept": {"sd": 1}}}
    formulas, data = ["y ~ (1 | g)", "sd ~ (1 | g)"], pd.DataFrame({"y": y, "g": g})
    found = fit(formulas, data, **options).cross_validate("g").loc[0]
    without = fit(formulas, data.assign(y=data.y.mask(g == 0)), **options, draws=2000)
    mean, sd = (without.predict(data[:3], parameter=p, draws=True) for p in ("mu", "sd"))
    densities = stats.norm.pdf(y[:3, None], mean, sd).prod(axis=0)
    error = np.hypot(found["mcse"], stats.sem(densities) / densities.mean())
    assert abs(found["elpd"] - np.log(densities.mean())) < 4 * error < 0.3


def test_stated_errors_match_the_scatter():
    rng, law = np.random.default_rng(1), stats.norm(1, 1.5)

    def log_ratio(x):
        return stats.norm.logpdf(x) + 3 - law.logpdf(x)

    first, second = rng.normal(size=(200, 800)), law.rvs((200, 800), rng)
    bridges = [bridge(*map(log_ratio, pair)) for pair in zip(first, second, strict=True)]
    # Each draw four times over is a chain with a quarter of the information.
    means = [left_out_density(3.02 + x[:400].repeat(4) / 5)[0] for x in first]
    for found in (bridges, means):
        scores = [(one.value - 3) / one.error for one in found]
        assert abs(np.mean(scores)) < 0.3
        assert np.std(scores) == pytest.approx(1, abs=0.2)


@pytest.fixture(scope="module")
def sites():
    rng = np.random.default_rng(1)
    site = pd.Categorical(list("CAB") * 4, categories=list("CABD"))
    data = pd.DataFrame({"y": rng.normal(size=12), "x": rng.normal(size=12), "the site": site})
    data.loc[4, "y"] = np.nan
    data.index = list("kkjihgfedcba")
    return data, fit("y ~ x", data, se=1.0)


def test_labels_stay_with_their_rows(sites):
    data, result = sites
    assert list(result.cross_validate().index) == list("kkjigfedcba")
    table = result.cross_validate("the site")
    assert table["rows"].to_dict() == {"C": 4, "A": 3, "B": 4}
    numbered = result.cross_validate(data["the site"].cat.codes.to_numpy() + 1)
    assert numbered["elpd"].to_dict() == dict(zip([1, 2, 3], table["elpd"], strict=True))
    assert sorted(result.cross_validate(4)["rows"]) == [2, 3, 3, 3]


@pytest.mark.parametrize(
    ("by", "message"),
    [
        ("the sight", "Did you mean 'the site'"),
        ([1, 2], "one value for each of the 12 rows"),
        ([1] * 12, "the same label"),
        ([None] + [1, 2] * 5 + [1], "is missing in row 'k'"),
        (1, "from 2 to the 11 rows"),
    ],
)
def test_bad_folds_are_refused(sites, by, message):
    with pytest.raises(InputError, match=message):
        sites[1].cross_validate(by)


def test_prior_draws_are_refused():
    prior = fit("y ~ 1", {"y": [1.0, 2, 4]}, priors="scaled", prior_only=True)
    for call in (prior.cross_validate, prior.loo, prior.criteria, prior.check):
        with pytest.raises(InputError, match="needs a posterior"):
            call()


def test_a_fold_that_cannot_be_predicted_is_named_once_with_its_model():
    data = {"y": [0.1, 0.5, -0.3, 0.9, 4.0], "x": [0, 0, 0, 0, 1]}
    fits = {"flat": fit("y ~ x", data, se=1.0, fixed={"x": {"prec": 0}})}
    fits["none"] = fit("y ~ 1", data, se=1.0)
    with pytest.warns(
        ConvergenceWarning, match="model 'flat' .* for 4. .*cannot be fitted"
    ) as seen:
        table = lgmstan.compare(fits)
    assert len(seen) == 1
    assert table["high_k"].to_dict() == {"flat": 1, "none": 0}


@pytest.mark.slow
def test_memory_does_not_hold_rows_by_draws():
    rng, g = np.random.default_rng(1), np.arange(2000) % 10
    data = {"y": rng.normal(size=10)[g] + rng.normal(size=2000), "g": g}
    result = fit("y ~ (1 | g)", data, priors="scaled")
    tracemalloc.start()
    result.cross_validate("g"), result.criteria()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 4000 * 8 / 2
