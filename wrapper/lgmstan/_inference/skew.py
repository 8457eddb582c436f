"""Warps each skewed θ's coordinate, so that its posterior is nearly standard normal.

An sd that may be near 0 gives θ a long, low tail beside a steep side. No one step size suits
both, so without a warp a chain lingers in the one or diverges at the other.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from .._climbing import Density
from .._coordinates.aids import WARP_SCORES, Warp
from .._engines import StanDensity
from .._types import Floats
from .modes import Landscape, Mode
from .smoothing import smoothed

_MOST_WARPS = 16
_PROBE = 3.0  # in sds, where a normal log density has fallen by 4.5
_NORMAL_FALLS = 3.4, 6.0
_FIRST_STRIDE, _MOST_STRIDES = 0.7, 16  # in sds, along a profile
_DEPTH = 9.0  # at which a profile ends


def unskewed(landscape: Landscape[StanDensity]) -> Landscape[StanDensity]:
    """The same posterior in warped coordinates, if it has one proper mode and any θ needs them."""
    space, mode, hypers = landscape.space, landscape.modes[0], landscape.model.hypers
    if len(landscape.modes) > 1 or not mode.is_sound or len(mode.root) < space.theta_axes.stop:
        return landscape
    candidates = hypers.free
    if len(candidates) > _MOST_WARPS:  # most are then strata or correlations, and none stands out
        firsts = {span.start for span in hypers.terms.values()}
        candidates = [position for position in candidates if position in firsts][:_MOST_WARPS]
    marginal = smoothed(space, landscape.density, mode.scale)
    mode = replace(mode, value=float(marginal.values(mode.point[None])[0]))
    warps, point, root = [], mode.point.copy(), mode.root.copy()
    for position in candidates:
        axis = space.axis(position)
        quantiles = _quantiles(marginal, mode, axis)
        if quantiles is not None:
            warps.append(Warp.through(position, quantiles))
            point[axis], root[axis] = 0, root[axis] / np.linalg.norm(root[axis])
    if not warps:
        return landscape
    space = replace(space, aids=replace(space.aids, warps=tuple(warps)))
    density = StanDensity(space.problem())
    mode = replace(mode, point=point, root=root)
    value = float(smoothed(space, density, mode.scale).values(point[None])[0])
    return Landscape(space, density, [replace(mode, value=value)]) if value > -np.inf else landscape


def _quantiles(density: Density, mode: Mode, axis: int) -> Floats | None:
    """Of one coordinate, at WARP_SCORES. None if it is near enough to normal."""
    standard = np.zeros((1, len(mode.point)))
    standard[0, : len(mode.root)] = mode.root[axis] / np.linalg.norm(mode.root[axis])
    direction = mode.scale(standard)[0]  # one sd, with the others following
    falls = mode.value - density.values(mode.point + np.outer([-_PROBE, _PROBE], direction))
    if falls.min() > _NORMAL_FALLS[0] and falls.max() < _NORMAL_FALLS[1]:
        return None
    below, above = (_profile(density, mode, axis, sign * direction) for sign in (-1, 1))
    places, heights = np.array([*below[::-1], (mode.point[axis], mode.value), *above]).T
    if not (below and above):
        return None
    grid = np.linspace(places[0], places[-1], 1000)
    weights = np.exp(np.interp(grid, places, heights - heights.max()))
    return np.interp(
        special.ndtr(WARP_SCORES), (weights.cumsum() - weights / 2) / weights.sum(), grid
    )


def _profile(
    density: Density, mode: Mode, axis: int, direction: Floats
) -> list[tuple[float, float]]:
    """The ridge's places and heights outwards from the mode, in strides that suit its slope."""
    point, height, step, profile = mode.point, mode.value, _FIRST_STRIDE * direction, []
    for _ in range(_MOST_STRIDES):
        ahead, value = mode.ascend(density, point + step, 4, 0.05, axis)
        if not value > height - _DEPTH / 2:  # a cliff: come at it more slowly
            step = step / 2
            continue
        profile.append((ahead[axis], value))
        if value < mode.value - _DEPTH:
            break
        step = (ahead - point) * (1.5 if height - value < 0.7 and len(profile) > 1 else 1)
        point, height = ahead, value
    return profile
