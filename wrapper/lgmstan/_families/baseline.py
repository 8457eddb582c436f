"""The baseline hazard of a Cox model, which is constant between knots at the events' quantiles.

See docs/algebra.md#the-baseline-hazard. Arrays of intervals hold one stratum after another.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._types import Bools, Floats, Ints

_MOST_INTERVALS = 60  # of one stratum


@dataclass(frozen=True, eq=False)
class Baseline:
    """Each stratum's last interval runs from its last event to its last time, with no hazard."""

    stratum: Ints  # of each interval
    start: Floats
    end: Floats
    tied: Floats  # the times that several events share
    advance: Floats  # by how much each of those events is taken to come earlier

    @classmethod
    def of(cls, time: Floats, is_event: Bools, entry: Floats, stratum: Ints) -> Self:
        recorded = np.unique(np.concatenate([[0], time, entry]))
        # Events at 0 lie in an interval of their own, which ends there.
        gaps = np.diff(recorded, prepend=-(recorded[1] if len(recorded) > 1 else 1))
        times, counts = np.unique(time[is_event], return_counts=True)
        # Efron's (1977) rule gives each of m tied events (m + 1) / 2m of the last gap.
        advance = gaps[np.searchsorted(recorded, times)] * (counts - 1) / (2 * counts)
        order, knots = np.argsort(stratum, kind="stable"), []
        for rows in np.split(order, np.flatnonzero(np.diff(stratum[order])) + 1):
            events = time[rows][is_event[rows]]
            origin = [-gaps[0], 0] if (events == 0).any() else [0]
            knots.append(
                np.concatenate([origin, _quantiles(events[events > 0]), [time[rows].max()]])
            )
        return cls(
            np.repeat(np.arange(len(knots)), [len(edges) - 1 for edges in knots]),
            np.concatenate([edges[:-1] for edges in knots]),
            np.concatenate([edges[1:] for edges in knots]),
            times[counts > 1],
            advance[counts > 1],
        )

    def __len__(self) -> int:
        return len(self.stratum)

    @cached_property
    def first(self) -> Ints:
        """Each stratum's first interval."""
        return np.flatnonzero(np.diff(self.stratum, prepend=-1))

    @cached_property
    def last(self) -> Ints:
        return np.append(self.first[1:], len(self)) - 1

    def exits(self, time: Floats, is_event: Bools) -> Floats:
        """When rows leave the risk set."""
        if not self.tied.size:
            return time
        place = np.minimum(np.searchsorted(self.tied, time), len(self.tied) - 1)
        return time - self.advance[place] * (is_event & (self.tied[place] == time))

    def locate(self, time: Floats, stratum: Ints) -> tuple[Ints, Floats]:
        """The interval that holds each time, and the share of it that has passed by then."""
        # NumPy orders complex numbers by their real part first.
        keys = stratum + 1j * np.clip(time, -1e300, 1e300)
        interval = np.minimum(
            np.searchsorted(self.stratum + 1j * self.end, keys), self.last[stratum]
        )
        start, width = self.start[interval], (self.end - self.start)[interval]
        return interval, np.clip((time - start) / np.where(width > 0, width, 1), 0, 1)

    def cumulative(self, rises: Floats, time: Floats, stratum: Ints) -> Floats:
        """The hazard until each time, from what each interval adds in the last axis of `rises`."""
        interval, share = self.locate(time, stratum)
        before = rises.cumsum(axis=-1) - rises
        passed = before[..., interval] - before[..., self.first[stratum]]
        return np.maximum(passed, 0) + share * rises[..., interval]


def _quantiles(events: Floats) -> Floats:
    """About 2√d of d events' times, ending with the last. Up to four, they are all of them."""
    count = min(math.ceil(2 * math.sqrt(len(events))), _MOST_INTERVALS)
    ranks = np.ceil(np.arange(1, count + 1) * len(events) / max(count, 1)).astype(int)
    return np.unique(np.sort(events)[ranks - 1])


@dataclass(frozen=True, eq=False)
class RiskSets:
    """Each interval's total of the rows' risks, each times the share of it that the row was in.

    A row's exit is a mark, and a late entry is one with the opposite sign. Sorted from the latest
    back, running sums over the marks give every total.
    """

    row: Ints
    sign: Floats
    share: Floats
    bounds: Ints  # for each interval, the marks before its stratum, before it, and through it
    events: Floats  # in each interval

    @classmethod
    def of(
        cls, baseline: Baseline, time: Floats, is_event: Bools, entry: Floats, stratum: Ints
    ) -> Self:
        row = np.append(np.arange(len(time)), np.flatnonzero(entry > 0))
        marks = np.append(baseline.exits(time, is_event), entry[entry > 0])
        interval, share = baseline.locate(marks, stratum[row])
        order, each = np.argsort(-interval, kind="stable"), np.arange(len(baseline))
        bounds = np.searchsorted(
            -interval[order], [-baseline.last[baseline.stratum], -each, 1 - each]
        )
        events = np.bincount(interval[: len(time)], is_event, len(baseline))
        return cls(row[order], np.where(order < len(time), 1.0, -1.0), share[order], bounds, events)

    def totals(self, risks: Floats) -> Floats:
        """From rows to intervals, in the last axis."""
        signed = np.insert(risks[..., self.row] * self.sign, 0, 0, axis=-1)
        whole, part = signed.cumsum(axis=-1), (signed * np.append(0, self.share)).cumsum(axis=-1)
        first, before, through = self.bounds
        return whole[..., before] - whole[..., first] + part[..., through] - part[..., before]
