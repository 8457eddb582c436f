"""The stationary autoregression of order 1."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._errors import DataWarning, InputError, warn
from .._formula import LatentSpec
from .._priors.hyper_spec import HyperSpec
from .._priors.scalar import Normal, ScalarPrior
from .._priors.transforms import CORRELATION
from .._types import Floats, Ints
from .algebra import stencils
from .base import PRECISION, Contrasted, standard_deviation
from .times import Timeline

# In steps. Over more, ρ's prior leaves little room for neighbours to be alike, and then none.
_LONG_GAP, _LONGEST_GAP = 20, 1e6
_LARGEST_SHAPE = 30  # further out, ρ would round to ±1


class Ar1(Contrasted):
    """Effects k steps apart have correlation ρ^k, and each has precision τ.

    The contrasts are the neighbours' differences, their sums, and the two ends. That form has
    weights that do not depend on ρ.
    """

    name, stan_code = "ar1", 2
    options = ("constr",)
    default_constr = False

    def __init__(self, spec: LatentSpec, table: pd.DataFrame, graph: dict[str, Any] | None) -> None:
        super().__init__(spec, table, graph)
        self.timeline = Timeline.of(spec, table)
        self.labels, self.times = self.timeline.labels, self.timeline.times
        self.require_nodes(2)
        grid = self.timeline.grid
        if grid is None:
            raise InputError(
                f"An ar1 term counts time in whole steps, and the gaps in {self.column!r} are not "
                "multiples of any one step. Round the times, or use model='rw1'."
            )
        self.grid, size = grid, len(self)
        self.steps = np.round((self.timeline.places - grid.origin) / grid.step)
        if not self.timeline.is_stored:
            self._check_step()
        self.component = np.zeros(size, dtype=int)
        pairs = np.arange(size - 1)[:, None] + np.arange(2)
        parts = [stencils(pairs, np.array(signs) / 2, size) for signs in ([-1, 1], [1, 1])]
        ends = stencils(np.array([[0], [size - 1]]), np.sqrt([0.5]), size)
        self.contrasts = sparse.vstack([*parts, ends], format="csr")

    def _check_step(self) -> None:
        """A few times that are off by a little would make ρ the correlation over that little."""
        gaps = np.diff(self.steps)
        usual, long = np.quantile(gaps, [0.5, 0.75], method="lower")
        if usual <= _LONG_GAP and long <= _LONG_GAP**2:
            return
        step, gap = (self.timeline.axis.name(n * self.grid.step) for n in (1, long))
        problem = (
            f"The longest step that fits every time in {self.column!r} is {step}, though many gaps "
            f"are {gap} or more. Its ar1 term's ρ is the correlation over one step. Round the "
            "times, give periods such as 2024-01, or use model='rw1'."
        )
        if long > _LONGEST_GAP:
            raise InputError(problem)
        warn(DataWarning(problem))

    @property
    def description(self) -> str:
        return self.timeline.step

    @property
    def hypers(self) -> tuple[HyperSpec, ...]:
        prior = Normal(0, 0.15)
        return PRECISION, HyperSpec("rho", CORRELATION, prior, initial=2.0, scaled_prior=prior)

    @property
    def rank(self) -> int:
        return len(self) - self.constrained

    def rough_theta(self, variance: float) -> Floats:
        # Neighbours then have a correlation near 0.6, however many steps lie between them.
        return np.log([1 / variance, 4 * np.median(np.diff(self.steps))])

    def stan_constants(self, priors: list[ScalarPrior | None]) -> Floats:
        return np.diff(self.steps)

    def locate(self, table: pd.DataFrame) -> tuple[Ints, Floats]:
        steps = self.grid.count(
            self.timeline.read(table),
            table.index,
            f"{self.column!r} falls between the steps of its ar1 term",
            "To make the step finer, fit again with such a row, its response missing.",
        )
        return self.timeline.match(steps, self.steps)

    def precisions(self, theta: Floats) -> Floats:
        odds = self._odds(theta)[..., self._gaps[1]]
        ends = np.ones((*theta.shape[:-1], 2))
        return np.exp(theta[..., :1]) * np.concatenate([odds, 1 / odds, ends], axis=-1)

    @cached_property
    def _gaps(self) -> tuple[Floats, Ints]:
        """The different lengths, and which of them each gap has."""
        return np.unique(np.diff(self.steps), return_inverse=True)

    def _odds(self, theta: Floats) -> Floats:
        """(1 + r) / (1 - r), where r is the correlation over each length of gap."""
        shape, lengths = np.clip(theta[..., 1:], -_LARGEST_SHAPE, _LARGEST_SHAPE), self._gaps[0]
        # In this form it keeps its digits as ρ nears ±1.
        odds = 1 / np.tanh(lengths * np.arctanh(np.exp(-np.maximum(np.abs(shape), 1e-15))))
        return np.where((shape < 0) & (lengths % 2 == 1), 1 / odds, odds)

    def log_determinant(self, theta: Floats) -> Floats:
        odds = self._odds(theta)
        total = self.rank * theta[:, 0] + np.log(odds + 2 + 1 / odds) @ np.bincount(self._gaps[1])
        if self.constrained:
            total += np.log(self._covariance_with_sum(_rho(theta[:, 1])).sum(axis=0))
        return total

    def _covariance_with_sum(self, rho: Floats) -> Floats:
        """Nodes by draws, at precision 1."""
        earlier, later = np.zeros((2, len(self), len(rho)))
        for node, gap in enumerate(np.diff(self.steps)):
            earlier[node + 1] = rho**gap * (1 + earlier[node])
        for node, gap in reversed(list(enumerate(np.diff(self.steps)))):
            later[node] = rho**gap * (1 + later[node + 1])
        return 1 + earlier + later

    def draw(self, theta: Floats, rng: np.random.Generator) -> Floats:
        rho = _rho(theta[:, 1])
        field = rng.standard_normal((len(self), len(theta)))
        for node, gap in enumerate(np.diff(self.steps)):
            field[node + 1] *= np.sqrt(1 - rho ** (2 * gap))
            field[node + 1] += rho**gap * field[node]
        if self.constrained:
            covariance = self._covariance_with_sum(rho)
            field -= covariance * field.sum(axis=0) / covariance.sum(axis=0)
        return field.T * standard_deviation(theta)

    def draw_unseen(
        self, places: Floats, theta: Floats, effects: Floats, rng: np.random.Generator
    ) -> Floats:
        noise = rng.standard_normal((len(places), len(theta))) * standard_deviation(theta)[:, 0]
        return bridged(
            self.steps, effects.T, places, noise, partial(ar1_bridge, _rho(theta[:, 1]))
        ).T


def ar1_bridge(rho: Floats, before: float, after: float) -> tuple[Floats, Floats, Floats]:
    """The weights of the values so many steps to either side, and the sd that they leave."""
    left, right = rho**before, rho**after
    joint = 1 - (left * right) ** 2
    sd = np.sqrt((1 - left**2) * (1 - right**2) / joint)
    return left * (1 - right**2) / joint, right * (1 - left**2) / joint, sd


def bridged(
    known: Floats,
    values: Floats,
    places: Floats,
    noise: Floats,
    bridge: Callable[[float, float], tuple[Any, Any, Any]],
) -> Floats:
    """A Markov chain at sorted new places, each given the nearest value on either side.

    Values and noise have the places in their first axis.
    """
    drawn, nothing = noise.copy(), (np.inf, 0.0)
    for count, following in enumerate(np.searchsorted(known, places)):
        place = places[count]
        before = (place - known[following - 1], values[following - 1]) if following else nothing
        if count and place - places[count - 1] < before[0]:
            before = place - places[count - 1], drawn[count - 1]
        after = (known[following] - place, values[following]) if following < len(known) else nothing
        left, right, sd = bridge(before[0], after[0])
        drawn[count] = left * before[1] + right * after[1] + sd * noise[count]
    return drawn


def _rho(theta: Floats) -> Floats:
    return CORRELATION.from_theta(np.clip(theta, -_LARGEST_SHAPE, _LARGEST_SHAPE))
