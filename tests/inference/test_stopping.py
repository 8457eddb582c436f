"""`ess=`, short trajectories, and the search for the slowest effects."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import lgmstan
from lgmstan._draws.statistics import chain_checks, slowest
from lgmstan._inference import sampler, stopping
from support import ENGINES, assert_posterior, fit, growth_data, hierarchical

COUNTS = {"y": [3, 0, 2, 5, 1]}


def least(result):
    return result.summary()[["ess_bulk", "ess_tail"]].min(axis=None)


@pytest.mark.parametrize("engine", ENGINES)
def test_chains_go_on_until_they_have_enough(engine, monkeypatch):
    monkeypatch.setattr("lgmstan._calls._FIRST_BATCH", 0.1)
    result = fit("y ~ 1", COUNTS, "poisson", ess=3000, engine=engine)
    assert 3000 <= least(result) < 4500
    law = stats.loggamma(11, -np.log(5))  # under the flat prior
    assert_posterior(result.summary(), law.mean(), law.std())
    assert not result.diagnostics["fallback"]
    assert result.draws().equals(fit("y ~ 1", COUNTS, "poisson", ess=3000, engine=engine).draws())


@pytest.mark.parametrize("method", ["nuts", "laplace", "gibbs"])
def test_every_method_reaches_it(method):
    assert (
        least(hierarchical(growth_data(), "y", "subject", "common", ess=1500, method=method))
        >= 1500
    )


def test_saving_and_running_again(tmp_path):
    result = fit("y ~ t + (1 | subject)", growth_data(), priors="scaled", ess=500)
    assert len(result.draws()) < 2000
    result.save(tmp_path / "fit.nc")
    loaded = lgmstan.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.random(), result.random())
    assert least(loaded.rerun(ess=2000)) >= 2000
    assert len(loaded.rerun(ess=None).draws()) == len(loaded.rerun(draws=1000).draws()) == 4000


def test_the_cap_is_reported(monkeypatch):
    monkeypatch.setattr(stopping, "_MOST_DRAWS", 1)
    with pytest.warns(lgmstan.ConvergenceWarning, match="short of ess=2000"):
        lgmstan.fit("y ~ 1", COUNTS, "poisson", ess=2000, draws=500, warmup=100, seed=1)


@pytest.mark.parametrize("ess", [399, 1000.5, "many"])
def test_refusals(ess):
    with pytest.raises(lgmstan.InputError, match="ess"):
        fit("y ~ 1", COUNTS, "poisson", ess=ess)


@pytest.mark.parametrize("engine", ENGINES)
def test_short_trajectories_halve_the_steps_and_keep_the_posterior(engine, monkeypatch):
    rng, time = np.random.default_rng(1), np.arange(900)
    data = {"t": time, "y": rng.poisson(np.exp(3 + rng.normal(0, 0.05, 900).cumsum()))}
    call = {"family": "poisson", "priors": "scaled", "engine": engine, "draws": 600}
    short = fit("y ~ f(t, model='rw1')", data, **call)
    monkeypatch.setattr(sampler, "_LONG_ENOUGH", 100)
    whole = fit("y ~ f(t, model='rw1')", data, **call)
    steps = [result._posterior.statistics["n_steps"].mean() for result in (short, whole)]
    assert steps[0] < 0.6 * steps[1]
    assert_posterior(short.summary(), whole.summary()["mean"], whole.summary()["sd"])


@pytest.mark.parametrize("fault", ["slow", "apart", "wide", "stuck"])
def test_a_bad_effect_is_found_among_thousands(fault):
    draws = np.random.default_rng(2).normal(size=(4, 400, 3000))
    bad = draws[..., 1234]
    match fault:
        case "slow":
            bad[:] = signal.lfilter([1], [1, -0.7], bad)
        case "apart":
            bad[0] += 0.5
        case "wide":
            bad[0] *= 1.7
        case "stuck":
            bad[:] = 1
    suspects = slowest(draws.reshape(1600, -1), 4)
    assert len(suspects) <= 48
    assert (suspects == bad.ravel()).all(axis=1).any()
    assert fault == "stuck" or chain_checks(suspects, 4)[:, 3].max() > 1.005
