"""Shares the posterior out among its modes, by soft cutoffs in the valleys between them."""

from dataclasses import replace
from itertools import compress

import numpy as np

from .._coordinates.aids import Aids, Cutoff
from .._engines import StanDensity
from .modes import Landscape, Mode

_SHARES = np.linspace(0.1, 0.9, 17)  # of the way from one mode to the next, to look for the valley
# A cutoff must leave next to nothing of the mode behind it, even beside a far lighter basin. But a
# steep one throws a chain so far back that it diverges, so it keeps some room from each mode.
_HEIGHT = 7.0  # in log density
_ROOM, _LEAST_SLOPE = 3.0, 3.0  # in a mode's sds, and for each of them


def find_basins(landscape: Landscape[StanDensity]) -> list[Landscape[StanDensity]]:
    """The posterior times each one's cutoffs, the heaviest first. At every point they add up to
    the posterior. A basin has several modes only if no θ tells them apart."""
    parts = _divided(landscape, landscape.modes, ())
    if len(parts) == 1:
        return [replace(landscape, modes=parts[0][0])]
    basins = []
    for modes, cutoffs in sorted(parts, key=lambda part: -part[0][0].log_mass):
        space = replace(landscape.space, aids=Aids(cutoffs))
        basins.append(Landscape(space, StanDensity(space.problem()), modes))
    return basins


def _divided(
    landscape: Landscape[StanDensity], modes: list[Mode], cutoffs: tuple[Cutoff, ...]
) -> list[tuple[list[Mode], tuple[Cutoff, ...]]]:
    """Splits at the clearest gap in any θ, and then each side in turn."""
    space, free = landscape.space, landscape.model.hypers.free
    if len(modes) == 1 or not free:
        return [(modes, cutoffs)]
    thetas = np.array([space.theta(mode.point) for mode in modes])[:, free]
    sds = np.array([landscape.theta_sds(mode) for mode in modes])[:, free]
    order = np.argsort(thetas, axis=0)
    thetas, sds = (np.take_along_axis(values, order, 0) for values in (thetas, sds))
    gaps = np.diff(thetas, axis=0) / (sds[1:] + sds[:-1])
    if gaps.max() < 1:
        others = modes[0].standardize(np.array([mode.point for mode in modes[1:]]))
        is_apart = np.abs(others[:, : space.theta_axes.stop]).max(axis=1) > _ROOM
        return [([modes[0], *compress(modes[1:], is_apart)], cutoffs)]  # the rest are one hill
    last, entry = divmod(int(gaps.argmax()), len(free))
    lower, upper = np.split(order[:, entry], [last + 1])
    share = _valley(landscape, modes[lower[-1]], modes[upper[0]], space.axis(free[entry]))
    (low, high), pair_sds = thetas[last : last + 2, entry], sds[last : last + 2, entry]
    room = np.minimum(_ROOM * pair_sds, (high - low) / 2)
    center = float(np.clip(low + share * (high - low), low + room[0], high - room[1]))
    masses = [[modes[m].log_mass for m in side] for side in (lower, upper)]
    ratios = np.array([max(masses[0]) - min(masses[1]), max(masses[1]) - min(masses[0])])
    heights = _HEIGHT + np.maximum(ratios, 0)
    width = float(min(*([center - low, high - center] / heights), pair_sds.max() / _LEAST_SLOPE))
    return [
        part
        for side, signed in ((lower, width), (upper, -width))
        for part in _divided(
            landscape,
            [modes[m] for m in sorted(side)],
            (*cutoffs, Cutoff(free[entry], center, signed)),
        )
    ]


def _valley(landscape: Landscape[StanDensity], first: Mode, second: Mode, axis: int) -> float:
    """How far from the first mode to the second the density is about lowest, along one axis."""
    heights = []
    for mode in (first, second):
        path = np.tile(mode.point, (len(_SHARES), 1))
        path[:, axis] = first.point[axis] + _SHARES * (second.point - first.point)[axis]
        heights.append(landscape.density.values(path))
    return float(_SHARES[np.max(heights, axis=0).argmin()])
