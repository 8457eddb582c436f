"""Exact draws of the groups' effects, by rejection: docs/algebra.md#quadrature.

A concave log density lies under its tangents, and under its chords beyond their ends (Gilks 1992).
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from .._errors import EngineError
from .._model import Parameters
from .._threads import chunks, in_threads
from .._types import Bools, Floats
from .groups import Block, Groups

# A chord runs from the middle to where the log density has fallen by about this much.
_FIRST_REACH, _LEAST_FALL, _MOST_FALL = 1.4, 0.3, 3.0
_MOST_RISE = 0.05  # past which the chord's end becomes the middle
_TANGENT_STEP, _MOST_ROUNDS = 1e-5, 1000
_SHARE_WORTH_PICKING = 0.4


def draw_by_rejection(groups: Groups, known: Parameters, rng: np.random.Generator) -> Floats:
    """Draws by units."""
    term, count = groups.model.terms[0], len(known.theta)
    effects = np.empty((count, term.units))
    unseen = np.setdiff1d(np.arange(term.units), np.concatenate([b.units for b in groups.blocks]))
    sds = groups.blocks[0].precision(known.theta) ** -0.5
    effects[:, unseen] = sds * rng.standard_normal((count, len(unseen)))

    def fill(task: tuple[tuple[Block, slice], np.random.Generator]) -> None:
        (block, part), own_rng = task
        laws = _Laws(block, known.beta[part], known.theta[part])
        effects[part, block.units] = laws.draw(own_rng)

    tasks = [(b, part) for b in groups.blocks for part in chunks(count, 2 * len(b.rows))]
    with np.errstate(over="ignore", divide="ignore"):
        in_threads(fill, list(zip(tasks, rng.spawn(len(tasks)), strict=True)))
    return effects


class _Laws:
    """Of a block's effects, in their rough sds from their rough means: draws by groups."""

    def __init__(self, block: Block, beta: Floats, theta: Floats) -> None:
        self.block, self.theta, self.fixed = block, theta, block.rows.predictor(beta, {})
        self.mean, self.sd = block.placed(beta, theta)
        self.middle = block.log_densities(self.fixed, theta, self.mean)

    def falls(self, wanted: Bools, places: Floats) -> Floats:
        """From the middle's log density to that at a place for each of the wanted."""
        if not places.size:
            return places
        block, effects = self.block, self.mean.copy()
        effects[wanted] += self.sd[wanted] * places
        if wanted.mean() > _SHARE_WORTH_PICKING:
            return (self.middle - block.log_densities(self.fixed, self.theta, effects))[wanted]
        (draw, group), model = np.nonzero(wanted), block.model
        sizes, theta, effects = block.sizes[group], self.theta[draw], effects[wanted]
        starts = sizes.cumsum() - sizes
        rows = np.arange(sizes.sum()) + (block.starts[group] - starts).repeat(sizes)
        eta = self.fixed[draw.repeat(sizes), rows] + block.loading[rows] * effects.repeat(sizes)
        of_rows = model.family.log_kernel(  # each row is a draw of its own, with its own θ
            block.observations.take(rows[:, None]),
            eta[:, None],
            model.family_theta(theta).repeat(sizes, axis=0),
        )
        prior = block.precision(theta)[:, 0] * effects**2 / 2
        return self.middle[wanted] - np.add.reduceat(of_rows[:, 0], starts) + prior

    def chords(self) -> tuple[Floats, Floats]:
        """Their reaches and falls, to the left and to the right, found by bisection."""
        shape = 2, *self.mean.shape
        reach, fall, pending = np.full(shape, _FIRST_REACH), np.empty(shape), np.ones(shape, bool)
        short, long = np.zeros(shape), np.full(shape, np.inf)
        for side in _rounds(pending):
            at, sign = pending[side].copy(), 2 * side - 1
            fall[side, at] = self.falls(at, sign * reach[side, at])
            is_short, rises = at & (fall[side] < _LEAST_FALL), at & (fall[side] < -_MOST_RISE)
            is_long = at & ~(fall[side] <= _MOST_FALL)
            self.mean[rises] += (sign * reach[side] * self.sd)[rises]
            self.middle[rises] -= fall[side, rises]
            short[side, is_short], long[side, is_long] = reach[side, is_short], reach[side, is_long]
            pending[side] = again = is_short | is_long
            reach[side, again] = np.minimum(1.5 * reach[side], (short + long)[side] / 2)[again]
            short[:, rises], long[:, rises], pending[:, rises] = 0, np.inf, True
        return reach, fall

    def draw(self, rng: np.random.Generator) -> Floats:
        """The bound is the tangent at the middle, and past the chords' ends the chords."""
        reach, fall = self.chords()
        pending, drawn = np.ones(self.mean.shape, dtype=bool), np.empty(self.mean.shape)
        tangent = self.falls(pending, np.full(drawn.size, _TANGENT_STEP)).reshape(drawn.shape)
        tangent = np.where(tangent == 0, 1e-100, -tangent / _TANGENT_STEP)
        width, slope = reach.sum(axis=0), fall / reach
        middle = np.exp(-tangent * reach[0]) * width * special.exprel(tangent * width)
        areas = np.vstack([np.exp(-fall) / slope, [middle]]).cumsum(axis=0)
        for _ in _rounds(pending):
            at = np.nonzero(pending)
            choice, uniform, threshold = rng.uniform(size=(3, len(at[0])))
            bounds = areas[:, at[0], at[1]]
            piece, beyond = np.sum(bounds[:2] < choice * bounds[2], axis=0), -np.log1p(-uniform)
            own = (piece % 2, *at)
            outside = (2 * piece - 1) * (reach[own] + beyond / slope[own])
            inside = (
                np.log1p(uniform * np.expm1((tangent * width)[at])) / tangent[at] - reach[0][at]
            )
            drawn[at] = places = np.where(piece < 2, outside, inside)
            bound = np.where(piece < 2, -fall[own] - beyond, tangent[at] * inside)
            pending[at] = ~(np.log(threshold) + bound <= -self.falls(pending, places))
        return self.mean + self.sd * drawn


def _rounds(pending: Bools) -> Iterator[int]:
    """0 and 1 in turn, while the caller leaves anything pending."""
    for count in range(_MOST_ROUNDS):
        if not pending.any():
            return
        yield count % 2
    raise EngineError("A group's effect could not be drawn: its density is not finite.")
