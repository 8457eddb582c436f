"""The Cholesky factor of a large sparse matrix, as dense ones (Duff and Reid 1983).

Each front eliminates its pivots, and hands what they change in later nodes to its parent.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from .._latent.algebra import Factor
from .._types import Floats, Ints

# In products of the dense factor: handing one entry to a parent, and a front's calls in Python.
_COST_OF_AN_ENTRY, _COST_OF_A_FRONT = 60, 5e5


@dataclass
class _Front:
    pivots: list[int]  # counted in the order of elimination
    later: Ints
    children: list["_Front"]

    def absorbs(self, child: "_Front") -> bool:
        """Whether the zeros that this would add cost less than keeping the two apart."""
        count, apart = len(child.pivots), len(child.later)
        added = (count + len(self.pivots) + len(self.later)) ** 2 - (count + apart) ** 2
        return count * added < _COST_OF_AN_ENTRY * apart**2 + _COST_OF_A_FRONT


@dataclass(frozen=True)
class Front:
    pivots: Ints
    later: Ints
    entries: Ints  # those of the matrix in the pivots' columns
    cells: Ints  # and their places in the front, by rows
    children: list[tuple[int, Ints]]  # each one's number, and the places of its later nodes


def find_fronts(size: int, row: Ints, column: Ints) -> list[Front]:
    """For the entries of a lower triangle, in SuperLU's order of least degree. Children first."""
    links = sparse.csr_array((np.ones(len(row)), (row, column)), (size, size))
    place = Factor(links + links.T + 2 * size * sparse.eye_array(size)).places
    low, high = np.sort([place[row], place[column]], axis=0)
    by_column = sparse.csc_array((np.arange(len(row)), (high, low)), (size, size))
    columns = np.split(by_column.indices, by_column.indptr[1:-1])
    waiting: dict[int, list[_Front]] = {}
    for node, rows in enumerate(columns):
        children = waiting.pop(node, [])
        later = np.unique(np.concatenate([rows, *(child.later for child in children)]))[1:]
        front = _Front([node], later, [])
        for child in sorted(children, key=lambda child: -len(child.later)):
            is_absorbed = front.absorbs(child)
            front.pivots += child.pivots if is_absorbed else []
            front.children += child.children if is_absorbed else [child]
        waiting.setdefault(int(later[0]) if len(later) else size, []).append(front)
    listed = list(waiting[size])
    for front in listed:  # which grows, each parent before its children
        listed += front.children
    numbers = {id(front): number for number, front in enumerate(reversed(listed))}
    nodes, fronts = np.argsort(place), []
    for front in reversed(listed):
        pivots = np.sort(front.pivots)
        members, own = np.append(pivots, front.later), by_column[:, pivots]
        cells = np.searchsorted(members, own.indices) * len(members)
        cells += np.arange(len(pivots)).repeat(np.diff(own.indptr))
        handed = [(numbers[id(c)], np.searchsorted(members, c.later)) for c in front.children]
        fronts.append(Front(nodes[pivots], nodes[front.later], own.data, cells, handed))
    return fronts


class Multifrontal:
    """Of one matrix. If that is not positive definite, all results are NaN."""

    def __init__(self, fronts: list[Front], entries: Floats) -> None:
        self.blocks: list[tuple[Front, Floats, Floats]] = []
        updates: dict[int, Floats] = {}
        for number, front in enumerate(fronts):
            count, size = len(front.pivots), len(front.pivots) + len(front.later)
            cells = np.zeros(size * size)
            cells[front.cells] = entries[front.entries]
            for child, places in front.children:
                np.add.at(cells, (places[:, None] * size + places).ravel(), updates.pop(child))
            matrix = cells.reshape(size, size)
            root, failure = lapack.dpotrf(matrix[:count, :count], lower=1)
            root[:] = np.nan if failure else root
            links = blas.dtrsm(1.0, root, matrix[count:, :count].T, lower=1)
            update = links.T @ links
            updates[number] = np.subtract(matrix[count:, count:], update, out=update).ravel()
            self.blocks.append((front, root, links))
        self.log_determinant = 2 * sum(np.log(root.diagonal()).sum() for _, root, _ in self.blocks)

    def solve(self, right: Floats, noise: Floats | None) -> Floats:
        values = right.copy()
        for front, root, links in self.blocks:
            values[front.pivots] = part = blas.dtrsm(1.0, root, values[front.pivots], lower=1)
            values[front.later] -= links.T @ part
        if noise is not None:
            values += noise
        for front, root, links in reversed(self.blocks):
            part = values[front.pivots] - links @ values[front.later]
            values[front.pivots] = blas.dtrsm(1.0, root, part, lower=1, trans_a=1)
        return values
