import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lgmstan
from densities import assert_log_density, assert_pointwise, exactly, loggamma, vague
from lgmstan._model import Spec, build_model
from lgmstan._model.separation import separation_warning
from support import assert_same_posterior, fit


def _times():
    rng, row = np.random.default_rng(1), np.arange(60)
    x = rng.normal(size=60)
    time = rng.lognormal(1 + 0.4 * x, 0.7)
    ends = {"time2": time * rng.uniform(1.1, 2, 60), "start": time * rng.random(60) * (row % 2)}
    return pd.DataFrame(ends | {"time": time, "event": row % 5, "x": x, "site": row % 3 == 0})


TIMES = _times()


@exactly
def log_row(time, event, time2, start, mean, sd):
    def between(*bounds):
        low, high = (max(min((mpmath.log(t) - mean) / sd, 1e4), -1e4) for t in bounds)
        return (
            mpmath.ncdf(high) - mpmath.ncdf(low)
            if high < 0
            else mpmath.ncdf(-low) - mpmath.ncdf(-high)
        )

    bounds = {0: (time, mpmath.inf), 2: (start, time), 3: (time, time2)}.get(int(event))
    seen = between(*bounds) if bounds else mpmath.npdf(mpmath.log(time), mean, sd) / time
    return mpmath.log(seen / between(start, time2 if event == 4 else mpmath.inf))


@pytest.mark.parametrize("has_formula", [False, True])
@pytest.mark.parametrize("far", [0, 50])
def test_density(far, has_formula):
    data = TIMES.assign(far=far * np.resize([0, 1, -1], 60))[:30]

    def rows(beta, theta):
        sd = np.exp(beta[2] + beta[3] * data.x if has_formula else -theta[0] / 2)
        mean = beta[0] + beta[1] * data.x + data.far
        return log_row(data.time, data.event, data.time2, data.start, mean, sd)

    def expected(beta, theta, _):
        return rows(beta, theta).sum() + vague(beta[1:]) + loggamma(theta)

    options = {"formulas": {"sd": "~ x"}} if has_formula else {}
    if far and not has_formula:  # or else the sd would grow to meet the offsets
        options = {"hyper": {"prec": {"initial": 0, "fixed": True}}}
    formula = "surv(time, event, time2, start) ~ x + offset(far)"
    options |= {"family": "lognormalsurv", "spread": 0.3}
    assert_pointwise(assert_log_density(expected, formula, data, **options), rows)


def test_without_censoring_it_is_the_lognormal_family():
    data = TIMES.assign(event=1)
    result = fit("surv(time, event) ~ x", data, "lognormalsurv")
    assert_same_posterior(result.summary("sd"), fit("time ~ x", data, "lognormal").summary("sd"))
    draws, new = result.draws("sd"), {"x": [1.0]}
    law = stats.lognorm(draws["sd"], scale=np.exp(draws["Intercept"] + draws["x"]))
    assert_allclose(result.survival(new, [3], draws=True).iloc[0], law.sf(3))
    assert_allclose(result.predict(new, kind="median", draws=True).iloc[0], law.median())
    assert_allclose(result.predict(new, draws=True).iloc[0], law.mean())


def test_data_without_events_are_named():
    with pytest.raises(lgmstan.InputError, match="There are no events"):
        build_model(Spec("surv(time, event) ~ x", "lognormalsurv"), TIMES.assign(event=0))
    spec = Spec("surv(time, event) ~ x", "lognormalsurv", formulas={"sd": "~ site"})
    warning = separation_warning(build_model(spec, TIMES.assign(event=~TIMES.site)))
    assert "Every time is censored in the 20 rows set apart by 'sd.site" in warning
