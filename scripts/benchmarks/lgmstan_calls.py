"""lgmstan, as a user calls it."""

from typing import Any

import pandas as pd

import lgmstan

from .reference import Case
from .timing import Call, Judge


def fitting(data: pd.DataFrame, function: str = "fit", **arguments: Any) -> Call:
    def call(seed: int) -> Judge:
        fit = getattr(lgmstan, function)(data=data, seed=seed, **{"engine": "embedded"} | arguments)
        summary = fit.summary()
        return lambda: (summary, fit.diagnostics["divergences"])

    return call


def whole_call(case: Case, draws: int, engine: str = "embedded") -> Call:
    return fitting(case.table(), case.function, **case.arguments, draws=draws, engine=engine)
