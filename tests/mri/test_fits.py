"""fit_dti and fit_t2, as a user calls them."""

import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import lgmstan
from lgmstan import fit_dti, fit_t2
from lgmstan._cli import main
from lgmstan._many import nifti
from lgmstan._mri import sampling
from support import ROOT

nibabel = pytest.importorskip("nibabel")

from benchmarks import mri_voxels as simulated  # noqa: E402
from benchmarks.mri_voxels import ECHO_TIMES, NOISE, Tensors, as_image, magnitudes  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
B, G = simulated.protocol()
HERE = {"executor": 1, "seed": 1}
BARS = [(5, 1), (8, 1), (15, 4)]


def scan_of(tissue, snr, count, coils=1):
    rng = np.random.default_rng(0)
    tensors = Tensors.of(tissue, count, rng)
    return tensors, magnitudes(snr * NOISE * tensors.decay(B, G), rng, coils)


def dti(series, **options):
    return fit_dti(as_image(series), B, G, **HERE | options)


def t2_scan(t2, snr=15, coils=1):
    signal = snr * NOISE * np.exp(-ECHO_TIMES / np.reshape(t2, (-1, 1)))
    return magnitudes(signal, np.random.default_rng(0), coils)


def everything(maps):
    statistics = ("mean", "sd", "q2.5", "q50", "q97.5")
    return np.array(
        [maps[name, statistic].ravel() for name in maps.parameters for statistic in statistics]
    )


@pytest.fixture(scope="module")
def series():
    return scan_of("mixed", 12, 24)[1]


@pytest.fixture(scope="module")
def maps(series):
    return dti(series)


class TestAccuracy:
    @pytest.mark.parametrize(("snr", "coils"), BARS)
    def test_tensors_beat_least_squares(self, snr, coils):
        pytest.importorskip("dipy")
        tensors, series = scan_of("white", snr, 500, coils)
        maps = dti(series, coils=coils)
        rivals = [simulated.by_dipy(series, B, G, method) for method in ("WLS", "NLLS")]
        assert maps.counts == {"ok": 500}
        assert maps.noise == pytest.approx(NOISE, rel=0.04)
        for name, truth in tensors.truth.items():
            best = min(simulated.rmse(getattr(rival, name), truth) for rival in rivals)
            bar = 0.85 if name in ("md", "fa") else 1
            assert simulated.rmse(maps[name, "mean"], truth) < bar * best
            assert 0.89 <= simulated.coverage(maps, name, truth) <= 0.99
        cosines = np.abs((maps.direction[:, 0, 0] * [-1, 1, 1] * tensors.axes[..., 0]).sum(axis=1))
        assert 0.89 <= np.mean(cosines > np.cos(np.radians(maps.cone.ravel()))) <= 0.99

    def test_the_intervals_hold_over_the_whole_range_of_fa(self):
        tensors, series = scan_of("mixed", 8, 400)
        assert 0.89 <= simulated.coverage(dti(series), "fa", tensors.truth["fa"]) <= 0.99

    @pytest.mark.parametrize("coils", [1, 4])
    def test_t2_beats_least_squares(self, coils):
        truth = np.linspace(40, 120, 400)
        series = t2_scan(truth, coils=coils)
        maps = fit_t2(as_image(series), ECHO_TIMES, coils=coils, **HERE)
        rival = simulated.rmse(simulated.t2_by_least_squares(series), truth)
        assert simulated.rmse(maps["t2", "mean"], truth) < 0.85 * rival
        assert 0.89 <= simulated.coverage(maps, "t2", truth) <= 0.99
        assert 0.89 <= simulated.coverage(maps, "s0", 15 * NOISE) <= 0.99
        assert maps.noise == pytest.approx(NOISE, rel=0.04)

    def test_t2_takes_any_unit_and_order(self):
        series = t2_scan([50, 90])
        in_ms = fit_t2(as_image(series), ECHO_TIMES, **HERE)
        in_s = fit_t2(as_image(1e-6 * series[:, ::-1]), ECHO_TIMES[::-1] / 1000, **HERE)
        assert_allclose(1000 * in_s["t2", "mean"], in_ms["t2", "mean"], rtol=1e-3)
        assert_allclose(1e6 * in_s["s0", "sd"], in_ms["s0", "sd"], rtol=1e-2)

    def test_data_with_no_noise(self):
        tensors = Tensors.of("white", 12, np.random.default_rng(0))
        with pytest.warns(lgmstan.DataWarning, match="not raw magnitudes"):
            maps = dti((1000 * tensors.decay(B, G)).astype("f4"))
        for name, truth in tensors.truth.items():
            assert_allclose(maps[name, "mean"].ravel(), truth, rtol=1e-5)


class TestStatus:
    def test_no_voxel_is_ok_with_an_impossible_value(self, series):
        rng, values = np.random.default_rng(0), series.copy()
        values[0] = magnitudes(200 * np.exp(B / 3000), rng)  # brighter when weighted
        values[1] = magnitudes(2000 * np.exp(-B * G[:, 0] ** 2 * 6e-3), rng)  # faster than water
        values[2, 20], values[3, 30], values[4, 7] = 2000, np.nan, -200
        values[5], values[6], values[7] = 100, 0, magnitudes(0 * B, rng)
        with pytest.warns(UserWarning):
            maps = dti(values, mask=np.ones((24, 1, 1)))
        assert maps.status.ravel()[:8].tolist() == [4, 4, 11, 5, 7, 9, 6, 4]
        assert (maps.status[8:] == 1).all()
        assert np.nanmin([maps["rd", "q2.5"], maps["fa", "q2.5"]]) > 0
        assert np.nanmax(maps["ad", "q97.5"]) < 3.5e-3
        assert np.nanmax(maps["fa", "q97.5"]) < 1

    @pytest.mark.parametrize(("snr", "coils", "noise"), [(8, 1, None), (12, 4, "voxel")])
    def test_fluid_at_the_floor_stands_out_from_tissue(self, snr, coils, noise):
        kinds = ("fluid", "grey", "white", "mixed")
        series = np.vstack([scan_of(tissue, snr, 100, coils)[1] for tissue in kinds])
        with pytest.warns(lgmstan.PriorConflictWarning, match="bound MD only from below"):
            maps = dti(series, coils=coils, noise=noise)
        fluid, tissue = np.split(maps.status.ravel(), [100])
        assert np.mean(fluid == 4) >= 0.95
        assert (tissue == 1).all()
        assert np.mean(maps["md", "q2.5"][:100] < 2.9e-3) >= 0.95  # the bound still holds

    def test_fluid_above_the_floor_is_measured(self):
        tensors, series = scan_of("fluid", 80, 100)
        maps = dti(series)
        assert maps.counts == {"ok": 100}
        assert simulated.coverage(maps, "md", tensors.truth["md"]) >= 0.9

    def test_an_md_that_is_pressed_against_the_largest_allowed(self, series):
        values = series.copy()
        values[0] = magnitudes(80 * NOISE * np.exp(-B * 3.6e-3), np.random.default_rng(0))
        with pytest.warns(lgmstan.PriorConflictWarning, match="1 of 24.*bound of the prior"):
            assert dti(values).status[0] == 4
        maps = dti(values, prior={"largest": 6e-3})
        assert maps["md", "q2.5"][0] < 3.6e-3 < maps["md", "q97.5"][0]

    def test_a_decay_too_slight_to_see(self, series):
        values = series.copy()
        values[0] = magnitudes(12 * NOISE * np.exp(-B * 1e-5), np.random.default_rng(0))
        with pytest.warns(lgmstan.PriorConflictWarning, match="1 of 24.*MD only from above"):
            assert dti(values).status[0] == 4

    def test_a_t2_that_the_echoes_cannot_bound(self):
        with pytest.warns(lgmstan.PriorConflictWarning, match="1 of 2 voxels.*bound of the prior"):
            maps = fit_t2(as_image(t2_scan([80, 1e6])), ECHO_TIMES, **HERE)
        assert maps.status.ravel().tolist() == [1, 4]

    def test_doubtful_voxels_go_to_nuts(self, monkeypatch):
        image = as_image(t2_scan([80]))
        quick = fit_t2(image, ECHO_TIMES, **HERE)
        monkeypatch.setattr(sampling, "LEAST_ESS", 10**6)
        maps = fit_t2(image, ECHO_TIMES, **HERE)
        assert maps.counts == {"ok_by_nuts": 1}
        assert abs(maps["t2", "mean"] - quick["t2", "mean"]) < 0.25 * quick["t2", "sd"]


class TestRuns:
    def test_batches_and_the_mask_change_nothing(self, series, maps):
        mask = (np.arange(24) % 3 == 0).reshape(24, 1, 1)
        masked = dti(np.asfortranarray(series), mask=mask, batch_size=3)
        assert_array_equal(everything(masked), np.where(mask.ravel(), everything(maps), np.nan))
        assert_array_equal(masked.cone[mask], maps.cone[mask])

    def test_checkpoint(self, series, maps, tmp_path, monkeypatch):
        dti(series, checkpoint=tmp_path, batch_size=10)
        min(tmp_path.glob("batch-*")).unlink()
        sizes, outcomes = [], sampling.Sampler.outcomes
        monkeypatch.setattr(
            sampling.Sampler,
            "outcomes",
            lambda sampler: sizes.append(len(sampler.sds)) or outcomes(sampler),
        )
        resumed = dti(series, checkpoint=tmp_path, seed=None)
        assert sizes == [10]
        assert_array_equal(everything(resumed), everything(maps))
        assert_array_equal(resumed.direction, maps.direction)
        for other in ({"coils": 1}, {"noise": 20}, {"prior": {"md": 1e-3}}, {"frame": "scanner"}):
            with pytest.raises(lgmstan.InputError, match="was made"):
                dti(series, checkpoint=tmp_path, **other)

    def test_files(self, series, tmp_path):
        maps = dti(series, out=tmp_path, noise=np.full((24, 1, 1), NOISE), coils=1)
        index = json.loads((tmp_path / "maps.json").read_text())
        assert (index["noise"], index["coils"], index["prior"]) == (NOISE, 1, maps.prior)
        expected = {"fa_sd": maps["fa", "sd"], "direction": maps.direction, "cone": maps.cone}
        for name, values in (expected | {"noise": maps.noise}).items():
            assert_array_equal(nibabel.load(tmp_path / f"{name}.nii.gz").get_fdata(), values)

    def test_the_prior_can_be_passed_on_and_changed(self, series, maps):
        again = dti(series[:2], noise=maps.noise, prior=json.loads(json.dumps(maps.prior)))
        assert_array_equal(everything(again), everything(maps)[:, :2])
        md = maps["md", "q97.5"][0].item()
        held = dti(series[:1], noise=NOISE, prior={"md": md, "spread": 1e-3, "shapes": "even"})
        assert_allclose(held["md", "mean"], md, rtol=2e-3)

    @pytest.mark.parametrize(
        ("mistake", "message"),
        [
            ({"coils": 0}, "coils must be"),
            ({"noise": -1}, "noise must be positive"),
            ({"noise": True}, "noise must be"),
            ({"prior": {"md": 0.8}}, "mm²/s"),
            ({"prior": {"largets": 1}}, "Did you mean 'largest'"),
            ({"prior": {"shapes": {"fa": [1], "mode": [1]}}}, "10 positive weights"),
            ({"method": "wls"}, "no method 'wls'"),
            ({"frame": "world"}, "'scanner'"),
            ({"seed": -1}, "seed must be"),
            ({"out": __file__}, "out must be a folder"),
        ],
    )
    def test_refused(self, series, mistake, message):
        with pytest.raises(lgmstan.InputError, match=message):
            dti(series, **mistake)

    @pytest.mark.parametrize(
        ("times", "message"),
        [
            (ECHO_TIMES[1:], "echo_times has 31 values, and the image has 32 volumes"),
            (-ECHO_TIMES, "not negative"),
            (np.ones(32), "two different times"),
        ],
    )
    def test_echo_times_refused(self, times, message):
        with pytest.raises(lgmstan.InputError, match=message):
            fit_t2(as_image(t2_scan([80])), times)


def test_the_commands(series, maps, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    as_image(series).to_filename("dwi.nii.gz")
    as_image(t2_scan([80])).to_filename("echoes.nii")
    np.savetxt("dwi.b", np.column_stack([G * [-1, 1, 1], B]))
    times, shared = ",".join(map(str, ECHO_TIMES)), "--workers 1 --seed 1"

    def run(command):
        return CliRunner().invoke(main, f"{command} {shared}".split())

    assert "coils: 1 (df 2), assumed" in run("dti dwi.nii.gz dwi.b --out d").stdout
    assert_allclose(nibabel.load("d/fa_mean.nii.gz").get_fdata(), maps["fa", "mean"], rtol=1e-3)
    assert "noise sd: 20, as given" in run(f"t2 echoes.nii {times} --noise 20 --out t").stdout
    assert nibabel.load("t/t2_mean.nii.gz").get_fdata().item() == pytest.approx(80, rel=0.2)
    assert run("t2 echoes.nii 10 20 --out t").exit_code == 2

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(nifti.Space, "write", full)
    assert run(f"t2 echoes.nii {times} --out t").exit_code == 4


def test_a_real_scan_agrees_with_dipy():
    dipy = pytest.importorskip("dipy.data")
    image, bvals, bvecs = dipy.get_fnames(name="small_64D")
    mask = np.zeros((10, 10, 10), dtype=bool)
    mask[..., 5] = True
    with pytest.warns(lgmstan.PriorConflictWarning, match="depend heavily on a prior"):
        maps = fit_dti(image, bvals, bvecs, mask=mask, **HERE)
    series = nibabel.load(image).get_fdata()[mask]
    theirs = simulated.by_dipy(series, np.loadtxt(bvals), np.loadtxt(bvecs), "WLS")
    assert np.median(np.abs(maps["md", "mean"][mask] - theirs.md) / maps["md", "sd"][mask]) < 1
    assert np.corrcoef(maps["fa", "mean"][mask], theirs.fa)[0, 1] > 0.95
    is_tissue = (theirs.md > 5e-4) & (theirs.md < 1.5e-3)
    assert np.mean(maps.status[mask][is_tissue] == 1) > 0.95
    assert maps.status[mask][theirs.md.argmax()] == 4


@pytest.mark.slow
def test_the_diffusion_example(tmp_path):
    pytest.importorskip("dipy")
    script = ROOT / "scripts" / "example_diffusion"
    subprocess.run([sys.executable, script, tmp_path], check=True)
    assert (tmp_path / "diffusion.png").exists()
    # Brain tissue's mean diffusivity is about 0.0008 mm²/s, and free water's 0.003.
    assert 6e-4 < np.nanmedian(nibabel.load(tmp_path / "md_mean.nii.gz").get_fdata()) < 11e-4
