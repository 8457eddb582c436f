"""The fits that take minutes."""

from . import markdown, workloads
from .isolation import Failure
from .settings import Settings

_FITS = (
    ("tstrata `y ~ z`, simulated", workloads.tstrata, 1_000_000),
    ("lme4's InstEval, `y ~ service + (1 | s) + (1 | d)`", workloads.insteval, 73_421),
)


def report(settings: Settings) -> None:
    rows = []
    for model, workload, usual in _FITS:
        size = settings.size(usual)
        result = workloads.measure(workload, size, limit=3600, draws=settings.draws)
        has_run = markdown.verdict(not isinstance(result, Failure))
        rows.append([model, f"{size:,}", f"runs: {has_run}", *workloads.cells(result)])
    markdown.heading("Large data, by NUTS")
    markdown.table(["Model", "Rows", "Target", *workloads.COLUMNS], rows)
