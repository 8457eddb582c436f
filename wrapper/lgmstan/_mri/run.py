"""The steps that fit_dti and fit_t2 share: the noise, the prior, and then the voxels."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from .._arguments import whole
from .._errors import DataWarning, require_choice, warn
from .._families.fmri import LARGEST_DF
from .._magnitudes.background import Background, find_background, some_of
from .._many.batches import run_job
from .._many.map_files import MapFiles
from .._many.maps import as_map, save_or_warn
from .._many.nifti import Scan
from .._many.noise import Noise, noise_setting, read_noise, require_sds
from .._many.screening import Screen, Screened
from .._many.settings import Settings
from .._many.status import Status
from .._many.survey import NoiseSurvey
from .._threads import using_cores
from .._types import FilePath
from .decay import Decay
from .job import DecayJob, Stack
from .maps import DecayMaps
from .posterior import design_of
from .sampling import QUICK, pilot_samples

_Maps = TypeVar("_Maps", bound=DecayMaps)
_PILOT_SHARE, _PILOT_VOXELS = 0.1, (300, 4000)  # of the voxels with a signal, for the prior
_MOST_COILS_FOUND = 64
_RIVAL_DF = 4


@dataclass(frozen=True)
class Request:
    """The options that both calls take."""

    mask: Any
    coils: int | None
    noise: Any
    method: str
    out: FilePath | None
    seed: int | None
    executor: Any
    checkpoint: FilePath | None
    batch_size: int | None
    progress: bool | None


def fit_decay(scan: Scan, decay: Decay, request: Request, kind: type[_Maps]) -> _Maps:
    require_choice("method", request.method, (QUICK, "nuts"))
    coils = None if request.coils is None else whole(request.coils, "coils", 1, LARGEST_DF // 2)
    inside = scan.read_mask(request.mask)
    asked = read_noise("scan" if request.noise is None else request.noise, scan)
    has_free_noise = asked == "voxel"
    settings = Settings.read(vars(request)).of_model(
        model=decay.program, coils=coils, noise=noise_setting(asked), prior=decay.described()
    )
    files = None
    if request.out is not None:
        parameters = (*decay.quantities, "s0", *["noise"] * has_free_noise)
        files = MapFiles(request.out, "out", parameters, ("noise", *decay.other_maps))

    usable = Screened.of(scan.values, np.ones(scan.shape, dtype=bool), Screen())
    is_chosen = inside[tuple(usable.places.T)]
    if isinstance(asked, Noise):
        require_sds(asked, usable.places[is_chosen])
    with using_cores(1):
        noise, voxels = _surveyed(usable, decay, coils, asked)
    status = np.where(inside, usable.status, np.uint8(Status.OUTSIDE_MASK))
    if request.mask is None:
        is_chosen = voxels.has_signal
        status[tuple(usable.places[~is_chosen].T)] = Status.NOISE_ONLY

    job = DecayJob(voxels, np.flatnonzero(is_chosen), status, request.method)
    seed, tally = run_job(job, settings, request.executor, request.checkpoint, request.batch_size)
    if has_free_noise:
        sds = as_map(job.estimates[:, -1, 0], job.places, scan.shape)
        noise = replace(noise, sd=sds, source="estimated in each voxel")
    maps = kind(job, scan.space, seed, noise, voxels.decay.described())
    save_or_warn(maps, files)
    # With no mask, zeros are the background of a scan that was masked before.
    usable.announce(inside, (Status.ALL_ZERO,) if request.mask is None and len(job) else ())
    if len(usable.places) and not voxels.has_signal.any():
        warn(DataWarning("No voxel has a signal: noise alone explains them all."))
    tally.announce()
    return maps


def _surveyed(
    usable: Screened, decay: Decay, coils: int | None, asked: Noise | str
) -> tuple[Noise, Stack]:
    """Everything that is learned from the whole scan. The mask has no say in it."""
    background = find_background(usable.series, decay.typical)
    df, df_source = _law(coils, background)
    survey = NoiseSurvey(usable, df, design_of(decay), 0.0, decay.typical, background)
    noise = asked if isinstance(asked, Noise) else survey.estimated(smooth=asked == "smooth")
    if asked != "voxel":
        survey.warn_of_another_law(noise)
    if coils is None and background is None and survey.prefers(_RIVAL_DF, noise):
        warn(
            DataWarning(
                "One coil is assumed, and the weakest signals lie higher than its floor of noise. "
                "If several were combined by their sum of squares, pass coils=. Otherwise the "
                "model misses a slower decay, or the values come from denoising."
            )
        )
    sds, tissue = noise.at(usable.places), survey.tissue(noise)
    voxels = Stack(decay, df, asked == "voxel", usable.places, usable.series, sds, tissue)
    if decay.learns:
        count = int(np.clip(_PILOT_SHARE * tissue.sum(), *_PILOT_VOXELS))
        pilot = voxels.take(some_of(tissue, count))
        samples = pilot_samples(pilot.posterior) if tissue.any() else ()
        voxels = replace(voxels, decay=decay.learned(samples))
    return noise.with_df(df, df_source), voxels


def _law(coils: int | None, background: Background | None) -> tuple[int, str]:
    """df, and where it came from."""
    if background is None:
        return (2 * coils, "as given") if coils else (2, "assumed: no background shows the count")
    found = max(1, round(background.df / 2))
    is_plausible = found <= _MOST_COILS_FOUND and background.allows(2 * found)
    if not coils and is_plausible:
        return 2 * found, "estimated from the background"
    if not (coils and background.allows(2 * coils)):
        expected = f"coils={coils} means df {2 * coils}" if coils else "no count of coils does"
        warn(
            DataWarning(
                f"The background looks like noise with df {background.df:.3g}, and {expected}. "
                "These may not be raw magnitudes, as after denoising or smoothing."
            )
        )
    return (2 * coils, "as given") if coils else (2, "assumed: the background fits no count")
