"""Gradients in the forms that people have them, and the frame of the directions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import lgmstan
from lgmstan import fit_dti
from lgmstan._mri.gradients import read_gradients

pytest.importorskip("nibabel")

from benchmarks.mri_voxels import AFFINE, as_image, magnitudes, protocol

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
B, G = protocol(2, (1000,), 12)
IN_SCANNER = G * [-1, 1, 1]
AT_ZERO = (B == 0)[:, None]


def read(bvals, bvecs, frame=None):
    return read_gradients(bvals, bvecs, frame, AFFINE, len(B))


def assert_as_usual(gradients):
    assert_allclose(gradients.b, B)
    assert_allclose(gradients.directions, IN_SCANNER, atol=1e-6)


@pytest.mark.parametrize(
    ("bvals", "bvecs"),
    [
        (B.tolist(), G.T.tolist()),
        (B[:, None] / 1000, G),
        (B * 1e6, 3 * G),
        (np.maximum(B, 5), np.where(AT_ZERO, [1, 0, 0], G)),
        (np.maximum(B, 40) / 1000, np.where(AT_ZERO, np.nan, G)),
        (np.column_stack([IN_SCANNER, B]), None),
        (None, np.vstack([IN_SCANNER.T, B])),
        (B, np.column_stack([IN_SCANNER, B])),
    ],
)
def test_arrays(bvals, bvecs):
    assert_as_usual(read(bvals, bvecs))


@pytest.mark.parametrize(
    "style",
    [
        {},
        {"delimiter": ",", "header": "x,y,z", "comments": "", "encoding": "utf-8-sig"},
        {"delimiter": "\t", "newline": " \r\n\r\n", "header": "command_history: mrinfo 2"},
        {"delimiter": ", ", "encoding": "utf-16"},
    ],
)
@pytest.mark.parametrize("turn", [np.transpose, np.asarray])
def test_files(tmp_path, style, turn):
    bvals, bvecs = tmp_path / "dwi.bval", tmp_path / "dwi.bvec"
    np.savetxt(bvals, turn(B[:, None]), **style)
    np.savetxt(bvecs, turn(np.where(AT_ZERO, np.nan, G)), **style)
    assert_as_usual(read(str(bvals), bvecs))


def test_lengths_that_might_stand_for_shells():
    with pytest.warns(lgmstan.DataWarning, match="lengths of bvecs"):
        assert_as_usual(read(B, G * np.linspace(0.5, 1, 14)[:, None]))


@pytest.mark.parametrize(
    ("bvals", "bvecs", "message"),
    [
        (B[1:], G, "bvals has 13 values, and the image has 14 volumes"),
        (B, G[1:].T, "bvecs has 13 directions, and the image has 14 volumes"),
        (G, B, "bvals and then bvecs"),
        (B, None, "x, y, z and b"),
        (np.where(B, B, np.nan), G, "bvals must be finite.*volume 0"),
        (B, G * (np.arange(14) != 9)[:, None], "no direction for volumes 9"),
        (B, G[np.arange(14) % 5 + 2], "too few directions: 5 distinct"),
        (B, G * [1, 1, 0] / np.maximum(np.hypot(*G.T[:2]), 1e-9)[:, None], "one plane"),
        (0 * B, G, "too few directions: 0 distinct"),
        (0 * B + 1000, np.where(AT_ZERO, [1, 0, 0], G), "Add an unweighted volume"),
        (2 * B, np.column_stack([G, B]), "differs from the fourth column"),
        ("absent.bval", G, "Cannot read bvals"),
        (__file__, G, "is not a number"),
        (B, [[1, 2], [3]], "equally long"),
    ],
)
def test_refused(bvals, bvecs, message):
    with pytest.raises(lgmstan.InputError, match=message):
        read(bvals, bvecs)


@pytest.mark.parametrize("frame", ["fsl", "voxel", "scanner"])
@pytest.mark.parametrize("first_axis", [1, -1])
def test_the_direction_is_the_scanners_for_either_handedness(frame, first_axis):
    """One head and one set of gradients, stored in an oblique image with unequal sides."""
    fibre, turned = np.array([2, 3, 6]) / 7, Rotation.from_rotvec([0.3, -0.2, 0.5]).as_matrix()
    affine = np.eye(4)
    affine[:3, :3] = turned * [first_axis, 2, 4]
    signal = 5000 * np.exp(-B * (0.3e-3 + 1.4e-3 * (G @ fibre) ** 2))
    image = as_image(magnitudes(signal[None], np.random.default_rng(0)), affine)
    bvecs = {
        "fsl": G @ turned * [-1, 1, 1],  # the same file serves both storage orders
        "voxel": G @ turned * [first_axis, 1, 1],
        "scanner": np.column_stack([G, B]),
    }[frame]
    given = frame if frame == "voxel" else None
    maps = fit_dti(image, B, bvecs, frame=given, noise=20, executor=1, seed=1)
    assert_allclose(maps.direction.ravel(), fibre, atol=0.02)
