"""Each group's effect given β and θ, and its integral: docs/algebra.md#quadrature."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.polynomial import hermite_e

from .._families import Observations
from .._model import Model, Rows
from .._threads import chunks, in_threads
from .._types import Floats, Ints

_ROWS_AT_ONCE = 2500
_MOST_STEPS, _LONGEST_STEP, _CLOSE_ENOUGH = 50, 2.0, 0.01  # of Newton's: in η, and in sds


@dataclass
class Block:
    """Some whole groups, with their rows in order and a normal stand-in for each likelihood."""

    model: Model
    units: Ints
    sizes: Ints
    rows: Rows
    observations: Observations
    information: Floats
    score: Floats  # 1, then the coefficients, by groups

    @classmethod
    def about(
        cls, model: Model, rows: Rows, observations: Observations, beta: Floats, theta: Floats
    ) -> Self:
        units, sizes = np.unique(rows.terms[model.terms[0].name].unit, return_counts=True)
        effects, fixed = np.zeros(len(units)), rows.predictor(beta, {})
        block = cls(model, units, sizes, rows, observations, effects, effects)
        loading, tau = block.loading, block.precision(theta)
        longest = _LONGEST_STEP / max(np.abs(loading).max(), 1e-300)
        for _ in range(_MOST_STEPS):
            eta = fixed + loading * effects.repeat(sizes)
            weights, target = model.family.working_data(
                observations, eta, model.family_theta(theta)
            )
            block.information = block.sums(weights * loading**2)
            score = block.sums(weights * loading * (target - fixed))
            step = score / (tau + block.information) - effects
            effects = effects + np.clip(step, -longest, longest)
            if np.max(step**2 * (tau + block.information)) < _CLOSE_ENOUGH**2:
                break
        slopes = -block.sums(weights * loading * rows.design.T)
        block.score = np.vstack([effects * (tau + block.information) - beta @ slopes, slopes])
        return block

    @property
    def loading(self) -> Floats:
        return self.rows.terms[self.model.terms[0].name].loading[:, 0]

    @property
    def starts(self) -> Ints:
        return self.sizes.cumsum() - self.sizes

    def precision(self, theta: Floats) -> Floats:
        return np.exp(self.model.term_theta(self.model.terms[0], theta))

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts, axis=-1)

    def placed(self, beta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """Roughly each effect's mean and sd: draws by groups."""
        variance = 1 / (self.precision(theta) + self.information)
        return (self.score[0] + beta @ self.score[1:]) * variance, np.sqrt(variance)

    def log_densities(self, fixed: Floats, theta: Floats, effects: Floats) -> Floats:
        """Of each group's rows and its effect, less ½ log(τ / 2π). `fixed` is η without it."""
        eta = effects.repeat(self.sizes, axis=-1)
        eta *= self.loading
        eta += fixed
        of_rows = self.model.family.log_kernel(
            self.observations, eta, self.model.family_theta(theta)
        )
        return self.sums(of_rows) - self.precision(theta) * effects**2 / 2

    def log_integral(
        self, beta: Floats, theta: Floats, nodes: Floats, log_weights: Floats
    ) -> Floats:
        mean, sd = self.placed(beta, theta)
        effects = mean + sd * nodes[:, None, None]
        heights = self.log_densities(self.rows.predictor(beta, {}), theta, effects)
        heights += log_weights[:, None, None]
        peaks = heights.max(axis=0)
        areas = np.exp(heights - peaks).sum(axis=0) * sd * np.sqrt(self.precision(theta))
        return np.sum(peaks + np.log(areas), axis=1)


class Groups:
    """`rows` may be the model's with equal ones merged. The nodes are placed for this β and θ."""

    def __init__(
        self, model: Model, rows: Rows, observations: Observations, beta: Floats, theta: Floats
    ) -> None:
        unit = rows.terms[model.terms[0].name].unit
        order = np.argsort(unit, kind="stable")
        edges = np.unique(np.searchsorted(unit[order], unit[order[::_ROWS_AT_ONCE]]))
        parts = [order[start:end] for start, end in pairwise([*edges, len(order)])]
        self.model, self.row_count = model, len(order)
        self.blocks = in_threads(
            lambda part: Block.about(model, rows.take(part), observations.take(part), beta, theta),
            parts,
        )

    @np.errstate(all="ignore")
    def log_likelihood(self, beta: Floats, theta: Floats, count: int) -> Floats:
        """Of each row of β and θ, up to a constant, by the Gauss-Hermite rule of so many nodes."""
        nodes, weights = hermite_e.hermegauss(count)
        log_weights = np.log(weights / weights.sum()) + nodes**2 / 2

        def of_block(block: Block) -> Floats:
            parts = chunks(len(beta), 2 * count * len(block.rows))
            return np.concatenate(
                [block.log_integral(beta[part], theta[part], nodes, log_weights) for part in parts]
            )

        return np.sum(in_threads(of_block, self.blocks), axis=0)
