"""One fit for each voxel of a 4-D image."""

from typing import Any

from .._errors import DataWarning, warn
from .._families import family_named
from .._model.table import as_table
from .._types import Data, FilePath
from .batches import run_job
from .folders import writable_folder
from .maps import ImageMaps
from .nifti import read_mask, read_scan
from .settings import Settings
from .voxels import Template, Voxels

_DEFAULTS: dict[str, Any] = {
    "family": "fmri",
    "priors": "scaled",
    "method": "laplace",
    "draws": 250,
}


def fit_image(
    image: Any,
    design: Data,
    formula: str,
    mask: Any = None,
    *,
    out: FilePath | None = None,
    executor: Any = None,
    checkpoint: FilePath | None = None,
    batch_size: int | None = None,
    **options: Any,
) -> ImageMaps:
    """Fits the same model to each voxel of a 4-D image, separately. It needs nibabel.

    The maps are the same for any executor and batch size, and a voxel's for any mask.

    Args:
        image: a NIfTI file's path or a nibabel image, with the volumes in the fourth axis.
        design: a DataFrame, a dict of arrays or a file's path, with one row for each volume.
        formula: such as `"signal ~ b"`. The name left of the `~` stands for a voxel's values,
            and must not be a column of `design`.
        mask: a path, a nibabel image or a 3-D array that is not 0 in the voxels to fit. It must
            have the image's shape and affine. By default, every voxel.
        out: a folder for the maps: `<parameter>_<statistic>.nii.gz`, `status.nii.gz`, and
            `maps.json`, which lists the files and the status codes.
        executor: by default, one process for each core. Or a number of processes (1 for this
            process alone), a `concurrent.futures` executor, or a Dask `Client`.
        checkpoint: a folder that keeps each finished batch. The same call resumes from it.
        batch_size: how many voxels a worker is sent at once.
        **options: those of `fit`, with other defaults: `family="fmri"`, `priors="scaled"`,
            `zeros="censor"` (for fmri), `method="laplace"` and `draws=250`, in 4 chains. Where
            Laplace's draws fail their checks, a voxel gets more draws, and then NUTS.
            `engine="auto"` means "embedded". For Rice noise pass `hyper={"df": {"initial": 2}}`.

    Returns:
        The maps. `maps["b", "mean"]` and `maps.status` are 3-D arrays, `maps.counts` counts the
        voxels by status, `maps.save(folder)` writes the files, and printing gives a short report.

    Raises:
        InputError: before any fit, if the image, the design, the mask or an argument cannot be
            used, or the checkpoint is from other data or settings.
        EngineError: if the engine is missing, or the workers are lost for good.
    """
    options = _DEFAULTS | options
    if family_named(options["family"]).has_zeros_rule:
        options.setdefault("zeros", "censor")
    table = as_table(design)
    settings = Settings.read(formula, table, options)
    scan = read_scan(image)
    template = Template.of(settings, table, volumes=scan.shape[3])
    voxels = Voxels(template, scan, read_mask(mask, scan), settings.options.method)
    if out is not None:
        out = writable_folder(out, "out")
    seed, tally = run_job(voxels, settings, executor, checkpoint, batch_size)
    maps = ImageMaps(
        template.parameters, voxels.status, voxels.places, voxels.estimates, scan, seed
    )
    if out is not None:
        maps.save(out)
    if unusable := voxels.unusable():
        warn(DataWarning(unusable))
    tally.announce()
    return maps
