"""One fit for each voxel of a 4-D image."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._draws.statistics import ESTIMATES
from .._errors import InputError
from .._families import family_named
from .._model import Model, Spec
from .._model.table import as_table
from .._priors.transforms import IDENTITY
from .._threads import using_cores
from .._types import Data, FilePath
from .batches import run_job
from .checkpoint import rules_in_force
from .derived import read_derived
from .gaps import refuse_costly_gaps
from .map_files import MapFiles
from .maps import ImageMaps, as_map, save_or_warn
from .nifti import Scan
from .noise import Noise, noise_setting, read_noise, require_sds
from .screening import Screen, Screened
from .settings import read_call
from .survey import NoiseSurvey
from .template import Template, with_known_noise
from .voxels import Voxels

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
    noise: Any = "voxel",
    derived: Mapping[str, str] | None = None,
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
        noise: the noise sd, for the fmri and gaussian families. "voxel" lets each voxel estimate
            its own. Or a number, a 3-D map or its path, or for fmri "scan" to estimate one sd
            from the whole scan, or "smooth" to estimate a smooth map.
        derived: more maps, as in `{"T2": "-1 / te"}`. Each expression is computed draw by draw
            from the parameters, whose names go in backticks where they are not plain.
        out: a folder for the maps: `<parameter>_<statistic>.nii.gz`, `status.nii.gz`, and
            `maps.json`, which lists the files, the status codes and the noise.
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
    spec, settings = read_call(formula, table, options, rules_in_force(checkpoint))
    scan = Scan(image)
    inside, asked = scan.read_mask(mask), read_noise("voxel" if noise is None else noise, scan)
    is_shared = asked != "voxel"
    if is_shared:
        _require_one_noise_level(spec)
        spec = with_known_noise(spec, 1.0)
    template = Template.of(spec, settings.options, table, scan.volumes)
    model, expressions = template.model, read_derived(derived, template.parameters)
    files = None
    if out is not None:
        files = MapFiles(out, "out", (*template.parameters, *expressions), ["noise"] * is_shared)
    usable = Screened.of(scan.values, inside, _screen(model), model.fitted)
    if spec.rules > 1:
        refuse_costly_gaps(model, usable.series)

    shared = _shared_noise(asked, model, scan, usable) if is_shared else None
    sds = shared.at(usable.places) if shared else None
    voxels = Voxels(template, expressions, usable, sds, settings.options.method)
    settings = settings.of_model(
        noise=noise_setting(asked) if is_shared else None, derived=list(expressions.items()) or None
    )
    seed, tally = run_job(voxels, settings, executor, checkpoint, batch_size)

    is_set = not {"df", "theta2"}.isdisjoint(spec.hyper)
    used = (shared or _modelled_noise(model, voxels)).with_df(
        model.observations.constants.get("df"), "as given" if is_set else "assumed"
    )
    maps = ImageMaps(
        voxels.parameters, voxels.status, voxels.places, voxels.estimates, scan.space, seed, used
    )
    save_or_warn(maps, files)
    usable.announce(inside)
    tally.announce()
    return maps


def _screen(model: Model) -> Screen:
    spec, family = model.spec, model.family
    is_positive = family.link is not IDENTITY
    if spec.rules == 1:  # a checkpoint counts the voxels that were usable then
        return Screen(is_positive, forgives_dips=False, needs_spread=False)
    has_noise = any(hyper.name == "prec" for hyper in family.hypers(model.observations))
    return Screen(is_positive, forgives_dips=spec.zeros != "error", needs_spread=has_noise)


def _require_one_noise_level(spec: Spec) -> None:
    if spec.family not in ("fmri", "gaussian") or spec.strata or spec.se:
        raise InputError("noise is for the fmri and gaussian families, without strata or se.")
    terms = {term.name for term in spec.parsed.latent}
    if not ({"prec", "prec1", "theta1", "sd"} - terms).isdisjoint(spec.hyper):
        raise InputError("noise and hyper both set the noise's precision. Pass only one.")


def _shared_noise(asked: Noise | str, model: Model, scan: Scan, usable: Screened) -> Noise:
    if isinstance(asked, Noise):
        require_sds(asked, usable.places)
        return asked
    if model.spec.family != "fmri" or model.terms or model.spec.weight_label:
        raise InputError(
            f"noise={asked!r} is for the fmri family, without latent terms or weights. "
            "Give the sd as a number or a map."
        )
    whole = Screened.of(scan.values, np.ones(scan.shape, bool), _screen(model), model.fitted)
    if len(model.fitted) < scan.volumes:
        whole = replace(whole, series=whole.series[:, model.fitted])
    rows, df = model.rows, model.observations.constants["df"]
    survey = NoiseSurvey(whole, df, rows.design, rows.offset)
    with using_cores(1):
        noise = survey.estimated(smooth=asked == "smooth")
    survey.warn_of_another_law(noise)
    return noise


def _modelled_noise(model: Model, voxels: Voxels) -> Noise:
    """What the model's own precision says, where it is that of additive noise."""
    entries = [entry for entry in model.hypers.entries if entry.name == "prec"]
    if model.spec.family not in ("fmri", "gaussian") or not entries:
        return Noise(None, "none")
    if entries[0].fixed:
        return Noise(float(np.exp(-entries[0].initial / 2)), "as given")
    medians = voxels.estimates[:, voxels.parameters.index("prec"), ESTIMATES.index("q50")]
    sds = as_map(medians**-0.5, voxels.places, voxels.status.shape)
    return Noise(sds, "estimated in each voxel")
