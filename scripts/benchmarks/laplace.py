"""method="laplace" beside lgmstan's own NUTS."""

from . import markdown, workloads
from .isolation import Failure
from .reference import mean_gap
from .settings import Settings
from .timing import median_seconds

_SPEED_TARGET, _GAP_TARGET = 10, 0.1


def report(settings: Settings) -> None:
    rows = settings.size(50_000)
    results = {
        method: workloads.measure(
            workloads.tstrata,
            rows,
            limit=300,
            repeats=settings.repeats(5),
            method=method,
            draws=settings.draws,
        )
        for method in ("nuts", "laplace")
    }
    markdown.heading("The Laplace method")
    markdown.paragraph(f"{rows:,} simulated tstrata rows.")
    markdown.table(
        ["Method", *workloads.COLUMNS],
        [[method, *workloads.cells(result)] for method, result in results.items()],
    )
    nuts, laplace = results.values()
    if isinstance(nuts, Failure) or isinstance(laplace, Failure):
        return
    speed = median_seconds(nuts.runs) / median_seconds(laplace.runs)
    gap = mean_gap(laplace.runs[0].summary, nuts.runs[0].summary)
    markdown.table(
        ["Measure", "Figure", "Target"],
        [
            ["NUTS's time over laplace's", *markdown.at_least(speed, _SPEED_TARGET)],
            ["Largest gap in means, in sds", *markdown.at_most(gap, _GAP_TARGET)],
        ],
    )
