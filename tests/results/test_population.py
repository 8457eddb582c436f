"""groups=False, which leaves the groups' effects out and keeps curves, times and maps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from lgmstan import DataWarning, InputError
from support import fit

pytestmark = pytest.mark.filterwarnings("error::lgmstan.DataWarning")

TIMES = {"t": [0, 4, 9]}
QUESTIONS = {
    "predict": {"new": TIMES},
    "fitted": {},
    "marginal_means": {"factor": "t"},
    "residuals": {},
    "r2": {},
}


@pytest.fixture(scope="module")
def growth_curve():
    rng, (t, g) = np.random.default_rng(0), np.divmod(np.arange(120), 10)
    y = np.sqrt(t) + rng.normal(0, 0.5, 10)[g] + rng.normal(0, 0.1, 120)
    return fit("y ~ f(t, model='rw2') + (1 | g)", {"y": y, "t": t, "g": g}, priors="scaled")


def test_the_population_keeps_its_curve(growth_curve):
    found = growth_curve.predict(TIMES, groups=False, draws=True)
    draws = growth_curve.draws(terms="t")
    assert_allclose(found, [draws["Intercept"] + draws[f"t[{t}]"] for t in TIMES["t"]])
    assert_allclose(np.diff(found.mean(axis=1)), [2, 1], atol=0.2)


@pytest.mark.parametrize("method", QUESTIONS)
def test_every_question_takes_groups(growth_curve, method):
    ask, arguments = getattr(growth_curve, method), QUESTIONS[method]
    assert_frame_equal(ask(**arguments, groups=False), ask(**arguments, terms="t"))
    with pytest.raises(InputError, match="groups=False holds 'g' at 0"):
        ask(**arguments, groups=False, terms="g")


def test_dropping_a_curve_warns_if_the_table_has_its_column(growth_curve):
    with pytest.warns(DataWarning, match="of 't' at 0.*groups=False"):
        flat = growth_curve.predict(TIMES, terms=[])
    assert_frame_equal(flat, growth_curve.predict(pd.DataFrame({"g": [0, 1, 2]}), terms=[]))


def test_the_population_s_survival():
    rng, g = np.random.default_rng(0), np.arange(80) % 8
    data = {"time": rng.exponential(np.exp(g / 4)), "event": np.ones(80), "g": g}
    result = fit("surv(time, event) ~ (1 | g)", data, "weibullsurv", priors="scaled")
    draws = result.draws()
    expected = np.exp(-np.exp(draws["Intercept"]) * 2 ** draws["alpha"]).mean()
    assert_allclose(result.survival({"g": 0}, 2, groups=False)["mean"], expected)
