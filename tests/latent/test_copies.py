"""Groups and replicates, against Kronecker products of dense covariances."""

import itertools

import numpy as np
import pandas as pd
import pytest
import stanli
from scipy import linalg

import dense_fields as dense
import lgmstan
from densities import with_whole_series
from lgmstan._coordinates import basis
from lgmstan._coordinates.coordinates import raw_size
from lgmstan._coordinates.nuggets import conditioned_nugget
from lgmstan._coordinates.pilot import Pilot
from lgmstan._engines import StanDensity
from lgmstan._inference.plan import forcing
from lgmstan._model import Spec, build_model
from lgmstan._stan.data import stan_problem
from lgmstan._stan.programs import program_source
from support import assert_same_posterior, fit

TIMES, YEARS = np.array([1, 2, 4, 5]), np.array([2000, 2001, 2003])
RING = {time: [TIMES[at - 1], TIMES[(at + 1) % 4]] for at, time in enumerate(TIMES.tolist())}
LAPLACIAN = linalg.circulant([2.0, -1, 0, -1])


def table(seed=1, subjects="pq"):
    cells = pd.DataFrame(itertools.product(YEARS, subjects, TIMES), columns=["year", "who", "t"])
    rng = np.random.default_rng(seed)
    return cells.assign(y=rng.poisson(5, len(cells)), z=rng.normal(size=len(cells)))


def walk(places):
    steps = np.diff(np.eye(len(places)), axis=0) / np.sqrt(np.abs(np.diff(places)))[:, None]
    return steps.T @ steps


def scaled(structure):
    return structure * np.exp(np.log(np.diag(np.linalg.pinv(structure, 1e-10))).mean())


def ar1(places, shape):
    return np.tanh(shape / 2) ** np.abs(np.subtract.outer(places, places))


def inner_precision(model, theta, places=TIMES):
    if model == "ar1":
        return np.linalg.inv(ar1(places, theta[1]))
    if model == "matern":
        return np.linalg.inv(
            np.exp(-2 * np.abs(np.subtract.outer(places, places)) / np.exp(theta[1]))
        )
    return {"iid": np.eye(len(places)), "rw1": walk(places), "besag": LAPLACIAN}[model]


def group_precision(model, shape, places=YEARS):
    if model == "exchangeable":
        rho = np.expm1(shape) / (np.exp(shape) + len(YEARS) - 1)
        return np.linalg.inv(rho + (1 - rho) * np.eye(len(places)))
    if model == "ar1":
        return np.linalg.inv(ar1(places, shape))
    return scaled(walk(places)) if model == "rw1" else np.eye(len(places))


def built(inner, across, response="y ~ 0", family="poisson", data=None):
    copies = f"group=year, group_model='{across}', replicate=who"
    term = f"f(t, model='{inner}', {copies})"
    if inner == "matern":
        term = f"matern(t, nu=0.5, name='t', {copies})"
    graphs = {"t": RING} if inner in ("besag", "bym2") else None
    return build_model(
        Spec(f"{response} + {term}", family, graphs=graphs), table() if data is None else data
    )


def log_prior(precision, x):
    values = np.linalg.eigvalsh(precision)
    return (np.log(values[values > 1e-9 * values.max()]).sum() - x @ precision @ x) / 2


def dense_precision(inner, across, theta):
    outer = np.kron(group_precision(across, theta[-1]), np.eye(2))
    return np.exp(theta[0]) * np.kron(outer, inner_precision(inner, theta))


PAIRS = [
    *itertools.product(["besag", "ar1"], ["ar1", "rw1", "iid", "exchangeable"]),
    ("iid", "ar1"),
    ("rw1", "exchangeable"),
    ("matern", "ar1"),
    ("matern", "rw1"),
]


@pytest.mark.parametrize(("inner", "across"), PAIRS)
def test_the_law(inner, across):
    term, gaps = built(inner, across).terms[0], []
    law = term.law
    for theta in np.random.default_rng(1).normal(size=(3, term.theta_size)):
        precision, root = dense_precision(inner, across, theta), law.root(theta).toarray()
        effects = law.effects.toarray()
        np.testing.assert_allclose(root.T @ root, effects.T @ precision @ effects, atol=1e-4)
        gaps.append(law.log_determinant(theta[None])[0] - 2 * log_prior(precision, np.zeros(24)))
    assert np.ptp(gaps) < 1e-4


@pytest.mark.parametrize(
    ("inner", "across", "core"),
    [(*pair, 24) for pair in PAIRS] + [("besag", law, 6) for law in ("ar1", "rw1", "exchangeable")],
)
def test_stans_density(inner, across, core, monkeypatch):
    """A constraint frees one raw direction, whose normal law the map itself must account for."""
    monkeypatch.setattr(basis, "_LARGEST_CORE", core)
    with_whole_series(monkeypatch)
    model, y = built(inner, across), table().y.to_numpy()
    coordinates, term, size = Pilot(model).coordinates, model.terms[0], raw_size(model)
    density, count = StanDensity(stan_problem(model, coordinates)), term.theta_size
    gaps = []
    for raw in 0.7 * np.random.default_rng(5).normal(size=(4, size)):
        # Given θ the map is linear, so Stan's density is held to the law of its image.
        points = raw + np.eye(size + 1, size, -1)[[0, *range(count + 1, size + 1)]]
        found = coordinates.parameters(model, points)
        theta, effects = found.theta[0], found.effects["t"][:, 0]
        _, sizes, right = np.linalg.svd((effects[1:] - effects[0]).T)
        rank = np.sum(sizes > 1e-8 * sizes.max())
        freed = right[rank:] @ raw[count:]
        prior = sum(model.hypers.log_densities(theta[None]).values())[0]
        prior += log_prior(dense_precision(inner, across, theta), effects[0])
        expected = prior + y @ effects[0] - np.exp(effects[0]).sum()
        gaps.append(
            density.values(raw[None])[0] - expected - np.log(sizes[:rank]).sum() + freed @ freed / 2
        )
    assert np.ptp(gaps) < (2e-3 if inner == "matern" else 1e-6)


@pytest.mark.parametrize("across", ["ar1", "exchangeable", "iid"])
def test_the_nugget_has_its_conditional_law_in_numpy_and_in_stan(across):
    structure, rng = built("bym2", across).terms[0].structure, np.random.default_rng(3)
    information, score = rng.exponential(size=24) * (np.arange(24) % 5 > 0), rng.normal(size=24)
    precision = 2.5 * np.kron(group_precision(across, 1.7), np.eye(8)) + np.diag(information)
    raw = np.eye(25, 24, -1)
    tiled = (np.tile(part, (25, 1)) for part in ([0, 0, 1.7], [2.5], information, score))
    found = conditioned_nugget(structure, *tiled, raw)
    root = found[1:] - found[0]
    np.testing.assert_allclose(found[0], np.linalg.solve(precision, score))
    np.testing.assert_allclose(root.T @ root, np.linalg.inv(precision), atol=1e-12)
    if across != "iid":
        name, last = ("in_series", "[1, 2]'") if across == "ar1" else ("exchanged", 3)
        vectors = ", ".join(f"{part.tolist()}'" for part in (raw[9], score, information))
        call = f"nugget_{name}({vectors}, 2.5, 1.7, {last})"
        functions = f"functions {{ {program_source('functions/common')} }}"
        program = f"{functions} generated quantities {{ vector[25] noise = {call}; }}"
        in_stan = stanli.Model(stan_code=program, data={}).sample(chains=1, samples=1, refresh=0)
        expected = [*found[9], -np.linalg.slogdet(precision)[1] / 2]
        np.testing.assert_allclose(in_stan.draws()[0, 0], expected)


@pytest.mark.slow
def test_a_map_that_never_changes_converges():
    """Its ρ has a long tail towards 1, where the groups' departures vanish."""
    rng, region = np.random.default_rng(1), np.arange(245) % 49
    lasting = 0.3 * np.sin(np.arange(49) // 7 / 2) + 0.25 * rng.normal(size=49)
    data = {"y": rng.poisson(20 * np.exp(lasting[region])), "r": region + 1}
    formula = "y ~ f(r, model='besag', group=year, group_model='ar1')"
    options = {"graphs": {"r": dense.lattice(7, 7)}, "priors": "scaled"}
    result = fit(formula, data | {"year": np.arange(245) // 49}, "poisson", **options)
    assert result.summary().loc["r.group_rho", "q2.5"] > 0.85


@pytest.mark.parametrize("inner", ["bym2", "rw2"])
def test_stan_and_the_factor_agree(inner):
    data = table().assign(z=lambda cells: cells.z / 2 + np.sin(cells.t))
    formula = f"z ~ f(t, model='{inner}', group=year, group_model='ar1')"
    hyper = {"prec": {"initial": 1, "fixed": True}, "t.group_rho": {"param": [0, 1]}}
    if inner == "bym2":  # four regions would leave φ the long tail of its PC prior
        hyper["t.phi"] = {"prior": "normal", "param": [0, 1]}
    options = {
        "graphs": {"t": RING} if inner == "bym2" else None,
        "priors": "scaled",
        "hyper": hyper,
    }
    with forcing("rows"):
        sampled = fit(formula, data, **options, draws=2000)
    with forcing("interpolated"):
        integrated = fit(formula, data, **options, draws=2000)
    assert_same_posterior(sampled.summary("internal"), integrated.summary("internal"))
    assert_same_posterior(sampled.random(), integrated.random())


@pytest.mark.parametrize(
    ("inner", "across"),
    [("ar1", "ar1"), ("matern", "exchangeable"), ("iid", "ar1"), ("ar1", "iid")],
)
@pytest.mark.filterwarnings("ignore:The fit never saw")
def test_unseen_nodes_groups_and_replicates_have_the_joint_law(inner, across):
    term, rng = built(inner, across).terms[0], np.random.default_rng(2)
    times, years = np.array([*TIMES, 3, 7]), np.array([*YEARS, 2002, 2005])
    new = pd.DataFrame(itertools.product(years, "pqr", times), columns=["year", "who", "t"])
    rows, theta = term.rows(new), np.tile([0.0, 1.5, 1.0][: term.theta_size], (20_000, 1))
    known = term.structure.draw(theta, rng)[:, None]
    values = np.concatenate([known, term.draw_unseen(rows, theta, known, rng)], axis=2)[
        :, 0, rows.unit
    ]
    outer = np.kron(group_precision(across, theta[0, -1], years), np.eye(3))
    expected = np.linalg.inv(np.kron(outer, inner_precision(inner, theta[0], times)))
    np.testing.assert_allclose(np.cov(values.T), expected, atol=0.05)


def test_a_walk_of_maps_is_forecast():
    term, rng = built("besag", "rw1").terms[0], np.random.default_rng(3)
    rows = term.rows(pd.DataFrame({"year": 2007, "who": "q", "t": TIMES}))
    theta, known = np.zeros((20_000, 1)), term.structure.draw(np.zeros((20_000, 1)), rng)[:, None]
    steps = term.draw_unseen(rows, theta, known, rng)[:, 0] - known[:, 0, -4:]
    rate = walk(YEARS)[0, 0] / scaled(walk(YEARS))[0, 0]
    np.testing.assert_allclose(
        np.cov(steps.T), 4 * rate * np.linalg.pinv(LAPLACIAN), atol=0.04 * rate
    )


def test_r_inlas_spelling():
    control = (
        "control.group=list(model='ar1', hyper=list(rho=list(prior='pc.cor1', param=c(0, 0.9))))"
    )
    model = build_model(Spec(f"y ~ f(t, model='rw1', group=year, {control})", "poisson"), table())
    assert [entry.name for entry in model.hypers.entries] == ["t.prec", "t.group_rho"]
    assert str(model.hypers.entries[1].prior) == "pc.cor1(0, 0.9)"
    default = build_model(Spec("y ~ f(t, model='rw1', group=year)", "poisson"), table())
    assert "3 exchangeable groups" in default.terms[0].structure.description


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("f(t, model='ar1', group_model='ar1')", "no group="),
        ("f(t, model='ar1', group=year, group_model='rw2')", "group model"),
        ("f(t, model='ar1', group=t)", "different columns"),
        ("f(t, model='ar1', replicate=2)", "must be a column"),
        ("f(t, model='ar1', group=year, group_model='rw1')", "no proper posterior"),
    ],
)
def test_refusals(term, message):
    with pytest.raises(lgmstan.InputError, match=message):
        build_model(Spec(f"y ~ {term}", "poisson"), table())
