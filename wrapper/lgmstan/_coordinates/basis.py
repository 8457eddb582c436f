"""A basis in which a field's posterior has nearly independent coordinates, at a linear cost.

The nodes are ordered from coarse to fine. A fine node's coordinate is its departure from what a
few coarser ones, its parents, predict. Along a line that is cyclic reduction, and exact. On a map
the weakest parents are left out. The coarsest nodes, the core, take the eigenvectors that make
both their prior precision and their information diagonal, which holds however θ moves.

Correlated groups give a node more neighbours than it may have parents. So each node is first
measured from what its namesake in the group before carries over.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from scipy import linalg, sparse

from .._latent.algebra import Sparse, scaled_rows, stencils
from .._types import Bools, Floats, Ints

_LARGEST_CORE, _LARGEST_FAINT_CORE = 128, 600
_MOST_PARENTS = 6
_JITTER = 1e-12  # a walk of the groups is flat at a node without data
_MOST_CARRIED = 1_000_000  # nodes times groups, since a carry reaches every later group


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
    carry: Floats  # later groups by the nodes of one: the slope on the group before

    @cached_property
    def _spans(self) -> list[slice]:
        ends = np.cumsum([len(self.core), *(len(level.parents) for level in self.levels)])
        return list(map(slice, ends[:-1], ends[1:]))

    def to_nodes(self, coordinates: Floats) -> Floats:
        values = coordinates.copy()
        values[..., : len(self.core)] = coordinates[..., : len(self.core)] @ self.core.T
        for level, span in zip(self.levels, self._spans, strict=True):
            values[..., span] += level.predicted(values)
        field, each = values[..., self.position], self.carry.shape[1]
        for start, slopes in zip(count(each, each), self.carry):
            field[..., start : start + each] += slopes * field[..., start - each : start]
        return field

    def from_nodes(self, field: Floats) -> Floats:
        if carried := self.carry.size:
            field = field.copy()
            field[..., -carried:] -= self.carry.ravel() * field[..., :carried]
        values = field[..., np.argsort(self.position)]
        coordinates, size = values.copy(), len(self.core)
        coordinates[..., :size] = np.linalg.solve(self.core, values[..., :size].T).T
        for level, span in zip(self.levels, self._spans, strict=True):
            coordinates[..., span] -= level.predicted(values)
        return coordinates


def find_basis(
    root: Sparse,
    view: Sparse,
    information: Floats,
    component: Ints,
    groups: int = 1,
    *,
    opposite: Sparse | None = None,
    is_faint: bool = False,
    has_shape: bool = True,
) -> tuple[Basis, Sparse]:
    """For the precision rootᵀ root + viewᵀ diag(information) view.

    The core also serves an `opposite` root, of the nodes in view, where that outweighs the data.
    Levels cannot, so a faint field, whose correlation may be anything, is all core if it is small.
    A large field whose only θ is its precision mixes as well with half the core.
    Also returns the basis vectors' images, as columns: under `root`, and below that under `view`.
    Working on those, and not on the precision, keeps the digits of a long rw2.
    """
    size = len(information)
    images = sparse.vstack([root, view], format="csr")
    weights = np.sqrt(np.append(np.ones(root.shape[0]), information))
    nodes, steps, carry = np.arange(size), [], np.empty((0, 0))
    largest_core = size if is_faint and size <= _LARGEST_FAINT_CORE else _LARGEST_CORE
    if size > largest_core and not has_shape:
        largest_core //= 2
    if groups > 1 and largest_core < size <= _MOST_CARRIED / groups:
        carry = _carry(scaled_rows(images, weights), groups)
        images = images @ _carried(carry)
    while len(nodes) > largest_core:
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
    weighted = scaled_rows(images, weights)
    if opposite is not None:
        weighted = sparse.vstack([weighted, opposite @ images[root.shape[0] :]], format="csr")
    core = _eigenvectors(weighted, root.shape[0], component[nodes])
    columns = [images @ sparse.csr_array(core), *(step[3] for step in steps)]
    return Basis(position, core, levels, carry), sparse.hstack(columns, format="csr")


def _carry(weighted: Sparse, groups: int) -> Floats:
    """Each node's slope on its namesake in the group before, with all nodes of other names held."""
    entries, each = (weighted.T @ weighted).tocoo(), weighted.shape[1] // groups
    (group, node), (other, name) = np.divmod(entries.row, each), np.divmod(entries.col, each)
    blocks, same = np.zeros((each, groups, groups)), node == name
    blocks[node[same], group[same], other[same]] = entries.data[same]
    covariance = np.linalg.inv(blocks * (1 + _JITTER * np.eye(groups)))
    return (covariance.diagonal(1, 1, 2) / covariance.diagonal(0, 1, 2)[:, :-1]).T


def _carried(carry: Floats) -> Sparse:
    """From what is new in each group to the nodes."""
    each, diagonals = carry.shape[1], [np.ones((len(carry) + 1, carry.shape[1]))]
    for lag in range(len(carry)):
        diagonals.append(diagonals[-1][:-1] * carry[lag:])
    offsets = -each * np.arange(len(diagonals))
    return sparse.diags_array([part.ravel() for part in diagonals], offsets=offsets, format="csr")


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
