"""A normal stand-in for each row's likelihood. It only guides proposals, so it biases nothing."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._draws.posterior import Posterior
from .._families import Family, Observations
from .._types import Floats, Ints
from .averages import spaced_draws

_DRAWS = 200


def entries_of(rows: Ints, count: int, blocks: int) -> Ints:
    """Where these of `count` rows lie in a stacked η."""
    return np.add.outer(count * np.arange(blocks), rows).ravel()


@dataclass(frozen=True)
class StandIn:
    """The parabola through three Gauss–Hermite points of the posterior of each entry of η."""

    family: Family
    observations: Observations
    center: Floats
    step: Floats
    typical_theta: Floats  # the family's, as one row

    @classmethod
    def of(cls, posterior: Posterior) -> Self:
        model, first = posterior.model, posterior.predictor(slice(1))[0]
        count, (total, squares) = 0, np.zeros((2, len(first)))
        for draws in spaced_draws(len(posterior), _DRAWS, len(first)):
            gaps = posterior.predictor(draws) - first
            count += len(gaps)
            total, squares = total + gaps.sum(axis=0), squares + (gaps**2).sum(axis=0)
        mean = total / count
        variance = squares / count - mean**2
        step = math.sqrt(3) * np.sqrt(np.where(variance > 0, variance, 1))
        theta = posterior.family_theta.mean(axis=0, keepdims=True)
        return cls(model.family, model.observations, first + mean, step, theta)

    def take(self, rows: Ints) -> Self:
        entries = entries_of(rows, len(self.observations.y), len(self.family.predictors))
        observations = self.observations.take(rows)
        return replace(
            self, observations=observations, center=self.center[entries], step=self.step[entries]
        )

    @np.errstate(all="ignore")
    def parabola(self, theta: Floats | None = None) -> tuple[Floats, Floats]:
        """The slopes at the centre, and the precisions: a row for each family θ, or one."""
        theta = theta if theta is not None and theta.size else self.typical_theta
        if self.family.is_conjugate:
            precision, y = self.family.working_data(self.observations, self.center, theta)
            return precision * (y - self.center), precision

        def at(eta: Floats) -> Floats:
            return self.family.log_likelihood(
                self.observations, np.tile(eta, (len(theta), 1)), theta
            )

        blocks = len(self.family.predictors)
        moves = self.step * np.eye(blocks).repeat(len(self.observations.y), axis=1)
        below, above = (np.hstack([at(self.center + s * move) for move in moves]) for s in (-1, 1))
        slope = (above - below) / (2 * self.step)
        precision = (2 * np.tile(at(self.center), blocks) - below - above) / self.step**2
        is_usable = np.isfinite(precision)
        return np.where(is_usable, slope, 0), np.where(is_usable, np.maximum(precision, 0), 0)
