"""Maps show the numbers that the tables hold, at the right places."""

import geopandas
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner
from scipy.spatial.distance import cdist

import lgmstan
from lgmstan._cli import main
from lgmstan._results import prediction
from support import assert_same_posterior, fit


@pytest.fixture(autouse=True)
def no_display():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def hill():
    rng = np.random.default_rng(1)
    east, north = rng.uniform(0, 1000, (2, 50))
    height = 3 * np.exp(-((east - 750) ** 2 + (north - 250) ** 2) / 1e5)
    data = {"east": east, "north": north, "y": rng.normal(height, 0.2)}
    return fit("y ~ matern(east, north)", data, priors="scaled")


GRID = pd.MultiIndex.from_product([range(0, 1001, 100)] * 2, names=["north", "east"]).to_frame(
    False
)


def test_a_field_peaks_where_the_data_do(hill):
    mesh = hill.plot("map").axes[0].collections[0]
    peak = np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)
    np.testing.assert_allclose(mesh.get_coordinates()[peak], [750, 250], atol=120)


@pytest.mark.parametrize(
    ("options", "column"), [({}, "mean"), ({"show": "sd"}, "sd"), ({"above": 1}, "p_above")]
)
def test_a_map_of_predictions(hill, options, column):
    shown = hill.plot("map", where=GRID, **options).axes[0].collections[0].get_array().ravel()
    np.testing.assert_allclose(shown, hill.predict(GRID, above=1)[column], atol=0.12)


def test_p_above_is_the_share_of_draws(hill):
    draws = hill.predict(GRID, draws=True)
    np.testing.assert_array_equal(hill.predict(GRID, above=1)["p_above"], (draws > 1).mean(axis=1))
    assert list(hill.random().index.names) == ["east", "north"]
    with pytest.raises(lgmstan.InputError, match="no p_above"):
        hill.fitted(above=1, draws=True)


def test_a_large_grid_is_drawn_in_batches(hill, monkeypatch):
    grid = GRID.assign(east=GRID.east.where(GRID.index != 5))
    with pytest.warns(lgmstan.DataWarning, match="get no prediction"):
        whole = hill.predict(grid)
        monkeypatch.setattr(prediction, "_CELLS_DRAWN_TOGETHER", 25 * 4000)
        batches = hill.predict(grid)
    assert not batches.equals(whole)
    assert_same_posterior(batches.dropna(), whole.dropna())


def squares():
    """Three rows of four, out of order, and an island."""
    corners = np.random.default_rng(2).permutation([*np.ndindex(4, 3), (9, 9)])
    shapes = [shapely.box(x, y, x + 1, y + 1) for x, y in corners]
    names = [f"r{x}{y}" for x, y in corners]
    return geopandas.GeoDataFrame({"region": names}, geometry=shapes, crs=3857), corners


def test_polygons_give_the_graph_and_take_their_own_colours(tmp_path):
    frame, corners = squares()
    data = pd.DataFrame({"region": frame.region, "y": 5 + 6 * (corners[:, 0] % 9)})
    touching = (cdist(corners, corners, "chebyshev") == 1).astype(int)
    frame.to_file(tmp_path / "map.gpkg")
    by_matrix, *by_polygons = (
        fit("y ~ f(region, model='bym2')", data, "poisson", graphs={"region": graph})
        for graph in (
            pd.DataFrame(touching, frame.region, frame.region),
            frame,
            tmp_path / "map.gpkg",
        )
    )
    for result in by_polygons:
        pd.testing.assert_frame_equal(result.random(), by_matrix.random())
    faces = by_matrix.plot("map", where=frame).axes[0].collections[0].get_facecolors()
    redness = faces[:, 0] - faces[:, 2]
    assert redness[corners[:, 0] == 3].min() > 0 > redness[corners[:, 0] == 0].max()
    with pytest.raises(lgmstan.InputError, match="polygons"):
        by_matrix.plot("map")


def test_a_map_whose_border_does_not_close_is_refused_by_name(tmp_path):
    ring = "[[[NaN, 0], [1, 0], [1, 1], [0, 0]]]"
    (tmp_path / "map.geojson").write_text(f'{{"type": "Polygon", "coordinates": {ring}}}')
    data, graphs = {"y": [1, 2], "region": [0, 0]}, {"region": tmp_path / "map.geojson"}
    with pytest.raises(lgmstan.InputError, match="cannot be read as a map"):
        fit("y ~ f(region, model='besag')", data, "poisson", graphs=graphs)


def test_the_command_line(hill, tmp_path):
    saved, grid, image = (str(tmp_path / name) for name in ("fit.nc", "grid.csv", "map.png"))
    hill.save(saved)
    GRID.to_csv(grid, index=False)
    assert "p_above" in CliRunner().invoke(main, ["predict", saved, grid, "--above", "1"]).stdout
    CliRunner().invoke(
        main, ["plot", saved, "map", "--where", grid, "--above", "1", "--out", image]
    )
    assert plt.imread(image).std() > 0
