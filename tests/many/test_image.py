"""fit_image: maps that lie where the scan does, and say which voxels to trust."""

import json
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lgmstan
from lgmstan._families import Observations, family_named
from lgmstan._many import nifti, voxels
from lgmstan._many.map_files import file_stems
from lgmstan._many.outcome import seed_for
from lgmstan._many.status import Status

nibabel = pytest.importorskip("nibabel")

AFFINE = np.array([[0, -2, 0, 20], [2, 0, 0, -5], [0, 0, 2.5, 7], [0, 0, 0, 1]])
DESIGN = pd.DataFrame({"b": np.linspace(0, 1, 40)})
RICE = {"hyper": {"df": {"initial": 2}}, "engine": "embedded", "seed": 1}
SLOPES = -np.linspace(0.4, 1.2, 12).reshape(2, 3, 2)


def magnitudes(signal, noise=20.0):
    rng = np.random.default_rng(0)
    return np.hypot(rng.normal(signal, noise), rng.normal(0, noise, signal.shape))


def as_image(values, affine=AFFINE):
    return nibabel.Nifti1Image(values, affine)


def fit_image(values, design=DESIGN, formula="s ~ b", **changes):
    image = as_image(values) if isinstance(values, np.ndarray) else values
    return lgmstan.fit_image(image, design, formula, **RICE | {"executor": 1} | changes)


@pytest.fixture(scope="module")
def values():
    return magnitudes(500 * np.exp(SLOPES[..., None] * DESIGN.b.to_numpy())).round()


@pytest.fixture(scope="module")
def maps(values):
    return fit_image(values)


class TestMaps:
    @pytest.mark.parametrize("zeros", ["censor", "drop"])
    def test_a_voxel_equals_its_own_fit(self, values, zeros):
        values = values[:1, :2, :1].copy()
        values[0, 0, 0] = magnitudes(100 * np.exp(-DESIGN.b.to_numpy()), 10)
        values[0, 0, 0, -1] = 0
        options = {"priors": "scaled", "zeros": zeros, "method": "laplace", "draws": 1000}
        with warnings.catch_warnings(action="ignore", category=lgmstan.DataWarning):
            maps = fit_image(values, zeros=zeros, draws=1000)
            for place in [(0, 0, 0), (0, 1, 0)]:
                options |= RICE | {"seed": seed_for(1, place)}
                alone = lgmstan.fit("s ~ b", DESIGN.assign(s=values[place]), "fmri", **options)
                for (name, column), value in alone.summary().iloc[:, :5].stack().items():
                    assert maps[name, column][place] == pytest.approx(value, rel=1e-9)

    def test_each_estimate_lies_in_its_own_voxel(self, maps):
        assert maps.parameters == ("Intercept", "b", "prec")
        assert maps.counts == {"ok": 12}
        assert (np.abs(maps["b", "mean"] - SLOPES) < 4 * maps["b", "sd"]).all()

    def test_executor_batches_and_mask_change_nothing(self, values, maps):
        mask = SLOPES < -0.7
        masked = fit_image(values, mask=mask, executor=2, batch_size=5)
        assert_array_equal(masked["b", "sd"], np.where(mask, maps["b", "sd"], np.nan))
        assert_array_equal(masked.status, mask)

    def test_files_in_and_out(self, values, maps, tmp_path):
        scan = as_image((2 * values).astype(np.int16))
        scan.header.set_slope_inter(0.5, 0)
        scan.header.set_xyzt_units("mm", "sec")
        scan.set_qform(AFFINE, "scanner")
        scan.set_sform(AFFINE, "mni")
        scan.to_filename(tmp_path / "scan.nii.gz")
        as_image(np.ones(SLOPES.shape, np.uint8)).to_filename(tmp_path / "mask.nii")
        DESIGN.to_parquet(tmp_path / "design.parquet")
        out, design = tmp_path / "new" / "maps", tmp_path / "design.parquet"
        fit_image(tmp_path / "scan.nii.gz", design, mask=tmp_path / "mask.nii", out=out)

        index = json.loads((out / "maps.json").read_text())
        assert len(list(out.iterdir())) == 3 * 5 + 2
        assert index["maps"]["b"]["q2.5"] == "b_q2.5.nii.gz"
        assert index["status"]["1"] == "ok"
        for name, expected in [("b_q2.5", maps["b", "q2.5"]), ("status", maps.status)]:
            written = nibabel.load(out / f"{name}.nii.gz")
            assert_array_equal(written.get_fdata(), expected)
            assert_array_equal(written.affine, AFFINE)
            assert (written.header["qform_code"], written.header["sform_code"]) == (1, 4)
            assert written.header.get_xyzt_units()[0] == "mm"

    def test_file_names_are_safe_and_distinct(self):
        names = ["a:b", "a/b", "A b", "a_b-2", "../up", "größe", "π", "θ", "x" * 300, "x" * 301]
        assert file_stems(names) == [
            *("a_b", "a_b-2", "A_b-3", "a_b_2", "up", "gr_e", "parameter", "parameter-2"),
            *("x" * 80, "x" * 80 + "-2"),
        ]

    def test_a_misspelt_map(self, maps):
        with pytest.raises(lgmstan.InputError, match="Did you mean 'prec'"):
            maps["perc", "mean"]

    def test_a_latent_term_and_another_family(self, values):
        design = DESIGN.assign(run=np.arange(40) % 8)
        maps = fit_image(
            -values[:1, :1, :1],
            design,
            "s ~ b + (1 | run)",
            family="gaussian",
            hyper=None,
            method="nuts",
            draws=1000,
        )
        assert maps.parameters == ("Intercept", "b", "prec", "run.prec", "run.sd")
        assert maps["b", "q2.5"].item() > 0


class TestStatus:
    def test_bad_voxels(self, values, maps):
        values = values.copy()
        values[0, 0, 0, 3], values[0, 0, 1, 3], values[0, 1, 0, 3] = np.nan, np.inf, -300
        values[0, 1, 1], values[0, 2, 0] = 0, 100
        counted = "2 with a NaN.*1 that are 0.*1 with a neg.*1 that are constant"
        with pytest.warns(lgmstan.DataWarning, match=counted):
            found = fit_image(values)
        assert found.status[0].ravel().tolist() == [5, 5, 7, 6, 9, 1]
        usable = found.status == Status.OK
        assert_array_equal(found["b", "mean"], np.where(usable, maps["b", "mean"], np.nan))

    def test_a_value_just_below_0_counts_as_0(self):
        design = 5 * DESIGN
        values = magnitudes(np.tile(500 * np.exp(-design.b.to_numpy()), (1, 1, 1, 1)))
        values[..., -1] = 0
        expected = fit_image(values, design)
        values[..., -1] = -0.5
        with pytest.warns(lgmstan.DataWarning, match="1 voxels have slightly negative values"):
            assert fit_image(values, design)["b", "mean"] == expected["b", "mean"]
        assert values.min() == -0.5

    def test_an_image_with_no_usable_voxel(self, tmp_path):
        with pytest.warns(lgmstan.DataWarning, match="0 throughout"):
            maps = fit_image(np.zeros((1, 1, 2, 40)), executor=None, checkpoint=tmp_path)
        assert maps.counts == {"all_zero": 2}

    def test_a_failed_voxel(self, values):
        values = values[:1, :1].copy()
        values[0, 0, 1, 5] = 0
        with pytest.warns(lgmstan.DataWarning, match=r"1 of 2 voxels could not.*\(0, 0, 1\)"):
            assert fit_image(values, zeros="error").status.ravel().tolist() == [1, 8]

    def test_a_voxel_with_no_noise(self):
        with pytest.warns(lgmstan.DataWarning, match="fits these values exactly"):
            maps = fit_image(500 * np.exp(-DESIGN.b.to_numpy()).reshape(1, 1, 1, 40))
        assert maps.counts == {"failed": 1}

    def test_noise_alone_is_never_ok(self):
        with pytest.warns(UserWarning) as caught:
            maps = fit_image(magnitudes(np.zeros((1, 1, 2, 40))))
        assert any("No signal is identified" in str(entry.message) for entry in caught)
        assert set(maps.counts) <= {"not_converged", "prior_conflict"}

    def test_a_high_pareto_k_leads_to_nuts(self, values, maps, monkeypatch):
        infer = voxels.infer

        def heavy_tailed(model, options):
            run = infer(model, options)
            k = 0.9 if options.method == "laplace" else np.nan
            return replace(run, convergence=replace(run.convergence, pareto_k=k))

        monkeypatch.setattr(voxels, "infer", heavy_tailed)
        found = fit_image(values[:1, :1, :1], draws=1000)
        assert found.counts == {"ok_by_nuts": 1}
        # Five Monte Carlo errors of a mean from 400 effective draws.
        gap = found["b", "mean"].item() - maps["b", "mean"][0, 0, 0]
        assert abs(gap) < 5 * found["b", "sd"].item() / 20

    def test_a_volume_with_a_gap_in_the_design_is_left_out(self, values):
        values = values[:1, :1].copy()
        values[..., 0] = np.nan
        with pytest.warns(lgmstan.DataWarning, match="1 of 40 rows") as caught:
            gapped = fit_image(values, DESIGN.where(DESIGN > 0))
        assert len(caught) == 1
        assert_array_equal(gapped["b", "sd"], fit_image(values[..., 1:], DESIGN[1:])["b", "sd"])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"design": DESIGN[1:]}, "39 rows, and the image has 40 volumes"),
        ({"design": DESIGN.assign(s=1)}, "cannot be a column of the design"),
        ({"formula": "log(s) ~ b"}, "one plain name"),
        ({"formula": "s ~ bb"}, "Did you mean 'b'"),
        ({"hyper": {"perc": {"initial": 1}}}, "Did you mean 'prec'"),
        ({"draw": 10}, "Did you mean 'draws'"),
        ({"mask": np.ones((2, 3, 3))}, "mask has shape"),
        ({"mask": np.zeros((2, 3, 2))}, "0 everywhere"),
        ({"mask": as_image(np.ones((2, 3, 2)), np.eye(4))}, "affine differs"),
        ({"mask": "absent.nii"}, "Cannot read the mask"),
        ({"values": __file__}, "Cannot read the image"),
        ({"values": [1.0]}, "path or a nibabel image"),
        ({"values": np.ones((2, 3, 40))}, "4 axes"),
        ({"values": np.ones((1, 1, 1, 40), complex)}, "real numbers"),
        ({"out": __file__}, "out must be a folder"),
        ({"noise": 0}, "noise must be positive"),
        ({"noise": "smoth"}, "'scan', 'smooth' or 'voxel'"),
        ({"noise": np.ones((2, 3))}, "noise map has shape"),
        ({"noise": 20.0 * (SLOPES < -0.5)}, "not a positive number in 2 of the voxels"),
        ({"noise": 20, "hyper": {"prec": {"initial": 1}}}, "Pass only one"),
        ({"noise": 20, "family": "poisson", "hyper": None}, "fmri and gaussian"),
        ({"noise": "scan", "family": "gaussian", "hyper": None}, "as a number or a map"),
        ({"derived": {"t": "1 / bb"}}, "Did you mean 'b'"),
        ({"derived": {"b": "2 * b"}}, "is a parameter"),
        ({"derived": {"t": 2}}, "map names to expressions"),
    ],
)
def test_refused_before_any_fit(values, mistake, message, monkeypatch):
    monkeypatch.delattr(voxels, "infer")
    with pytest.raises(lgmstan.InputError, match=message):
        fit_image(**{"values": values} | mistake)


@pytest.mark.parametrize("name", ["scan.PAR", "scan.mgz", "scan.hdr", "scan.mnc", "scan.HEAD"])
def test_a_broken_file_of_any_format(name, tmp_path):
    (tmp_path / name).write_text("This is no image.\n")
    (tmp_path / "scan.REC").write_bytes(bytes(100))
    with pytest.raises(lgmstan.InputError, match="Cannot read the image"):
        fit_image(tmp_path / name)


class TestFolder:
    @pytest.mark.parametrize(("field", "value"), [("xyzt_units", 7), ("quatern_b", 5.0)])
    def test_nonsense_in_an_unused_field(self, values, tmp_path, field, value):
        scan = as_image(values[:1, :1, :1])
        scan.header["qform_code"], scan.header[field] = 1, value
        fit_image(scan, out=tmp_path)
        assert_array_equal(nibabel.load(tmp_path / "b_mean.nii.gz").affine, AFFINE)

    def test_another_format_keeps_its_place(self, values, tmp_path):
        fit_image(nibabel.MGHImage(values[:1, :1].astype("f4"), AFFINE), out=tmp_path)
        assert_allclose(nibabel.load(tmp_path / "b_mean.nii.gz").affine, AFFINE, atol=1e-5)

    @pytest.mark.parametrize("name", ["status.nii.gz", "b_sd.nii.gz", "maps.json"])
    def test_an_obstacle_is_found_before_any_fit(self, values, tmp_path, monkeypatch, name):
        (tmp_path / name).mkdir()
        monkeypatch.delattr(voxels, "infer")
        with pytest.raises(lgmstan.InputError, match=name):
            fit_image(values, out=tmp_path)

    def test_a_full_disk_does_not_cost_the_maps(self, values, maps, tmp_path, monkeypatch):
        def full(*_):
            raise OSError(28, "No space left on device")

        monkeypatch.setattr(nifti.Space, "write", full)
        with pytest.warns(lgmstan.DataWarning, match="maps.save.*No space"):
            found = fit_image(values[:1, :1], out=tmp_path)
        assert_array_equal(found["b", "mean"], maps["b", "mean"][:1, :1])

    def test_an_earlier_runs_maps_move_aside(self, values, maps, tmp_path):
        fit_image(values[:1, :1, :1], derived={"T2": "-1 / b"}, out=tmp_path)
        (tmp_path / "mine_mean.nii.gz").write_text("mine")
        with pytest.warns(lgmstan.DataWarning, match="earlier run.*T2_mean"):
            written = maps.save(tmp_path)
        left = {path.name for path in set(tmp_path.iterdir()) - set(written)}
        assert left == {"mine_mean.nii.gz", "earlier-1"}
        assert len(list((tmp_path / "earlier-1").glob("T2_*"))) == 5

    @pytest.mark.parametrize(
        ("hyper", "said"), [(None, "(df 4), assumed"), ({"df": {"initial": 3}}, "df: 3, as given")]
    )
    def test_df_is_stated(self, values, tmp_path, hyper, said):
        maps = fit_image(values[:1, :1, :1], hyper=hyper, out=tmp_path)
        assert said in repr(maps)
        assert json.loads((tmp_path / "maps.json").read_text())["df"] == (3 if hyper else 4)


@pytest.mark.parametrize("gap", ["b", "drift"])
def test_a_gap_may_not_cost_the_only_unweighted_volume(gap):
    b = np.r_[0, np.linspace(0.99, 1.01, 39)]
    design = pd.DataFrame({"b": b, "drift": np.cos(np.arange(40))})
    design.loc[0, gap] = np.nan
    values = magnitudes(np.tile(500 * np.exp(-0.8 * b), (1, 1, 2, 1)))
    with (
        warnings.catch_warnings(action="ignore", category=lgmstan.DataWarning),
        pytest.raises(lgmstan.InputError, match=f"gaps in '{gap}'.*volumes 0.*'b' hardly varies"),
    ):
        fit_image(values, design, "s ~ b + drift")


class TestNoiseAndDerived:
    def test_a_map_fixes_each_voxels_precision(self, values):
        values, sds = values[:1, :1], np.array([[[20.0, 40.0]]])
        maps = fit_image(values, noise=as_image(sds))
        assert maps.parameters == ("Intercept", "b")
        assert_array_equal(maps.noise, sds)
        for place, sd in np.ndenumerate(sds):
            hyper = RICE["hyper"] | {"prec": {"initial": -2 * np.log(sd), "fixed": True}}
            expected = fit_image(values, hyper=hyper)
            assert expected.noise == pytest.approx(sd)
            assert maps["b", "sd"][place] == pytest.approx(expected["b", "sd"][place])

    def test_the_whole_scan_gives_the_sd_whatever_the_mask(self):
        values = magnitudes(np.tile(100 * np.exp(-2 * DESIGN.b.to_numpy()), (8, 8, 4, 1)))
        mask = np.zeros(values.shape[:3])
        mask[0, 0, 0] = 1
        assert fit_image(values, mask=mask, noise="scan").noise == pytest.approx(20, rel=0.03)

    def test_derived_quantities_come_from_the_draws(self, values, maps):
        found = fit_image(values[:1, :1], derived={"T2": "-1 / b", "twice": "2 * T2"})
        assert found.parameters == (*maps.parameters, "T2", "twice")
        assert_allclose(found["T2", "q97.5"], -1 / maps["b", "q97.5"][:1, :1], rtol=1e-4)
        assert_allclose(found["twice", "sd"], 2 * found["T2", "sd"])
        assert (found["T2", "mean"] > -1 / found["b", "mean"]).all()  # Jensen's inequality

    def test_an_undefined_quantity(self, values):
        with pytest.warns(lgmstan.DataWarning, match="no value of a derived.*'root' is NaN"):
            found = fit_image(values[:1, :1, :1], derived={"root": "sqrt(b)"})
        assert np.isnan(found["root", "q50"]).all()


def test_a_binomial_image():
    design = DESIGN.assign(n=50)
    counts = np.random.default_rng(0).binomial(
        50, 1 / (1 + np.exp(1 - 2 * DESIGN.b)), (1, 1, 1, 40)
    )
    maps = fit_image(counts.astype("u1"), design, family="binomial", trials="n", hyper=None)
    assert abs(maps["b", "mean"].item() - 2) < 3 * maps["b", "sd"].item() < 0.6


def test_a_truncated_file(values, tmp_path):
    path = tmp_path / "scan.nii.gz"
    as_image(values).to_filename(path)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(lgmstan.InputError, match="Cannot read the image"):
        fit_image(path)


def test_checkpoint(values, maps, tmp_path, monkeypatch):
    fit_image(values, checkpoint=tmp_path, batch_size=5)
    min(tmp_path.glob("batch-*")).unlink()
    calls, escalated = [], voxels._escalated
    monkeypatch.setattr(voxels, "_escalated", lambda *a: calls.append(a) or escalated(*a))
    resumed = fit_image(values.astype(np.int16), checkpoint=tmp_path, seed=None)
    assert len(calls) == 5
    assert_array_equal(resumed["b", "mean"], maps["b", "mean"])
    assert_array_equal(resumed.status, maps.status)
    for other in [{"values": values + 1}, {"design": 2 * DESIGN}, {"mask": SLOPES < -0.7}]:
        with pytest.raises(lgmstan.InputError, match="other data"):
            fit_image(**{"values": values, "checkpoint": tmp_path} | other)
    for name, value in {"noise": 20, "derived": {"t": "1 / b"}}.items():
        with pytest.raises(lgmstan.InputError, match=f"made with {name}=None"):
            fit_image(values, checkpoint=tmp_path, **{name: value})


def test_no_draws_are_kept(values, maps):
    assert len(pickle.dumps(fit_image(values, draws=1000))) == len(pickle.dumps(maps))


def test_scaled_priors_leave_mean_diffusivity_alone():
    """With one unweighted volume, the design in which they have most say."""
    x, y, z = (g := np.random.default_rng(0).normal(size=(3, 65))) / np.linalg.norm(g, axis=0)
    shape = {
        "xx": x**2 - z**2,
        "yy": y**2 - z**2,
        "xy": 2 * x * y,
        "xz": 2 * x * z,
        "yz": 2 * y * z,
    }
    design = pd.DataFrame({"MD": 1.0} | shape).mul(-np.sign(np.arange(65)), axis=0)
    signal = 400 * np.exp(design.to_numpy() @ [0.8, 0.4, -0.2, 0.1, 0, 0])
    values, formula = magnitudes(np.tile(signal, (1, 1, 8, 1))), "s ~ " + " + ".join(design)
    flat = {name: {"prec": 1e-4} for name in ["Intercept", *design]}
    scaled, unshrunk = (
        fit_image(values, design, formula, draws=2000, fixed=f) for f in (None, flat)
    )
    assert_allclose(
        scaled["MD", "mean"], unshrunk["MD", "mean"], atol=scaled["MD", "sd"].min() / 10
    )


@pytest.mark.parametrize("df", [1, 2, 7])
def test_the_quick_total_is_the_sum_of_the_rows(df):
    rng, family = np.random.default_rng(0), family_named("fmri")
    y, weight = rng.uniform(0.1, 30, (2, 20))
    observations = Observations(y, weight, np.zeros(20, int), constants={"df": df})
    eta, theta = rng.normal(size=(6, 20)), rng.normal(size=(6, 1))
    expected = family.log_likelihood(observations, eta, theta).sum(axis=1)
    assert_allclose(family.total_log_likelihood(observations, eta, theta), expected, rtol=1e-12)
