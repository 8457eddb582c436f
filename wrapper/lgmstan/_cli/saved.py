"""The commands that start from a saved fit."""

from pathlib import Path
from typing import Any

import click
import pandas as pd
from click import argument, option

from .._api import compare, load
from .._export import from_cmdstan
from .._fit import Fit
from .._latent.graphs.polygons import is_map_file, read_polygons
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
    "map",
    "predictive",
    "residuals",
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


def _table(file: str | None, options: dict[str, Any]) -> pd.DataFrame | None:
    """Takes the options for reading out of `options`."""
    if file is not None:
        return shared.read_data(file, options)
    if flags := shared.given(shared.take_reading(options)):
        raise click.UsageError(with_flags("{}={!r} needs a FILE to read.".format(*flags.popitem())))
    return None


def _with_named_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename_axis([name or "row" for name in table.index.names])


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
@option("--above", type=float, metavar="X", help="Add p_above, the probability of exceeding X.")
@option("--seed", type=int, help="For the noise and for unseen groups. By default, the fit's.")
@shared.quantiles
@shared.reading
@shared.formatting
def predict(path: str, file: str | None, form: str, **options: Any) -> None:
    """Predict the rows of FILE, or else the fit's own rows.

    Each line starts with the row's name, or its number counted from 0.
    """
    new, terms = _table(file, options), _terms(options)
    fit = _opened(path)
    table = fit.predict(new, terms=terms, **shared.given(options))
    print_result(fit, _with_named_rows(table), form)


@click.command("marginal-means")
@argument("path", metavar="FIT")
@argument("factors", metavar="[FACTOR]...", nargs=-1)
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
    metavar="grid|data|FILE",
    help="Average over the other factors' levels (the default), over the fitted rows, or over a "
    "population's table, such as a census.",
)
@option("--weights", metavar="COLUMN", help="Of that table: how many each row stands for.")
@option("--kind", type=click.Choice(["mean", "link"]), help="As in predict.")
@_choice_of_terms
@shared.quantiles
@shared.reading
@shared.formatting
def marginal_means(path: str, factors: tuple[str, ...], form: str, **options: Any) -> None:
    """Print the mean response at each level of a factor, or their contrasts."""
    options["by"], terms = options["by"] or None, _terms(options)
    if options["contrasts"] == "difference":
        options["contrasts"] = True
    census = _table(None if options["over"] in ("grid", "data") else options["over"], options)
    if census is not None:
        options["over"] = census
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


def _folds(_: click.Context, __: click.Parameter, text: str | None) -> str | int | None:
    return int(text) if text and text.isdecimal() else text


_by = option(
    "--by",
    metavar="COLUMN|K",
    callback=_folds,
    help="Leave out each level of a column that the model uses, or each of K random folds.",
)


@click.command("cross-validate")
@argument("path", metavar="FIT")
@_by
@shared.formatting
def cross_validate(path: str, by: str | int | None, form: str) -> None:
    """Print how well the other rows predict each row, or each set of rows."""
    fit = _opened(path)
    print_result(fit, _with_named_rows(fit.cross_validate(by)), form)


@click.command("compare")
@argument("paths", metavar="FIT FIT...", nargs=-1, required=True)
@_by
@shared.formatting
def compare_fits(paths: tuple[str, ...], by: str | int | None, form: str) -> None:
    """Rank fits of the same rows by cross-validation. The heading is of the best."""
    if len(set(paths)) < max(len(paths), 2):
        raise click.UsageError("Give two or more fits, each once.")
    fits = {path: _opened(path) for path in paths}
    table = compare(fits, by=by)
    print_result(fits[table.index[0]], table, form)


@click.command()
@argument("path", metavar="FIT")
@shared.formatting
def criteria(path: str, form: str) -> None:
    """Print WAIC, DIC and the log evidence."""
    fit = _opened(path)
    print_result(fit, fit.criteria().to_frame(), form)


@click.command()
@argument("path", metavar="FIT")
@option("--time", metavar="COLUMN", help="Check for correlation along it too.")
@option("--within", metavar="COLUMN", help="What parts those times into series.")
@option("--space", metavar="COLUMN", multiple=True, help="A coordinate. Give each one.")
@option(
    "--graph",
    "graphs",
    metavar="NAME=FILE",
    multiple=True,
    callback=shared.by_name,
    help="The neighbours of the regions in the column NAME.",
)
@shared.formatting
def check(path: str, form: str, **options: Any) -> None:
    """Check dispersion, zeros, outliers and correlation against the model's own data sets."""
    fit = _opened(path)
    print_result(fit, fit.check(**options), form)


@click.command()
@argument("path", metavar="FIT")
@argument("kind", type=click.Choice(_PLOTS), required=False)
@option("--term", metavar="TERM", help="The latent term to show, where there are several.")
@option("--where", metavar="FILE", help="For a map: rows to predict, or the regions' polygons.")
@option("--show", type=click.Choice(["mean", "sd"]), help="What colours a map.")
@option("--above", type=float, metavar="X", help="Map the probability of exceeding X.")
@option("--out", required=True, metavar="FILE", help="A .png, .pdf or .svg file.")
@shared.reading
def plot(path: str, out: str, where: str | None, **options: Any) -> None:
    """Draw a figure of a saved fit."""
    target = output_file(out, path, [".png", ".pdf", ".svg"])
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")  # A command that writes a file needs no display.
    is_map = bool(where and is_map_file(where))
    places = _table(None if is_map else where, options)
    if where and is_map:
        places = read_polygons(where)
    figure = _opened(path).plot(where=places, **shared.given(options))
    with written_atomically(target) as partial:
        figure.savefig(partial, dpi=_DOTS_PER_INCH)
    plt.close(figure)
