"""Climbs the posterior density from every start that may lead to a mode."""

from collections import deque
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._climbing import Density, climb
from .._errors import EngineError
from .._types import Floats
from .smoothing import effect_sds, smoothed
from .space import Space
from .variances import Collapsed, Variances

REACH = 30.0  # a summit this far below the highest log density cannot matter
_UNCLIMBED = 10.0  # the log density that a rough climb may leave to gain
_SAME_PLACE, _SAME_HEIGHT = 1.0, 0.3  # in θ; in log density
_MOST_PATTERNS, _MOST_ROUNDS = 64, 5
# Falling by no more than this factor at a time, a variance cannot leap its mode for the prior's.
_STRIDE, _MOST_STRIDES = np.exp(-2), 10


@dataclass(frozen=True)
class Summit:
    point: Floats
    sds: Floats  # from `effect_sds`
    density: Density  # smoothed over effects of that spread

    @cached_property
    def height(self) -> float:
        return float(self.density.values(self.point[None])[0])

    @property
    def value(self) -> float:
        """About the log density with the effects integrated out."""
        return self.height + float(np.log(self.sds).sum())


@dataclass
class Search:
    space: Space
    density: Density
    variances: Variances
    found: list[Summit] = field(default_factory=list)
    tried: set[Collapsed] = field(default_factory=set)
    # The highest that a mode with these variances gone, and any others, could be. The models are
    # nested, so losing more gains nothing in the likelihood (Furnival and Wilson 1974).
    bounds: dict[Collapsed, float] = field(default_factory=dict)

    @property
    def floor(self) -> float:
        return max((summit.value for summit in self.found), default=-np.inf) - REACH

    def summits(self) -> list[Summit]:
        """Those within reach, the highest first."""
        if not np.isfinite(self.floor):
            raise EngineError(
                "The posterior density is not finite at any starting point. Check the scale of the "
                "data, and the values of fixed hyperparameters."
            )
        return sorted((s for s in self.found if s.value >= self.floor), key=lambda s: -s.value)

    def climb_plainly(self, start: dict[str, float]) -> None:
        """From the centre, from any `initial`, and from `start`."""
        entries, center = self.space.model.hypers.entries, self.space.coordinates.theta_center
        first = self._climb(np.zeros(self.space.size))
        if not self.collapsed_at(first):
            self.tried.add(frozenset())
        initial = {e.name: e.initial for e in entries if e.initial_given and not e.fixed}
        for values in filter(None, (initial, start)):
            known = [values.get(e.name, value) for e, value in zip(entries, center, strict=True)]
            self._climb(self.space.point(np.array(known)))

    def climb_widely(self) -> None:
        """With no term collapsed or all of them, and from there one change at a time."""
        variances = self.variances
        if conflict := variances.without_conflicts(self.space.coordinates.beta_center):
            self._climb(self.space.point(*conflict))
        if not variances.collapsible:
            return
        ends, nothing = [frozenset(), variances.of_terms], frozenset[int]()
        pending = deque(end ^ whole for end in ends for whole in (nothing, *variances.wholes))
        changes = [*variances.wholes, *(frozenset([one]) for one in variances.of_terms)]
        seen = 0
        while pending and len(self.tried) < _MOST_PATTERNS:
            self.climb_with(pending.popleft())
            for summit in (s for s in self.found[seen:] if s.value > self.floor):
                pending += (self.collapsed_at(summit) ^ change for change in changes)
            seen = len(self.found)

    def climb_with(self, collapsed: Collapsed) -> None:
        """Seeks the mode in which just these variances vanish."""
        if collapsed in self.tried or not self.variances.collapsible:
            return
        if any(fewer < collapsed and top < self.floor for fewer, top in self.bounds.items()):
            return
        self.tried.add(collapsed)
        space, variances = self.space, self.variances
        positions = [one for one in variances.collapsible if one not in collapsed]
        held, stride = [space.axis(one) for one in positions], np.full(space.size, np.inf)
        summit = self._at(space.point(variances.theta(collapsed)))
        lower = space.point(variances.theta(collapsed, factor=_STRIDE))
        stride[held] = (lower - summit.point)[held]
        is_held = np.zeros(space.size, dtype=bool)
        for _ in range(_MOST_STRIDES):
            ceiling, floor = summit.point + stride, self.floor - np.log(summit.sds).sum()
            start = np.where(is_held, ceiling, summit.point)
            top = climb(summit.density, start, least_gain=0.01, ceiling=ceiling, floor=floor)
            summit = self._at(top)
            is_held = np.isclose(summit.point, ceiling)
            if not is_held.any() or self.collapsed_at(summit).intersection(positions):
                break
        is_known = any(self._is_beside(summit, other) for other in self.found)
        if (fallen := self.collapsed_at(summit)) - collapsed:  # the rest of its way down is slow
            self.climb_with(fallen)
            return
        if summit.value > self.floor - _UNCLIMBED and not is_known:
            summit = self._climb(summit.point)
        if not is_held.any() and np.isfinite(summit.value):
            self.bounds[collapsed] = summit.value + variances.prior_gain(space.theta(summit.point))

    def _is_beside(self, summit: Summit, other: Summit) -> bool:
        gap = self.space.theta(summit.point) - self.space.theta(other.point)
        return bool(
            np.abs(gap).max() < _SAME_PLACE and abs(other.value - summit.value) < _SAME_HEIGHT
        )

    def _climb(self, start: Floats) -> Summit:
        summit = self._at(start)
        for _ in range(_MOST_ROUNDS):  # the effects' spread changes on the way
            last, summit = summit, self._at(summit.density.maximize(summit.point))
            if np.allclose(summit.sds, last.sds, rtol=0.01):
                break
        self.found.append(summit)
        return summit

    def _at(self, point: Floats) -> Summit:
        sds = effect_sds(self.space, self.density, point)
        density = smoothed(self.space, self.density, lambda standard: sds * standard)
        return Summit(point, sds, density)

    def collapsed_at(self, summit: Summit) -> Collapsed:
        return self.variances.collapsed_at(self.space.theta(summit.point))
