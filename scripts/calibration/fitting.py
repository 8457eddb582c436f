"""One fit, by the steps of `lgmstan.fit` but on one core and with its warnings kept as data."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from lgmstan import PriorConflictWarning
from lgmstan._calls import read_spec
from lgmstan._inference import Options, infer
from lgmstan._model import build_model
from lgmstan._results.problems import problems_of

from .values import Columns, Values

CHAINS = 4


@dataclass(frozen=True)
class Checks:
    failures: list[str]  # what a ConvergenceWarning would list
    has_conflict: bool
    fallback: list[str]
    ess: float


def fit(
    arguments: dict[str, Any], columns: Columns, draws: int, seed: int, ess: int | None = None
) -> tuple[Values, Checks]:
    table = pd.DataFrame(columns)
    model = build_model(read_spec(arguments, table), table)
    options = Options(
        arguments["method"], "embedded", CHAINS, draws, seed=seed, ess=ess, progress=False, cores=1
    )
    run = infer(model, options)
    values = {term.name: run.posterior.effects(term) for term in model.terms}
    for quantity in run.posterior.quantities:
        values |= dict(zip(quantity.row_names, quantity.values, strict=True))
    has_conflict = any(isinstance(problem, PriorConflictWarning) for problem in problems_of(run))
    convergence = run.convergence
    return values, Checks(
        convergence.failures(), has_conflict, run.record.fallback, convergence.ess
    )
