"""The Cholesky factor of a large sparse matrix, as dense ones (Duff and Reid 1983).

Each front eliminates its pivots, and hands what they change in later nodes to its parent.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._types import Floats, Ints
from .lapack import divide, factor_each, subtract_square

# In products of the dense factor: handing one entry to a parent, and a front's calls in Python.
_COST_OF_AN_ENTRY, _COST_OF_A_FRONT = 60, 5e5
_STRIP = 96  # columns of an update that are handed over at once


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
    cells: Ints  # and their places in the front, by columns
    children: list[tuple[int, Ints]]  # each one's number, and the places of its later nodes


def _least_degree(size: int, row: Ints, column: Ints) -> Ints:
    """Each node's place in SuperLU's order, from a factor that drops all it can."""
    from scipy.sparse.linalg import spilu

    links = sparse.csc_array((np.ones(len(row)), (row, column)), (size, size))
    matrix = (links + links.T + 2 * size * sparse.eye_array(size)).tocsc()
    choices = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    return np.asarray(
        spilu(matrix, drop_tol=1, fill_factor=1, diag_pivot_thresh=0, **choices).perm_c
    )


def find_fronts(size: int, row: Ints, column: Ints) -> list[Front]:
    """For the entries of a lower triangle. Children come first."""
    place = _least_degree(size, row, column)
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
    listed, pending = [], waiting[size]
    while pending:  # depth first, so that few updates wait at once
        listed.append(pending.pop())
        pending += listed[-1].children
    numbers = {id(front): number for number, front in enumerate(reversed(listed))}
    nodes, fronts = np.argsort(place), []
    for front in reversed(listed):
        pivots = np.sort(front.pivots)
        members, own = np.append(pivots, front.later), by_column[:, pivots]
        cells = len(members) * np.arange(len(pivots)).repeat(np.diff(own.indptr))
        cells += np.searchsorted(members, own.indices)
        handed = [(numbers[id(c)], np.searchsorted(members, c.later)) for c in front.children]
        fronts.append(Front(nodes[pivots], nodes[front.later], own.data, cells, handed))
    return fronts


class Multifrontal:
    """Of one matrix. If that is not positive definite, all results are NaN."""

    def __init__(self, fronts: list[Front], entries: Floats) -> None:
        self.blocks: list[tuple[Front, Floats, Floats]] = []
        updates: dict[int, Floats] = {}
        # The system hands over one large array far sooner than many small ones.
        ends = np.cumsum([len(f.pivots) * (len(f.pivots) + len(f.later)) for f in fronts])
        panels = np.split(np.zeros(ends[-1]), ends[:-1])
        for number, (front, cells) in enumerate(zip(fronts, panels, strict=True)):
            count, left = len(front.pivots), len(front.later)
            cells[front.cells], panel = entries[front.entries], cells.reshape(count, -1).T
            updates[number] = update = np.zeros((left, left), order="F")
            for child, places in front.children:
                handed, inside = updates.pop(child), np.searchsorted(places, count)
                _add(panel, places, handed[:, :inside])
                _add(update, places[inside:] - count, handed[inside:, inside:])
            root, links = panel[:count], panel[count:]
            factor_each(root[None])
            divide(links, root, transposed=True)
            subtract_square(update, links)
            self.blocks.append((front, root, links))
        self.log_determinant = 2 * sum(np.log(root.diagonal()).sum() for _, root, _ in self.blocks)

    def solve(self, right: Floats, noise: Floats | None) -> Floats:
        values = right.astype(float, order="C")
        for front, root, links in self.blocks:
            part = values.take(front.pivots, axis=0)
            divide(part.T, root, transposed=True)
            values[front.pivots] = part
            values[front.later] -= links @ part
        if noise is not None:
            values += noise
        for front, root, links in reversed(self.blocks):
            part = values.take(front.pivots, axis=0)
            part -= links.T @ values.take(front.later, axis=0)
            divide(part.T, root, transposed=False)
            values[front.pivots] = part
        return values


def _add(matrix: Floats, places: Ints, block: Floats) -> None:
    """Adds the lower triangle of a block, whose rows and columns go to `places`."""
    cells, offsets = matrix.ravel("F"), len(matrix) * places[: block.shape[1], None]
    for start in range(0, block.shape[1], _STRIP):
        strip = slice(start, start + _STRIP)
        targets = offsets[strip] + places[start:]
        np.add.at(cells, targets.ravel(), block[start:, strip].ravel("F"))
