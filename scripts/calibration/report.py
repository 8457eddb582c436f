"""The results as Markdown."""

from collections.abc import Sequence

import numpy as np

from .fitting import Checks
from .replication import KEPT_DRAWS
from .results import Result
from .uniformity import SMALLEST_P, GammaTest
from .values import LOG_LIKELIHOOD

_HEADER = (
    *("Scenario", "Rows", "Quantities", "Least p", "Of", "Verdict"),
    *("95% coverage", "Convergence warning", "Prior conflict", "Fell back"),
)


def table(results: Sequence[Result], level: float) -> str:
    rows = [_HEADER, ["---"] * len(_HEADER), *(_row(result, level) for result in results)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def totals(results: Sequence[Result], level: float) -> str:
    seconds = sum(run.cpu_seconds for result in results for run in result.replications)
    lines = [
        f"{sum(len(result.ranks) for result in results)} quantities, each failing at "
        f"p ≤ {level:.2g}. The replications took {seconds / 60:.1f} CPU minutes."
    ]
    if replications := [run for r in results if not r.scenario.is_wrong for run in r.replications]:
        checks = [run.checks for run in replications]
        coverage = np.mean([hit for run in replications for hit in run.covered.values()])
        ranks = np.array([run.ranks[LOG_LIKELIHOOD] for run in replications])
        pooled = GammaTest(len(ranks), KEPT_DRAWS + 1).p_value(ranks)
        warned, conflicted, fell_back = _shares(checks)
        lines += [
            f"Of the {len(checks)} fits of correct models, {warned} warned of convergence, "
            f"{conflicted} of a prior conflict, and {fell_back} fell back.",
            f"Their 95% intervals covered {coverage:.1%}. Their least effective sample size was "
            f"{min(check.ess for check in checks):.0f}.",
            f"All their log likelihood ranks together give p = {_p(pooled)}.",
        ]
    return "\n".join(lines)


def _row(result: Result, level: float) -> list[str]:
    return [
        result.scenario.name,
        str(result.scenario.rows),
        str(len(result.ranks)),
        _p(result.p_values[result.worst]),
        result.worst,
        "pass" if result.passes(level) else "**fail**",
        f"{result.coverage:.1%}",
        *_shares([run.checks for run in result.replications]),
    ]


def _shares(checks: Sequence[Checks]) -> list[str]:
    flags = [(bool(check.failures), check.has_conflict, bool(check.fallback)) for check in checks]
    return [f"{share:.1%}" if share else "0" for share in np.mean(flags, axis=0)]


def _p(value: float) -> str:
    return f"{value:.2g}" if value > SMALLEST_P else f"< {SMALLEST_P:g}"
