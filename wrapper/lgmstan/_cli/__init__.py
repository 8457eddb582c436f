"""The `lgmstan` command."""

import click

from .._version import __version__
from .engines import compile_programs, doctor, stan_path
from .failures import Program
from .fitting import export, fit, hierarchical, image
from .mri import dti, t2
from .saved import (
    check,
    compare_fits,
    criteria,
    cross_validate,
    derive,
    marginal_means,
    plot,
    predict,
    sensitivity,
    summary,
)


@click.group(
    "lgmstan",
    cls=Program,
    commands=[
        *(fit, hierarchical, export, image, dti, t2),
        *(summary, predict, marginal_means, derive, sensitivity, plot),
        *(cross_validate, compare_fits, criteria, check),
        *(doctor, compile_programs, stan_path),
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="lgmstan %(version)s")
def main() -> None:
    """Exact posteriors for latent Gaussian models.

    \b
    lgmstan fit trial.csv 'y ~ x + (1 | site)' --priors scaled --out fit.nc
    lgmstan plot fit.nc groups --out groups.png

    Results go to standard output, and messages to standard error.

    Exit codes: 0 done, perhaps with warnings; 2 bad input; 3 an engine failed; 4 a file could
    not be written, or memory ran out; 130 interrupted; 141 standard output was closed.
    """


__all__ = ["main"]
