"""A small simulation-based calibration, and checks of the test that judges it."""

from itertools import product

import numpy as np
import pytest

from calibration.replication import rank
from calibration.results import level_for
from calibration.runs import Plan, run_all
from calibration.scenarios import SCENARIOS
from calibration.uniformity import GammaTest


def calibrate(names, replications, workers=1):
    plan = Plan(replications, draws=125)
    return list(run_all([SCENARIOS[name] for name in names], plan, workers))


def test_correct_models_pass():
    results = calibrate(["gaussian, iid", "tstrata", "poisson", "laplace: fmri"], 40)
    assert [r.scenario.name for r in results if not r.passes(level_for(results))] == []
    assert np.mean([result.coverage for result in results]) == pytest.approx(0.95, abs=0.04)


def test_an_unscaled_student_t_fails():
    (result,) = calibrate(["wrong: unscaled t"], 40)
    assert result.worst == "prec"
    assert not result.passes(1e-4)


def test_results_do_not_depend_on_the_workers():
    (alone,), (shared,) = (calibrate(["poisson"], 4, workers) for workers in (1, 2))
    np.testing.assert_equal(alone.ranks, shared.ranks)


@pytest.mark.parametrize("name", SCENARIOS)
def test_simulated_data_have_a_finite_likelihood(name):
    truth, columns = SCENARIOS[name].simulate(np.random.default_rng(1))
    assert np.isfinite(SCENARIOS[name].log_likelihood(truth, columns)).all()


def test_p_values_are_exact():
    test = GammaTest(replications=5, levels=3)
    p = np.array([test.p_value(np.array(ranks)) for ranks in product(range(3), repeat=5)])
    assert p == pytest.approx([np.mean(p <= level + 1e-9) for level in p])


def test_ties_are_broken_at_random():
    rng, draws = np.random.default_rng(1), np.array([1, 2, 2, 3])
    assert {rank(np.array([2]), draws, rng) for _ in range(50)} == {1, 2, 3}
