import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lgmstan
from densities import assert_log_density, assert_pointwise, loggamma, vague
from lgmstan._model import Spec, build_model

ROWS = pd.DataFrame(np.random.default_rng(1).lognormal(size=(40, 3)), columns=["y", "x", "w"])


@pytest.mark.parametrize(
    ("family", "outlier"), [("gaussian", 50), ("lognormal", 1e30), ("tstrata", 1), ("tstrata", 1e8)]
)
def test_density(family, outlier):
    data = ROWS.assign(y=ROWS.y.mask(ROWS.index == 0, outlier))

    def rows(beta, theta):
        mean, sd = beta[0] + beta[1] * data.x, np.exp(beta[2] + beta[3] * data.x) / data.w**0.5
        if family == "tstrata":
            dof = 2 + np.exp(theta[0])
            return stats.t.logpdf(data.y, dof, mean, sd / stats.t.std(dof))
        if family == "lognormal":
            return stats.lognorm.logpdf(data.y, sd, scale=np.exp(mean))
        return stats.norm.logpdf(data.y, mean, sd)

    def expected(beta, theta, _):
        return rows(beta, theta).sum() + vague(beta[1:]) + loggamma(theta, 1, 0.5)

    options = {"family": family, "weights": "w", "formulas": {"sd": "~ x"}, "spread": 0.3}
    assert_pointwise(assert_log_density(expected, "y ~ x", data, **options), rows)


def test_refusals():
    data = ROWS.assign(site=ROWS.index % 2, y=ROWS.y.mask(ROWS.index % 2 == 1, 3))
    with pytest.raises(lgmstan.InputError, match=r"no residual in the 20 rows .* 'sd\.site'"):
        build_model(Spec("y ~ site", formulas={"sd": "~ site"}), data)
    with pytest.raises(lgmstan.InputError, match="takes the place of strata"):
        Spec("y ~ x", strata="site", formulas={"sd": "~ x"})
