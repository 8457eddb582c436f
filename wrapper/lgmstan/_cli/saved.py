"""The commands that start from a saved fit."""

from pathlib import Path
from typing import Any

import click
from click import argument, option

from .._api import load
from .._export import from_cmdstan
from .._fit import Fit
from .._results.prediction import KINDS
from .._system import written_atomically
from . import options as shared
from .advice import with_flags
from .destinations import output_file
from .output import print_result

_PLOTS = (
    "prior",
    "groups",
    "shrinkage",
    "correlation",
    "effects",
    "predictive",
    "survival",
    "trace",
)
_DOTS_PER_INCH = 200

_choice_of_terms = shared.together(
    option("--parameter", metavar="NAME", help="One with a formula, such as zero or sd."),
    option("--terms", metavar="TERM", multiple=True, help="Include this latent term, and not all."),
    option(
        "--groups/--no-groups",
        default=None,
        help="Without them, the population: iid and iidkd terms at 0, with curves, times and maps.",
    ),
    option("--population", is_flag=True, help="Include no latent term, not even a curve or a map."),
)


def _terms(options: dict[str, Any]) -> list[str] | None:
    """Takes the choice of terms out of `options`."""
    terms, population = list(options.pop("terms")), options.pop("population")
    if terms and population:
        raise click.UsageError("--population leaves out every term, so it takes no --terms.")
    return terms if terms or population else None


def _opened(path: str) -> Fit:
    """Either way, the fit's warnings are repeated."""
    return from_cmdstan(path) if Path(path).is_dir() else load(path)._announced()


@click.command()
@argument("path", metavar="FIT")
@option("--random", metavar="TERM", help="Show this latent term's effects instead.")
@option("--internal", is_flag=True, help="Show the hyperparameters alone, as theta.")
@shared.as_sds
@shared.quantiles
@shared.formatting
def summary(
    path: str, random: str | None, internal: bool, as_sds: bool, form: str, **options: Any
) -> None:
    """Print the summary of a saved fit.

    FIT is a file from --out, or an exported folder in which CmdStan has run.
    """
    if internal + as_sds + (random is not None) > 1:
        raise click.UsageError("--random, --internal and --sd are different tables. Ask for one.")
    fit = _opened(path)
    scale = "internal" if internal else "sd" if as_sds else "natural"
    table = fit.summary(scale, **options) if random is None else fit.random(random, **options)
    print_result(fit, table, form)


@click.command()
@argument("path", metavar="FIT")
@argument("file", required=False)
@option(
    "--kind",
    type=click.Choice(KINDS),
    default="mean",
    help="The mean response (the default), the predictor, a new response, each category's "
    "probability, or the median time.",
)
@_choice_of_terms
@option("--seed", type=int, help="For the noise and for unseen groups. By default, the fit's.")
@shared.quantiles
@shared.reading
@shared.formatting
def predict(path: str, file: str | None, form: str, **options: Any) -> None:
    """Predict the rows of FILE, or else the fit's own rows.

    Each line starts with the row's name, or its number counted from 0.
    """
    if file is None and (flags := shared.given(shared.take_reading(options))):
        raise click.UsageError(with_flags("{}={!r} needs a FILE to read.".format(*flags.popitem())))
    new, terms = None if file is None else shared.read_data(file, options), _terms(options)
    fit = _opened(path)
    table = fit.predict(new, terms=terms, **shared.given(options))
    print_result(fit, table.rename_axis([name or "row" for name in table.index.names]), form)


@click.command("marginal-means")
@argument("path", metavar="FIT")
@argument("factors", metavar="FACTOR...", nargs=-1, required=True)
@option("--by", metavar="COLUMN", multiple=True, help="Give the means within each of its levels.")
@option(
    "--contrasts",
    type=click.Choice(["difference", "ratio", "odds_ratio"]),
    help="Compare each pair of levels in this way.",
)
@option(
    "--at",
    metavar="JSON",
    callback=shared.json_object,
    help="Values for other columns, such as '{\"age\": [8, 14]}'.",
)
@option(
    "--over",
    type=click.Choice(["grid", "data"]),
    help="Average over the other factors' levels (the default), or over the fitted rows.",
)
@option("--kind", type=click.Choice(["mean", "link"]), help="As in predict.")
@_choice_of_terms
@shared.quantiles
@shared.formatting
def marginal_means(path: str, factors: tuple[str, ...], form: str, **options: Any) -> None:
    """Print the mean response at each level of a factor, or their contrasts."""
    options["by"], terms = options["by"] or None, _terms(options)
    if options["contrasts"] == "difference":
        options["contrasts"] = True
    fit = _opened(path)
    print_result(fit, fit.marginal_means(factors, terms=terms, **shared.given(options)), form)


@click.command()
@argument("path", metavar="FIT")
@argument(
    "expressions", metavar="LABEL=EXPRESSION...", nargs=-1, required=True, callback=shared.by_name
)
@shared.quantiles
@shared.formatting
def derive(path: str, form: str, **options: Any) -> None:
    """Summarise quantities computed from the summary's rows, draw by draw.

    Put each in single quotes: 'gap=`site[T.b]` - `site[T.c]`'.
    """
    fit = _opened(path)
    print_result(fit, fit.derive(**options), form)


@click.command()
@argument("path", metavar="FIT")
@shared.formatting
def sensitivity(path: str, form: str) -> None:
    """Measure what the priors do to each row of the summary.

    This fits the model again, under weak priors.
    """
    fit = _opened(path)
    print_result(fit, fit.sensitivity(), form)


@click.command()
@argument("path", metavar="FIT")
@argument("kind", type=click.Choice(_PLOTS), required=False)
@option("--term", metavar="TERM", help="The latent term to show, where there are several.")
@option("--out", required=True, metavar="FILE", help="A .png, .pdf or .svg file.")
def plot(path: str, kind: str | None, term: str | None, out: str) -> None:
    """Draw a figure of a saved fit."""
    target = output_file(out, path, [".png", ".pdf", ".svg"])
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")  # A command that writes a file needs no display.
    figure = _opened(path).plot(kind, term)
    with written_atomically(target) as partial:
        figure.savefig(partial, dpi=_DOTS_PER_INCH)
    plt.close(figure)
