"""A basis in which a field's posterior has nearly independent coordinates, at a linear cost.

The nodes are ordered from coarse to fine. A fine node's coordinate is its departure from what a
few coarser ones, its parents, predict. Along a line that is cyclic reduction, and exact. On a map
the weakest parents are left out. The coarsest nodes, the core, take the eigenvectors that make
both their prior precision and their information diagonal, which holds however θ moves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from .._latent.algebra import Sparse, scaled_rows, stencils
from .._types import Bools, Floats, Ints

_LARGEST_CORE = 128
_MOST_PARENTS = 6


@dataclass(frozen=True)
class Level:
    """Nodes by parents. The parents are counted in the order from coarse to fine."""

    parents: Ints
    weights: Floats

    def predicted(self, values: Floats) -> Floats:
        return (values[..., self.parents] * self.weights).sum(axis=-1)


@dataclass(frozen=True)
class Basis:
    position: Ints  # of each node, in the order from coarse to fine
    core: Floats
    levels: list[Level]

    @cached_property
    def _spans(self) -> list[slice]:
        ends = np.cumsum([len(self.core), *(len(level.parents) for level in self.levels)])
        return list(map(slice, ends[:-1], ends[1:]))

    def to_nodes(self, coordinates: Floats) -> Floats:
        values = coordinates.copy()
        values[..., : len(self.core)] = coordinates[..., : len(self.core)] @ self.core.T
        for level, span in zip(self.levels, self._spans, strict=True):
            values[..., span] += level.predicted(values)
        return values[..., self.position]

    def from_nodes(self, field: Floats) -> Floats:
        values = field[..., np.argsort(self.position)]
        coordinates, size = values.copy(), len(self.core)
        coordinates[..., :size] = np.linalg.solve(self.core, values[..., :size].T).T
        for level, span in zip(self.levels, self._spans, strict=True):
            coordinates[..., span] -= level.predicted(values)
        return coordinates


def find_basis(
    root: Sparse, view: Sparse, information: Floats, component: Ints
) -> tuple[Basis, Sparse]:
    """For the precision rootᵀ root + viewᵀ diag(information) view.

    Also returns the basis vectors' images, as columns: under `root`, and below that under `view`.
    Working on those, and not on the precision, keeps the digits of a long rw2.
    """
    size = len(information)
    images = sparse.vstack([root, view], format="csr")
    weights = np.sqrt(np.append(np.ones(root.shape[0]), information))
    nodes, steps = np.arange(size), []
    while len(nodes) > _LARGEST_CORE:
        weighted = scaled_rows(images, weights)
        parents, slopes, loss = _regressions((weighted.T @ weighted).tocsr())
        is_fine = _unrelated(parents, loss, most=len(nodes) - 1)
        prediction = stencils(parents, slopes * is_fine[:, None], len(nodes))
        steps.append((nodes[is_fine], nodes[parents[is_fine]], slopes[is_fine], images[:, is_fine]))
        images = images @ (sparse.identity(len(nodes), format="csr") + prediction)[:, ~is_fine]
        nodes = nodes[~is_fine]
    steps.reverse()
    position = np.argsort(np.concatenate([nodes, *(step[0] for step in steps)]))
    levels = []
    for _, parents, slopes, _ in steps:
        width = max(int((slopes != 0).sum(axis=1).max()), 1)
        levels.append(Level(np.where(slopes, position[parents], 0)[:, :width], slopes[:, :width]))
    core = _eigenvectors(scaled_rows(images, weights), root.shape[0], component[nodes])
    columns = [images @ sparse.csr_array(core), *(step[3] for step in steps)]
    return Basis(position, core, levels), sparse.hstack(columns, format="csr")


def _regressions(precision: Sparse) -> tuple[Ints, Floats, Floats]:
    """Each node's strongest neighbours and slopes on them, padded with itself and 0, and what
    it would lose as a fine node."""
    size = precision.shape[0]
    row = np.repeat(np.arange(size), np.diff(precision.indptr))
    slope = -precision.data / precision.diagonal()[row] * (precision.indices != row)
    order = np.lexsort((-np.abs(slope), row))
    column, slope = precision.indices[order], slope[order]
    rank = np.arange(len(row)) - precision.indptr[row]
    is_kept = (rank < _MOST_PARENTS) & (np.abs(slope) > 1e-12)
    parents = np.repeat(np.arange(size)[:, None], _MOST_PARENTS, axis=1)
    slopes = np.zeros(parents.shape)
    parents[row[is_kept], rank[is_kept]] = column[is_kept]
    slopes[row[is_kept], rank[is_kept]] = slope[is_kept]
    # The parents take over the slopes of the others, so that a level field is predicted as before.
    left_out = np.where(is_kept, 0, slope)
    shares = np.abs(slopes) / np.maximum(np.abs(slopes).sum(axis=1, keepdims=True), 1e-300)
    slopes += shares * np.bincount(row, left_out, size)[:, None]
    # Where nothing is lost, fewer parents make for less fill.
    loss = np.bincount(row, np.abs(left_out), size) + 1e-9 * np.bincount(row, is_kept, size)
    return parents, slopes, loss


def _unrelated(parents: Ints, loss: Floats, most: int) -> Bools:
    """Nodes of which none is another's parent, chosen from the least loss up."""
    chosen: set[int] = set()
    needed: set[int] = set()
    families = parents.tolist()
    for node in np.argsort(loss, kind="stable")[:most].tolist():
        if node not in needed and chosen.isdisjoint(families[node]):
            chosen.add(node)
            needed.update(families[node])
    return np.isin(np.arange(len(loss)), list(chosen))


def _eigenvectors(weighted: Sparse, prior_rows: int, component: Ints) -> Floats:
    """Of the information against the whole precision. Each lies within one component."""
    vectors = np.zeros((len(component), len(component)))
    for members in (np.flatnonzero(component == part) for part in np.unique(component)):
        columns = weighted[:, members]
        rows = np.flatnonzero(np.diff(columns.indptr))
        orthonormal, triangle = linalg.qr(columns[rows].toarray(), mode="economic")
        informed = orthonormal[rows >= prior_rows]
        axes = np.linalg.eigh(informed.T @ informed)[1]
        vectors[np.ix_(members, members)] = linalg.solve_triangular(triangle, axes)
    return vectors
