"""Options that several commands share.

None has a default here: one that is left out is not passed on, so the library's applies.
"""

import json
from collections.abc import Callable
from typing import Any, TypeVar

import click
import pandas as pd
from click import option

from .._engines.selection import ENGINES
from .._families import ALIASES, FAMILIES
from .._files import read_table

_Command = TypeVar("_Command", bound=Callable[..., Any])
_READING = ("encoding", "delimiter", "decimal", "sheet", "header")


def together(*options: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    def decorate(command: _Command) -> _Command:
        for decorator in reversed(options):
            command = decorator(command)
        return command

    return decorate


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def take_reading(options: dict[str, Any]) -> dict[str, Any]:
    return {name: options.pop(name) for name in _READING}


def read_data(path: str, options: dict[str, Any]) -> pd.DataFrame:
    """Takes the options for reading out of `options`."""
    return read_table(path, **given(take_reading(options)))


def json_object(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    advice = 'Write a JSON object, with its names in double quotes: \'{"name": {"key": 1}}\'.'
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise click.BadParameter(f"{error}. {advice}") from None
    if not isinstance(value, dict):
        raise click.BadParameter(advice)
    return value


def by_name(_: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> Any:
    """Reads words such as NAME=FILE into a dict."""
    values: dict[str, str] = {}
    for pair in pairs:
        name, _sign, value = pair.partition("=")
        if not (name and value):
            form = (parameter.metavar or "").removesuffix("...")
            raise click.BadParameter(f"{pair!r} does not have the form {form}.")
        if name in values:
            raise click.BadParameter(f"{name!r} is given twice.")
        values[name] = value
    return values or None


def _numbers(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        raise click.BadParameter("Write numbers between commas, as in 0.05,0.95.") from None


reading = together(
    option("--encoding", metavar="NAME", help="A text file's encoding, such as cp1251."),
    option("--delimiter", metavar="CHAR", help=r"The character between fields; \t for a tab."),
    option("--decimal", type=click.Choice(".,"), help="The decimal mark."),
    option("--sheet", metavar="NAME", help="A workbook's sheet."),
    option(
        "--header/--no-header",
        default=None,
        help="Without one, the first row is data, and the columns are V1, V2 and so on.",
    ),
)

model = together(
    option(
        "--family",
        type=click.Choice([*FAMILIES, *ALIASES]),
        metavar="NAME",
        help=f"The likelihood: {', '.join(FAMILIES)}.",
    ),
    option("--strata", metavar="COLUMN", help="Each level gets its own precision, or baseline."),
    option("--weights", metavar="COLUMN", help="Multiplies each row's precision."),
    option("--scale", metavar="COLUMN", help="Another name for --weights."),
    option("--exposure", metavar="COLUMN", help="Multiplies each row's expected count."),
    option("--se", metavar="COLUMN", help="Each row's known sd, in place of a noise parameter."),
    option("--trials", metavar="COLUMN", help="Each binomial row's count of trials."),
    option("--link", metavar="NAME", help="For binomial and ordinal: logit, probit or cloglog."),
    option("--variant", type=int, help="For weibullsurv: 1 for accelerated time."),
    option(
        "--graph",
        "graphs",
        metavar="NAME=FILE",
        multiple=True,
        callback=by_name,
        help="The neighbours for a besag or bym2 term: an R-INLA graph file, or a table of edges.",
    ),
    option(
        "--pool-strata",
        is_flag=True,
        default=None,
        help="Draw the strata's precisions from a common, estimated law.",
    ),
    option(
        "--hyper",
        metavar="JSON",
        callback=json_object,
        help='Hyperparameters\' priors, such as \'{"prec": {"param": [1, 0.01]}}\'.',
    ),
    option(
        "--fixed",
        metavar="JSON",
        callback=json_object,
        help='Fixed effects\' priors, such as \'{"x": {"mean": 0, "prec": 1e-6}}\'. '
        'The name "*" stands for every other one but the intercept.',
    ),
    option(
        "--priors",
        type=click.Choice(["documented", "scaled"]),
        help="The documented priors, or weak ones in the data's own units.",
    ),
    option(
        "--zeros",
        type=click.Choice(["error", "drop", "censor"]),
        help="What fmri does with a response of 0.",
    ),
)

sampling = together(
    option("--chains", type=int, help="How many chains to run."),
    option("--draws", type=int, help="How many draws to keep from each."),
    option("--ess", type=int, help="Sample until every row has this effective sample size."),
    option("--warmup", type=int, help="Iterations of adaptation. Chosen by default."),
    option("--target-accept", type=float, help="NUTS's acceptance rate; nearer 1, smaller steps."),
    option("--seed", type=int, help="Repeats a run. By default one is drawn, and reported."),
)


def running(*methods: str) -> Callable[[_Command], _Command]:
    return together(
        option("--method", type=click.Choice(methods), help="How to draw from the posterior."),
        option(
            "--engine",
            type=click.Choice(ENGINES),
            help="What runs Stan. auto follows LGMSTAN_ENGINE. See `lgmstan doctor`.",
        ),
        option("--progress/--no-progress", default=None, help="By default, shown on a terminal."),
    )


prior_only = option("--prior-only", is_flag=True, default=None, help="Draw from the prior alone.")
saving = option("--out", metavar="FILE.nc", help="Save the fit, for summary, predict and plot.")
quantiles = option(
    "--quantiles", metavar="P,...", callback=_numbers, help="Those to show, such as 0.05,0.95."
)
as_sds = option(
    "--sd", "as_sds", is_flag=True, help="Show sds in place of precisions and variances."
)
formatting = option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    help="A rounded table (the default), or csv or json at full precision.",
)
