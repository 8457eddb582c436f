"""The commands that start from data."""

from collections.abc import Callable
from typing import Any

import click
from click import argument, option

from .. import _api, _export, _many
from .._fit import Fit
from .._inference.run import fresh_seed
from . import mri
from . import options as shared
from .destinations import output_file, output_folder
from .messages import say
from .output import print_result

_HIERARCHICAL_PRIORS = {
    "--mu0": "The mean of mu's normal prior.",
    "--gamma0-sq": "Its variance.",
    "--eta0": "tau_sq ~ IG(eta0 / 2, eta0 tau0_sq / 2).",
    "--tau0-sq": "See --eta0.",
    "--alpha": "Group variances: p(nu0) is proportional to exp(-alpha nu0).",
    "--a": "Group variances: the shape of sigma0_sq's gamma prior.",
    "--b": "Group variances: its rate.",
    "--nu0": "Common variance: sigma_sq ~ IG(nu0 / 2, nu0 sigma0_sq / 2).",
    "--sigma0-sq": "See --nu0.",
}


_formulas = argument("formula", metavar="FORMULA...", nargs=-1, required=True)


def _fit_and_report(
    call: Callable[..., Fit], file: str, out: str | None, form: str, as_sds: bool, **options: Any
) -> None:
    target = None if out is None else output_file(out, file, [".nc"])
    data = shared.read_data(file, options)
    result = call(data=data, **shared.given(options))
    # A closed pipe must not cost the file, nor a full disk the table.
    try:
        if target:
            result.save(target)
    finally:
        print_result(result, result.summary("sd" if as_sds else "natural"), form)


@click.command()
@argument("file")
@_formulas
@shared.model
@shared.running("nuts", "laplace")
@shared.sampling
@shared.prior_only
@shared.reading
@shared.as_sds
@shared.formatting
@shared.saving
def fit(**options: Any) -> None:
    """Fit a model and print its summary.

    FILE is a table: CSV, TSV, xlsx, Parquet, Feather, Stata, SPSS or SAS. Put FORMULA in single
    quotes: 'y ~ x + (1 | g)'. Each further FORMULA is for a parameter of the family: 'sd ~ x'.

    The defaults are the gaussian family, the documented priors, and NUTS with 4 chains of 1000
    draws.
    """
    _fit_and_report(_api.fit, **options)


@click.command()
@argument("file")
@argument("response")
@argument("group")
@option(
    "--variances",
    type=click.Choice(["group", "common"]),
    help="A variance for each group (the default), or one for all.",
)
@shared.together(
    *(option(name, type=float, help=text) for name, text in _HIERARCHICAL_PRIORS.items())
)
@shared.running("nuts", "gibbs", "laplace")
@shared.sampling
@shared.prior_only
@shared.reading
@shared.as_sds
@shared.formatting
@shared.saving
def hierarchical(**options: Any) -> None:
    """Fit the hierarchical normal model of group means.

    RESPONSE and GROUP are columns of FILE. A prior that is left out is scaled to the data.
    """
    _fit_and_report(_api.hierarchical_normal, **options)


@click.command()
@argument("file")
@_formulas
@option("--out", required=True, metavar="FOLDER", help="A new or empty folder.")
@option(
    "--program",
    type=click.Choice(["tuned", "standalone"]),
    help="The family's program (the default), or a short one that reads like the model.",
)
@shared.model
@shared.sampling
@shared.reading
def export(file: str, formula: tuple[str, ...], out: str, seed: int | None, **options: Any) -> None:
    """Write a model as a folder that plain CmdStan runs.

    Once it has run, summary, predict and plot take the folder as their FIT.
    """
    folder, data = output_folder(out), shared.read_data(file, options)
    seed = fresh_seed() if seed is None else seed
    _export.export(formula, data, folder, seed=seed, **shared.given(options))
    say(f"Wrote {out}, with seed {seed}. In it, run: CMDSTAN=/path/to/cmdstan sh run.sh")


@click.command()
@argument("scan", metavar="IMAGE")
@argument("design")
@argument("formula")
@option("--out", required=True, metavar="FOLDER", help="Where the maps go.")
@option("--mask", metavar="FILE", help="An image that is not 0 in the voxels to fit.")
@option("--workers", type=click.IntRange(1), help="How many processes. By default, one a core.")
@option(
    "--checkpoint", metavar="FOLDER", help="Keeps finished work, for the same command to resume."
)
@option(
    "--derived",
    metavar="JSON",
    callback=shared.json_object,
    help='More maps, such as \'{"T2": "-1 / te"}\'.',
)
@mri.noise
@shared.model
@shared.running("laplace", "nuts")
@shared.sampling
@shared.reading
def image(scan: str, design: str, formula: str, **options: Any) -> None:
    """Fit a model to each voxel of a 4-D NIfTI image.

    DESIGN is a data file with a row for each volume. In FORMULA, such as 'signal ~ b', the name
    left of the ~ stands for a voxel's values.

    The defaults are the fmri family, scaled priors, censored zeros, and the laplace method with
    4 chains of 250 draws.
    """
    table = shared.read_data(design, options)
    mri.print_maps(_many.fit_image, scan, table, formula, **options)
