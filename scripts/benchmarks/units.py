"""Times in units of one fit of the tstrata reference case, which carry over between machines."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from . import markdown
from .isolation import Failure, isolated
from .markdown import number
from .settings import Settings
from .timing import Timed, interleaved, median_ess, median_seconds

Job = tuple[pd.DataFrame, dict[str, Any]]  # a table, and the other arguments of `fit`
COLUMNS = ("Time, s", "ESS", "R-hat", "Divergences", "Units", "Target")
_UNIT = "the unit"


@dataclass(frozen=True)
class Relative:
    runs: list[Timed]
    units: float

    def cells(self, target: float | None) -> list[str]:
        """Under COLUMNS."""
        r_hat = np.max([run.summary["r_hat"].max() for run in self.runs])
        return [
            number(median_seconds(self.runs)),
            number(median_ess(self.runs)),
            "" if np.isnan(r_hat) else f"{r_hat:.3f}",  # laplace has no chains
            str(sum(run.divergences for run in self.runs)),
            *(markdown.at_most(self.units, target) if target else [number(self.units), ""]),
        ]


def unit_job(settings: Settings) -> Job:
    case = settings.cases["tstrata"]
    return case.table(), case.arguments


def _measure(jobs: dict[str, Job], draws: int, repeats: int) -> dict[str, Relative]:
    from .lgmstan_calls import fitting

    calls = {
        name: fitting(table, **arguments, draws=draws) for name, (table, arguments) in jobs.items()
    }
    runs = interleaved(calls, repeats)
    unit = median_seconds(runs.pop(_UNIT))
    return {name: Relative(timed, median_seconds(timed) / unit) for name, timed in runs.items()}


def measure(label: str, jobs: dict[str, Job], settings: Settings) -> dict[str, Relative] | Failure:
    jobs = {_UNIT: unit_job(settings)} | jobs
    return isolated(label, 900, _measure, jobs, settings.draws, settings.repeats(5))
