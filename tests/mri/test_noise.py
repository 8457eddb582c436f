"""The noise sd and the count of coils, as a whole scan shows them."""

import warnings

import numpy as np
import pytest
from scipy import ndimage

import lgmstan
from lgmstan import fit_dti, fit_t2

nibabel = pytest.importorskip("nibabel")

from benchmarks.mri_voxels import NOISE, Tensors, as_image, magnitudes, protocol  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
SHAPE = (12, 8, 6)
ONE_VOXEL = np.pad([[[1]]], [(5, 6), (4, 3), (3, 2)])


def signal_of(scheme, snr=10, empty=0, kurtosis=0):
    """The last `empty` slabs are background."""
    decay = Tensors.of("white", np.prod(SHAPE), np.random.default_rng(0)).decay(*scheme)
    signal = snr * NOISE * decay ** (1 - kurtosis * scheme[0] / 1e4)
    return signal.reshape(*SHAPE, -1) * (np.arange(12) < 12 - empty)[:, None, None, None]


def noisy(signal, coils=1, sd=NOISE):
    return magnitudes(signal, np.random.default_rng(1), coils, sd)


def surveyed(values, scheme, **options):
    """The noise never depends on the mask, so one voxel's fit shows it."""
    options = {"mask": ONE_VOXEL, "prior": {"shapes": "even"}, "executor": 1, "seed": 1} | options
    return fit_dti(as_image(values), *scheme, **options)


@pytest.mark.parametrize("unweighted", [1, 6])
@pytest.mark.parametrize(("coils", "empty"), [(1, 0), (1, 4), (4, 4), (16, 4)])
def test_with_or_without_repeats_and_background(unweighted, coils, empty):
    scheme = protocol(unweighted)
    maps = surveyed(noisy(signal_of(scheme, 8 + coils, empty), coils).round(), scheme)
    assert maps.noise == pytest.approx(NOISE, rel=0.04)
    assert (maps.coils, maps.df) == (coils, 2 * coils)
    assert ("estimated from the background" if empty else "assumed") in repr(maps).split("\n")[-1]


@pytest.mark.parametrize(("unweighted", "empty"), [(6, 0), (1, 4)])
def test_what_the_tensor_misses_is_not_taken_for_noise(unweighted, empty):
    scheme = protocol(unweighted)
    values = noisy(signal_of(scheme, 40, empty, kurtosis=1.5))
    with warnings.catch_warnings(action="ignore", category=lgmstan.DataWarning):
        maps = surveyed(values, scheme)
    assert maps.noise == pytest.approx(NOISE, rel=0.04)
    assert ("the background" if empty else "repeated volumes") in repr(maps).split("\n")[-2]


def test_a_few_wild_voxels_do_not_count():
    scheme = protocol(1)
    values = noisy(signal_of(scheme))
    values[0, ..., 10::7] *= 4
    assert surveyed(values, scheme).noise == pytest.approx(NOISE, rel=0.04)


@pytest.mark.parametrize("empty", [0, 3])
def test_a_smooth_map(empty):
    scheme, sds = protocol(1, (1000,)), np.broadcast_to(np.linspace(14, 26, 8)[:, None], SHAPE)
    maps = surveyed(noisy(signal_of(scheme, 15, empty), sd=sds[..., None]), scheme, noise="smooth")
    assert np.median(np.abs(maps.noise / sds - 1)) < 0.04
    assert np.abs(maps.noise / sds - 1)[:9].max() < 0.15


def test_each_voxel_its_own_noise():
    scheme, mask = protocol(), np.pad(np.ones((2, 4, 3)), [(0, 10), (0, 4), (0, 3)]) > 0
    sds = np.where(mask, 2 * NOISE, NOISE)[..., None]
    maps = surveyed(noisy(signal_of(scheme, 30), sd=sds), scheme, noise="voxel", mask=mask)
    assert maps.noise[mask].mean() == pytest.approx(2 * NOISE, rel=0.06)
    assert maps.parameters[-1] == "noise"


class TestSkipping:
    TIMES = 10.0 * np.arange(1, 17)

    def t2(self, s0, t2=60.0, **options):
        values = noisy(np.reshape(s0, (-1, 1)) * np.exp(-self.TIMES / t2))
        return fit_t2(as_image(values), self.TIMES, executor=1, seed=1, **options)

    def test_the_background_is_skipped_and_counted(self):
        maps = self.t2([200] * 20 + [0] * 300)
        assert maps.status.ravel().tolist() == [1] * 20 + [10] * 300
        assert "300 noise_only" in repr(maps)
        assert np.isnan(maps["t2", "mean"][20:]).all()

    def test_an_image_of_noise_alone(self):
        with pytest.warns(lgmstan.DataWarning, match="No voxel has a signal"):
            maps = self.t2([0] * 300)
        assert maps.counts == {"noise_only": 300}
        assert maps.noise == pytest.approx(NOISE, rel=0.04)

    def test_a_signal_that_never_fades_is_no_background(self):
        with pytest.warns(lgmstan.PriorConflictWarning):
            maps = self.t2([200] * 100, t2=1e9)
        assert (maps.coils, "noise_only" in maps.counts) == (1, False)

    def test_an_image_of_zeros(self):
        with pytest.warns(lgmstan.DataWarning, match="0 throughout"):
            maps = fit_dti(as_image(np.zeros((3, 66))), *protocol())
        assert (maps.counts, maps.noise) == ({"all_zero": 3}, None)


@pytest.mark.parametrize("coils", [2, 4, 16])
def test_several_coils_with_no_background_are_noticed(coils):
    scheme = protocol(1)
    with pytest.warns(UserWarning) as caught:
        assert surveyed(noisy(signal_of(scheme, 15), coils), scheme).coils == 1
    assert any("pass coils=" in str(entry.message) for entry in caught)


def test_a_few_echoes_take_the_noise_from_the_background():
    times = np.array([15, 50, 100.0])
    signal = np.repeat([300, 0], 600)[:, None] * np.exp(-times / 70)
    maps = fit_t2(as_image(noisy(signal, 4)), times, mask=np.eye(1200, 1)[..., None], executor=1)
    assert (maps.coils, maps.noise) == (4, pytest.approx(NOISE, rel=0.02))


def test_seven_volumes_need_a_background_or_a_given_sd():
    scheme = protocol(1, (1000,), 6)
    with pytest.raises(lgmstan.InputError, match="Pass noise="):
        surveyed(noisy(signal_of(scheme, 30)), scheme)
    maps = surveyed(noisy(signal_of(scheme, 30, empty=4)), scheme)
    assert maps.noise == pytest.approx(NOISE, rel=0.04)


def low_rank(values):
    flat = values.reshape(-1, values.shape[-1])
    left, sizes, right = np.linalg.svd(flat, full_matrices=False)
    return np.abs((left[:, :12] * sizes[:12]) @ right[:12]).reshape(values.shape)


@pytest.mark.parametrize("empty", [0, 4])
@pytest.mark.parametrize(
    "denoised", [low_rank, lambda values: ndimage.gaussian_filter(values, (1, 1, 1, 0))]
)
def test_denoised_data_are_noticed(denoised, empty):
    scheme = protocol()
    with pytest.warns(UserWarning) as caught:
        surveyed(denoised(noisy(signal_of(scheme, 10, empty))), scheme)
    assert any("denoising" in str(entry.message) for entry in caught)


def test_a_real_scan_is_doubted_only_once_it_is_denoised():
    localpca = pytest.importorskip("dipy.denoise.localpca")
    from dipy.data import get_fnames

    path, *gradients = get_fnames(name="small_64D")
    raw = nibabel.load(path).get_fdata()[:8, :8, :6]
    mask = np.pad([[[1]]], [(3, 4), (3, 4), (3, 2)])
    surveyed(raw, gradients, mask=mask)
    with pytest.warns(lgmstan.DataWarning, match="denoising"):
        surveyed(localpca.mppca(raw), gradients, mask=mask)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"noise": 10}, "times the size"), ({"noise": 30}, "times the size"), ({"coils": 4}, "df 8")],
)
def test_a_wrong_sd_or_count_of_coils_is_noticed(options, message):
    scheme = protocol(1, (1000,))
    with pytest.warns(UserWarning) as caught:
        surveyed(noisy(signal_of(scheme, 30, empty=4)), scheme, **options)
    assert any(message in str(entry.message) for entry in caught)
