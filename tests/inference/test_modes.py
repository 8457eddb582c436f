"""Posteriors with several modes, against quadrature."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

import lgmstan
from benchmarks import mixes
from lgmstan._coordinates.aids import Aids, Warp
from lgmstan._engines import Chains, StanDensity
from lgmstan._inference import search
from lgmstan._inference.basins import find_basins
from lgmstan._inference.jumps import Weaver
from lgmstan._inference.modes import Landscape, Mode, find_modes
from lgmstan._inference.skew import unskewed
from lgmstan._inference.variances import Variances
from lgmstan._model import Spec, build_model
from quadrature import indicators, largest_gap, variance_grid
from reference_cases import reference_case
from support import fit, hierarchical, planned

# Kolmogorov's distance exceeds this once in 500 samples of 1000 independent draws.
GAP = 0.06
# With so many degrees of freedom the errors are normal, but nothing is integrated out.
NORMAL_ERRORS = {"dof": {"initial": 25, "fixed": True}}
FORMULAS = {
    "nested": "y ~ x + (1 | a/b)",
    "crossed": "y ~ x + (1 | a) + (1 | b)",
    "slopes": "y ~ x + (1 | a) + (0 + x | a)",
    "one row in each unit": "y ~ x + (1 | a/b)",
}


def simulated(design, seed):
    """Unbalanced, in units of any size, and with variances that the data barely establish."""
    rng = np.random.default_rng(seed)
    repeats = 3 if design in ("nested", "slopes") else 1
    inner = 6 if design == "crossed" else 3
    a, b = np.divmod(np.arange(7 * inner).repeat(repeats), inner)
    x, is_kept = rng.normal(size=len(a)), rng.uniform(size=len(a)) > 0.07
    second = {"crossed": indicators(b), "slopes": indicators(a) * x[:, None]}
    loadings = [indicators(a), second.get(design, indicators(a, b))]
    effects = sum(
        loading @ rng.normal(0, rng.uniform(0.8, 1.6), loading.shape[1]) for loading in loadings
    )
    y = 10 ** rng.uniform(-1, 1.5) * (x / 2 + effects + rng.normal(size=len(a)))
    data = pd.DataFrame({"y": y, "x": x, "a": a, "b": b})[is_kept]
    return data, variance_grid(y[is_kept], x[is_kept, None], [z[is_kept] for z in loadings], 0.4)


def theta_draws(result):
    return result._posterior.parameters.theta


@pytest.fixture(scope="module")
def oats():
    case, data = reference_case("oats")
    slopes = np.column_stack([data.nitro, indicators(data.Variety)[:, 1:]])
    loadings = [indicators(data.Block), indicators(data.Block, data.Variety)]
    return (
        case["formula"],
        data,
        variance_grid(data["yield"].to_numpy(float), slopes, loadings, 0.4),
    )


@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_in_oats_the_plots_take_over_the_blocks_variance(oats, method):
    formula, data, (grids, weights) = oats
    assert (grids[1:] < 0) @ weights == pytest.approx([0.17, 0.79], abs=0.01)
    assert largest_gap(theta_draws(fit(formula, data, method=method)), grids, weights) < GAP


def test_oats_with_the_effects_sampled(oats):
    formula, data, (grids, weights) = oats
    result = fit(formula, data, "tstrata", hyper=NORMAL_ERRORS)
    varying = theta_draws(result)[:, result._model.hypers.free]
    assert largest_gap(varying, grids, weights) < GAP


@pytest.mark.parametrize("design", FORMULAS)
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_simulated_designs(design, seed):
    data, exact = simulated(design, seed)
    for method in ("nuts", "laplace"):
        assert largest_gap(theta_draws(fit(FORMULAS[design], data, method=method)), *exact) < GAP


def test_many_small_groups_mislead_neither_the_search_nor_the_masses():
    """At the joint mode of these effects and θ, two of the modes would seem not to exist."""
    rng, inner = np.random.default_rng(0), np.arange(1000) // 2
    y = (
        rng.normal(size=1000)
        + rng.normal(0, 0.42, 500)[inner]
        + rng.normal(0, 0.3, 100)[inner // 5]
    )
    data, formula = pd.DataFrame({"y": y, "a": inner // 5, "b": inner}), "y ~ (1 | a) + (1 | b)"
    exact, sampled = (
        planned(build_model(spec, data)).landscape
        for spec in (Spec(formula), Spec(formula, "tstrata", hyper=NORMAL_ERRORS))
    )
    assert (exact.space.size, sampled.space.size, len(exact.modes)) == (3, 604, 4)
    thetas, shares = zip(
        *(
            (
                [found.space.theta(mode.point)[-3:] for mode in found.modes],
                special.softmax([mode.log_mass for mode in found.modes]),
            )
            for found in (exact, sampled)
        ),
        strict=True,
    )
    np.testing.assert_allclose(*thetas, atol=0.1)
    np.testing.assert_allclose(*shares, atol=0.05)


def test_patterns_that_are_ruled_out_hold_no_mode(monkeypatch):
    table, arguments = mixes.job(("t", "region", "g", "h"), 500, "documented")
    model = build_model(Spec(**arguments), table)
    searches, climb_with = [], search.Search.climb_with

    def modes():
        landscape = planned(model, "laplace", "factored").landscape
        theta = [landscape.space.theta(mode.point) for mode in landscape.modes]
        return theta, len(searches[-1].bounds)

    def watched(self, collapsed):
        searches.append(self)
        climb_with(self, collapsed)

    monkeypatch.setattr(search.Search, "climb_with", watched)
    pruned, few = modes()
    monkeypatch.setattr(Variances, "prior_gain", lambda self, theta: np.inf)
    whole, many = modes()
    assert few < many
    np.testing.assert_allclose(pruned, whole, atol=0.05)


def test_a_term_that_the_pilot_underrates():
    """The outer variance is about 6, and the search is told that it is 0.0003."""
    rng, inner = np.random.default_rng(4), np.arange(400) // 4
    y = rng.normal(size=400) + rng.normal(0, 3, 100)[inner] + rng.normal(0, 2.5, 20)[inner // 5]
    model = build_model(
        Spec("y ~ (1 | a) + (1 | b)"), pd.DataFrame({"y": y, "a": inner // 5, "b": inner})
    )
    usual = planned(model, route="marginal").landscape  # which is exact however far a climb goes
    pilot = replace(usual.coordinates, theta_center=np.array([0, 8, -2.7]))
    space = replace(usual.space, coordinates=pilot)
    misled = find_modes(space, StanDensity(space.problem()), {})
    thetas = [[found.space.theta(mode.point) for mode in found.modes] for found in (misled, usual)]
    assert min(theta[1] for theta in thetas[0]) < 0
    np.testing.assert_allclose(*thetas, atol=0.01)


def test_counts_whose_groups_may_or_may_not_differ():
    counts = np.repeat([0, 1, 2, 3, 5, 8], [30, 12, 6, 4, 2, 1])
    theta, intercept = np.arange(-4, 13, 0.1), np.linspace(-2.5, 1, 80)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    eta = intercept[:, None, None] + np.exp(-theta / 2)[:, None] * nodes
    log_density = theta - 5e-5 * np.exp(theta)
    for value, times in zip(*np.unique(counts, return_counts=True), strict=True):
        log_density = log_density + times * special.logsumexp(value * eta - np.exp(eta), 2, weights)
    exact = special.softmax(log_density).sum(axis=0)
    assert 0.1 < exact[theta < 4].sum() < 0.9
    result = fit("y ~ (1 | g)", {"y": counts, "g": np.arange(len(counts))}, "poisson")
    assert largest_gap(theta_draws(result), [theta], exact) < GAP


@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_the_noise_takes_over_a_coefficient_that_its_prior_denies(method):
    x = np.linspace(-1, 1, 20)
    y = 362 * x + 16 * np.random.default_rng(1).normal(size=20)
    grids, weights = variance_grid(y, x[:, None], [])
    assert 0.1 < (grids[0] < -8) @ weights < 0.9
    result = fit("y ~ x", {"y": y, "x": x}, method=method)
    assert largest_gap(theta_draws(result), grids, weights) < GAP


def test_gibbs_says_when_it_misses_a_mode():
    rng = np.random.default_rng(1)
    g = np.arange(400) // 8
    data = {"y": rng.normal(size=400) + rng.normal(size=50)[g], "g": g}
    priors = {"eta0": 8, "tau0_sq": 1e-12}
    between = hierarchical(data, "y", "g", "common", **priors).summary().loc["tau_sq"]
    assert between["q97.5"] < 1e-9
    with pytest.warns(lgmstan.ConvergenceWarning, match="no chain reached 1 mode.*method='nuts'"):
        lgmstan.hierarchical_normal(data, "y", "g", "common", method="gibbs", seed=1, **priors)


@pytest.fixture(scope="module")
def landscape(oats):
    return planned(build_model(Spec(oats[0]), oats[1])).landscape


def test_the_basins_add_up_to_the_posterior(landscape):
    basins = find_basins(landscape)
    assert [len(basin.modes) for basin in basins] == [1] * len(landscape.modes)
    assert len(basins) >= 3
    ends = np.array([mode.point for mode in landscape.modes])
    points = np.random.default_rng(1).dirichlet([0.5] * len(ends), 50) @ ends
    total = np.logaddexp.reduce([basin.density.values(points) for basin in basins])
    np.testing.assert_allclose(total, landscape.density.values(points), rtol=0, atol=1e-8)


def test_a_warp_is_a_change_of_variables(landscape):
    warp = Warp.through(2, np.array([-2, -1.5, -0.5, 0.2, 1, 3, 7]))
    space = replace(landscape.space, aids=Aids(warps=(warp,)))
    points = np.random.default_rng(2).normal(size=(20, 3)) * [1, 1, 4]
    raw, warped = points[:, 2], points.copy()
    warped[:, 2] = warp(raw)
    slope = (warp(raw + 1e-5) - warp(raw - 1e-5)) / 2e-5
    expected = landscape.density.values(warped) + np.log(slope)
    np.testing.assert_allclose(StanDensity(space.problem()).values(points), expected, atol=1e-7)
    np.testing.assert_allclose(space.theta(points), landscape.space.theta(warped))


def test_a_warp_follows_the_quantiles_of_an_sd_that_may_be_near_zero():
    """Eight groups whose means vary no more than their errors do."""
    y, theta = np.array([-1.5, -1, -0.5, 0, 0, 0.5, 1, 1.5]), np.linspace(-6, 30, 4000)
    data, hyper = (
        pd.DataFrame({"y": y, "g": range(8), "se": 1.0}),
        {"prior": "pc.prec", "param": [3, 0.05]},
    )
    model = build_model(Spec("y ~ (1 | g)", se="se", hyper={"g": hyper}), data)
    variance = 1 + np.exp(-theta)
    log_prior = np.log(0.05) / 3 * np.exp(-theta / 2) - theta / 2
    exact = special.softmax(log_prior - 3.5 * np.log(variance) - y @ y / (2 * variance)).cumsum()
    scores = np.array([-2.0, 0, 2])
    warped = unskewed(planned(model).landscape).space.theta(scores[:, None])[:, -1]
    np.testing.assert_allclose(special.ndtri(np.interp(warped, theta, exact)), scores, atol=0.25)


class _Normal:
    """One basin, whose true mass and spread are not those that its mode claims."""

    def __init__(self, mass, sd):
        self.mass, self.sd = mass, sd

    def warped(self, points):
        """In the space that all basins share, a point tells whose it is."""
        return np.full_like(points, self.mass)

    def values(self, points):
        return np.log(self.mass / self.sd) - (points[:, 0] / self.sd) ** 2 / 2


def woven(laws, chains, draws):
    rng, transitions = np.random.default_rng(3), []
    basins = [Landscape(law, law, [Mode(np.zeros(1), 0.0, np.eye(1), True)]) for law in laws]

    def run(basin, count):
        law, ones = basin.density, np.ones((chains, count))
        transitions.append(ones.size)
        statistics = dict.fromkeys(("lp", "diverging", "n_steps", "tree_depth"), ones)
        return Chains(rng.normal(0, law.sd, (chains, count, 1)), statistics)

    weaver = Weaver(basins, run, chains, rng)
    return weaver.weave(draws, thin=2), weaver.stranded, sum(transitions)


def test_jumps_find_the_true_shares_from_wrong_guesses_and_hide_no_divergence():
    chains, stranded, transitions = woven(
        [_Normal(0.1, 1), _Normal(0.7, 2), _Normal(0.2, 0.6)], 4, 5000
    )
    masses, counts = np.unique(chains.points, return_counts=True)
    np.testing.assert_allclose(counts / 20_000, masses, atol=0.02)
    assert (stranded, chains.statistics["diverging"].sum()) == (0, transitions)


def test_a_mode_that_jumps_can_neither_enter_nor_leave_is_reported():
    assert woven([_Normal(0.5, 1), _Normal(0.5, 1e-9)], 1, 200)[1] == 1
