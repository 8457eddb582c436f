"""Rows of draws as a table: their estimates, or the draws themselves."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from .._arguments import flag, number, numbers, plain
from .._draws.posterior import estimate_names
from .._draws.statistics import PROBABILITIES, estimates
from .._errors import InputError
from .._limits import STORED_DRAWS
from .._types import Floats, Ints

Quantiles: TypeAlias = float | Sequence[float] | None


def read_quantiles(quantiles: Quantiles) -> tuple[float, ...]:
    if quantiles is None:
        return PROBABILITIES
    chosen = tuple(numbers(plain(quantiles), "quantiles"))
    if not all(0 < probability < 1 for probability in chosen):
        raise InputError(
            f"quantiles must lie between 0 and 1, such as [0.05, 0.95], not {list(chosen)}."
        )
    if len(set(estimate_names(chosen))) < len(chosen) + 2:
        raise InputError(f"quantiles holds a value twice: {list(chosen)}.")
    return chosen


@dataclass(frozen=True)
class Layout:
    """What a table's columns are: a mean, an sd and quantiles, or with None, the draws."""

    probabilities: tuple[float, ...] | None
    above: float | None = None  # a value whose probability of being exceeded gets a column

    @classmethod
    def of(cls, quantiles: Quantiles, draws: bool = False, above: float | None = None) -> Self:
        if not flag(draws, "draws"):
            return cls(read_quantiles(quantiles), None if above is None else number(above, "above"))
        if above is not None:
            raise InputError("draws=True returns no p_above. Pass one or the other.")
        if quantiles is not None:
            raise InputError("draws=True returns no quantiles. Pass one or the other.")
        return cls(None)

    def table(
        self, index: pd.Index, draws: int, chunks: Iterable[tuple[Ints, Floats]]
    ) -> pd.DataFrame:
        """`chunks` holds positions in `index`, with their rows of draws. The rest stays empty."""
        chosen = self.probabilities
        columns = pd.RangeIndex(draws, name="draw") if chosen is None else estimate_names(chosen)
        columns = columns if self.above is None else [*columns, "p_above"]
        STORED_DRAWS.check(len(index) * len(columns))
        table = np.full((len(index), len(columns)), np.nan)
        for positions, values in chunks:
            found = values if chosen is None else estimates(values, chosen)
            table[positions, : found.shape[1]] = found
            if self.above is not None:
                table[positions, -1] = np.heaviside(values - self.above, 0).mean(axis=1)
        return pd.DataFrame(table, index=index, columns=columns, copy=False)


DRAWS = Layout(None)
