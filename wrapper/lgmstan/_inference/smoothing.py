"""A stand-in for the log density of β and θ with the sampled effects integrated out.

The joint density's peak ignores how much room the effects have. With many small groups it can
put θ several sds from its posterior mean, and misjudge a mode's mass by tens of units of log
density. The mean log density over typical effects does neither.
"""

from collections.abc import Callable
from itertools import cycle

import numpy as np

from .._climbing import Density, climb
from .._coordinates.coordinates import term_spans
from .._types import Floats
from .space import Space

_PAIRS = 3
_MOST_AVERAGED = 64  # a larger Hessian is taken from one pair


def smoothed(space: Space, density: Density, scale: Callable[[Floats], Floats]) -> Density:
    """`scale` turns rows of standard normal values into typical departures from a point."""
    count = space.size - space.theta_axes.stop
    return _Smoothed(density, scale(_signs(space)), count / 2) if count else density


def effect_sds(space: Space, density: Density, point: Floats) -> Floats:
    """The spread of each term's raw effects near a point, on average; 1 for β and θ."""
    sds, first = np.ones(space.size), space.theta_axes.stop
    if first == space.size:
        return sds
    signs = _signs(space)
    for probes in (signs[:2], signs):  # the first, rough, keeps the second to the right range
        gradients = [density.value_and_gradient(point + sds * probe)[1] for probe in probes]
        curvatures = -np.mean(sds * probes * gradients, axis=0)[first:]
        for _, span in term_spans(space.model):
            curvature = curvatures[span].mean()
            sds[first:][span] *= np.clip(curvature, 0.25, 1e4) ** -0.5 if curvature > 0 else 0.5
    return sds


def _signs(space: Space) -> Floats:
    """Signs are exact for a normal law without correlations, and mirrors cancel its slope."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PAIRS, space.size))
    signs[:, : space.theta_axes.stop] = 0
    return np.stack([signs, -signs], axis=1).reshape(2 * _PAIRS, -1)


class _Smoothed(Density):
    """`fall` is how far a normal law's log density lies below its peak at the offsets."""

    def __init__(self, density: Density, offsets: Floats, fall: float) -> None:
        self.density, self.offsets, self.fall = density, offsets, fall

    def values(self, points: Floats) -> Floats:
        shifted = (points[:, None] + self.offsets).reshape(-1, points.shape[1])
        return self.density.values(shifted).reshape(len(points), -1).mean(axis=1) + self.fall

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        results = [self.density.value_and_gradient(near) for near in point + self.offsets]
        values, gradients = zip(*results, strict=True)
        return sum(values) / len(values) + self.fall, np.mean(gradients, axis=0)

    def maximize(self, start: Floats) -> Floats:
        is_finite = np.isfinite(self.values(start[None])[0])
        return climb(self, start) if is_finite else self.density.maximize(start)

    def derivatives(self, point: Floats, size: int) -> tuple[Floats, Floats]:
        offsets = self.offsets if size <= _MOST_AVERAGED else self.offsets[:2]
        hessians = [
            self.density.rough_hessian(point + offset, size, side)
            for offset, side in zip(offsets, cycle((1, -1)))
        ]
        return self.value_and_gradient(point)[1][:size], np.mean(hessians, axis=0)
