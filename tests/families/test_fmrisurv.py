import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lgmstan
from densities import assert_log_density, assert_pointwise, loggamma, vague
from lgmstan._coordinates.pilot import Pilot
from lgmstan._inference.modes import survey
from lgmstan._model import Spec, build_model
from support import assert_posterior, fit, grid_moments

FORMULA = "surv(time, event, time2, truncation) ~ x"


@pytest.fixture(scope="module")
def data():
    """Every event code, with and without truncation."""
    rng = np.random.default_rng(1)
    time, event = rng.uniform(1.5, 4, 40), np.arange(40) % 5
    return pd.DataFrame(
        {
            "time": time,
            "event": event,
            "time2": np.where(event >= 3, time + rng.uniform(0.1, 1, 40), np.nan),
            "truncation": np.where(np.arange(40) < 20, 0, rng.uniform(0.5, 1.4, 40)),
            "x": rng.normal(0, 0.2, 40),
            "w": rng.uniform(0.5, 2, 40),
        }
    )


@pytest.mark.parametrize("df", [1, 4])
def test_density(data, df):
    def rows(beta, theta):
        precision = data.w * np.exp(theta[0])
        law = stats.ncx2(
            df, precision * np.exp(beta[0] + beta[1] * data.x) ** 2, scale=1 / precision
        )
        at, until, start = (law.cdf(data[name] ** 2) for name in ("time", "time2", "truncation"))
        density = law.pdf(data.time**2) * 2 * data.time
        top = np.choose(data.event, [1 - at, density, at - start, until - at, density])
        return np.log(top / np.where(data.event == 4, until - start, 1 - start))

    def expected(beta, theta, _):
        return rows(beta, theta).sum() + vague(beta) + loggamma(theta, 10, 10)

    options = {"family": "fmrisurv", "scale": "w", "hyper": {"df": {"initial": df}}}
    assert_pointwise(assert_log_density(expected, FORMULA, data, **options), rows)


def test_rows_within_windows_leave_no_false_peak_at_huge_signals(data):
    landscape = survey(Pilot(build_model(Spec(FORMULA, "fmrisurv"), data[data.event == 4])), {})
    mode, rng = landscape.modes[0], np.random.default_rng(1)
    far = mode.spread(rng.normal(size=(500, 3)) * np.geomspace(10, 1000, 500)[:, None])
    assert landscape.density.values(far).max() < mode.value


def test_heavy_censoring_with_boolean_events_and_survival_curves():
    y = np.sqrt(stats.ncx2.rvs(4, 16, size=100, random_state=2))
    limit = np.quantile(y, 0.15)
    data = {"time": np.minimum(y, limit), "seen": y < limit}
    result = fit("surv(time, seen) ~ 1", data, "fmrisurv")

    eta, theta = np.meshgrid(np.linspace(0.9, 2, 120), np.linspace(-2, 1.6, 120))
    law = stats.ncx2(4, np.exp(theta + 2 * eta), scale=np.exp(-theta))
    log_density = law.logpdf(y[y < limit, None, None] ** 2).sum(axis=0) + 85 * law.logsf(limit**2)
    log_density += stats.norm.logpdf(eta, 0, np.sqrt(1000)) + 10 * theta - 10 * np.exp(theta)
    assert_posterior(result.summary(), *grid_moments(log_density, eta, np.exp(theta)))

    curves = result.survival(pd.DataFrame(index=["b", "a"]), [0, 3, 4.5])
    assert list(curves.index) == [(row, time) for row in "ba" for time in (0, 3, 4.5)]
    assert curves.loc[("a", 0), "mean"] == 1
    assert_posterior(
        curves.loc["a"].iloc[1:], *grid_moments(log_density, law.sf(9), law.sf(4.5**2))
    )


@pytest.mark.parametrize(
    ("row", "column", "value", "message"),
    [
        (1, "event", 5, "'event' is not an event code in row 1"),
        (1, "event", 0.5, "not an event code in row 1"),
        (0, "time", 0.0, "'time' is not positive in row 0"),
        (21, "time", 0.1, "before the truncation time 'truncation' in row 21"),
        (2, "truncation", -1.0, "'truncation' is negative in row 2"),
        (3, "time2", 1.0, "'time2' is not a finite time after 'time' in row 3"),
        (4, "time2", np.nan, "not a finite time after 'time' in row 4"),
    ],
)
def test_impossible_rows(data, row, column, value, message):
    changed = data.astype(float)
    changed.loc[row, column] = value
    with pytest.raises(lgmstan.InputError, match=message):
        fit(FORMULA, changed, "fmrisurv")


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("surv(time, event) ~ x", "fmrisurv", "Events 3 and 4 need one"),
        ("surv(time) ~ x", "fmrisurv", "needs a time and an event"),
        ("time ~ x", "fmrisurv", r"needs surv\(time, event\)"),
        ("surv(time, event) ~ x", "gaussian", "needs one of the families 'fmrisurv'"),
    ],
)
def test_response_and_family_must_agree(data, formula, family, message):
    with pytest.raises(lgmstan.InputError, match=message):
        fit(formula, data, family)
