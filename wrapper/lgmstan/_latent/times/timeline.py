"""Reads the index of a term in time: numbers, or dates counted in their natural unit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._formula import LatentSpec
from ..._types import Floats, Ints
from . import rules_2
from .date_axis import DateAxis
from .moments import read_moments
from .number_axis import NumberAxis
from .steps import Grid


class Axis(Protocol):
    def read(self, table: pd.DataFrame) -> Floats:
        """Each row's place."""

    def name(self, length: float) -> str:
        """A distance between places, in words."""


@dataclass(frozen=True)
class Timeline:
    """The sorted, distinct times of a column."""

    axis: Axis
    places: Floats
    labels: tuple[object, ...]
    times: pd.Index
    is_stored: bool = False  # by a release whose rules it keeps

    @classmethod
    def of(cls, spec: LatentSpec, table: pd.DataFrame) -> Self:
        column = spec.groups[0]
        if spec.rules.version < 3:
            return cls(*rules_2.read_times(table, column), is_stored=True)
        if not (found := read_moments(table[column])):
            numbers = NumberAxis.of(table, column)
            times = pd.Index(numbers.places + float(numbers.origin))
            return cls(numbers, numbers.places, numbers.labels, times)
        dates, rows = DateAxis.of(column, *found)
        written = table[column].iloc[rows]
        is_packed = pd.api.types.is_numeric_dtype(written)
        labels, places = tuple(written.astype(int if is_packed else str)), dates.places
        if not (gaps := np.diff(places)).all():
            first, second = labels[gaps.argmin() :][:2]
            raise InputError(
                f"The times {first} and {second} in {column!r} are too close to be told apart in a "
                f"series that starts at {labels[0]}. Correct any stray date, or round the column."
            )
        return cls(dates, places, labels, dates.moments.as_index())

    @cached_property
    def grid(self) -> Grid | None:
        return rules_2.grid_of(self.places) if self.is_stored else Grid.of(self.places)

    @property
    def step(self) -> str:
        return f"step: {self.axis.name(self.grid.step)}" if self.grid else "uneven steps"

    @property
    def description(self) -> str:
        """With the unit in which the gaps are counted, where that is not the step."""
        if self.grid and self.axis.name(self.grid.step) == self.axis.name(1):
            return self.step
        return f"{self.step}, unit: {self.axis.name(1)}"

    def read(self, table: pd.DataFrame) -> Floats:
        return self.axis.read(table)

    def match(self, values: Floats, places: Floats) -> tuple[Ints, Floats]:
        """Each value's position in the sorted `places`, and the other values, which follow them."""
        if self.is_stored:
            return rules_2.match(values, places)
        node = np.searchsorted(places, values).clip(max=len(places) - 1)
        is_unseen = places[node] != values
        unseen, position = np.unique(values[is_unseen], return_inverse=True)
        node[is_unseen] = len(places) + position
        return node, unseen
