"""The fits that take minutes."""

from . import markdown, workloads
from .settings import Settings

_FITS = (
    ("binomial `y ~ x + (1 | g)`", workloads.binary_intercepts, 100_000, "groups of 10"),
    ("poisson `besag`", workloads.poisson_map, 30_000, "regions"),
    ("tstrata `y ~ z`", workloads.tstrata, 1_000_000, "rows"),
)


def report(settings: Settings) -> None:
    rows = []
    for model, workload, usual, unit in _FITS:
        size = settings.size(usual)
        result = workloads.measure(workload, size, limit=1800, ess=1000)
        rows.append([model, f"{size:,} {unit}", *workloads.cells(result)])
    markdown.heading("Large data, to ess=1000")
    markdown.table(["Model", "Size", *workloads.COLUMNS], rows)
