"""What more rows and more groups cost."""

from itertools import pairwise

from . import markdown, workloads
from .isolation import Failure
from .settings import Settings
from .timing import median_rate

_COST_TARGET = 12
_MEBIBYTES_TARGET = 1024
# Each size is ten times the one before.
LADDERS = (
    ("tstrata `y ~ z`", workloads.tstrata, "rows", (2_000, 20_000, 200_000)),
    ("gaussian `y ~ x + (1 | g)`", workloads.gaussian_intercepts, "groups", (1_000, 10_000)),
    ("gaussian `y ~ x + (1 + x | g)`", workloads.gaussian_slopes, "groups", (200, 2_000)),
    ("poisson `y ~ x + (1 | g)`", workloads.poisson_intercepts, "groups", (100, 1_000)),
)


def report(settings: Settings) -> None:
    rows, targets = [], []
    for model, workload, unit, sizes in LADDERS:
        results = {
            size: workloads.measure(
                workload, size, limit=600, repeats=settings.repeats(3), draws=settings.draws
            )
            for size in map(settings.size, sizes)
        }
        rows += [
            [model, f"{size:,} {unit}", "nuts", *workloads.cells(result)]
            for size, result in results.items()
        ]
        for (few, small), (many, big) in pairwise(results.items()):
            if not isinstance(small, Failure) and not isinstance(big, Failure):
                cost = median_rate(small.runs) / median_rate(big.runs)
                measure = f"time per effective draw, {many:,} {unit} over {few:,}"
                targets.append([model, measure, *markdown.at_most(cost, _COST_TARGET)])
        size, largest = results.popitem()
        if unit == "rows" and not isinstance(largest, Failure):
            cells = markdown.at_most(largest.mebibytes, _MEBIBYTES_TARGET)
            targets.append([model, f"peak MiB at {size:,} rows", *cells])

    model, size = LADDERS[0][0], settings.size(1_000_000)
    result = workloads.measure(
        workloads.tstrata, size, limit=300, method="laplace", draws=settings.draws
    )
    rows.append([model, f"{size:,} rows", "laplace", *workloads.cells(result)])
    has_run = markdown.verdict(not isinstance(result, Failure))
    targets.append([model, f"laplace on {size:,} rows", "", f"runs: {has_run}"])

    markdown.heading("More rows and more groups")
    markdown.paragraph(f"Simulated data, with {workloads.ROWS_PER_GROUP} rows in each group.")
    markdown.table(["Model", "Size", "Method", *workloads.COLUMNS], rows)
    markdown.table(["Model", "Measure", "Figure", "Target"], targets)
