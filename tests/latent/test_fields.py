"""The structured terms' laws, in Stan and in NumPy, against dense linear algebra."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg, sparse, stats

import dense_fields as dense
import lgmstan
from dense_fields import ARCHIPELAGO
from densities import log_determinant, loggamma, vague
from lgmstan._coordinates import basis
from lgmstan._coordinates.coordinates import global_size, raw_size
from lgmstan._coordinates.pilot import Pilot
from lgmstan._engines import StanDensity
from lgmstan._latent.algebra import scaled_rows
from lgmstan._model import Spec, build_model
from lgmstan._stan.data import stan_problem

EVEN = np.arange(1.0, 28)
UNEVEN = np.cumsum(np.random.default_rng(1).choice([1.0, 1, 1, 2, 3, 7], 27))
NONE = np.empty((27, 0))


def _constrained(law):
    return law[0], law[1][:, 1:]


def _unconstrained_besag(_):
    covariance, islands = dense.besag(ARCHIPELAGO, scaled=False)
    levels = [np.isin(EVEN, members) for members in (range(1, 21), (21, 22), (23, 24, 25))]
    return covariance, np.column_stack([*levels, islands])


# The options of f(), the nodes, and from the second θ to the law at precision 1.
LAWS = {
    "rw1": ("'rw1'", UNEVEN, lambda _: _constrained(dense.walk(UNEVEN, 1))),
    "rw1, free": ("'rw1', constr=False", UNEVEN, lambda _: dense.walk(UNEVEN, 1)),
    "rw1, cyclic": (
        "'rw1', cyclic=True, scale_model=True",
        EVEN,
        lambda _: _constrained(dense.walk(EVEN, 1, cyclic=True, scaled=True)),
    ),
    "rw1, scaled": (
        "'rw1', scale.model=TRUE",
        UNEVEN,
        lambda _: _constrained(dense.walk(UNEVEN, 1, scaled=True)),
    ),
    "rw2": ("'rw2'", UNEVEN, lambda _: _constrained(dense.walk(UNEVEN, 2))),
    "rw2, scaled and free": (
        "'rw2', scale_model=True, constr=False",
        UNEVEN,
        lambda _: dense.walk(UNEVEN, 2, scaled=True),
    ),
    "rw2, cyclic": (
        "'rw2', cyclic=True, scale_model=True",
        EVEN,
        lambda _: _constrained(dense.walk(EVEN, 2, cyclic=True, scaled=True)),
    ),
    "ar1": ("'ar1'", EVEN, lambda shape: (dense.ar1(EVEN, shape), NONE)),
    "ar1, gaps": ("'ar1'", UNEVEN, lambda shape: (dense.ar1(UNEVEN, shape), NONE)),
    "ar1, constrained": (
        "'ar1', constr=True",
        UNEVEN,
        lambda shape: (dense.ar1(UNEVEN, shape, constrained=True), NONE),
    ),
    "besag": ("'besag'", EVEN, lambda _: dense.besag(ARCHIPELAGO, scaled=False)),
    "besag, free": ("'besag', constr=False", EVEN, _unconstrained_besag),
    "besag, scaled": ("'besag', scale_model=True", EVEN, lambda _: dense.besag(ARCHIPELAGO, True)),
    "bym2": ("'bym2'", EVEN, lambda shape: (dense.bym2(ARCHIPELAGO, shape), NONE)),
}


def table_for(nodes):
    """Some nodes have no response, and others several."""
    rng = np.random.default_rng(2)
    node = np.append(np.arange(27), rng.choice(27, 23))
    x, w = rng.normal(size=50), rng.uniform(0.5, 2, 50)
    y = np.sin(node / 3) + x / 2 + rng.normal(size=50) / 2
    y[np.isin(node, [0, 11, 12])] = np.nan
    return pd.DataFrame({"y": y, "x": x, "w": w, "t": nodes[node], "node": node})


def model_for(name, more="", data=None, intercept=0, **options):
    written, nodes, _ = LAWS[name]
    graphs = {"t": ARCHIPELAGO} if name.startswith("b") else None
    spec = Spec(f"y ~ {intercept} + x + f(t, model={written}){more}", graphs=graphs, **options)
    return build_model(spec, table_for(nodes) if data is None else data)


def log_prior(name, theta):
    if name.startswith("ar1"):
        return loggamma(theta[0]) + stats.norm.logpdf(theta[1], 0, 0.15**-0.5)
    if name == "bym2":
        sd = np.exp(-theta[0] / 2)
        precision = stats.expon.logpdf(sd, scale=-1 / np.log(0.01)) + np.log(sd / 2)
        return precision + dense.pc_mixing(ARCHIPELAGO, theta[1])
    return loggamma(theta)


def assert_gaussian_posterior(model, expected, shift=0.0):
    """Given β and θ, Stan's density is normal in the innovations, so they integrate out exactly.

    `expected(beta, theta)` gives the log posterior, and the first sampled term's conditional mean
    and covariance.
    """
    coordinates, size = Pilot(model).coordinates, global_size(model)
    density, gaps = StanDensity(stan_problem(model, coordinates)), []
    steps, count = np.eye(raw_size(model))[size:], len(model.coefficient_names)

    def globals_of(raw):
        theta = coordinates.theta(model, raw[count:])
        return np.append(coordinates.coefficients(model, raw[:count], theta), theta)

    for outer in np.random.default_rng(3).normal(size=(4, size)) * 2:
        outer[-1] += shift
        point = np.append(outer, np.zeros(len(steps)))
        value, gradient = density.value_and_gradient(point)
        curvature = np.array([gradient - density.value_and_gradient(point + s)[1] for s in steps])
        doubt = np.linalg.inv(curvature[:, size:])
        best = doubt @ gradient[size:]
        value += (best @ gradient[size:] + np.linalg.slogdet(doubt)[1]) / 2
        value -= log_determinant(globals_of, outer, 1e-3)

        parameters = coordinates.parameters(
            model, point + best @ steps + np.vstack([0 * point, steps])
        )
        effects = parameters.effects[model.sampled[0].name][:, 0]
        slopes = effects[1:] - effects[0]
        wanted, mean, covariance = expected(parameters.beta[0], parameters.theta[0])
        np.testing.assert_allclose(effects[0], mean, atol=1e-6)
        np.testing.assert_allclose(slopes.T @ doubt @ slopes, covariance, atol=1e-6)
        gaps.append(value - wanted)
    np.testing.assert_allclose(gaps, gaps[0], rtol=0, atol=1e-4)


@pytest.fixture(params=[6, 100], ids=["levels", "core alone"])
def core(request, monkeypatch):
    monkeypatch.setattr(basis, "_LARGEST_CORE", request.param)


@pytest.mark.usefixtures("core")
@pytest.mark.parametrize("name", LAWS)
def test_stan_has_the_posterior_of_the_definition(name):
    rows, intercept = table_for(LAWS[name][1]).dropna(), int("free" not in name)

    def expected(beta, theta):
        covariance, flat = LAWS[name][2](theta[-1])
        evidence, *moments = dense.regression(
            (rows["y"] - beta[:-1].sum() - beta[-1] * rows["x"]).to_numpy(),
            np.diag(np.exp(-theta[0]) / rows["w"]),
            np.eye(27)[rows["node"]],
            covariance * np.exp(-theta[1]),
            flat,
        )
        return evidence + vague(beta[-1]) + loggamma(theta[0]) + log_prior(
            name, theta[1:]
        ), *moments

    # φ is tried close to the end of its prior too.
    for shift in [0, 30][: 1 + (name == "bym2")]:
        assert_gaussian_posterior(
            model_for(name, intercept=intercept, weights="w"), expected, shift
        )


@pytest.mark.usefixtures("core")
def test_beside_other_terms_and_with_weights():
    """A second field with a varying coefficient, a sampled nest, an integrated nest, a crossing."""
    data = table_for(EVEN).assign(
        s=lambda d: d.index % 9 * 2,
        copy=lambda d: d["node"],
        cell=np.arange(50),
        g=np.arange(50) % 4,
    )
    more = " + f(s, x, model='ar1') + (1 | copy) + (1 | cell) + (1 | g)"
    rows = data.dropna()

    def expected(beta, theta):
        noise = np.eye(len(rows)) * (np.exp(-theta[0]) + np.exp(-theta[6]))
        series = dense.ar1(rows["s"].to_numpy() // 2, theta[4])
        noise += np.outer(rows["x"], rows["x"]) * series * np.exp(-theta[3])
        for column, log_precision in [("copy", theta[5]), ("g", theta[7])]:
            noise += np.equal.outer(*[rows[column].to_numpy()] * 2) * np.exp(-log_precision)
        evidence, *moments = dense.regression(
            (rows["y"] - beta[0] - beta[1] * rows["x"]).to_numpy(),
            noise,
            np.eye(27)[rows["node"]],
            dense.bym2(ARCHIPELAGO, theta[2]) * np.exp(-theta[1]),
            NONE,
        )
        priors = log_prior("bym2", theta[1:3]) + log_prior("ar1", theta[3:5])
        return evidence + vague(beta[1]) + priors + loggamma(theta[[0, 5, 6, 7]]), *moments

    assert_gaussian_posterior(model_for("bym2", more, data, intercept=1), expected)


def assert_draws(draws, mean, covariance):
    """Each moment within 5 Monte Carlo errors."""
    sds, count = np.sqrt(covariance.diagonal()), len(draws)
    assert (np.abs(draws.mean(axis=0) - mean) <= 5 * sds / np.sqrt(count) + 1e-9).all()
    errors = np.sqrt((np.outer(sds, sds) ** 2 + covariance**2) / count)
    assert (np.abs(np.cov(draws.T) - covariance) <= 5 * errors + 1e-9).all()


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("shape", [-1.0, 2.0])
def test_prior_draws(name, shape):
    term = model_for(name).terms[0]
    theta = np.tile([0.7, shape][: term.theta_size], (10_000, 1))
    draws = term.structure.draw(theta, np.random.default_rng(4))
    assert_draws(draws, 0, LAWS[name][2](shape)[0] * np.exp(-0.7))


@pytest.mark.parametrize("name", ["rw1", "rw2", "besag"])
def test_the_typical_spread_of_an_unscaled_term(name):
    variances = LAWS[name][2](None)[0].diagonal()
    wanted = np.sqrt(dense.geometric_mean(variances[variances > 1e-9]))
    assert model_for(name).terms[0].spread == pytest.approx(wanted)


@pytest.mark.parametrize(("model", "shape"), [("rw1", 0), ("rw2", 0), ("ar1", 2.5), ("ar1", -1.5)])
def test_unseen_times_follow_the_law_of_the_whole_series(model, shape):
    """Before the start, within a gap and beyond the end, in any order and with repeats."""
    known = np.array([1.0, 2, 3, 4, 5, 6, 11, 12, 13, 14, 15])
    asked = np.array([25.0, 8, -3, 16, 8, 9, 0, 12])
    data = pd.DataFrame({"y": np.sin(known), "t": known})
    term = build_model(Spec(f"y ~ f(t, model='{model}')"), data).terms[0]
    rows, effects = term.rows(pd.DataFrame({"t": asked})), np.tile(np.cos(known), (20_000, 1, 1))
    theta = np.tile([0.7, shape][: term.theta_size], (len(effects), 1))
    new = term.draw_unseen(rows, theta, effects, np.random.default_rng(5))

    every = np.arange(-3.0, 26)
    law = dense.ar1(every, shape), np.empty((len(every), 0))
    covariance, flat = law if model == "ar1" else dense.walk(every, int(model[-1]))
    _, mean, covariance = dense.regression(
        np.cos(known),
        1e-9 * np.eye(len(known)),
        np.eye(len(every))[np.isin(every, known)],
        covariance * np.exp(-0.7),
        flat,
    )
    draws, at = rows.contribution(np.concatenate([effects, new], axis=2)), (asked + 3).astype(int)
    np.testing.assert_array_equal(draws[:, -1], np.cos(12))
    assert_draws(draws[:, :-1], mean[at[:-1]], covariance[np.ix_(at[:-1], at[:-1])])


@pytest.mark.parametrize(
    "graph",
    [ARCHIPELAGO, dense.lattice(1, 2), dense.lattice(1, 150), dense.lattice(15, 15)],
    ids=["archipelago", "pair", "line", "square"],
)
def test_the_prior_of_phi_against_the_eigenvalues(graph):
    data = pd.DataFrame({"y": [0.0, 1.0], "t": [1, 2]})
    spec = Spec(
        "y ~ f(t, model='bym2')", graphs={"t": graph}, hyper={"t.phi": {"param": [0.3, 0.6]}}
    )
    prior, theta = build_model(spec, data).hypers.entries[-1].prior, np.linspace(-9, 11.9, 23)
    np.testing.assert_allclose(
        prior.log_density(theta), dense.pc_mixing(graph, theta, 0.3, 0.6), atol=1e-3
    )
    for probability in (0.001, 0.4, 1.0):
        mass, _ = integrate.quad(
            lambda at: np.exp(prior.log_density(np.array(at))), -60, prior.quantile(probability)
        )
        assert mass == pytest.approx(probability, rel=1e-4)


@pytest.mark.parametrize(
    ("written", "graph", "widest"),
    [
        ("'rw1'", None, 1.001),
        ("'rw2'", None, 1.001),
        ("'rw2', cyclic=True", None, 1.001),
        ("'ar1'", None, 1.001),
        ("'besag'", dense.lattice(20, 25), 2.5),
    ],
)
def test_the_basis_is_sparse_and_nearly_whitens_the_posterior(written, graph, widest):
    data = pd.DataFrame({"y": np.sin(np.arange(500)), "t": np.arange(1, 501)})
    spec = Spec(f"y ~ f(t, model={written})", graphs=graph and {"t": graph})
    structure = build_model(spec, data).terms[0].structure
    root = scaled_rows(structure.contrasts, np.sqrt(structure.precisions(np.array([2.0, 3.0]))))
    information = np.random.default_rng(6).exponential(size=500)
    found, _ = basis.find_basis(
        root, sparse.eye_array(500, format="csr"), information, structure.component
    )
    vectors = found.to_nodes(np.eye(500))
    np.testing.assert_allclose(found.from_nodes(vectors), np.eye(500), atol=1e-8)
    precision = vectors @ (root.T @ root + np.diag(information)) @ vectors.T
    values = linalg.eigvalsh(precision, np.diag(precision.diagonal()))
    assert values[-1] / values[0] < widest
    assert sum(level.weights.size for level in found.levels) <= 6 * 500


@pytest.mark.parametrize("size", [30, 200])
@pytest.mark.parametrize("shape", [-8, -3, 0, 3, 8])
def test_a_faint_constrained_ar1_is_nearly_white_in_its_basis_at_any_correlation(size, shape):
    data = pd.DataFrame({"y": np.random.default_rng(1).poisson(2, size), "t": np.arange(size)})
    model = build_model(Spec("y ~ f(t, model='ar1', constr=True)", "poisson"), data)
    vectors = Pilot(model).coordinates.fields["t"].basis.to_nodes(np.eye(size))
    images = model.terms[0].structure.root(np.array([0.0, shape])) @ vectors.T
    precision = images.T @ images
    values = linalg.eigvalsh(precision, np.diag(precision.diagonal()))
    assert values[-1] / values[0] < 10


@pytest.mark.parametrize("size", [2, 3, 4, 5, 8, 9, 23])
@pytest.mark.parametrize("copies", ["", ", replicate=r"])
def test_a_gaussian_ar1_with_gaps_has_white_innovations_at_any_theta(size, copies):
    rng = np.random.default_rng(size)
    data = pd.DataFrame({"t": np.tile(UNEVEN[:size], 6), "r": np.arange(6 * size) // size % 3})
    spec = Spec(f"y ~ f(t, model='ar1'{copies})", priors="scaled")
    model = build_model(spec, data.assign(y=rng.normal(size=len(data))))
    coordinates, first = Pilot(model).coordinates, global_size(model)
    density, steps = StanDensity(stan_problem(model, coordinates)), np.eye(raw_size(model))[first:]
    for shape in (-8, -1, 0.5, 8):
        point = coordinates.raw_point(model, np.append(rng.normal(size=2), shape))
        slopes = [density.value_and_gradient(point + step)[1][first:] for step in steps]
        centre = density.value_and_gradient(point)[1][first:]
        np.testing.assert_allclose(centre - slopes, np.eye(len(steps)), atol=1e-6)


@pytest.mark.filterwarnings("ignore::lgmstan.PriorConflictWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_poisson_ar1_on_a_few_small_counts_at_uneven_times_mixes_well(seed):
    rng = np.random.default_rng(seed)
    data = {"y": rng.poisson(2, 35), "t": np.sort(rng.choice(70, 35, replace=False))}
    result = lgmstan.fit("y ~ f(t, model='ar1')", data, "poisson", priors="scaled", seed=seed)
    assert result._run.record.adaptation == "short"
    assert result._run.record.thin == 1
    assert result._run.convergence.failures() == []
