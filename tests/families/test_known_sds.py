"""The gaussian family with se=."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lgmstan
from support import assert_posterior, fit, grid_moments

STUDIES = pd.DataFrame(
    {"y": [0.9, -0.2, 0.4, 1.8, 0.1, 0.6], "se": [0.5, 0.2, 0.1, 0.7, 0.3, 0.25], "g": range(6)}
)


@pytest.fixture(scope="module")
def pooled():
    return fit("y ~ 1", STUDIES, se="se")


def test_a_common_effect_is_the_weighted_mean(pooled):
    precision = STUDIES.se**-2
    assert list(pooled.summary().index) == ["Intercept"]
    assert list(pooled.priors.index) == ["Intercept"]
    mean = np.average(STUDIES.y, weights=precision)
    assert_posterior(pooled.summary(), mean, precision.sum() ** -0.5)


def test_a_new_study_has_its_own_sd(pooled):
    mean, sd = pooled.summary().loc["Intercept", ["mean", "sd"]]
    new = pooled.predict({"se": [0.05, 3]}, kind="observation")
    assert_posterior(new, mean, np.hypot(sd, [0.05, 3]))


def test_random_effects_against_quadrature():
    hyper = {"g": {"prior": "pc.prec", "param": [1, 0.05]}}
    result = fit("y ~ (1 | g)", STUDIES, se=STUDIES.se.to_numpy(), hyper=hyper)
    mu, sd = np.meshgrid(np.linspace(-2, 3, 200), np.linspace(0.005, 3.995, 400))
    rows = [stats.norm.logpdf(y, mu, np.hypot(sd, se)) for y, se, _ in STUDIES.to_numpy()]
    moments = grid_moments(sum(rows) + np.log(0.05) * sd, mu, sd)
    assert_posterior(result.summary().loc[["Intercept", "g.sd"]], *moments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"se": [1, 1, 0, 1, 1, 1]}, "is not positive in row 2"),
        ({"se": [1, 1, 1e-200, 1, 1, 1]}, "is too small in row 2"),
        ({"weights": "se"}, "takes no weights or strata"),
        ({"strata": "g"}, "takes no weights or strata"),
        ({"family": "tstrata"}, "takes no se"),
        ({"hyper": {"prec": {"param": [1, 1]}}}, "'prec'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(lgmstan.InputError, match=message):
        fit("y ~ 1", STUDIES, **{"se": "se"} | options)
