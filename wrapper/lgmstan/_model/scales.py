"""The units of the data, which priors="scaled" takes its sizes from."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._errors import InputError
from .._families import Family, Observations
from .._priors.transforms import IDENTITY
from .._types import Floats
from .terms import Term, TermRows


@dataclass(frozen=True)
class Scales:
    """On the scale of η, apart from `noise`. A log link has no units, so its spreads are 1."""

    center: float
    spread: float
    residual: float  # what the fixed effects leave
    noise: float  # in the response's units

    @classmethod
    def of(cls, family: Family, observations: Observations, design: Floats, offset: Floats) -> Self:
        rough = family.rough_predictor(observations) - offset
        basis = np.linalg.qr(design)[0]
        residual = rough - basis @ (basis.T @ rough)
        spread, left = float(rough.std()), float(np.sqrt(np.mean(residual**2)))
        if family.link is not IDENTITY:
            spread = left = 1.0
        elif left <= 1e-13 * np.abs(rough).max():
            raise InputError(
                "The response is constant, or the fixed effects fit it exactly, so there is no "
                "scale for priors to take. Give the priors yourself."
            )
        return cls(
            float(rough.mean()), spread or left, left, family.noise_scale(observations, residual)
        )

    def effects(self, term: Term, rows: TermRows) -> Floats:
        """The covariance at which each component alone would explain the residuals."""
        if not term.slopes:
            size = column_scales(rows.loading, centred=False)[0] or 1.0
            return np.eye(term.order) * (self.residual / size) ** 2
        root = np.diag(
            self.residual / column_scales(rows.loading, centred=term.slopes.has_intercept)
        )
        if term.slopes.has_intercept:
            # The groups differ by that much within the data's range, not in the year 0.
            nearest = np.clip(0, rows.loading.min(axis=0), rows.loading.max(axis=0))
            root[0, 1:] = -nearest[1:] * np.diag(root)[1:]
        return root @ root.T


def column_scales(matrix: Floats, *, centred: bool) -> Floats:
    """Each column's sd if `centred` and it varies, or else its root mean square."""
    root_mean_square = np.sqrt(np.mean(matrix**2, axis=0))
    varies = np.ptp(matrix, axis=0) > 0
    return np.where(varies & centred, matrix.std(axis=0), root_mean_square)
