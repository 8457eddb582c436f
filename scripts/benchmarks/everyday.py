"""The everyday cases of R-INLA's users: further families, time series and maps."""

from unittest import SkipTest

import pandas as pd

from . import markdown, units
from .isolation import Failure
from .reference import mean_gap, sd_gap, textbook_case
from .settings import Settings

TARGETS = {
    **dict.fromkeys(("seeds", "quine", "kidney", "nile"), 5),
    **dict.fromkeys(("tokyo", "discoveries", "germany"), 15),
    "scotland": 20,
}


def job(name: str) -> units.Job:
    entry, table = textbook_case(name)
    return table, entry["arguments"]


def report(settings: Settings) -> None:
    entries, jobs = {}, {}
    for name in settings.among(TARGETS):
        try:
            entries[name], table = textbook_case(name)
        except SkipTest:  # its data are in no package
            continue
        jobs[name] = table, entries[name]["arguments"]
    results = units.measure("everyday", jobs, settings)
    markdown.heading("Everyday models")
    if isinstance(results, Failure):
        markdown.paragraph(f"Not measured: {results.reason}.")
        return
    rows = []
    for name, result in results.items():
        expected = pd.DataFrame(entries[name]["summary"]).T
        summaries = [run.summary.loc[expected.index] for run in result.runs]
        means, sds = (
            max(gap(summary, expected) for summary in summaries) for gap in (mean_gap, sd_gap)
        )
        rows.append([name, *result.cells(TARGETS[name]), f"{means:.3f}", f"{sds:.1%}"])
    absent = ", ".join(name for name in settings.among(TARGETS) if name not in jobs)
    markdown.paragraph(
        "Medians of interleaved calls of `fit(...).summary()`. The unit is one fit of tstrata. "
        "Gaps to the reference posterior are those of the worst row in the worst call."
        + (f" No data were at hand for {absent}." if absent else "")
    )
    markdown.table(["Case", *units.COLUMNS, "Gap in means, sds", "Gap in sds"], rows)
