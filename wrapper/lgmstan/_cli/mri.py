"""The commands for diffusion and multi-echo scans, and what they share with `image`."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click
from click import argument, option

from .. import _mri
from .._errors import withheld
from .._many.maps import ImageMaps, MapsNotSaved
from .._mri.gradients import FRAMES
from . import options as shared
from .output import print_text


def _number_or_word(_: click.Context, __: click.Parameter, text: str | None) -> float | str | None:
    with suppress(ValueError):
        return None if text is None else float(text)
    return text


noise = option(
    "--noise",
    metavar="SD|FILE|scan|smooth|voxel",
    callback=_number_or_word,
    help="The noise sd, a map of it, or how to estimate it.",
)

_scan_options = shared.together(
    option("--out", required=True, metavar="FOLDER", help="Where the maps go."),
    option("--mask", metavar="FILE", help="An image that is not 0 in the voxels to fit."),
    option("--coils", type=int, help="1 for Rice noise. By default from the background, or 1."),
    noise,
    option("--prior", metavar="JSON", callback=shared.json_object, help="Changes to the prior."),
    option("--method", type=click.Choice(["laplace", "nuts"]), help="nuts is far slower."),
    option("--seed", type=int, help="Repeats a run. By default one is drawn, and reported."),
    option("--workers", type=click.IntRange(1), help="How many processes. By default, one a core."),
    option("--checkpoint", metavar="FOLDER", help="Keeps finished work, for a rerun to resume."),
    option("--progress/--no-progress", default=None, help="By default, shown on a terminal."),
)


def print_maps(fit: Callable[..., ImageMaps], *arguments: Any, **options: Any) -> None:
    """Maps that were not written are a failure here, since nothing else holds them."""
    options["executor"] = options.pop("workers")
    with withheld(MapsNotSaved) as unsaved:
        maps = fit(*arguments, **shared.given(options))
    if unsaved:
        raise OSError(f"Not all the maps could be written. {unsaved[0].cause}")
    print_text(f"{maps!r}\nseed {maps.seed}")


@click.command()
@argument("scan", metavar="IMAGE")
@argument("bvals")
@argument("bvecs", required=False)
@_scan_options
@option("--frame", type=click.Choice(FRAMES), help="The directions' axes, if not the usual ones.")
def dti(scan: str, bvals: str, bvecs: str | None, **options: Any) -> None:
    """Map the diffusion tensor of a 4-D NIfTI image.

    BVALS and BVECS are FSL's files. Or give MRtrix's table of four columns alone.

    The maps are md, fa, ad, rd and s0, the principal direction in the scanner's axes, and its 95%
    cone.
    """
    print_maps(_mri.fit_dti, scan, bvals, bvecs, **options)


@click.command()
@argument("scan", metavar="IMAGE")
@argument("echo_times", nargs=-1, required=True)
@_scan_options
def t2(scan: str, echo_times: tuple[str, ...], **options: Any) -> None:
    """Map T2 in a 4-D NIfTI image of echoes.

    ECHO_TIMES is a text file, or the times themselves, as in 10,20,30. T2 has their unit.
    """
    try:
        times: Any = [float(word) for word in " ".join(echo_times).replace(",", " ").split()]
    except ValueError as error:
        if len(echo_times) > 1:
            raise click.UsageError(f"ECHO_TIMES must be one file, or numbers: {error}.") from None
        times = echo_times[0]
    print_maps(_mri.fit_t2, scan, times, **options)
