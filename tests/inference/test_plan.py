"""Which route a model takes, and that all routes lead to one posterior."""

import itertools
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import dense_fields as dense
from lgmstan._coordinates.pilot import Pilot
from lgmstan._engines import StanDensity
from lgmstan._families import FAMILIES
from lgmstan._inference import Options, infer, plain_density
from lgmstan._inference.plan import ROUTES, forcing
from lgmstan._inference.space import Space
from lgmstan._model import Spec, build_model
from support import fit, planned, respond, response_of

UNITS = ["(1 | g)", "(1 | h)", "f(k, model='iid', constr=True)", "(1 + x | g)"]
FIELDS = [
    *(f"f(t, model='{name}')" for name in ("rw1", "rw2", "ar1")),
    "f(m, model='rw2', cyclic=True)",
    *(f"f(r, model='{name}')" for name in ("besag", "bym2")),
]


def simulated(rng, terms, family="gaussian", rows=200, **options):
    sizes = {"g": 14, "h": 9, "k": 7, "t": 15, "m": 6, "r": 20, "s": 2}
    table = pd.DataFrame({name: 1 + rng.permutation(rows) % size for name, size in sizes.items()})
    table["x"], formula = rng.normal(size=rows), " + ".join([f"{response_of(family)} ~ x", *terms])
    eta = 1 + 0.3 * table.x + ("x |" in formula) * rng.normal(0, 0.4, 15)[table.g] * table.x
    for name in (name for name in "ghktmr" if f"({name}," in formula or f"| {name})" in formula):
        eta += np.sin(table[name] / 2) / 2 + rng.normal(0, 0.3, 21)[table[name]]
    graphs = {"r": dense.lattice(4, 5)} if "f(r" in formula else None
    spec = Spec(formula, family, graphs=graphs, priors="scaled", **options)
    return build_model(spec, table.assign(**respond(rng, family, eta.to_numpy())))


def random_model(seed):
    """The seeds take the kinds in turn, so that every route is met."""
    rng = np.random.default_rng(seed)
    unit, field = rng.choice(UNITS), rng.choice(FIELDS)
    family, strata = rng.choice(["gaussian", "lognormal"]), rng.choice([None, "s"])
    match seed % 7:
        case 0:
            return simulated(rng, UNITS[:2], family)
        case 1:
            return simulated(rng, [field], family, strata=strata)
        case 2:
            return simulated(rng, [unit, field], family)
        case 3:
            return simulated(rng, [UNITS[3], UNITS[1]], family, strata=strata)
        case 4:
            return simulated(rng, [rng.choice(FIELDS[:2]), rng.choice(FIELDS[3:5])], family)
        case 5:
            return simulated(rng, FIELDS[2:3], family)
    return simulated(rng, [], "fmrisurv", rows=800)  # fewer leave θ too wide for a series


def applies(model, method, route):
    with suppress(LookupError):
        return planned(model, method, route).route == route
    return False


def draws_by(model, method, route):
    """Of β, θ and each term's first effect, and their ESS. None if there are no sound draws."""
    if not applies(model, method, route):
        return None
    with forcing(route):
        run = infer(model, Options(method=method, engine="embedded", seed=1))
    if run.convergence.failures():
        assert method == "laplace", (route, run.convergence.failures())
        return None
    posterior = run.posterior
    effects = [posterior.effects(term)[:, 0, :1] for term in model.terms]
    values = np.hstack(
        [posterior.parameters.beta, posterior.parameters.theta[:, model.hypers.free], *effects]
    )
    return values, posterior.checks(np.ascontiguousarray(values.T))[:, 1:3].min(axis=1)


def assert_one_law(first, second):
    """Their shares below each of three quantiles differ by under 4.5 Monte Carlo errors."""
    levels = np.array([0.1, 0.5, 0.9])
    cuts = np.quantile(np.vstack([first[0], second[0]]), levels, axis=0)[:, None]
    shares = [np.mean(values < cuts, axis=1) for values, _ in (first, second)]
    errors = np.sqrt(np.outer(levels * (1 - levels), 1 / first[1] + 1 / second[1]))
    np.testing.assert_array_less(np.abs(shares[0] - shares[1]) / errors, 4.5)


@pytest.mark.parametrize(
    "seed", [*range(7), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(7, 14))]
)
def test_all_routes_agree_on_a_random_model(seed):
    model = random_model(seed)
    pairs = [(method, route) for method in ("nuts", "laplace") for route in ROUTES[method]]
    found = list(filter(None, (draws_by(model, *pair) for pair in pairs)))
    assert len(found) >= 3
    for pair in itertools.combinations(found, 2):
        assert_one_law(*pair)


def test_the_pooled_route_agrees_with_the_general_one():
    rng, group = np.random.default_rng(1), np.arange(240) % 12
    y = rng.normal(rng.normal(size=12)[group], rng.lognormal(0, 0.5, 12)[group])
    spec = Spec("y ~ (1 | g)", strata="g", pool_strata=True, hyper={"g": {"param": [1, 1]}})
    model = build_model(spec, pd.DataFrame({"y": y, "g": group}))
    assert_one_law(*(draws_by(model, "nuts", route) for route in ("pooled", "rows")))


@pytest.mark.parametrize("family", ["poisson", "binomial", "nbinomial"])
def test_quadrature_agrees_with_sampling_the_groups(family):
    rng, group = np.random.default_rng(1), np.arange(900) % 150
    table = pd.DataFrame({"g": group, "x": rng.normal(size=900)})
    eta = 1 + 0.3 * table.x.to_numpy() + rng.normal(0, 0.7, 150)[group]
    spec = Spec(f"{response_of(family)} ~ x + (1 | g)", family, priors="scaled")
    model = build_model(spec, table.assign(**respond(rng, family, eta)))
    assert planned(model).route == "quadrature"
    for method in ("nuts", "laplace"):
        assert_one_law(draws_by(model, method, "quadrature"), draws_by(model, "nuts", "rows"))


@pytest.mark.parametrize("family", ["tstrata", "binomial", "weibullsurv", "ordinal"])
def test_the_stand_in_for_many_rows_agrees_with_passing_over_them(family):
    model = simulated(np.random.default_rng(1), [], family, rows=3000)
    assert planned(model).route == "nearly_normal"
    by_rows = draws_by(model, "nuts", "rows")
    for method in ("nuts", "laplace"):
        assert_one_law(draws_by(model, method, "nearly_normal"), by_rows)


def test_many_rows_are_passed_over_if_a_coefficient_is_far_from_normal():
    rng, is_rare = np.random.default_rng(1), np.arange(4000) < 4
    table = pd.DataFrame({"x": rng.normal(size=4000), "rare": is_rare * 1.0})
    table["y"] = rng.poisson(np.exp(table.x)) * ~is_rare
    assert planned(build_model(Spec("y ~ x", "poisson"), table)).route == "nearly_normal"
    assert planned(build_model(Spec("y ~ x + rare", "poisson"), table)).route == "rows"


@pytest.mark.parametrize("family", sorted(set(FAMILIES) - {"coxph"}))
def test_numpy_and_stan_have_one_density(family, monkeypatch):
    monkeypatch.setattr(plain_density, "_ROWS_AT_ONCE", 16)
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"x": rng.normal(size=40)})
    table = table.assign(**respond(rng, family, 1 + 0.3 * table.x.to_numpy()))
    model = build_model(Spec(f"{response_of(family)} ~ x", family), table)
    space = Space(model, Pilot(model).coordinates)
    points = rng.normal(size=(20, space.size))
    ours, stans = plain_density.PlainDensity(model, space.coordinates), StanDensity(space.problem())
    assert np.ptp(ours.values(points) - stans.values(points)) < 1e-6


def test_the_random_models_meet_every_other_route():
    models = list(map(random_model, range(7)))
    for method in ("nuts", "laplace"):
        for route in set(ROUTES[method]) - {"pooled", "quadrature"}:
            assert any(applies(model, method, route) for model in models), route


@pytest.mark.parametrize(
    ("terms", "options", "route"),
    [
        ([], {}, "rows"),
        (UNITS[:1], {}, "marginal"),
        ([UNITS[3], UNITS[1]], {}, "marginal"),
        (UNITS[:2], {}, "interpolated"),
        (FIELDS[:1], {"family": "lognormal"}, "interpolated"),
        ([FIELDS[1], FIELDS[4], UNITS[0]], {}, "interpolated"),
        (FIELDS[2:3], {}, "interpolated"),
        (FIELDS[:1], {"family": "poisson"}, "rows"),
        ([FIELDS[0], UNITS[3]], {}, "rows"),
        ([FIELDS[0], UNITS[3]], {"rows": 3000}, "crossed"),
    ],
    ids=str,
)
def test_the_route_that_is_taken(terms, options, route):
    assert planned(simulated(np.random.default_rng(1), terms, **options)).route == route


def test_a_route_that_does_not_apply_cannot_be_forced():
    with forcing("marginal"), pytest.raises(LookupError, match="'marginal' of nuts does not apply"):
        fit("y ~ 1", {"y": [1, 2, 4]}, "poisson")
