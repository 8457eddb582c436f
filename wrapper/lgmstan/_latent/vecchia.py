"""A Matérn field as each site's law given its nearest earlier ones (Vecchia 1988).

See docs/algebra.md#fields-without-a-mesh. The field has a variance of 1 here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from .._threads import chunks, in_threads
from .._types import Floats, Ints

JITTER = 1e-6  # a variance of each site's own, so that two may lie as close as they like
Regressions = Callable[[Floats], Floats]
_GROWTH = 1.3  # of the sites that are searched together for neighbours


def correlation(nu: float, distance_in_ranges: Floats) -> Floats:
    u = np.clip(np.sqrt(8 * nu) * distance_in_ranges, 1e-100, 300)
    if nu == 1:
        return u * special.k1(u)
    return np.exp(-u) * (1 + u * ((nu > 1) + (nu > 2) * u / 3))


def maximin(points: Floats, known: Floats) -> Ints:
    """The order in which each next point is the furthest from those before (Guinness 2018)."""
    from scipy.spatial import KDTree

    tree, order = KDTree(points), np.empty(len(points), dtype=int)
    if len(known):
        gaps = KDTree(known).query(points)[0]
    else:  # as if there were one, far away, to which the middle is no nearer than the rest
        gaps = 1e6 - np.linalg.norm(points - points.mean(axis=0), axis=1)
    for place in range(len(points)):
        order[place] = chosen = gaps.argmax()
        near = tree.query_ball_point(points[chosen], gaps[chosen], return_sorted=False)
        gaps[near] = np.minimum(gaps[near], np.linalg.norm(points[near] - points[chosen], axis=1))
        gaps[chosen] = -1
    return order


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Some of the points, in order, each with its parents. A point fills in for those it lacks."""

    points: Floats
    nu: float
    nodes: Ints
    parents: Ints  # the nearest first

    @classmethod
    def of(cls, points: Floats, nu: float, order: Ints, count: int, known: int = 0) -> Self:
        """For the points in `order` after the first `known`."""
        from scipy.spatial import KDTree

        ordered, start, parts = points[order], known, []
        count = max(min(count, len(order) - 1), 1)
        while start < len(order):
            end = min(max(int(_GROWTH * start), 2 * count + 2), len(order))
            ranks = np.arange(1, min(2 * count + 2, end) + 1)
            found = KDTree(ordered[:end]).query(ordered[start:end], ranks)[1]
            own = np.arange(start, end)[:, None]
            earlier = np.argsort(found >= own, axis=1, kind="stable")[:, :count]
            parts.append(np.minimum(np.take_along_axis(found, earlier, axis=1), own))
            start = end
        return cls(points, nu, order[known:], order[np.vstack(parts)])

    def take(self, rows: slice | Ints, count: int | None = None) -> Self:
        return type(self)(self.points, self.nu, self.nodes[rows], self.parents[rows, :count])

    def regressions(self, log_ranges: Floats) -> Floats:
        """By range and node: the slope on each parent, and then the log of the variance left."""
        width = self.parents.shape[1]
        result = np.empty((len(log_ranges), len(self.nodes), width + 1))
        row, column = np.tril_indices(width + 1, -1)

        def fill(part: slice) -> None:
            members = np.column_stack([self.parents[part], self.nodes[part]])
            distances = np.linalg.norm(
                self.points[members[:, row]] - self.points[members[:, column]], axis=2
            )
            is_filler = members[:, :-1] == members[:, -1:]
            distances[is_filler[:, column] | np.pad(is_filler, ((0, 0), (0, 1)))[:, row]] = np.inf
            matrices = np.tile((1 + JITTER) * np.eye(width + 1), (len(members), 1, 1))
            for found, log_range in zip(result[:, part], log_ranges, strict=True):
                values = correlation(self.nu, distances * np.exp(-log_range))
                matrices[:, row, column] = matrices[:, column, row] = values
                shared = matrices[:, :-1, -1]
                found[:, :-1] = np.linalg.solve(matrices[:, :-1, :-1], shared[..., None])[..., 0]
                found[:, -1] = np.log(1 + JITTER - np.sum(found[:, :-1] * shared, axis=1))

        in_threads(fill, chunks(len(self.nodes), (width + 1) ** 2))
        return result

    def log_densities(self, regressions: Floats, fields: Floats) -> Floats:
        """Of each row of `fields` under its own regressions, node by node, without constants."""
        means = np.einsum("snp,snp->sn", regressions[..., :-1], fields[:, self.parents])
        log_variance = regressions[..., -1]
        return -((fields[:, self.nodes] - means) ** 2 * np.exp(-log_variance) + log_variance) / 2

    def simulate(
        self,
        log_ranges: Floats,
        sds: Floats,
        values: Floats,
        rng: np.random.Generator,
        regressions: Regressions | None = None,
    ) -> None:
        """Fills in the nodes' rows of `values`, which runs over points and then draws.

        `regressions` may be a quicker way to its own.
        """
        series = Series.covering(regressions or self.regressions, log_ranges)
        depth = np.zeros(len(self.points), dtype=int)
        for node, parents in zip(self.nodes, self.parents, strict=True):
            depth[node] = depth[parents].max() + 1
        basis, order = series.basis(log_ranges).T, np.argsort(depth[self.nodes], kind="stable")
        values[self.nodes] = 0
        for level in np.split(order, np.flatnonzero(np.diff(depth[self.nodes[order]])) + 1):
            for rows in (
                level[part] for part in chunks(len(level), len(sds) * self.parents.shape[1])
            ):
                found = series.coefficients[:, rows].transpose(1, 2, 0) @ basis
                noise = sds * np.exp(found[:, -1] / 2) * rng.standard_normal(found[:, -1].shape)
                means = np.einsum("nps,nps->ns", found[:, :-1], values[self.parents[rows]])
                values[self.nodes[rows]] = means + noise


@dataclass(frozen=True, eq=False)
class Series:
    """`Neighbours.regressions` as Chebyshev series in the log range.

    Outside the radius they stay as they are at its edge, except that above it the log variances
    go straight on. That is still the law of some field.
    """

    center: float
    radius: float
    coefficients: Floats

    @classmethod
    def of(cls, regressions: Regressions, center: float, radius: float) -> Self:
        nodes = chebyshev.chebpts1(int(3.5 + 7.5 * radius**0.85))
        inverse = np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1))
        return cls(center, radius, np.tensordot(inverse, regressions(center + radius * nodes), 1))

    @classmethod
    def covering(cls, regressions: Regressions, log_ranges: Floats) -> Self:
        center = (log_ranges.max() + log_ranges.min()) / 2
        return cls.of(regressions, center, np.ptp(log_ranges) / 2 + 1e-3)

    def basis(self, log_ranges: Floats) -> Floats:
        place = np.clip((log_ranges - self.center) / self.radius, -1, 1)
        return chebyshev.chebvander(place, len(self.coefficients) - 1)

    @property
    def last_slopes(self) -> Floats:
        """Of the log variances."""
        return np.arange(len(self.coefficients)) ** 2 @ self.coefficients[..., -1] / self.radius

    def __call__(self, log_ranges: Floats) -> Floats:
        values = np.tensordot(self.basis(log_ranges), self.coefficients, 1)
        values[..., -1] += np.outer(
            np.maximum(log_ranges - self.center - self.radius, 0), self.last_slopes
        )
        return values
