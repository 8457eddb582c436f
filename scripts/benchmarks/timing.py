"""One timed call, judged in the same way whoever made the draws."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from statistics import median

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .settings import CHAINS

Draws = Mapping[str, NDArray[np.float64]]  # chains × draws, under the summary's row names
# A call's result is a function, so that the work of judging it stays off the clock.
Judge = Callable[[], tuple[pd.DataFrame, int]]  # gives the summary and the divergences
Call = Callable[[int], Judge]  # takes a seed


@dataclass(frozen=True)
class Timed:
    seconds: float
    summary: pd.DataFrame
    divergences: int

    @property
    def ess(self) -> float:
        return float(self.summary["ess_bulk"].min(skipna=False))

    @property
    def rate(self) -> float:
        return self.ess / self.seconds


def timed(call: Call, seed: int) -> Timed:
    start = time.perf_counter()
    judge = call(seed)
    return Timed(time.perf_counter() - start, *judge())


def repeated(call: Call, repeats: int, patience: float) -> list[Timed]:
    """Stops early after `patience` seconds: a long call's time varies little."""
    runs: list[Timed] = []
    while len(runs) < repeats and sum(run.seconds for run in runs) < patience:
        runs.append(timed(call, seed=len(runs) + 1))
    return runs


def interleaved(calls: Mapping[str, Call], repeats: int) -> dict[str, list[Timed]]:
    """The calls take turns, so that a slow spell hits all alike. The first round is dropped."""
    rounds = [
        {name: timed(call, seed) for name, call in calls.items()} for seed in range(repeats + 1)
    ]
    return {name: [turn[name] for turn in rounds[1:]] for name in calls}


def median_seconds(runs: Iterable[Timed]) -> float:
    return median(run.seconds for run in runs)


def median_ess(runs: Iterable[Timed]) -> float:
    return median(run.ess for run in runs)


def median_rate(runs: Iterable[Timed]) -> float:
    return median(run.rate for run in runs)


def summarize(draws: Draws) -> pd.DataFrame:
    """By the estimators behind `Fit.summary`, which the tests hold equal to ArviZ's."""
    from lgmstan._draws.statistics import CHECKS, ESTIMATES, chain_checks, estimates

    series = np.array([np.ravel(values) for values in draws.values()], dtype=float)
    cells = np.hstack([estimates(series), chain_checks(series, CHAINS)])
    return pd.DataFrame(cells, list(draws), [*ESTIMATES, *CHECKS])
