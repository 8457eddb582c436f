"""A Fit as text and as HTML."""

import html
import math
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from .._draws.quantities import sd_quantities
from .._inference import Run
from .._model.observations import success_level
from .._model.terms import Term
from .._threads import in_turn

_MOST_ROWS = 24
_WIDTH = 100
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def printable(text: object) -> str:
    """A label with its control characters spelt out, so that it cannot drive a terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text))


def _heading(run: Run) -> list[str]:
    model, options, record = run.posterior.model, run.options, run.record
    link = f" ({model.spec.link})" if model.spec.link else ""
    link += " (variant 1)" * bool(model.spec.variant)
    title = f"{model.family.name}{link}: {', '.join(model.spec.all_formulas)}"
    if (success := success_level(model.spec, model.source)) is not None:
        title += f", where a success is {success!r}"
    if call := model.spec.hierarchical:
        variances = "group variances" if call["variances"] == "group" else "one variance"
        title = f"Hierarchical normal with {variances}: {call['response']} by {call['group']}"
    censoring = model.observations.censoring
    sizes = [f"{len(model.fitted)} rows" + (f" ({censoring.description})" if censoring else "")]
    sizes += [f"{len(model.strata)} strata"] if model.strata and not model.spec.hierarchical else []
    sizes += [_size_of(term) for term in model.terms]
    method = "Prior alone" if options.prior_only else f"{options.method} ({record.engine})"
    sampling = f"{method}, {options.chains} × {options.draws} draws, seed {options.seed}"
    if not math.isnan(run.convergence.pareto_k):
        sampling += f", Pareto k {run.convergence.pareto_k:.2f}"
    return [printable(title), printable(f"{', '.join(sizes)}; {sampling}")]


def _size_of(term: Term) -> str:
    reading = term.structure.description if term.structure else ""
    return f"{term.units} units of {term.name}" + (f" ({reading})" if reading else "")


def _rounder(sd: float) -> Callable[[float], str]:
    """Keeps the digits that an sd makes meaningful, however large the value is."""
    if not 1e-7 < sd < 1e9:
        return "{:.4g}".format
    places = max(0, 2 - math.floor(math.log10(sd)))
    return lambda value: f"{value:.{places}f}"


def rounded(summary: pd.DataFrame) -> pd.DataFrame:
    """A summary as text, for reading."""
    formats = {"ess_bulk": "{:.0f}".format, "ess_tail": "{:.0f}".format, "r_hat": "{:.3f}".format}
    cells = [
        [formats.get(column, _rounder(row["sd"]))(value) for column, value in row.items()]
        for _, row in summary.iterrows()
    ]
    return pd.DataFrame(cells, [printable(name) for name in summary.index], summary.columns)


def _shown(run: Run) -> tuple[pd.DataFrame, str]:
    """The summary in sds, with long runs of rows cut short, and a line on how to read it."""
    quantities = sd_quantities(run.posterior.model, run.posterior.quantities)
    count = sum(len(quantity.values) for quantity in quantities)
    if count > _MOST_ROWS:
        quantities = [replace(q, values=q.values[:4], labels=q.labels[:4]) for q in quantities]
    table = run.posterior.table_of(quantities)
    hidden = count - len(table)
    notes = [f"{hidden} more rows are in summary(scale='sd')."] if hidden else []
    if len(wild := table.index[table["sd"] > table["q97.5"] - table["q2.5"]].difference(["nu0"])):
        names = printable(", ".join(wild))
        notes.append(f"A long tail rules the mean and sd of {names}: read the quantiles.")
    return rounded(table), " ".join(notes)


@in_turn
def as_text(run: Run, problems: Sequence[Warning]) -> str:
    table, rest = _shown(run)
    notes = [textwrap.fill(printable(f"{type(p).__name__}: {p}"), _WIDTH) for p in problems]
    body = "\n".join(filter(None, [table.to_string(), rest]))
    return "\n\n".join(["\n".join(_heading(run)), body, *notes])


def as_html(run: Run, problems: Sequence[Warning]) -> str:
    table, rest = _shown(run)
    title, details = map(html.escape, _heading(run))
    notes = [
        f"<p><strong>{type(problem).__name__}:</strong> {html.escape(str(problem))}</p>"
        for problem in problems
    ]
    # These classes stop MathJax from typesetting a label that holds dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{title}</strong><br>{details}</p>{table.to_html(escape=True, border=0)}"
        f"{f'<p>{html.escape(rest)}</p>' if rest else ''}{''.join(notes)}</div>"
    )
