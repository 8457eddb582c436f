"""Cutoffs that keep a run to one mode, and warps that make θ nearly normal there."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._types import Floats

# These three are those of `warped` in functions/coordinates.stan.
_CORNERS, _SHARPNESS, _REACH = np.arange(-2.0, 3), 3.0, 4.0
WARP_SCORES = _REACH * np.sinh(np.arange(-3, 4) / _REACH)  # the raw values at and beside those
_SHARPEST_TURN = 2.5  # from one slope to the next


@dataclass(frozen=True)
class Cutoff:
    """Divides the density by 1 + exp((θ[position] - center) / width).

    So two cutoffs that differ only in the sign of their width share the density out exactly.
    """

    position: int
    center: float
    width: float


@dataclass(frozen=True)
class Warp:
    """A rising broken line with rounded corners, through which one θ's raw value passes."""

    position: int
    offset: float
    slopes: Floats  # between successive WARP_SCORES, and on outwards

    @classmethod
    def through(cls, position: int, quantiles: Floats) -> Self:
        """Takes each of WARP_SCORES to about its quantile, and 0 exactly to the median."""
        slopes = np.diff(quantiles)
        for inner, outer in ((2, 1), (1, 0), (3, 4), (4, 5)):  # a sharp corner is a hazard itself
            slopes[outer] = min(slopes[outer], _SHARPEST_TURN * slopes[inner])
        warp = cls(position, 0.0, slopes)
        return replace(warp, offset=float(np.median(quantiles) - warp(np.zeros(()))))

    def __call__(self, raw: Floats) -> Floats:
        near = _REACH * np.arcsinh(raw / _REACH)
        corners = np.logaddexp(0, _SHARPNESS * (near[..., None] - _CORNERS)) / _SHARPNESS
        return self.offset + self.slopes[0] * near + corners @ np.diff(self.slopes)


@dataclass(frozen=True)
class Aids:
    cutoffs: tuple[Cutoff, ...] = ()
    warps: tuple[Warp, ...] = ()  # in the order of θ

    def stan_data(self, theta_scale: Floats) -> dict[str, Any]:
        signed = theta_scale.copy()
        signed[[warp.position for warp in self.warps]] *= -1
        return {
            "theta_scale": signed,
            "bend_offset": [warp.offset for warp in self.warps],
            "bend_slopes": [warp.slopes for warp in self.warps],
            "B": len(self.cutoffs),
            "bump_theta": [cutoff.position + 1 for cutoff in self.cutoffs],
            "bump": [[cutoff.center, cutoff.width, -1] for cutoff in self.cutoffs],
        }
