"""Matérn fields, against their dense covariance."""

import warnings

import geopandas
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from scipy.spatial.distance import cdist

import lgmstan
from densities import assert_log_density, with_whole_series
from lgmstan._gaussian.conditional import Precision
from lgmstan._gaussian.marginal import Marginal
from lgmstan._inference.plan import forcing
from lgmstan._latent import matern
from lgmstan._latent.vecchia import JITTER, maximin
from lgmstan._model import Latent, Spec, build_model
from lgmstan._priors.scalar import PcRange
from reference_cases import reference_case
from support import assert_same_posterior, fit


def covariance(first, second, nu, length):
    u = np.maximum(np.sqrt(8 * nu) * cdist(first, second) / length, 1e-30)
    return 2 ** (1 - nu) / special.gamma(nu) * u**nu * special.kv(nu, u) + JITTER * (u == 1e-30)


def field_data(count=25, dimensions=2, length=0.4, noise=0.3, seed=1):
    rng = np.random.default_rng(seed)
    sites = rng.uniform(size=(count, dimensions))
    field = np.linalg.cholesky(covariance(sites, sites, 1, length)) @ rng.normal(size=count)
    table = pd.DataFrame(sites, columns=list("abc")[:dimensions])
    return table.assign(y=rng.normal(field, noise), count=rng.poisson(np.exp(1 + field)))


def structure_of(formula, data, **options):
    return build_model(Spec(formula, **options), data).terms[0].structure


@pytest.mark.parametrize(("nu", "dimensions"), [(0.5, 1), (1, 2), (1.5, 3), (2.5, 2)])
def test_stans_density(nu, dimensions, monkeypatch):
    with_whole_series(monkeypatch)
    data = field_data(14, dimensions)
    names = list("abc")[:dimensions]
    order = np.lexsort(data[names].to_numpy().T[::-1])
    sites, rate = data[names].to_numpy()[order], -(0.1 ** (dimensions / 2)) * np.log(0.2)

    def expected(beta, theta, effects):
        x, sd, power = (
            effects["matern"][0],
            np.exp(-theta[0] / 2),
            np.exp(-theta[1] * dimensions / 2),
        )
        law = stats.multivariate_normal(cov=sd**2 * covariance(sites, sites, nu, np.exp(theta[1])))
        priors = np.log(sd) + np.log(0.1) * sd + np.log(power) - rate * power
        return (
            stats.poisson.logpmf(data["count"].iloc[order], np.exp(beta[0] + x)).sum()
            + law.logpdf(x)
            + priors
        )

    hyper = {"matern": {"param": [1, 0.1]}, "matern.range": {"param": [0.1, 0.2]}}
    formula = f"count ~ matern({', '.join(names)}, nu={nu})"
    assert_log_density(expected, formula, data, family="poisson", hyper=hyper, atol=2e-3)


@pytest.mark.parametrize(("neighbours", "error"), [(99, 1e-4), (30, 0.1), (15, 0.5)])
def test_the_likelihood_of_theta(neighbours, error):
    data = field_data(100)
    model = build_model(Spec(f"y ~ 0 + matern(a, b, neighbours={neighbours})"), data)
    theta = np.array([[2, 0, -1], [3, 1, -2.5], [1.5, -0.5, 0.0], [2.5, 0.3, -0.7]])
    sites = data[["a", "b"]].to_numpy()
    expected = [
        stats.multivariate_normal.logpdf(
            data.y,
            cov=np.eye(100) * np.exp(-t[0])
            + np.exp(-t[1]) * covariance(sites, sites, 1, np.exp(t[2])),
        )
        for t in theta
    ]
    found = Marginal(model, Precision(Latent.of(model))).given(theta).log_likelihood
    assert np.ptp(found - expected) < error


def test_the_order_is_maximin():
    points = np.random.default_rng(1).uniform(size=(60, 2))
    distances = cdist(*[points[maximin(points, points[:0])]] * 2)
    for place in range(1, 60):
        assert distances[place:, :place].min(axis=1).argmax() == 0


def test_draws_at_old_and_new_sites_have_the_fields_covariance():
    data, rng = field_data(12), np.random.default_rng(2)
    field, new = structure_of("y ~ matern(a, b)", data), rng.uniform(-0.2, 1.2, (8, 2))
    theta = np.tile([[np.log(4), np.log(0.2)], [np.log(4), np.log(0.9)]], (15_000, 1))
    old = field.draw(theta, rng)
    values, sites = (
        np.hstack([old, field.draw_unseen(new, theta, old, rng)]),
        np.vstack([field.places, new]),
    )
    for draws, length in ((values[::2], 0.2), (values[1::2], 0.9)):
        np.testing.assert_allclose(
            4 * np.cov(draws.T), covariance(sites, sites, 1, length), atol=0.05
        )


def test_the_prior_of_the_range():
    for dimensions in (1, 2, 3):
        prior, theta = PcRange(5, 0.2, dimensions), np.linspace(-1.5, 6, 6)
        law = stats.invweibull(dimensions / 2, scale=5 * (-np.log(0.2)) ** (2 / dimensions))
        assert law.cdf(5) == pytest.approx(0.2)
        np.testing.assert_allclose(prior.log_density(theta), law.logpdf(np.exp(theta)) + theta)
        np.testing.assert_allclose(
            prior.quantile(np.array([0.1, 0.9])), np.log(law.ppf([0.1, 0.9]))
        )


@pytest.fixture(scope="module")
def fitted():
    return fit("y ~ matern(a, b)", field_data(60), priors="scaled")


def test_units_and_origin_change_nothing(fitted):
    data = field_data(60)
    moved = fit(
        "y ~ matern(a, b)",
        data.assign(a=1000 * data.a + 5e6, b=1000 * data.b - 3e6),
        priors="scaled",
    )
    logs = {"sd": "log(matern.sd)", "noise": "sd"}  # whose log has a long tail
    assert_same_posterior(
        moved.derive(logs | {"range": "log(matern.range / 1000)"}),
        fitted.derive(logs | {"range": "log(matern.range)"}),
    )


@pytest.mark.slow
def test_sampling_the_field_agrees_with_integrating_it_out(fitted):
    with forcing("rows"):
        sampled = fit("y ~ matern(a, b)", field_data(60), priors="scaled", target_accept=0.95)
    assert_same_posterior(sampled.random(), fitted.random())
    assert_same_posterior(sampled.summary("internal")[1:], fitted.summary("internal")[1:])


def test_the_fit_states_its_approximation_and_survives_saving(fitted, tmp_path):
    assert "60 units of matern (ν = 1, approximated by 30 neighbours)" in repr(fitted)
    assert 0 < fitted.diagnostics["neighbour_error"] < 0.1
    fitted.save(tmp_path / "fit.nc")
    loaded, new = lgmstan.load(tmp_path / "fit.nc"), {"a": [0.5, 2], "b": [0.5, 2]}
    pd.testing.assert_frame_equal(loaded.predict(new), fitted.predict(new))
    np.testing.assert_equal(loaded.diagnostics, fitted.diagnostics)


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("count", "poisson")])
def test_too_few_neighbours_are_found_out(response, family):
    formula, data = (
        f"{response} ~ matern(a, b, neighbours=1)",
        field_data(120, length=0.7, noise=0.2),
    )
    with pytest.warns(lgmstan.ConvergenceWarning, match="Raise neighbours="):
        lgmstan.fit(formula, data, family, priors="scaled", seed=1, engine="embedded")


def test_a_series_that_the_draws_leave_is_widened(monkeypatch):
    data, tried, series = field_data(20), [], matern.Matern.series

    def narrow(self, log_range, radius):
        tried.append(radius)
        return series(self, log_range, radius / 30)

    options = {"priors": "scaled", "hyper": {"matern.range": {"prior": "normal", "param": [-1, 3]}}}
    expected = fit("count ~ matern(a, b)", data, "poisson", **options)
    monkeypatch.setattr(matern.Matern, "series", narrow)
    found = fit("count ~ matern(a, b)", data, "poisson", **options)
    assert len(set(tried)) > 1
    assert_same_posterior(found.summary("internal"), expected.summary("internal"))


def test_the_series_serves_the_long_tail_of_a_range_that_few_sites_leave():
    field = structure_of("y ~ matern(a, b)", field_data(8))
    log_ranges = -1.5 - np.log(np.random.default_rng(1).exponential(size=4000))
    assert field.series_error(field.series(-1.5, 3 * field.radius), log_ranges) < 0.02


@pytest.mark.parametrize("nu", [0.5, 2.5])
def test_sites_that_repeat_nearly_repeat_or_lie_on_a_line(nu):
    line = field_data(30, 1)
    data = pd.concat([line, line[:8], line[8:16].assign(a=line.a[8:16] + 1e-8)])
    data = data.assign(
        a=1e5 * data.a, b=2e5 * data.a, y=data.y + np.random.default_rng(1).normal(0, 0.2, 46)
    )
    assert len(fit(f"y ~ matern(a, b, nu={nu})", data, priors="scaled").random()) == 38


def globe():
    data = field_data(12)
    return data.assign(lon=(179 + 2 * data.a + 180) % 360 - 180, lat=60 + data.b)


def test_distances_cross_the_date_line_and_are_in_km():
    field = structure_of("y ~ matern(lon, lat, lonlat=True)", globe())
    lon, lat = np.radians(field.places).T
    haversine = (
        np.sin((lat[:, None] - lat) / 2) ** 2
        + np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
    )
    assert np.ptp(lon) > 6
    np.testing.assert_allclose(
        cdist(field.coordinates, field.coordinates), 2 * 6371 * np.arcsin(haversine**0.5), 1e-4
    )
    same = globe().assign(lon=lambda table: table.lon % 360)
    np.testing.assert_allclose(
        structure_of("y ~ matern(lon, lat, lonlat=True)", same).places, field.places
    )


def test_a_geodataframe_brings_its_crs(tmp_path):
    data = globe()
    frame = geopandas.GeoDataFrame(
        data, geometry=geopandas.points_from_xy(data.lon, data.lat), crs=4326
    )
    options = {"priors": "scaled", "hyper": {"prec": {"initial": 2, "fixed": True}}}
    by_points = fit("y ~ matern(geometry)", frame, **options)
    by_numbers = fit("y ~ matern(lon, lat, lonlat=True)", data, **options)
    pd.testing.assert_frame_equal(by_points.summary(), by_numbers.summary())
    by_points.save(tmp_path / "fit.nc")
    loaded = lgmstan.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.predict(frame), by_numbers.fitted())
    with pytest.raises(lgmstan.InputError, match="to_crs"):
        loaded.predict(frame.to_crs(3857))
    with pytest.raises(lgmstan.InputError, match="centroid"):
        fit("y ~ matern(geometry)", frame.assign(geometry=frame.to_crs(3857).buffer(1)))


def test_degrees_that_come_unmarked():
    data = globe().assign(east=lambda table: 5 + table.a)
    for columns in ("lon, lat", "east, lat"):
        with pytest.warns(lgmstan.DataWarning, match="lonlat=True"):
            structure_of(f"y ~ matern({columns})", data)
    with warnings.catch_warnings(action="error"):
        structure_of("y ~ matern(lon, lat, lonlat=False) + matern(100 * a, 80 * b, name='m')", data)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("matern(lat, lon, lonlat=True)", "latitude past ±90"),
        ("matern(a, lonlat=True)", "two coordinates"),
        ("matern(a, b, nu=2)", "0.5, 1, 1.5 or 2.5"),
        ("matern(a, b, lon, lat)", "one to three"),
        ("matern()", "takes, once each: x, y"),
        ("matern(0 * a)", "at least 3 different sites"),
        ("matern(a) + matern(b)", "name="),
        ("a:matern(a, b)", "on their own"),
    ],
)
def test_refusals(term, message):
    with pytest.raises(lgmstan.InputError, match=message):
        structure_of(f"y ~ {term}", globe())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["meuse", "gambia", "drifting_map"])
def test_reference_cases(name):
    case, table = reference_case(name)
    result = fit(data=table, **case["arguments"])
    found = [
        result.summary().loc[list(case["summary"])],
        result.derive({key: key for key in case["derived"]}),
        result.predict(case["new"], kind="link"),
    ]
    for part, key in zip(found, ("summary", "derived", "link"), strict=True):
        mean, sd = pd.DataFrame(case[key]).loc[["mean", "sd"]].to_numpy()
        np.testing.assert_array_less(np.abs(part["mean"] - mean) / sd, 0.25)
        is_steady = part.index != "log(sd)"  # whose whole law is tested below
        np.testing.assert_allclose(part["sd"][is_steady], sd[is_steady], rtol=0.15)


@pytest.mark.slow
def test_the_long_tail_of_the_noise_by_the_meuse():
    """By quadrature on the dense covariance. The reference's importance sample lacks this tail."""
    case, table = reference_case("meuse")
    sites, rate = table[["x", "y"]].to_numpy(float), -np.log(0.01)
    columns = np.column_stack([np.ones(len(table)), np.sqrt(table["dist"]), np.log(table.zinc)])
    noise, heights = np.arange(-14, 0, 0.02), []
    for log_range in np.linspace(4, 9, 26):
        values, axes = np.linalg.eigh(covariance(sites, sites, 1, np.exp(log_range)))
        products = np.einsum("ni,nj->nij", *2 * [axes.T @ columns])
        for log_sd in np.linspace(-3, 1, 61):
            variances = np.exp(2 * log_sd) * values + np.exp(2 * noise)[:, None]
            sums = np.tensordot(1 / variances, products, 1) + np.diag([0, 0.001, 0])
            *of_beta, misfit = np.linalg.cholesky(sums).diagonal(axis1=1, axis2=2).T
            prior = log_sd + noise - rate * (np.exp(log_sd) + np.exp(noise))
            prior += 100 * np.log(0.05) * np.exp(-log_range) - log_range
            volume = np.log(variances).sum(axis=1) / 2 + np.log(of_beta).sum(axis=0)
            heights.append(prior - volume - misfit**2 / 2)
    weights = special.softmax(heights).sum(axis=0)
    assert np.sqrt(np.cov(noise, aweights=weights, bias=True)) == pytest.approx(0.32, abs=0.005)
    levels = np.array([0.005, 0.025, 0.16, 0.5, 0.84, 0.975])
    cuts = np.interp(levels, weights.cumsum() - weights / 2, noise)
    result = fit(data=table, **case["arguments"], draws=4000)
    drawn = -result._posterior.parameters.theta[:, :1] / 2
    errors = np.sqrt(levels * (1 - levels) / result.summary().loc["prec", "ess_tail"])
    np.testing.assert_array_less(np.abs(np.mean(drawn < cuts, axis=0) - levels), 4.5 * errors)
