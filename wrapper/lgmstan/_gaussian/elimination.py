"""The order in which a sparse symmetric matrix is eliminated, worked out once for its pattern.

Each layer takes nodes of low degree, no two of them neighbours (multiple minimum degree: Liu
1985), so that eliminating it is a few operations on whole arrays. Along a line that is cyclic
reduction, and among nested groups it takes the innermost first.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._latent.algebra import Sparse, selection
from .._types import Bools, Floats, Ints
from .multifrontal import Front, find_fronts

_ROUNDS = 4  # of Luby's (1986) choice of an independent set
_GOLDEN = 0.6180339887


@dataclass(frozen=True)
class Pattern:
    """The entries of a lower triangle, by columns."""

    size: int
    row: Ints
    column: Ints

    @cached_property
    def cells(self) -> Ints:
        """Their places in the whole matrix, by columns."""
        return self.column * self.size + self.row

    @cached_property
    def fronts(self) -> list[Front]:
        return find_fronts(self.size, self.row, self.column)


@dataclass(frozen=True)
class Layer:
    """Nodes and entries are counted among those that earlier layers left."""

    before: Pattern
    nodes: Ints
    rest: Ints
    pivots: Ints  # the nodes' diagonal entries
    links: Ints  # the entries that join them to the rest
    link_node: Ints
    link_rest: Ints
    pairs: tuple[Ints, Ints]  # of links that share a node, and so update an entry of the rest
    carry: tuple[Ints, Ints]  # where the other entries are, and where they go
    update: Sparse  # adds the pairs to their entries
    to_nodes: Sparse  # these add the links to their two ends
    to_rest: Sparse


def pairs_within(group: Ints) -> tuple[Ints, Ints]:
    """Each position of a sorted array with itself, and with each earlier one of its value."""
    positions = np.arange(len(group))
    counts = positions - np.searchsorted(group, group) + 1
    later = positions.repeat(counts)
    return later, later - (counts.cumsum().repeat(counts) - 1 - np.arange(len(later)))


def adder(targets: Ints, size: int, weights: Floats | None = None) -> Sparse:
    """The matrix that adds each value, times its weight, to its target."""
    return selection(targets, size, weights).T


class Elimination:
    """`position` finds each given cell among the entries of the lower triangle.

    The layers leave a `tail`. `work` counts products, those of a dense tail as cheap.
    No layer is made that would take it past `most_work`.
    """

    def __init__(self, row: Ints, column: Ints, size: int, most_work: float) -> None:
        self.position, self.layers, self.work = self._merge(row, column, size), list[Layer](), 0.0
        self.entries = len(self.tail.row)
        self.diagonal = np.flatnonzero(self.tail.row == self.tail.column)
        self.cells = self.entries  # the largest array that one matrix needs
        while (tail := self.tail).size:
            ends = tail.row[tail.row != tail.column], tail.column[tail.row != tail.column]
            degree = np.bincount(np.concatenate(ends), minlength=tail.size)
            is_chosen = _independent(*ends, degree)
            count, pairs = is_chosen.sum(), int(degree[is_chosen] @ (degree[is_chosen] + 1)) // 2
            # Past here a layer saves less than it costs.
            if count < max(tail.size / 12, min(0.4 * tail.size, 24)):
                break
            if self.work + pairs > most_work:
                self.work = np.inf
                break
            self.layers.append(self._eliminate(is_chosen))
            self.work, self.cells = self.work + pairs + count, max(self.cells, pairs)
        self.work += self.tail.size**3 / 1000

    def _merge(self, row: Ints, column: Ints, size: int) -> Ints:
        keys = np.minimum(row, column).astype(np.int64) * size + np.maximum(row, column)
        keys, position = np.unique(keys, return_inverse=True)
        self.tail = Pattern(size, *np.divmod(keys, max(size, 1))[::-1])
        return position

    def _eliminate(self, is_chosen: Bools) -> Layer:
        before, row, column = self.tail, self.tail.row, self.tail.column
        number = np.where(is_chosen, is_chosen.cumsum(), (~is_chosen).cumsum()) - 1
        nodes, rest = np.flatnonzero(is_chosen), np.flatnonzero(~is_chosen)
        links = np.flatnonzero(is_chosen[row] != is_chosen[column])
        inner = np.where(is_chosen[row], row, column)
        links = links[np.argsort(inner[links], kind="stable")]
        link_node, link_rest = number[inner[links]], number[(row + column - inner)[links]]
        kept, pairs = np.flatnonzero(~is_chosen[inner]), pairs_within(link_node)
        position = self._merge(
            np.append(number[row[kept]], link_rest[pairs[0]]),
            np.append(number[column[kept]], link_rest[pairs[1]]),
            len(rest),
        )
        return Layer(
            before=before,
            nodes=nodes,
            rest=rest,
            pivots=np.flatnonzero(is_chosen[row] & (row == column)),
            links=links,
            link_node=link_node,
            link_rest=link_rest,
            pairs=pairs,
            carry=(kept, position[: len(kept)]),
            update=adder(position[len(kept) :], len(self.tail.row)),
            to_nodes=adder(link_node, len(nodes)),
            to_rest=adder(link_rest, len(rest)),
        )


def _independent(row: Ints, column: Ints, degree: Ints) -> Bools:
    """Nodes of which no two are linked. Ties go to every other node, and then by a hash."""
    nodes = np.arange(len(degree))
    rank = degree + (nodes % 2 + nodes * _GOLDEN % 1) / 2
    better = np.where(rank[row] < rank[column], row, column)
    worse, is_chosen = row + column - better, np.zeros(len(degree), dtype=bool)
    is_open = degree <= 4 * np.partition(degree, len(degree) // 2)[len(degree) // 2] + 1
    for _ in range(_ROUNDS):
        wins = is_open.copy()
        wins[worse[is_open[better]]] = False
        is_chosen |= wins
        is_open &= ~wins
        is_open[worse[wins[better]]] = False
    return is_chosen
