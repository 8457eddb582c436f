"""What larger nested, crossed and structured terms cost."""

from itertools import pairwise

from . import markdown, workloads
from .isolation import Failure
from .settings import Settings
from .timing import median_rate

_COST_TARGET = 12
# Each size is ten times the one before.
LADDERS = (
    ("gaussian `(1 | school/pupil)`", workloads.gaussian_nested, "rows", (500, 5_000, 50_000)),
    ("poisson `(1 | school/pupil)`", workloads.poisson_nested, "rows", (500, 5_000)),
    (
        "gaussian `(1 | rater) + (1 | item)`",
        workloads.gaussian_crossed,
        "rows",
        (500, 5_000, 50_000),
    ),
    ("gaussian `rw1`", workloads.gaussian_walk, "times", (500, 5_000)),
    ("gaussian `rw2` + `besag` + `iid`", workloads.gaussian_fields, "regions", (40, 400)),
    ("poisson `ar1`", workloads.poisson_series, "times", (200, 2_000)),
    ("poisson `besag`", workloads.poisson_map, "regions", (300, 3_000)),
    ("gaussian `matern`", workloads.gaussian_sites, "sites", (2_000, 20_000)),
    ("gaussian `ar1`, replicated", workloads.gaussian_panel, "series of 30", (100, 1_000)),
)


def report(settings: Settings) -> None:
    rows = []
    for model, workload, unit, usual in LADDERS:
        if not settings.among(f"{workload.__name__}_{size}" for size in usual):
            continue
        sizes = [max(size // 10, 50) for size in usual[-2:]] if settings.quick else usual
        results = [
            workloads.measure(
                workload, size, limit=900, repeats=settings.repeats(3), draws=settings.draws
            )
            for size in sizes
        ]
        growths: list[list[str]] = [[]]
        for small, big in pairwise(results):
            if isinstance(small, Failure) or isinstance(big, Failure):
                growths.append([])
            else:
                cost = median_rate(small.runs) / median_rate(big.runs)
                growths.append(markdown.at_most(cost, _COST_TARGET))
        rows += [
            [model, f"{size:,} {unit}", *workloads.cells(result), *growth]
            for size, result, growth in zip(sizes, results, growths, strict=True)
        ]
    markdown.heading("Nested, crossed and structured terms")
    markdown.paragraph(
        'Simulated data, with `priors="scaled"`. A school has 10 pupils of 5 rows each. A rater '
        "has 20 rows and an item 50. The map is a square lattice. Growth is the time for each "
        "effective draw, over that of the row above."
    )
    markdown.table(["Model", "Size", *workloads.COLUMNS, "Growth", "Target"], rows)
