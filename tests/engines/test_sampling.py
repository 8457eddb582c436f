"""What each engine gives back from a run, and from the density."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import stanli

from lgmstan._coordinates.coordinates import raw_size, split_effects, split_raw
from lgmstan._coordinates.pilot import Pilot
from lgmstan._engines import Chains, NutsSettings, StanDensity, choose_engine
from lgmstan._engines.base import METRIC_ADAPTS_FROM
from lgmstan._engines.cmdstan import CmdStanProgram
from lgmstan._engines.installation import CmdStan
from lgmstan._engines.lean import lean_cpp, lean_stan
from lgmstan._families import FAMILIES
from lgmstan._inference.modes import survey
from lgmstan._inference.skew import unskewed
from lgmstan._model import Spec, build_model
from lgmstan._stan.data import stan_problem
from lgmstan._stan.programs import program_source, stan_include_path
from support import ENGINES


@pytest.fixture(scope="module")
def model():
    table = pd.DataFrame({"y": [3, 5, 0, 1, 12, 9], "x": [0, 1, 2, 0, 1, 3], "g": list("aabbcc")})
    return build_model(Spec("y ~ x + (1 | g)", family="poisson", priors="scaled"), table)


@pytest.fixture(scope="module")
def density(model):
    return StanDensity(stan_problem(model, Pilot(model).coordinates))


@pytest.fixture(scope="module")
def settings(model):
    size = raw_size(model)
    return NutsSettings(
        starts=split_raw(model, np.zeros((2, size))),
        inverse_metric=np.ones(size),
        warmup=100,
        draws=300,
        thin=1,
        target_accept=0.8,
        seed=1,
        cores=2,
        progress=False,
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_thinning_hides_no_divergence(engine, density, settings):
    rash = replace(settings, target_accept=0.3)
    every = choose_engine(engine).sample(density, rash)
    thinned = choose_engine(engine).sample(density, replace(rash, draws=60, thin=5))
    np.testing.assert_array_equal(thinned.points, every.points[:, ::5])
    diverging = every.statistics["diverging"]
    assert diverging.sum() > diverging[:, ::5].sum()
    for name, pooled in (("diverging", np.sum), ("n_steps", np.sum), ("tree_depth", np.max)):
        expected = pooled(every.statistics[name].reshape(2, 60, 5), axis=2)
        np.testing.assert_array_equal(thinned.statistics[name], expected)


@pytest.mark.parametrize("engine", ENGINES)
def test_each_chain_begins_at_its_own_start(engine, model, density, settings):
    """The two starts differ in the first coordinate, which this metric all but holds still."""
    starts = np.zeros((2, raw_size(model)))
    starts[:, 0] = [-1.5, 2.5]
    metric = np.append(1e-14, settings.inverse_metric[1:])
    changed = replace(settings, starts=split_raw(model, starts), inverse_metric=metric, draws=10)
    chains = choose_engine(engine).sample(density, changed)
    np.testing.assert_allclose(chains.points[:, -1, 0], starts[:, 0], atol=1e-3)


def test_the_first_kept_draw_answers_for_those_before_it():
    row = np.array([[1.0, 0, 3, 0, 2]])
    chains = Chains(
        row[..., None], dict.fromkeys(("lp", "diverging", "n_steps", "tree_depth"), row)
    )
    kept = chains.keeping(np.array([[1, 3]])).statistics
    assert {name: values.tolist() for name, values in kept.items()} == {
        "lp": [[0, 0]],
        "diverging": [[4, 2]],
        "n_steps": [[4, 2]],
        "tree_depth": [[3, 2]],
    }


@pytest.mark.parametrize("engine", ENGINES)
def test_a_short_warm_up_adapts_the_step_size_and_keeps_the_metric(engine, density, settings):
    """Under a metric 10,000 times too small, steps are 100 times as long, until it is replaced."""

    def step_size(warmup, scale):
        changed = replace(settings, warmup=warmup, inverse_metric=scale * settings.inverse_metric)
        return choose_engine(engine).sample(density, changed).statistics["step_size"].mean()

    for warmup in (100, METRIC_ADAPTS_FROM - 1):
        assert 30 < step_size(warmup, 1e-4) / step_size(warmup, 1) < 300
    assert step_size(METRIC_ADAPTS_FROM, 1e-4) < 2


@pytest.mark.cmdstan
def test_cmdstan_evaluates_the_density_as_stanli_does(model, density):
    external = StanDensity(density.problem)
    external.program = CmdStanProgram(CmdStan(), density.problem)
    points = np.random.default_rng(1).normal(size=(8, raw_size(model)))
    points[[2, 5, 7]] = [[1e200], [np.nan], [-1e200]]
    expected = density.values(points)
    assert np.isfinite(expected).sum() == 5
    np.testing.assert_allclose(external.values(points), expected, rtol=1e-10)
    pairs = zip(external.derivatives(points[0], 3), density.derivatives(points[0], 3), strict=True)
    for found, reference in pairs:
        np.testing.assert_allclose(found, reference, rtol=1e-6, atol=1e-8)
    mode = external.program.optimize(points[0])
    np.testing.assert_allclose(mode, density.maximize(points[0]), atol=1e-2)


@pytest.mark.parametrize(
    ("formula", "family", "options"),
    [
        ("y ~ t + (1 + t | subject) + (1 | site)", "gaussian", {}),
        ("y ~ t + f(subject, constr=True) + (1 | t)", "gaussian", {"strata": "site"}),
        ("y ~ t + (1 + t | subject)", "tstrata", {"priors": "documented"}),
        ("n ~ t + (1 + t | subject) + (1 | subject:site)", "poisson", {}),
        ("n ~ f(t, model='rw2') + (1 | subject)", "nbinomial", {}),
        ("y ~ site + f(t, model='ar1')", "gaussian", {}),
        ("surv(n + 1, 1) ~ t + (1 | subject)", "weibullsurv", {}),
    ],
)
def test_numpy_makes_of_raw_draws_what_stan_does(formula, family, options, growth):
    """A fit relies on this, since its lean program writes the raw draws alone."""
    data = growth.assign(n=(growth.y**2).round())
    model = build_model(Spec(formula, family, **{"priors": "scaled"} | options), data)
    landscape = unskewed(survey(Pilot(model), {}))
    space, problem, rng = landscape.space, landscape.density.problem, np.random.default_rng(1)
    whole = stanli.Model(mir=whole_program(problem.program), data=problem.data)
    point = rng.normal(0, 0.5, space.size)
    run = whole.sample(chains=1, warmup=10, samples=10, inits=point, max_depth=3, refresh=0)
    assert whole.log_prob_grad(point)[0] == pytest.approx(landscape.density.values(point[None])[0])

    parameters = space.parameters(np.hstack([run[name] for name in space.split(point)]), rng)
    found = [parameters.beta, parameters.theta, *parameters.effects.values()]
    expected = [run["beta"], run["theta"], *split_effects(model, run["effects"]).values()]
    for values, stans in zip(found, expected, strict=True):
        np.testing.assert_allclose(values, stans, rtol=1e-7, atol=1e-9)


@cache
def whole_program(name):
    return stanli.stan_to_mir(program_source(name))


@pytest.mark.slow
def test_every_family_s_program_can_be_made_lean():
    """The model block takes no bounds on its variables, and the engine none on the parameters."""
    shared = {name for family in FAMILIES.values() for name in family.shared_programs}
    for path in stan_include_path().glob("*.stan"):
        if path.stem.partition("_")[0] in FAMILIES or path.stem in shared:
            lean = lean_stan(program_source(path.stem))
            blocks = dict(re.findall(r"^([a-z ]+) \{(.*?)^\}", lean, re.MULTILINE | re.DOTALL))
            assert list(blocks)[-2:] == ["parameters", "model"], path.name
            declared = re.findall(r"^ *(\w+.).*;", blocks["parameters"], re.MULTILINE)
            assert set(declared) == {"vector["}, path.name
            stanli.stan_to_mir(lean)


def test_a_model_without_fields_has_the_same_density_without_their_code():
    data = {"y": [0, 3, 1, 4, 2, 7], "x": [0.1, 0.4, 0.2, 0.9, 0.5, 1.0], "g": list("aabbcc")}
    model = build_model(Spec("y ~ x + (1 | g)", "poisson"), pd.DataFrame(data))
    problem = stan_problem(model, Pilot(model).coordinates)
    assert not problem.has_fields
    point = np.random.default_rng(0).normal(size=6)
    short = StanDensity(problem).value_and_gradient(point)
    whole = StanDensity(replace(problem, has_fields=True)).value_and_gradient(point)
    np.testing.assert_allclose(np.append(*short), np.append(*whole), rtol=1e-12)


def test_cpp_of_an_unknown_shape_is_left_alone():
    code = "#include <stan/model/model_header.hpp>\nlog_prob_impl<propto__>(params_r);"
    assert lean_cpp(code) == code
