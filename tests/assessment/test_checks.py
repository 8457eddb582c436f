"""Residuals and checks are quiet on true models, and name the fault of false ones."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from exact_normal import ring
from lgmstan import DataWarning, InputError
from support import fit, respond, response_of

QUICK = {"method": "laplace", "priors": "scaled", "draws": 250}


def faults(table):
    return table["verdict"][table["verdict"] != "ok"].to_dict()


def true_model(family, rng, rows=500):
    x = rng.normal(size=rows)
    eta, response = 0.3 + 0.5 * x, response_of(family)
    if family == "ordinal":
        columns = {"y": np.digitize(eta + rng.logistic(size=rows), [-1, 0.5, 2])}
    elif family == "beta":
        columns = {"y": rng.beta(*(8 / (1 + np.exp([-eta, eta]))))}
    elif family == "betabinomial":
        y = rng.binomial(9, rng.beta(*(4 / (1 + np.exp([-eta, eta])))))
        columns, response = {"y": y, "n": 9}, "cbind(y, n - y)"
    elif family == "zeroinflatedpoisson":
        columns = {"y": rng.poisson(np.exp(1 + eta)) * (rng.random(rows) > 0.3)}
    elif family in ("coxph", "weibullsurv"):  # most rows are censored, and half enter late
        entry = rng.uniform(0, 0.1, rows) * (rng.random(rows) < 0.5)
        time, limit = entry + rng.exponential(np.exp(-eta)), entry + rng.uniform(0, 0.5, rows)
        columns = {"y": np.minimum(time, limit), "event": 1 * (time < limit), "entry": entry}
        response = "surv(y, event, truncation=entry)"
    else:
        columns = respond(rng, family, eta)
    data = pd.DataFrame(columns | {"x": x, "t": np.arange(rows)})
    return fit(f"{response} ~ x", data, family, **QUICK)


@pytest.mark.slow
@pytest.mark.parametrize(
    "family",
    [
        *("gaussian", "tstrata", "lognormal", "gamma", "beta", "poisson", "nbinomial", "binomial"),
        *("betabinomial", "zeroinflatedpoisson", "ordinal", "weibullsurv", "coxph"),
    ],
)
def test_a_true_model_has_normal_residuals_and_no_fault(family):
    result = true_model(family, np.random.default_rng(1))
    residuals = result.residuals("quantile")["mean"]
    assert residuals.std() == pytest.approx(1, abs=0.1)  # three standard errors
    assert stats.kstest(residuals, "norm").pvalue > 0.001
    assert result.check(time="t")["probability"].min() > 0.001


@pytest.mark.slow
def test_false_alarms_are_no_more_common_than_stated():
    rng = np.random.default_rng(2)
    tables = [true_model("poisson", rng, 60).check(time="t") for _ in range(30)]
    alarms = np.sum([table["probability"] < 0.1 for table in tables], axis=0)
    assert alarms.max() <= stats.binom.isf(0.001, 30, 0.1)
    assert alarms.sum() > 0


@pytest.mark.parametrize(
    ("family", "simulate", "check", "verdict"),
    [
        ("poisson", lambda rng: rng.negative_binomial(5, 0.5, 300), "dispersion", "overdispersed"),
        ("poisson", lambda rng: rng.binomial(8, 0.5, 300), "dispersion", "underdispersed"),
        ("poisson", lambda rng: rng.poisson(4, 300) * (rng.random(300) > 0.1), "zeros", "too many"),
        ("poisson", lambda rng: 1 + rng.poisson(1, 300), "zeros", "too few"),
        ("gaussian", lambda rng: np.append(rng.normal(size=299), 6), "outliers", "outliers"),
    ],
)
def test_false_laws_are_caught(family, simulate, check, verdict):
    table = fit("y ~ 1", {"y": simulate(np.random.default_rng(1))}, family, **QUICK).check()
    assert faults(table)[check].startswith(verdict)


def test_correlation_in_time_is_found_within_series():
    rng = np.random.default_rng(1)
    noise = rng.normal(size=(20, 11))
    y = (noise[:, 1:] + noise[:, :-1]).ravel()
    days = pd.date_range("2020-01-01", periods=10)
    data = pd.DataFrame({"y": y, "id": np.arange(200) // 10, "day": np.tile(days, 20)})
    result = fit("y ~ 1", data.sample(frac=1, random_state=1), **QUICK)
    found = result.check(time="day", within="id").loc["correlation[day within id]"]
    pairs = stats.zscore(y).reshape(20, 10)
    assert found["observed"] == pytest.approx(np.mean(pairs[:, 1:] * pairs[:, :-1]))
    assert found["verdict"] == "neighbouring residuals are alike"


@pytest.mark.slow
def test_correlation_in_space_is_found_in_the_effects_that_soak_it_up():
    rng, angle = np.random.default_rng(1), np.linspace(0, 2 * np.pi, 60, endpoint=False)
    data = pd.DataFrame({"east": np.cos(angle), "north": np.sin(angle), "region": range(60)})
    data["y"], graphs = rng.poisson(np.exp(4 + np.sin(2 * angle))), {"region": ring(60)}
    result = fit("y ~ (1 | region)", data, "poisson", priors="scaled")
    assert faults(result.check(space=["east", "north"], graphs=graphs)) == {
        "correlation[east, north] of region": "neighbouring effects are alike",
        "correlation[region] of region": "neighbouring effects are alike",
    }
    with pytest.warns(DataWarning, match="follow their own rows"):
        result.residuals("quantile")
    mapped = result.rerun(formula="y ~ f(region, model='besag')", graphs=graphs).check()
    assert mapped.loc["correlation[region]", "verdict"] == "ok"


def test_a_term_too_stiff_for_its_data_leaves_correlation():
    t = np.arange(80)
    data = {"y": np.sin(t / 3) + np.random.default_rng(1).normal(0, 0.3, 80), "t": t}
    stiff = fit("y ~ f(t, model='rw1')", data, hyper={"t": {"initial": 9, "fixed": True}}, **QUICK)
    assert faults(stiff.check())["correlation[t]"] == "neighbouring residuals are alike"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": "month"}, "holds text"),
        ({"time": "tt"}, "Did you mean 't'"),
        ({"within": "month"}, "give that too"),
        ({"time": "t", "within": "t"}, "No series has two values"),
        ({"space": ["t", 1]}, "names of columns"),
        ({"graphs": {"month": {"May": ["June"], "June": ["May"]}}}, "lacks the region.*July"),
    ],
)
def test_bad_places_are_refused(arguments, message):
    data = {"y": [1, 3, 2], "t": [1, 2, 3], "month": ["May", "June", "July"]}
    with pytest.raises(InputError, match=message):
        fit("y ~ 1", data, "poisson", **QUICK).check(**arguments)


def test_r2_is_refused_where_most_rows_are_censored():
    with pytest.raises(InputError, match="% of the rows are censored"):
        true_model("weibullsurv", np.random.default_rng(1), 100).r2()


def test_the_plot_shows_a_missing_curve():
    rng = np.random.default_rng(1)
    x = rng.uniform(-2, 2, 400)
    data = {"y": rng.poisson(np.exp(1.5 + 0.5 * x - 0.4 * x**2)), "x": x}
    gaps = []
    for formula in ("y ~ x", "y ~ x + I(x^2)"):
        figure = fit(formula, data, "poisson", **QUICK).plot("residuals")
        medians = [line for line in figure.axes[1].lines if line.get_label() == "Quartiles"][1]
        gaps.append(np.abs(medians.get_ydata()).max())
        plt.close(figure)
    assert gaps[0] > 3.3 * 1.25 / np.sqrt(400 / 12) > gaps[1]  # standard errors of a bin's median
