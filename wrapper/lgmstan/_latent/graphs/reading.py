"""What a reader makes of a graph, and the doubts that it leaves to the data."""

from dataclasses import dataclass

Neighbours = dict[object, list[object]]


@dataclass(frozen=True)
class Reading:
    neighbours: Neighbours
    # The regions are only counted off, so the data may count them from 0 or from 1.
    positions: bool = False
    # R-INLA takes a file's regions 0 to m - 1 for the data's 1 to m.
    counts_from_zero: bool = False
    # A file's header, unless the data have regions of these names.
    first_row: tuple[str, ...] = ()
