"""Ratings, excess zeros, proportions, Cox models and a formula for the noise, beside R."""

from unittest import SkipTest

import pandas as pd

from . import markdown, units
from .isolation import Failure
from .reference import textbook_case
from .settings import Settings

TARGETS = {
    **dict.fromkeys(("weather", "herds"), 5),
    **dict.fromkeys(("chemists", "lung_cox"), 8),
    "sleep_noise": 10,
    "owls": 15,
    "visits": 20,
    **dict.fromkeys(("soup", "eyes_frailty"), 30),
    "lung_lognormal": None,
}


def job(name: str) -> units.Job:
    entry, table = textbook_case(name)
    return table, entry["arguments"] | {"priors": "scaled"}


def _gaps(name: str, result: units.Relative) -> list[str]:
    peer = pd.DataFrame(textbook_case(name)[0]["coefficients"]).T
    summaries = [run.summary.loc[peer.index] for run in result.runs]
    gaps = pd.concat([(summary["q50"] - peer["estimate"]) / peer["se"] for summary in summaries])
    ratios = pd.concat([summary["sd"] / peer["se"] for summary in summaries])
    return [f"{gaps.abs().max():.2f}", f"{ratios.min():.2f} to {ratios.max():.2f}"]


def report(settings: Settings) -> None:
    jobs, absent = {}, []
    for name in settings.among(TARGETS):
        try:
            jobs[name] = job(name)
        except SkipTest:  # its data are in no package
            absent.append(name)
    results = units.measure("families", jobs, settings)
    markdown.heading("Ratings, zeros, proportions and survival")
    if isinstance(results, Failure):
        markdown.paragraph(f"Not measured: {results.reason}.")
        return
    markdown.paragraph(
        'Medians of interleaved calls of `fit(..., priors="scaled").summary()`. The unit is one '
        "fit of tstrata. The last two columns set every coefficient, in every call, beside that of "
        "glmmTMB, ordinal or survival: the largest gap of a median, and the range of the sds, both "
        "in the peer's standard errors."
        + (f" No data were at hand for {', '.join(absent)}." if absent else "")
    )
    markdown.table(
        ["Case", "Rows", *units.COLUMNS, "Gap", "sd"],
        [
            [name, f"{len(jobs[name][0]):,}", *result.cells(TARGETS[name]), *_gaps(name, result)]
            for name, result in results.items()
        ],
    )
