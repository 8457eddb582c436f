"""The pooled strata's prior, which leaves out the values of ν₀ that carry no weight."""

import numpy as np
import pytest
from scipy import special, stats

from lgmstan._priors.pooling import Pooling


def joint_over_every_nu0(pooling, log_tau, log_sigma0_sq):
    values, log_prior = pooling.prior()
    half = values[:, None] / 2
    laws = stats.gamma(half, scale=np.exp(-log_sigma0_sq) / half)
    return log_prior + (laws.logpdf(np.exp(log_tau)) + log_tau).sum(axis=1)


@pytest.mark.parametrize("alpha", [1.0, 0.01])
@pytest.mark.parametrize("sds", [(0.0, 0.1, 3.0), (0.3, 0.4), (2.0, 5.0)])
def test_the_density_is_the_sum_over_every_nu0(alpha, sds):
    rng, pooling = np.random.default_rng(0), Pooling(alpha)
    log_sigma0_sq = rng.normal(0, 10, len(sds))
    log_tau = rng.normal(-log_sigma0_sq, sds, (40, len(sds))).T
    expected = [
        special.logsumexp(joint_over_every_nu0(pooling, *row))
        for row in zip(log_tau, log_sigma0_sq, strict=True)
    ]
    assert pooling.log_density(log_tau, log_sigma0_sq) == pytest.approx(expected, abs=1e-7)


def test_a_draw_that_overflowed_spoils_no_other():
    log_tau = np.array([[np.nan, 0.0], [0.2, -0.1]])
    found = Pooling().log_density(log_tau, np.zeros(2))
    expected = special.logsumexp(joint_over_every_nu0(Pooling(), log_tau[1], 0.0))
    assert np.isnan(found[0])
    assert found[1] == pytest.approx(expected)
