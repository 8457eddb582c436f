"""Bumps that Stan adds to the log density, to be taken out again by rejection."""

from dataclasses import dataclass, field

import numpy as np

from .._types import Floats, Ints


@dataclass(frozen=True)
class Bumps:
    """Bump b is a bell of positive height along θ[position[b]]."""

    position: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    center: Floats = field(default_factory=lambda: np.empty(0))
    width: Floats = field(default_factory=lambda: np.empty(0))
    height: Floats = field(default_factory=lambda: np.empty(0))

    def total(self, theta: Floats) -> Floats:
        return bells(theta[..., self.position], self.center, self.width) @ self.height


def bells(at: Floats, center: Floats, width: Floats | float) -> Floats:
    return np.exp(-0.5 * ((at - center) / width) ** 2)
