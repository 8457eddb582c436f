"""The two entry points."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import InputError
from .._many.nifti import Scan
from .._types import FilePath
from .gradients import read_gradients
from .maps import DecayMaps, TensorMaps
from .numbers import one_for_each, read_numbers
from .relaxation import Relaxation
from .run import Request, fit_decay
from .tensor import Tensor


def fit_dti(
    image: Any,
    bvals: Any,
    bvecs: Any = None,
    *,
    mask: Any = None,
    coils: int | None = None,
    noise: Any = None,
    prior: Mapping[str, Any] | None = None,
    frame: str | None = None,
    method: str = "laplace",
    out: FilePath | None = None,
    seed: int | None = None,
    executor: Any = None,
    checkpoint: FilePath | None = None,
    batch_size: int | None = None,
    progress: bool | None = None,
) -> TensorMaps:
    """Fits a diffusion tensor to each voxel, under the exact law of magnitudes. It needs nibabel.

    The maps are the same for any executor and batch size, and a voxel's for any mask.

    Args:
        image: a NIfTI file's path or a nibabel image, with the volumes in the fourth axis.
        bvals: an array or a text file, in s/mm² or ms/µm². Or MRtrix's table of x, y, z and b.
        bvecs: an array or a text file, in rows or columns. Leave it out after MRtrix's table.
        mask: a path, a nibabel image or a 3-D array that is not 0 in the voxels to fit. By
            default, those that noise alone does not explain.
        coils: how many coils were combined by the root of their sum of squares, so that df is
            twice this. 1 is Rice noise. By default from the background, or else 1.
        noise: the sd in each real channel: a number, a 3-D map or its path. By default one sd is
            estimated from the whole scan. "smooth" estimates a smooth map, and "voxel" lets each
            voxel have its own.
        prior: any of "md" (MD's median, 0.0008 mm²/s), "spread" (the sd of its log, 0.8),
            "largest" (the bound on eigenvalues, 0.0035 mm²/s) and "shapes" ("scan" to learn how
            common each FA is, "even", or the weights from an earlier `maps.prior`).
        frame: the axes of the directions: "fsl", "voxel" or "scanner". By default FSL's, or the
            scanner's for a table of four columns.
        method: "laplace" for importance sampling, with NUTS where that fails its checks. Or
            "nuts" for every voxel, which is hundreds of times slower.
        out: a folder for the maps and `maps.json`.
        seed: the same seed gives the same maps.
        executor: as in `fit_image`.
        checkpoint: as in `fit_image`.
        batch_size: as in `fit_image`.
        progress: show a bar. By default, on a terminal or in a notebook.

    Returns:
        Maps of "md", "fa", "ad", "rd" (in mm²/s) and "s0", as in `maps["fa", "q2.5"]`.
        `maps.direction` is the principal direction in the scanner's axes, and `maps.cone` its
        95% angle in degrees. `maps.noise`, `maps.coils` and `maps.prior` are what was used.

    Raises:
        InputError: before any fit, if the image, the gradients or an argument cannot be used.
        EngineError: if the workers are lost for good.
    """
    request = Request(
        mask=mask,
        coils=coils,
        noise=noise,
        method=method,
        out=out,
        seed=seed,
        executor=executor,
        checkpoint=checkpoint,
        batch_size=batch_size,
        progress=progress,
    )
    scan = Scan(image)
    gradients = read_gradients(bvals, bvecs, frame, scan.space.affine, scan.volumes)
    return fit_decay(scan, Tensor(gradients, prior), request, TensorMaps)


def fit_t2(
    image: Any,
    echo_times: Any,
    *,
    mask: Any = None,
    coils: int | None = None,
    noise: Any = None,
    prior: Mapping[str, float] | None = None,
    method: str = "laplace",
    out: FilePath | None = None,
    seed: int | None = None,
    executor: Any = None,
    checkpoint: FilePath | None = None,
    batch_size: int | None = None,
    progress: bool | None = None,
) -> DecayMaps:
    """Fits S₀ exp(-TE / T2) to each voxel, under the exact law of magnitudes. It needs nibabel.

    Args:
        image: a NIfTI file's path or a nibabel image, with the echoes in the fourth axis.
        echo_times: an array or a text file, in any unit and order.
        mask: as in `fit_dti`.
        coils: as in `fit_dti`.
        noise: as in `fit_dti`.
        prior: log T2 is uniform from "shortest" to "longest". By default those are half the
            first echo time and 30 times the last.
        method: as in `fit_dti`.
        out: as in `fit_dti`.
        seed: as in `fit_dti`.
        executor: as in `fit_image`.
        checkpoint: as in `fit_image`.
        batch_size: as in `fit_image`.
        progress: as in `fit_dti`.

    Returns:
        Maps of "t2", in the unit of the echo times, and "s0".

    Raises:
        InputError: before any fit, if the image, the echo times or an argument cannot be used.
        EngineError: if the workers are lost for good.
    """
    request = Request(
        mask=mask,
        coils=coils,
        noise=noise,
        method=method,
        out=out,
        seed=seed,
        executor=executor,
        checkpoint=checkpoint,
        batch_size=batch_size,
        progress=progress,
    )
    scan = Scan(image)
    times = one_for_each(read_numbers(echo_times, "echo_times"), "echo_times", scan.volumes)
    if np.ptp(times) <= 1e-6 * times.max():
        raise InputError("echo_times must hold at least two different times.")
    return fit_decay(scan, Relaxation(times, prior), request, DecayMaps)
