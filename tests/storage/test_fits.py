import enum
import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest

import lgmstan
from lgmstan._results.arviz_bridge import _arviz
from support import FIXTURES, fit, hierarchical


def assert_round_trip(result, path):
    result.save(path)
    loaded = lgmstan.load(path)
    assert repr(loaded) == repr(result)
    assert json.dumps(loaded.diagnostics) == json.dumps(result.diagnostics)
    assert (loaded.seed, loaded.engine, loaded.versions) == (
        result.seed,
        result.engine,
        result.versions,
    )
    pd.testing.assert_series_equal(loaded.mode, result.mode)
    pd.testing.assert_frame_equal(loaded.priors, result.priors)
    pd.testing.assert_frame_equal(loaded.summary(), result.summary())
    pd.testing.assert_frame_equal(
        loaded.predict(kind="observation"), result.predict(kind="observation")
    )
    return loaded


def test_a_loaded_fit_does_all_that_it_did(growth, growth_fit, tmp_path):
    loaded = assert_round_trip(growth_fit, tmp_path / "a fit.nc")
    new = growth[:3].assign(subject="unseen")
    with pytest.warns(lgmstan.DataWarning, match="unseen group"):
        pd.testing.assert_frame_equal(loaded.predict(new), growth_fit.predict(new))
    pd.testing.assert_frame_equal(loaded.random(), growth_fit.random())
    pd.testing.assert_frame_equal(loaded.rerun().summary(), growth_fit.rerun().summary())
    opened = _arviz().from_netcdf(tmp_path / "a fit.nc")
    np.testing.assert_array_equal(opened.posterior["t"], growth_fit.to_arviz().posterior["t"])


@pytest.mark.parametrize(
    "make",
    [
        lambda d: hierarchical(d, "y", "subject", method="gibbs"),
        lambda d: fit("y ~ bs(t, df=3) + I(1 / (t + 1))", d, weights=d.t + 1, method="laplace"),
        lambda d: fit("y ~ t + (1 | subject)", d, priors="scaled", prior_only=True),
        lambda d: fit("surv(y, I(t < 7)) ~ t", d[:16], "fmrisurv", method="laplace"),
        lambda d: fit("n ~ 1", d.assign(n=d.t.astype("Int64").mask(d.t == 2)), "poisson"),
        lambda d: fit(
            "y ~ chain + draw", d.assign(chain=d.t > 3, draw=d.t), strata=pd.cut(d.t, [-1, 2, 10])
        ),
    ],
    ids=["gibbs", "laplace", "prior", "censored", "missing", "awkward"],
)
def test_every_kind_of_fit(growth, make, tmp_path):
    assert_round_trip(make(growth), tmp_path / "fit.nc")


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(["b", "ä/", "b", "c"] * 24, name="id"),
        pd.DatetimeIndex(pd.date_range("2020-03-01", periods=96, tz="Europe/Oslo"), freq=None),
        pd.MultiIndex.from_product([range(48), ["x", "y"]], names=["a", None]),
    ],
    ids=["text", "dates", "two levels"],
)
def test_the_index_and_the_order_of_levels_are_kept(growth, index, tmp_path):
    data = growth.astype({"site": pd.CategoricalDtype(["south", "north"])}).set_axis(index)
    assert_round_trip(fit("y ~ site", data), tmp_path / "fit.nc")


def test_labels_that_netcdf_cannot_hold(growth, tmp_path):
    data = growth.assign(site=growth.site + "\0", subject=growth.subject + "\0")
    result = fit("y ~ site + (1 | subject)", data, priors="scaled", method="laplace")
    assert assert_round_trip(result, tmp_path / "fit.nc").random().index[0] == "s00\0"


def test_format_1_still_opens():
    loaded = lgmstan.load(FIXTURES / "fit_v1.nc")
    expected = json.loads((FIXTURES / "fit_v1.json").read_text())
    new = {"x": [0.5], "site": ["b"], "g": ["g2"]}
    assert loaded.summary()["mean"].to_dict() == pytest.approx(expected["mean"])
    assert loaded.predict(new)["mean"].tolist() == pytest.approx(expected["prediction"])
    assert loaded.log_likelihood().to_numpy().sum() == pytest.approx(expected["log_likelihood"])
    for name, param in expected["priors"].items():
        assert loaded.priors.loc[name, "param"] == pytest.approx(param)


def rewrite(path, change):
    with h5py.File(path, "r+") as file:
        description = json.loads(file["lgmstan"].attrs["description"])
        change(description)
        file["lgmstan"].attrs["description"] = json.dumps(description)


def test_the_stored_priors_stand_whatever_the_rules_would_give(growth_fit, tmp_path):
    growth_fit.save(tmp_path / "fit.nc")
    rewrite(tmp_path / "fit.nc", lambda stored: stored["spec"].update(priors="documented"))
    pd.testing.assert_frame_equal(lgmstan.load(tmp_path / "fit.nc").priors, growth_fit.priors)


def test_a_column_that_comes_out_differently_is_noticed(growth, tmp_path):
    fit("y ~ sqrt(t)", growth, method="laplace").save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc", "r+") as file:
        times = file["lgmstan_data/array_1"]
        times[:2] = times[:2][::-1]
    with pytest.raises(lgmstan.InputError, match=r"no longer gives .* of 'sqrt\(t\)'\.$"):
        lgmstan.load(tmp_path / "fit.nc")


class Size(enum.Enum):
    SMALL = "s"
    LARGE = "l"

    def __lt__(self, other):
        return self is Size.SMALL and other is Size.LARGE


def test_objects_of_a_users_class_keep_their_order_as_text(growth, tmp_path):
    sizes = pd.Series([Size.LARGE, Size.SMALL] * 48, dtype=object)
    result = fit("y ~ C(size)", growth.assign(size=sizes), method="laplace")
    assert "C(size)[T.Size.LARGE]" in assert_round_trip(result, tmp_path / "fit.nc").summary().index


def test_what_would_not_load_is_not_saved(growth, tmp_path):
    class Days(float):
        def __str__(self):
            return f"day {self:g}"

    result = fit(
        "y ~ t", growth.assign(t=pd.Series(map(Days, growth.t), dtype=object)), method="laplace"
    )
    with pytest.raises(lgmstan.InputError, match="would not load again"):
        result.save(tmp_path / "fit.nc")


@pytest.fixture
def saved(tmp_path):
    return shutil.copy(FIXTURES / "fit_v1.nc", tmp_path / "fit.nc")


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_truncated_file(saved, share):
    saved.write_bytes(saved.read_bytes()[: int(share * saved.stat().st_size)])
    with pytest.raises(lgmstan.InputError, match="truncated, damaged or not a netCDF file"):
        lgmstan.load(saved)


def test_a_changed_number_is_noticed(saved):
    with h5py.File(saved) as file:
        position = file["lgmstan/beta"].id.get_chunk_info(0).byte_offset
    content = bytearray(saved.read_bytes())
    content[position + 3] ^= 1
    saved.write_bytes(content)
    with pytest.raises(lgmstan.InputError, match="damaged"):
        lgmstan.load(saved)


def test_a_newer_file_and_a_strangers(saved):
    with h5py.File(saved, "r+") as file:
        file["lgmstan"].attrs["lgmstan_format"] = 3
    with pytest.raises(lgmstan.InputError, match="format 3, from a newer lgmstan"):
        lgmstan.load(saved)
    with h5py.File(saved, "r+") as file:
        del file["lgmstan"]
    with pytest.raises(lgmstan.InputError, match="lgmstan did not write it"):
        lgmstan.load(saved)


def test_a_formula_in_a_file_cannot_run_code(saved, tmp_path):
    formula = f"y ~ I(open('{tmp_path / 'made'}', 'w'))"
    rewrite(saved, lambda stored: stored["spec"].update(formula=formula))
    with pytest.raises(lgmstan.InputError, match="no formula function 'open'"):
        lgmstan.load(saved)
    assert not (tmp_path / "made").exists()
