"""A table of results on standard output, with the record of the fit that gave it."""

import json
import math
import sys

import click
import pandas as pd

from .._fit import Fit
from .._results.display import printable, rounded
from .._results.spreadsheet import safe_csv
from .advice import with_flags
from .messages import say


def print_result(fit: Fit, table: pd.DataFrame, form: str) -> None:
    """The levels of `table`'s index must be named, since they become its first columns."""
    heading = repr(fit).partition("\n\n")[0]  # the model, the method and the seed
    if form == "table":
        print_text(f"{heading}\n\n{_as_text(table)}")
        return
    flat = _flattened(table)
    if form == "csv":
        say(heading)
    # Files for other programs are UTF-8, whatever the terminal uses.
    _write((safe_csv(flat) if form == "csv" else _as_json(fit, flat)).encode(errors="replace"))


def print_text(text: str) -> None:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    _write(f"{text}\n".encode(encoding, "backslashreplace"))


def _write(content: bytes) -> None:
    # Unbuffered, one large write to a pipe can stop short without an error.
    for start in range(0, len(content), 4096):
        click.echo(content[start : start + 4096], nl=False)


def _flattened(table: pd.DataFrame) -> pd.DataFrame:
    names: list[str] = []
    for name in map(str, table.index.names):
        # A grouping may itself be called "sd" or "part".
        names.append(f"`{name}`" if name in (*table.columns, *names) else name)
    return table.rename_axis(names).reset_index()


def _cell(value: object) -> str:
    """Log densities are read by their differences, so large numbers keep a decimal."""
    if not isinstance(value, float):
        return printable(value)
    return f"{value:.1f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def _as_text(table: pd.DataFrame) -> str:
    if table.empty:
        return "There are no rows to show."
    labels = table.index.to_frame(index=False).map(printable)
    labels.columns = pd.Index([printable(name) for name in table.index.names])
    cells = rounded(table.reset_index(drop=True)) if "sd" in table else table.map(_cell)
    cells = cells.set_axis(pd.MultiIndex.from_frame(labels))
    return str(cells.to_string(index_names=table.index.names != ["parameter"], sparsify=False))


def _plain(cell: object) -> object:
    """JSON has no NaN and no infinity."""
    is_gap = (
        cell is pd.NA or cell is pd.NaT or (isinstance(cell, float) and not math.isfinite(cell))
    )
    return None if is_gap else cell


def _as_json(fit: Fit, flat: pd.DataFrame) -> str:
    diagnostics, spec = fit.diagnostics, fit._model.spec
    document = {
        "formula": spec.all_formulas if spec.formulas else spec.formula,
        "family": spec.family,
        "method": "prior" if fit._run.options.prior_only else diagnostics["method"],
        "engine": fit.engine,
        "seed": fit.seed,
        "versions": fit.versions,
        "converged": diagnostics["converged"],
        "warnings": [with_flags(text) for text in diagnostics["warnings"]],
        "table": [
            {name: _plain(cell) for name, cell in row.items()} for row in flat.to_dict("records")
        ],
    }
    return json.dumps(document, indent=2, allow_nan=False, default=str) + "\n"
