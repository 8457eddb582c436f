"""The even steps on which a term's times lie."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._columns import refuse_rows
from ..._types import Floats
from .number_axis import is_single

# In steps. Months written as 1990.08, 1990.17 and so on are within it.
_NEAR_THE_GRID = 0.1
_FINEST_DIVISION = 100


@dataclass(frozen=True)
class Grid:
    """The longest step of which every gap between some times is a multiple."""

    origin: float
    step: float

    @classmethod
    def of(cls, places: Floats) -> Self | None:
        gaps = np.diff(places)
        if not gaps.size or gaps.sum() > 2**53 * gaps.min():
            return None
        # Times may be off by their last decimal, or by the last digit of their precision.
        largest = np.abs(places).max()
        error = largest * (2.0**-22 if is_single(places).all() else 2.0**-51)
        if not (gaps % 1).any() and gaps.max() < 2**53:
            exact = cls(places[0], float(np.gcd.reduce(gaps.astype(np.int64))))
            if error < 4 or exact.step == gaps.min():
                return exact
            return cls._near(places, min(error / gaps.min(), _NEAR_THE_GRID)) or exact
        decimals = next((n for n in range(1, 9) if (places.round(n) == places).all()), np.inf)
        slack = np.clip(max(10.0**-decimals, error) / gaps.min(), 0.01, _NEAR_THE_GRID)
        finer = (cls._divided(places, parts) for parts in range(2, _FINEST_DIVISION + 1))
        return cls._near(places, slack) or next(
            (
                grid
                for grid in finer
                if grid._misses(places) < max(1e-6, min(error / grid.step, 1e-3))
            ),
            None,
        )

    @classmethod
    def _near(cls, places: Floats, slack: float) -> Self | None:
        grid = cls._divided(places, 1)
        return grid if grid._misses(places) < slack else None

    @classmethod
    def _divided(cls, places: Floats, parts: int) -> Self:
        """Into so many parts of the least gap. The short gaps set the step for the longer ones."""
        gaps = np.diff(places)
        step, reach = gaps.min() / parts, 1.5 * gaps.min()
        while True:
            short = gaps[gaps < reach]
            step = short.sum() / np.round(short / step).sum()
            if len(short) == len(gaps):
                return cls(places[0], step)
            reach = 2 * gaps[gaps >= reach].min()

    def _misses(self, places: Floats) -> float:
        steps = (places - self.origin) / self.step
        return float(np.abs(steps - steps.round()).max())

    def count(self, values: Floats, index: pd.Index, problem: str, cure: str) -> Floats:
        """Whole steps from the origin. Values between the steps are refused."""
        steps: Any = (values - self.origin) / self.step
        refuse_rows(np.abs(steps - steps.round()) >= _NEAR_THE_GRID, index, problem, cure)
        return np.asarray(steps.round())
