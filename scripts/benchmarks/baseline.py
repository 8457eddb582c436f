"""This checkout beside another, such as the last release."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from unittest import SkipTest

from . import catalogue, markdown
from .efficiency import Fitter, contest, fitting_in
from .markdown import number
from .settings import Settings

_LEAST_RATIO = 0.8


def _rows(settings: Settings, fitters: dict[str, Fitter]) -> Iterator[list[str]]:
    jobs = catalogue.jobs(settings)
    for name in settings.among(jobs):
        with suppress(SkipTest):
            before, now = contest(jobs[name](), fitters, settings.repeats(9)).values()
            yield [
                name,
                *map(number, (*before, *now)),
                *markdown.at_least(now[1] / before[1], _LEAST_RATIO),
            ]


def report(settings: Settings) -> None:
    markdown.heading("Beside the baseline")
    if not settings.baseline:
        markdown.paragraph("Not measured: give another checkout with `--baseline`.")
        return
    header = ["Case", "Baseline, CPU s", "ESS per CPU s", "Here, CPU s", "ESS per CPU s"]
    with fitting_in(settings.baseline) as before, fitting_in(Path(__file__).parents[2]) as now:
        markdown.table(
            [*header, "Ratio", "Target"], _rows(settings, {"before": before, "now": now})
        )
