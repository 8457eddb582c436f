"""A diagnostic must not claim more than the draws are worth."""

import numpy as np
import pytest
from scipy import stats

from lgmstan._inference import Options, infer
from lgmstan._model import Spec, build_model
from lgmstan._model.table import as_table


@pytest.mark.parametrize("rows", [6, 80])
def test_laplace_claims_no_more_than_its_scatter_over_seeds_bears_out(rows):
    """The mean of normal data has a t posterior, so the true tail shares are known."""
    y = np.random.default_rng(1).normal(size=rows)
    model = build_model(Spec("y ~ 1"), as_table({"y": y}))
    runs = [infer(model, Options("laplace", draws=100, seed=seed)) for seed in range(200)]
    law = stats.t(rows + 1, y.mean(), np.sqrt((y.var() + 1e-4 / rows) / (rows + 1)))
    levels = law.cdf([run.posterior.parameters.beta[:, 0] for run in runs])
    claimed = np.mean([run.convergence.ess for run in runs])
    # A mirrored draw would add nothing to a share that is symmetric about the centre.
    for is_in, share in ((levels < 0.05, 0.05), (np.abs(levels - 0.5) > 0.4, 0.2)):
        borne_out = share * (1 - share) / np.mean((is_in.mean(axis=1) - share) ** 2)
        assert claimed < 1.25 * borne_out  # 200 seeds measure a variance to about 10%
