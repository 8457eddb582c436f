"""A Gaussian model given θ, with the effects integrated out: what is left for β."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._model import Model
from .._types import Floats, Ints
from .layered_cholesky import cholesky_each

# With sums of products, the response's sum of squares cancels in the log density. This much of
# it, in the noise's variance, leaves six decimals.
LARGEST_CANCELLED = 1e10


@dataclass(frozen=True)
class Given:
    """What follows from each θ of the first axis."""

    log_likelihood: Floats  # up to a constant
    factor: Floats  # of the border's Schur complement: β's precision, above a row for its mean

    @classmethod
    def of(cls, log_volume: Floats, complement: Floats) -> Self:
        """`log_volume` is the part of the log likelihood that the border does not touch."""
        factor = cholesky_each(complement)
        diagonal = factor.diagonal(axis1=1, axis2=2)
        total = log_volume - np.log(diagonal[:, :-1]).sum(axis=1) - diagonal[:, -1] ** 2 / 2
        return cls(np.where(np.isfinite(total), total, -np.inf), factor)

    def take(self, rows: Ints) -> Self:
        return type(self)(self.log_likelihood[rows], self.factor[rows])

    @property
    def rows(self) -> Floats:
        """All the numbers, in one row for each θ."""
        return np.column_stack([self.log_likelihood, self.factor.reshape(len(self.factor), -1)])

    @classmethod
    def from_rows(cls, rows: Floats) -> Self:
        size = math.isqrt(rows.shape[1] - 1)
        return cls(rows[:, 0], rows[:, 1:].reshape(-1, size, size))


class Equations(ABC):
    """The border is the design made orthonormal, then what least squares leaves of the response.

    That saves the digits of a calendar year, or of a response far from 0.
    """

    def __init__(self, model: Model) -> None:
        self.model, rows = model, model.rows
        self.observations = model.family.normal_observations(model.observations)
        basis, self.triangle = np.linalg.qr(rows.design)
        self.whitening = np.linalg.inv(self.triangle)
        response = self.observations.y - rows.offset
        self.center = self.whitening @ (basis.T @ response)
        self.border = np.column_stack([basis, response - rows.design @ self.center])

    @cached_property
    def border_prior(self) -> Floats:
        prior = self.model.coefficients
        rows = np.column_stack(
            [prior.contrast @ self.whitening, prior.mean - prior.contrast @ self.center]
        )
        gram = (rows.T * prior.precision) @ rows
        gram[-1, -1] += 1  # a constant in the log density, which lets a perfect fit be factored
        return gram

    def draw_beta(self, given: Given, rng: np.random.Generator) -> Floats:
        right = given.factor[:, -1, :-1] + rng.standard_normal(given.factor[:, -1, :-1].shape)
        whitened = np.linalg.solve(given.factor[:, :-1, :-1].mT, right[..., None])[..., 0]
        return self.center + whitened @ self.whitening.T

    def residual(self, beta: Floats) -> Floats:
        """The response less the design times each β, as weights of the border's columns."""
        return np.column_stack([(self.center - beta) @ self.triangle.T, np.ones(len(beta))])

    @abstractmethod
    def cancelled_squares(self, variance_of_terms: float) -> Floats:
        """For each stratum, the sum of squares that cancels in the log density at τ = 1."""

    @abstractmethod
    def given(self, theta: Floats) -> Given: ...

    @abstractmethod
    def draw_effects(
        self, beta: Floats, theta: Floats, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """One exact draw for each draw of β and θ."""
