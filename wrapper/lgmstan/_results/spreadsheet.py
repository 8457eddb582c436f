"""CSV text in which no label can run as a spreadsheet formula."""

import csv

import pandas as pd

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and (
        cell.lstrip().startswith(_FORMULA_STARTS) or cell[:1] in ("\t", "\r")
    ):
        return f"'{cell}"
    return cell


def safe_csv(table: pd.DataFrame) -> str:
    """`table` without its index. Text is quoted, so that no other delimiter can split it."""
    guarded = table.apply(lambda c: c if c.dtype.kind in "biuf" else c.astype(object).map(_as_text))
    guarded.columns = pd.Index([_as_text(name) for name in table.columns])
    return str(guarded.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC))
