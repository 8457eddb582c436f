"""Lists of edges."""

import math
from collections.abc import Hashable
from typing import Any

import pandas as pd

from ..._columns import plain_label
from ..._errors import DataWarning, InputError, listing, warn
from .reading import Neighbours


def is_link(weight: Any, *ends: object) -> bool:
    """A weight of 0 is no edge, as in a matrix."""
    try:
        if math.isfinite(number := float(weight)):
            return number != 0
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"The weight between {listing(ends)} is {weight!r}, which is no finite number."
    )


def from_weighted_edges(rows: list[list[Any]]) -> Neighbours:
    pairs = []
    for first, second, weight in rows:
        if _is_blank(first) or _is_blank(second) or is_link(weight, first, second):
            pairs.append([first, second])
        else:
            pairs += [[first, first], [second, second]]
    return from_edges(pairs)


def _is_blank(label: Any) -> bool:
    return pd.isna(label) is True


def from_edges(pairs: list[list[Any]]) -> Neighbours:
    """Edges come once each, or from both ends. A region beside a blank has no neighbour."""
    neighbours: Neighbours = {}
    edges: set[tuple[Hashable, Hashable]] = set()
    islands = []
    for pair in pairs:
        ends = [plain_label(end) for end in pair if not _is_blank(end)]
        for end in ends:
            neighbours.setdefault(end, [])
        if len(ends) == 1:
            islands += ends
        elif len(set(ends)) == 2:
            edges.add((ends[0], ends[1]))
    one_way = {(second, first) for first, second in edges} - edges
    both_ways = (len(edges) - len(one_way)) // 2
    # Where most edges come from both ends, the others are more likely slips than a style.
    is_directed = both_ways > len(one_way)
    if both_ways and not is_directed:
        warn(
            DataWarning(
                f"The graph lists {both_ways} edge(s) from both ends and {len(one_way)} from one "
                "end. All were taken as edges. To confirm this, list each of them once."
            )
        )
    for first, second in edges if is_directed else edges | one_way:
        neighbours[first].append(second)
    if joined := [region for region in dict.fromkeys(islands) if neighbours[region]]:
        warn(
            DataWarning(
                f"The graph pairs {listing(joined)} with a blank or NA, as for an island, and also "
                "with neighbours. If an edge has lost its other end, fill it in."
            )
        )
    return neighbours
