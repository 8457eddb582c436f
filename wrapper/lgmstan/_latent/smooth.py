"""Smooth curves: cubic splines with the penalty ∫f″² (Wood 2017, §5.3 and §5.8)."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from .._columns import refuse_rows
from .._errors import InputError
from .._formula import LatentSpec
from .._types import Floats, Ints
from .algebra import Sparse, stencils
from .base import Flat, Intrinsic

DEFAULT_SIZE = 20
_DEGREE = 3
_CLOSEST_KNOTS = 1e-4  # of the range. Closer ones would cost the penalty its digits
_ROUGH_VARIANCES = np.exp(np.arange(-6.0, 30, 0.5))


class Splines:
    """B-splines on [0, 1] with knots at the quantiles of some distinct values."""

    def __init__(self, values: Floats, size: int, *, cyclic: bool) -> None:
        values = np.union1d(values, [0, 1])
        intervals = min(size - 1 if cyclic else size - _DEGREE, len(values) - 1)
        shares = np.linspace(0, 1, max(intervals, _DEGREE if cyclic else 1) + 1)
        even = _CLOSEST_KNOTS * len(shares)
        self.knots, self.cyclic = (1 - even) * np.quantile(values, shares) + even * shares, cyclic
        self.size = len(shares) - 1 + (0 if cyclic else _DEGREE)
        knots = self.knots
        self._all = np.pad(knots, _DEGREE, "edge")
        if cyclic:
            self._all = np.concatenate(
                [knots[-1 - _DEGREE : -1] - 1, knots, knots[1 : _DEGREE + 1] + 1]
            )

    def at(self, x: Floats, derivative: int = 0) -> tuple[Ints, Floats]:
        """The splines that reach each x, and their values. Past the ends they go straight on."""
        from scipy.interpolate import BSpline

        inside = x % 1 if self.cyclic else np.clip(x, 0, 1)
        first = np.searchsorted(self.knots[1:-1], inside, side="right")
        splines = first[:, None] + np.arange(_DEGREE + 1)
        # No two splines that reach one x have the same number modulo 4.
        combs = BSpline(self._all, np.eye(4)[np.arange(len(self._all) - 4) % 4], _DEGREE)
        values = combs(inside, derivative)
        if not self.cyclic:
            values += (x - inside)[:, None] * combs(inside, derivative + 1)
        return splines % self.size, np.take_along_axis(values, splines % 4, axis=1)

    def matrix(self, x: Floats, derivative: int = 0) -> Sparse:
        return stencils(*self.at(x, derivative), self.size)

    @property
    def penalty_root(self) -> Sparse:
        """f″ is linear between knots, so two of Gauss's points in each give ∫f″² exactly."""
        halves = np.diff(self.knots).repeat(2) / 2
        points = self.knots[:-1].repeat(2) + halves * (1 + np.resize([-1, 1], len(halves)) / 3**0.5)
        return sparse.diags_array(np.sqrt(halves)) @ self.matrix(points, 2)

    @property
    def line(self) -> Floats:
        """The coefficients of f(x) = x."""
        return np.convolve(self._all[1:-1], np.ones(_DEGREE) / _DEGREE, "valid")


class Smooth(Intrinsic):
    """The nodes are the splines' coefficients. The curve sums to zero over the rows, unless a
    number multiplies it, and at precision 1 what it adds to a line has a typical sd of 1."""

    name, options, is_documented = "smooth", ("cyclic",), False

    def __init__(self, spec: LatentSpec, table: pd.DataFrame, graph: dict[str, Any] | None) -> None:
        super().__init__(spec, table, graph)
        self.constrained = not spec.weights or spec.by_level is not None
        self.input, x = spec.inputs[0], spec.inputs[0].evaluate(table)
        if (distinct := len(np.unique(x))) < 3:
            raise InputError(
                f"{self.term} needs at least 3 different values of {self.input.label!r}, which has "
                f"{distinct}."
            )
        self.ends = spec.options.get("ends", (x.min(), x.max()))
        problem = f"{self.input.label!r} lies outside the knots of {self.term}"
        refuse_rows((x < self.ends[0]) | (x > self.ends[1]), table.index, problem)
        self.places, self.k = self.placed(x), spec.options.get("k", DEFAULT_SIZE)
        self.splines = Splines(self.places, self.k, cyclic=bool(spec.cyclic))
        size = self.splines.size
        self.labels, self.component = tuple(range(1, size + 1)), np.zeros(size, dtype=int)
        self.anchors = np.array([0] if spec.cyclic else [0, size - 1])
        basis = self.splines.matrix(self.places)
        self._gram = (basis.T @ basis).toarray() / len(x)
        self._null_space = np.ones((size, 1))
        if not spec.cyclic:
            self._null_space = np.column_stack(
                [np.ones(size), self.splines.line - self.places.mean()]
            )
        root = self.splines.penalty_root
        free = np.setdiff1d(np.arange(size), self.anchors)
        shapes = np.zeros((size, len(free)))
        shapes[free] = np.linalg.inv(np.linalg.qr(root[:, free].toarray(), mode="r"))
        shapes = self.without_null_space(shapes)
        typical_sd = np.sqrt(np.sum(shapes * (self._gram @ shapes)))
        self.contrasts, self._shapes = (typical_sd * root).tocsr(), shapes / typical_sd

    def placed(self, x: Floats) -> Floats:
        return (x - self.ends[0]) / (self.ends[1] - self.ends[0])

    @property
    def is_complete(self) -> bool:
        """Whether a larger k would change nothing, with a knot at every value."""
        return len(self.splines.knots) >= len(np.unique(self.places))

    @property
    def description(self) -> str:
        return f"a cycle from {self.ends[0]:g} to {self.ends[1]:g}" if self.splines.cyclic else ""

    @cached_property
    def sums(self) -> Sparse:
        return sparse.csr_array(self._gram.sum(axis=0, keepdims=True)[: self.constrained] + 1e-300)

    @property
    def flat(self) -> list[Flat]:
        level, *trends = self._null_space.T
        cure = f"Drop whatever else gives the same, since {self.term} includes it."
        flat = [Flat(trend, f"the linear trend of {self.term!r}", cure) for trend in trends]
        return (
            flat if self.constrained else [Flat(level, f"the level of {self.term!r}", cure), *flat]
        )

    def without_null_space(self, field: Floats) -> Floats:
        weighted = self._null_space.T @ self._gram
        return field - self._null_space @ np.linalg.solve(
            weighted @ self._null_space, weighted @ field
        )

    def reach(self, table: pd.DataFrame) -> tuple[Ints, Floats]:
        """Each row's splines, and their values."""
        return self.splines.at(self.placed(self.input.evaluate(table)))

    def locate(self, table: pd.DataFrame) -> tuple[Ints, Floats]:
        return self.reach(table)[0][:, 1], np.empty(0)

    def apparent_sd(self, loadings: Sparse, score: Floats, information: Floats) -> float:
        """The term's sd as some rows show it, from the score and information of each one's η."""
        weighted = loadings.T.multiply(information) @ loadings
        null, shapes = self._null_space, self._shapes
        shapes = (
            shapes - null @ np.linalg.lstsq(null.T @ weighted @ null, null.T @ weighted @ shapes)[0]
        )
        sizes, axes = linalg.eigh(shapes.T @ weighted @ shapes)
        growth = 1 + np.outer(
            variances := _ROUGH_VARIANCES / max(sizes[-1], 1e-300), np.maximum(sizes, 0)
        )
        gains = variances[:, None] * (score @ loadings @ shapes @ axes) ** 2 / growth - np.log(
            growth
        )
        return float(np.sqrt(variances[gains.sum(axis=1).argmax()]))
