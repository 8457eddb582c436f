"""The tuned path, its fallbacks, and the warnings when all fail."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lgmstan
from lgmstan._coordinates.pilot import Pilot
from lgmstan._draws.diagnostics import check_chains
from lgmstan._inference import Options, infer
from lgmstan._inference.modes import survey
from lgmstan._inference.sampler import dispersed_starts
from lgmstan._model import Spec, build_model
from support import assert_posterior, assert_same_posterior, fit, grid_moments


def doubtful(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = lgmstan.fit(*arguments, seed=1, engine="embedded", **options)
    (message,) = (str(w.message) for w in caught if w.category is lgmstan.ConvergenceWarning)
    assert "ConvergenceWarning" in repr(result)
    assert not result.diagnostics["converged"]
    return message


def test_the_seed_alone_decides_the_draws(growth):
    first = lgmstan.fit("y ~ t + (1 | subject)", growth, priors="scaled", engine="embedded")
    same = fit("y ~ t + (1 | subject)", growth, priors="scaled", seed=first.seed)
    pd.testing.assert_frame_equal(same.random(), first.random(), check_exact=True)
    pd.testing.assert_frame_equal(same.summary(), first.summary(), check_exact=True)
    assert not first.rerun().summary().equals(first.summary())


def test_an_easy_model_takes_the_short_path(growth):
    diagnostics = fit("y ~ t", growth).diagnostics
    assert (diagnostics["adaptation"], diagnostics["fallback"]) == ("short", [])
    assert fit("y ~ t", growth, warmup=300).diagnostics["adaptation"] == "full"


def test_a_chain_with_constant_energy_is_reported(growth):
    posterior = infer(
        build_model(Spec("y ~ t"), growth), Options("nuts", "embedded", seed=1)
    ).posterior
    posterior.statistics["energy"][2] = 7.0
    assert check_chains(posterior).failures() == ["the energy fraction E-BFMI is only 0.00"]


def test_chains_start_wider_than_the_posterior(growth):
    landscape = survey(Pilot(build_model(Spec("y ~ t"), growth)), {})
    starts = dispersed_starts(landscape, 200, np.random.default_rng(1))
    slopes = landscape.coordinates.parameters(landscape.model, starts).beta[:, 1]
    assert slopes.std() > 1.5 * fit("y ~ t", growth).summary().loc["t", "sd"]


def test_a_funnel_falls_back_and_says_so():
    """With four rows, the mean's spread hangs on the precision. Two short runs in three fail."""
    y, hyper = np.array([1.0, 2.5, 3, 6]), {"prec": {"param": [0.01, 0.01]}}
    results = (fit("y ~ 1", {"y": y}, hyper=hyper, seed=seed) for seed in range(15))
    result = next(attempt for attempt in results if attempt.diagnostics["adaptation"] == "full")
    assert result.diagnostics["fallback"][0].startswith("after short adaptation")
    shape, rate = 0.01 + 1.5, 0.01 + 2 * y.var()
    mean, sd = special.digamma(shape) - np.log(rate), np.sqrt(special.polygamma(1, shape))
    assert_posterior(result.summary("internal"), mean, sd)


def two_modes(effect_sd):
    """Balanced groups whose means have exactly this sd, with the grid posterior of their θ."""
    means = stats.zscore(np.arange(10.0)) * effect_sd
    data = pd.DataFrame({"y": np.repeat(means, 4), "g": np.repeat(np.arange(10), 4)})
    theta = np.linspace(-8, 14, 4000)
    variance = np.exp(-theta) + 1 / 4
    log_density = (
        -4.5 * np.log(variance) - means @ means / (2 * variance) + theta - 5e-5 * np.exp(theta)
    )
    return data, grid_moments(log_density, theta)


KNOWN_NOISE = {"prec": {"initial": 0, "fixed": True}}


def test_the_mode_that_a_prior_makes_is_found_where_it_outweighs_the_datas():
    data, moments = two_modes(0.8)
    assert moments[0] > 9
    assert_posterior(fit("y ~ (1 | g)", data, hyper=KNOWN_NOISE).summary("internal"), *moments)


@pytest.mark.parametrize(
    ("family", "method"), [("gaussian", "nuts"), ("gaussian", "laplace"), ("tstrata", "nuts")]
)
def test_two_modes_of_like_mass_get_their_true_weights(family, method):
    data, moments = two_modes(1.0)
    hyper = KNOWN_NOISE | ({"dof": {"initial": 25, "fixed": True}} if family == "tstrata" else {})
    assert moments[1] > 4
    assert_posterior(
        fit("y ~ (1 | g)", data, family, hyper=hyper, method=method).summary("internal"), *moments
    )


def test_one_chain_weighs_two_modes():
    data, moments = two_modes(1.0)
    result = fit("y ~ (1 | g)", data, hyper=KNOWN_NOISE, chains=1, draws=4000)
    assert_posterior(result.summary("internal"), *moments)


def test_too_few_draws_warn_without_a_second_attempt(growth):
    assert "Try more draws" in doubtful("y ~ t", growth, draws=30)


def test_divergences_warn_and_say_what_to_try():
    message = doubtful(
        "y ~ 1",
        {"y": [1.0, 3.0]},
        hyper={"prec": {"param": [0.01, 0.01]}},
        warmup=100,
        target_accept=0.3,
    )
    assert "diverged" in message
    assert "target_accept" in message


def test_laplace_reports_its_true_worth():
    """With enough rows for the approximation: on a hundred, k lies to either side of 0.7."""
    rng = np.random.default_rng(1)
    data = {"t": np.linspace(0, 1, 1000), "y": np.linspace(1, 2, 1000) + rng.standard_t(4, 1000)}
    result = fit("y ~ t", data, "tstrata", method="laplace")
    assert_same_posterior(result.summary(), fit("y ~ t", data, "tstrata").summary())
    draws = np.ravel(result.to_arviz().posterior["t"])
    assert result.diagnostics["pareto_k"] < 0.7
    assert 1000 < result.summary()["ess_bulk"].max() <= len(np.unique(draws)) < 4000


def test_laplace_with_sampled_effects():
    rng = np.random.default_rng(1)
    data = {
        "y": rng.poisson(np.exp(3 + np.repeat(rng.normal(0, 0.5, 15), 4))),
        "g": np.repeat(range(15), 4),
    }
    nuts, laplace = (fit("y ~ (1 | g)", data, "poisson", method=m) for m in ("nuts", "laplace"))
    assert_same_posterior(laplace.summary(), nuts.summary())
    assert_same_posterior(laplace.random(), nuts.random())


def test_laplace_points_to_nuts_where_it_fails():
    rng = np.random.default_rng(1)
    data = {"y": rng.normal(size=600), "s": np.arange(600) % 200}
    message = doubtful("y ~ 1", data, strata="s", pool_strata=True, method="laplace")
    assert "Pareto k" in message
    assert "method='nuts'" in message


def test_strong_nested_counts_need_few_steps():
    rng = np.random.default_rng(1)
    outer, inner = np.arange(160) // 16, np.arange(160) // 2
    y = rng.poisson(np.exp(6 + rng.normal(size=10)[outer] + 0.5 * rng.normal(size=80)[inner]))
    result = fit(
        "y ~ (1 | outer/inner)",
        {"y": y, "outer": outer, "inner": inner},
        "poisson",
        priors="scaled",
    )
    assert result.to_arviz().sample_stats["n_steps"].mean() < 20
    assert result.summary().loc["outer:inner.sd", "mean"] == pytest.approx(0.5, abs=0.12)
