"""Matérn fields, terms with copies and smooths, beside their exact posteriors or mgcv's curves."""

from unittest import SkipTest

from . import markdown, units
from .isolation import Failure
from .reference import textbook_case
from .settings import Settings

TARGETS = {
    "meuse": 12,
    "gambia": 15,
    "drifting_map": 30,
    "ames": 100,
    "crash": None,
    "wage_smooth": None,
}


def job(name: str) -> units.Job:
    entry, table = textbook_case(name)
    return table, entry["arguments"] | ({"priors": "scaled"} if "peer" in entry else {})


def report(settings: Settings) -> None:
    jobs, absent = {}, []
    for name in settings.among(TARGETS):
        try:
            jobs[name] = job(name)
        except SkipTest:  # its data are in no package
            absent.append(name)
    results = units.measure("spatial", jobs, settings)
    markdown.heading("Fields, space and time, and smooths")
    if isinstance(results, Failure):
        markdown.paragraph(f"Not measured: {results.reason}.")
        return
    if absent:
        markdown.paragraph(f"No data were at hand for {', '.join(absent)}.")
    markdown.table(
        ["Case", "Rows", *units.COLUMNS],
        [
            [name, f"{len(jobs[name][0]):,}", *result.cells(TARGETS[name])]
            for name, result in results.items()
        ],
    )
