"""lgmstan beside a plainly written tstrata program, on the same engine."""

from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

from . import markdown
from .isolation import Failure, isolated
from .markdown import number
from .reference import Case, mean_gap
from .settings import Settings
from .timing import (
    Call,
    Judge,
    Timed,
    interleaved,
    median_ess,
    median_rate,
    median_seconds,
    summarize,
)

_TARGET = 2
_PROGRAM = Path(__file__).with_name("plain_tstrata.stan")
_US, _PLAIN = "lgmstan", "plain Stan"


def _plain_call(table: pd.DataFrame, draws: int) -> Call:
    import stanli

    stratum, levels = pd.factorize(table["strata"], sort=True)
    data = {"N": len(table), "S": len(levels), "stratum": stratum + 1}
    data |= {"y": table["y"].to_numpy(), "x": table["z"].to_numpy()}
    # Off the clock, since lgmstan's compiled programs are cached too.
    compiled = stanli.stan_to_mir(_PROGRAM.read_text())

    def rows(run: Any) -> dict[str, Any]:
        names = {"Intercept": "intercept", "z": "slope", "dof": "dof"}
        precisions = run.draws("prec")
        return {row: run.draws(name) for row, name in names.items()} | {
            f"prec[{level}]": precisions[:, :, i] for i, level in enumerate(levels)
        }

    def call(seed: int) -> Judge:
        run = stanli.Model(mir=compiled, data=data).sample(seed=seed + 1, samples=draws, refresh=0)
        summary = summarize(rows(run))
        return lambda: (summary, int(sum(run.divergences)))

    return call


def _measure(case: Case, draws: int, repeats: int) -> dict[str, list[Timed]]:
    from .lgmstan_calls import whole_call

    calls = {_US: whole_call(case, draws), _PLAIN: _plain_call(case.table(), draws)}
    return interleaved(calls, repeats)


def report(settings: Settings) -> None:
    case = settings.cases["tstrata"]
    results = isolated("plain", 200, _measure, case, settings.draws, settings.repeats(9))
    markdown.heading("Beside a plain Stan program")
    if isinstance(results, Failure):
        markdown.paragraph(f"Not measured: {results.reason}.")
        return
    markdown.paragraph(
        f"The tstrata case. `scripts/benchmarks/{_PROGRAM.name}` is compiled beforehand and runs "
        "with stanli's default settings. Both times include the summary, and are medians of "
        "interleaved calls."
    )
    rows = {
        name: [
            name,
            *(number(figure(runs)) for figure in (median_seconds, median_ess, median_rate)),
            f"{median(mean_gap(run.summary, case.expected()) for run in runs):.3f}",
        ]
        for name, runs in results.items()
    }
    ratio = median_rate(results[_US]) / median_rate(results[_PLAIN])
    markdown.table(
        ["Program", "Time, s", "ESS", "ESS/s", "Gap in means, sds", "Ratio", "Target"],
        [rows[_PLAIN], rows[_US] + markdown.at_least(ratio, _TARGET)],
    )
