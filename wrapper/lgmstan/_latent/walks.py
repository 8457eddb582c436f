"""Random walks in time, or along any ordered covariate."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._columns import LARGEST_VALUE, refuse_rows
from .._errors import DataWarning, InputError, warn
from .._formula import LatentSpec
from .._types import Floats, Ints
from .algebra import Sparse, least_squares, stencils
from .base import Flat, Intrinsic, standard_deviation
from .times import Grid, Timeline

# The steps that an rw2 takes across a gap. More would change its variance by under 1%.
_MOST_STEPS = 200
# Of the range. Two of an rw2's nodes that are closer cost its solves too many digits.
_CLOSEST_NODES = 1e-8
# In median gaps. A longer one is a pause, which says nothing of how fast the walk moves.
_LONGEST_STRIDE = 10
_FEWEST_BLOCKS = 6


class Walk(Intrinsic):
    """Differences of some order are independent, with a variance that grows with their gaps."""

    options = ("constr", "cyclic", "scale_model")
    order: ClassVar[int]

    def __init__(self, spec: LatentSpec, table: pd.DataFrame, graph: dict[str, Any] | None) -> None:
        super().__init__(spec, table, graph)
        self.timeline, self.cyclic = Timeline.of(spec, table), bool(spec.cyclic)
        self.labels, self.times = self.timeline.labels, self.timeline.times
        self.require_nodes(3 if self.cyclic else self.order + 1)
        size, places = len(self), self.timeline.places
        self.component = np.zeros(size, dtype=int)
        self.anchors = np.array([0, size - 1][: 1 if self.cyclic else self.order])
        self._null_space = self._flat_basis(places)
        self._check_spacing()
        gaps = np.diff(places)
        typical_sd = self._typical_sd(gaps)
        self._factor = typical_sd if spec.scale_model else 1.0
        self.spread_with_pauses = typical_sd / self._factor
        strides = np.minimum(gaps, _LONGEST_STRIDE * np.median(gaps))
        self.spread = self._typical_sd(strides) / self._factor
        self.contrasts = self._factor * (self._ring() if self.cyclic else self._chain(places))

    @staticmethod
    @abstractmethod
    def _weights(gaps: Floats) -> Floats:
        """Contrast r weighs nodes r to r + order by row r, and has variance 1."""

    @staticmethod
    @abstractmethod
    def _line_variances(gaps: Floats, null: Floats) -> tuple[Floats, Floats]:
        """Of the walk that starts from 0: its variances, and its covariance times null space."""

    def _chain(self, places: Floats) -> Sparse:
        nodes = np.arange(len(places) - self.order)[:, None] + np.arange(self.order + 1)
        return stencils(nodes, self._weights(np.diff(places)), len(places))

    def _ring(self) -> Sparse:
        nodes = (np.arange(len(self))[:, None] + np.arange(self.order + 1)) % len(self)
        return stencils(nodes, self._weights(np.ones(self.order)), len(self))

    def _flat_basis(self, places: Floats) -> Floats:
        line = np.column_stack([np.ones(len(self)), (places - places.mean()) / np.ptp(places)])
        return np.asarray(np.linalg.qr(line[:, : len(self.anchors)])[0])

    def _typical_sd(self, gaps: Floats) -> float:
        """The geometric mean of the effects' sds, unscaled and at precision 1."""
        if self.cyclic:
            angles = np.pi * np.arange(1, len(self)) / len(self)
            return math.sqrt(np.sum((2 * np.sin(angles)) ** (-2 * self.order)) / len(self))
        unit = float(gaps.mean())  # a power of the gaps themselves could overflow
        null = self._flat_basis(np.append(0, gaps.cumsum()))
        variances, products = self._line_variances(gaps[:, None] / unit, null)
        variances += np.sum(null * (null @ (null.T @ products) - 2 * products), axis=1)
        return float(np.exp(np.log(variances).mean() / 2) * unit ** (self.order - 0.5))

    def apparent_sd(self, totals: Floats, information: Floats) -> float:
        """The term's sd as the data show it, or 0 if noise hides it.

        Each node's effect is about `totals / information`, with variance 1 / `information` or
        less. The contrasts of ever longer blocks of nodes show where the walk outgrows that noise.
        """
        places = np.arange(len(self), dtype=float) if self.cyclic else self.timeline.places
        unit, is_seen = float(np.diff(places).mean()), information > 0
        places = (places - places[0]) / unit
        sums = np.array([information, totals, np.ones(len(self)), places])[:, is_seen]
        largest, dispersion = 0.0, None
        while (blocks := sums.shape[1]) >= _FEWEST_BLOCKS:
            weights = self._weights(np.diff(sums[3] / sums[2]))
            nodes = np.arange(len(weights))[:, None] + np.arange(self.order + 1)
            noise = np.sum(weights**2 / sums[0][nodes], axis=1)
            ratios = np.sum(weights * (sums[1] / sums[0])[nodes], axis=1) ** 2 / noise
            if dispersion is None:
                dispersion = min(1.0, ratios.mean())
            excess = ratios.mean() - dispersion
            if excess > 2 * ratios.std() / math.sqrt(len(ratios)):
                largest = max(largest, excess * np.median(noise))
            sums = np.add.reduceat(sums, np.arange(0, blocks, 2), axis=1)
        return math.sqrt(largest) * self._factor / float(unit ** (self.order - 0.5))

    def _even_grid(self) -> Grid | None:
        places = self.timeline.places
        grid = self.timeline.grid
        return grid if grid and round(np.ptp(places) / grid.step) == len(self) - 1 else None

    def _check_spacing(self) -> None:
        gaps = np.diff(self.timeline.places)
        if self.cyclic and not self._even_grid():
            after = self.labels[gaps.argmax()]
            warn(
                DataWarning(
                    f"The values of {self.column!r} are unevenly spaced, most of all after "
                    f"{after}, but a cyclic term takes each as one step from the last. For a step "
                    "without data, add a row whose response is missing."
                )
            )
        elif self.order > 1 and gaps.min() < _CLOSEST_NODES * gaps.sum():
            first, second = self.labels[gaps.argmin() :][:2]
            raise InputError(
                f"The values {first} and {second} of {self.column!r} are too close for an rw2 term "
                "to tell apart. Round the column."
            )
        elif self.order > 1 and not self.cyclic and gaps.max() < 1 / LARGEST_VALUE:
            raise InputError(f"The steps of {self.column!r} are too small. Use smaller units.")

    @property
    def description(self) -> str:
        return self.timeline.step if self.cyclic else self.timeline.description

    @property
    def flat(self) -> list[Flat]:
        level, *trends = self._null_space.T
        cure = "Use model='rw1' for that term, or drop whatever else gives the same trend."
        flat = [Flat(trend, f"the linear trend of {self.term!r}", cure) for trend in trends]
        if not self.constrained:
            flat.insert(0, self._flat_level(level, f"the level of {self.term!r}"))
        return flat

    def without_null_space(self, field: Floats) -> Floats:
        return field - self._null_space @ (self._null_space.T @ field)

    def locate(self, table: pd.DataFrame) -> tuple[Ints, Floats]:
        values = self.timeline.read(table)
        node, unseen = self.timeline.match(values, self.timeline.places)
        if not (self.cyclic and unseen.size):
            return node, unseen
        problem = f"{self.column!r} is not one of the steps of its cycle"
        cure = "Give the place in the cycle, as the fitted rows do."
        if grid := self._even_grid():
            return grid.count(values, table.index, problem, cure).astype(int) % len(self), values[
                :0
            ]
        refuse_rows(node >= len(self), table.index, problem, cure)
        return node, unseen

    def draw_unseen(
        self, places: Floats, theta: Floats, effects: Floats, rng: np.random.Generator
    ) -> Floats:
        known = self.timeline.places
        every = np.union1d(known, np.append(places, self._steps_towards(places)))
        is_new = ~np.isin(every, known)
        contrasts = self._factor * self._chain(every)
        contrasts = contrasts[np.flatnonzero(abs(contrasts) @ is_new)]
        noise = rng.standard_normal((contrasts.shape[0], len(theta))) * standard_deviation(theta).T
        left = noise - contrasts[:, ~is_new] @ effects.T
        return least_squares(contrasts[:, is_new], left)[np.searchsorted(every[is_new], places)].T

    def _steps_towards(self, places: Floats) -> Floats:
        """Further nodes that the walk must pass through on its way to `places`."""
        return places[:0]


class Rw1(Walk):
    name, order = "rw1", 1

    @staticmethod
    def _weights(gaps: Floats) -> Floats:
        return np.array([-1, 1]) / np.sqrt(gaps)[:, None]

    @staticmethod
    def _line_variances(gaps: Floats, null: Floats) -> tuple[Floats, Floats]:
        return _running(gaps)[:, 0], _running(gaps * _still_to_come(null))


class Rw2(Walk):
    name, order = "rw2", 2

    @staticmethod
    def _weights(gaps: Floats) -> Floats:
        before, after = 1 / gaps[:-1], 1 / gaps[1:]
        weights = np.column_stack([before, -before - after, after])
        return weights * np.sqrt(2 / (gaps[:-1] + gaps[1:]))[:, None]

    @staticmethod
    def _line_variances(gaps: Floats, null: Floats) -> tuple[Floats, Floats]:
        turns = (gaps[:-1] + gaps[1:]) / 2  # the variance of each change of slope
        slope = _running(turns)
        with_slope = _running(gaps * slope)[:-1]
        variances = _running(gaps * (2 * with_slope + gaps * slope))
        pulls = _still_to_come(gaps * _still_to_come(null))
        return variances[:, 0], _running(gaps * _running(turns * pulls))

    def _steps_towards(self, places: Floats) -> Floats:
        """One long stride has another variance than many short ones, so a forecast would
        otherwise depend on which times are asked for with it."""
        known = self.timeline.places
        step, every = np.median(np.diff(known)), np.union1d(known, places)
        is_new, gaps = np.isin(every, places), np.diff(every)
        counts = np.minimum(np.round(gaps / step), _MOST_STEPS).astype(int)
        long = np.flatnonzero((is_new[:-1] | is_new[1:]) & (counts > 1))
        steps = [np.linspace(every[i], every[i + 1], counts[i] + 1)[1:-1] for i in long]
        return np.concatenate([places[:0], *steps])


def _running(values: Floats) -> Floats:
    """0, then the running totals of the rows."""
    return np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])


def _still_to_come(values: Floats) -> Floats:
    """For each row but the last, the total of the rows after it."""
    return values[::-1].cumsum(axis=0)[-2::-1]
