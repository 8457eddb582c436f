"""Tells apart the Python objects that can hold a graph."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._columns import plain_label
from ..._errors import DataWarning, InputError, listing, warn
from .edges import from_edges, from_weighted_edges, is_link
from .matrices import from_matrix
from .reading import Neighbours, Reading

_WEIGHT_NAMES = ("weight", "weights", "w")


def read_object(graph: Any, *, is_legacy: bool) -> Reading:
    if (mapping := _as_mapping(graph, is_legacy=is_legacy)) is not None:
        return Reading(_from_mapping(mapping, is_legacy=is_legacy))
    if hasattr(graph, "to_pandas"):
        graph = graph.to_pandas()
    if isinstance(graph, pd.Series) or (isinstance(graph, np.ndarray) and graph.dtype.names):
        graph = pd.DataFrame(graph)
    if isinstance(graph, pd.DataFrame):
        return read_frame(graph)
    if sparse.issparse(graph):
        return from_matrix(graph)
    if isinstance(graph, tuple | list) and len(graph) == 2 and _is_matrix(graph[0]):  # W.full()
        return from_matrix(graph[0], list(graph[1]) if isinstance(graph[1], Iterable) else [])
    if isinstance(graph, np.ndarray | list | tuple | set):
        cells = graph if isinstance(graph, np.ndarray) else np.array(list(graph), dtype=object)
        if cells.ndim == 2:
            if cells.shape[1] != 2 or (len(cells) == 2 and set(cells.flat) <= {0, 1}):
                return from_matrix(cells)
            _doubt_ring(cells.tolist())
            return Reading(from_edges(cells.tolist()))
    raise InputError(
        "Give the path of a graph file, an adjacency matrix, a table of edges, a dict of "
        f"neighbours or a libpysal object. This {type(graph).__name__} is none of them."
    )


def _is_matrix(value: Any) -> bool:
    return sparse.issparse(value) or (isinstance(value, np.ndarray) and value.ndim == 2)


def _as_mapping(graph: Any, *, is_legacy: bool) -> Mapping[Any, Any] | None:
    if isinstance(graph, pd.DataFrame | pd.Series):
        return None
    if isinstance(neighbours := getattr(graph, "neighbors", None), Mapping):  # libpysal
        if is_legacy or not isinstance(weights := getattr(graph, "weights", None), Mapping):
            return neighbours
        if any(len(others) != len(weights.get(key, ())) for key, others in neighbours.items()):
            raise InputError("Its weights do not match its neighbours in number.")
        return {
            region: [
                other
                for other, weight in zip(others, weights.get(region, ()), strict=True)
                if is_link(weight, region, other)
            ]
            for region, others in neighbours.items()
        }
    if isinstance(adjacent := getattr(graph, "adj", None), Mapping):  # NetworkX
        return adjacent
    return graph if isinstance(graph, Mapping) else None


def _from_mapping(graph: Mapping[Any, Any], *, is_legacy: bool) -> Neighbours:
    neighbours: Neighbours = {}
    for region, others in graph.items():
        if isinstance(others, str | bytes) or not isinstance(others, Iterable):
            raise InputError(f"The neighbours of {region!r} must be a list, not {others!r}.")
        if isinstance(others, Mapping) and not is_legacy:
            others = [other for other, edge in others.items() if _joins(edge, region, other)]
        neighbours.setdefault(plain_label(region), []).extend(map(plain_label, others))
    return neighbours


def _joins(edge: Any, *ends: object) -> bool:
    """Of a weight, of NetworkX's attributes of an edge, or of its parallel edges."""
    if not isinstance(edge, Mapping):
        return edge is None or is_link(edge, *ends)
    if edge and all(isinstance(parallel, Mapping) for parallel in edge.values()):
        return any(_joins(parallel, *ends) for parallel in edge.values())
    return is_link(edge.get("weight", 1), *ends)


def _doubt_ring(pairs: list[list[Any]]) -> None:
    """Where every region has two neighbours, a list of those looks like a list of edges."""
    for first in (0, 1):
        listed = {(row, other) for row, pair in enumerate(pairs, first) for other in pair}
        if len(pairs) > 3 and all(a != b and (b, a) in listed for a, b in listed):
            warn(
                DataWarning(
                    "Each pair in the graph was read as an edge. If it holds the two neighbours "
                    "of a region instead, give a dict from each region to its neighbours."
                )
            )


def read_frame(table: pd.DataFrame) -> Reading:
    if table.index.nlevels == 2 and table.shape[1] == 1:  # libpysal's adjacency
        return Reading(from_weighted_edges(_rows(table.reset_index(allow_duplicates=True))))
    rows, columns = (_printed(axis) for axis in table.axes)
    is_labelled = len(set(rows)) == len(rows) and sorted(rows) == sorted(columns)
    if is_labelled and (len(rows) != 2 or set(table.to_numpy().flat) <= {0, 1}):
        return _from_labelled_matrix(table)
    if len(columns) == 3 and columns[2].casefold() in _WEIGHT_NAMES:
        return Reading(from_weighted_edges(_rows(table)))
    if len(columns) == 2:
        neighbours = from_edges(_rows(table))
        _doubt_column_names(list(table.columns), neighbours)
        return Reading(neighbours)
    if len(columns) > 2 and sorted(_printed(table.iloc[:, 0])) == sorted(columns[1:]):
        return _from_labelled_matrix(table.set_index(table.columns[0]))
    if len(columns) == len(rows) > 2:
        if columns == [f"V{count + 1}" for count in range(len(rows))]:  # R's, for want of names
            is_counted = rows in (_printed(range(n, n + len(rows))) for n in (0, 1))
            return from_matrix(table.to_numpy(), None if is_counted else list(table.index))
        if rows == _printed(range(len(rows))):
            return from_matrix(table.to_numpy(), list(table.columns))
    raise InputError(
        f"A table of edges has two columns, not {listing(columns)}, and perhaps a third with the "
        "header 'weight'. An adjacency matrix has the same labels on its rows and columns."
    )


def _printed(labels: Iterable[object]) -> list[str]:
    return [str(plain_label(label)) for label in labels]


def _rows(table: pd.DataFrame) -> list[list[Any]]:
    return table.astype(object).to_numpy().tolist()


def _from_labelled_matrix(table: pd.DataFrame) -> Reading:
    if all(isinstance(axis, pd.RangeIndex) and not axis.start for axis in table.axes):
        return from_matrix(table.to_numpy())
    column = {name: position for position, name in enumerate(_printed(table.columns))}
    in_order = table.to_numpy()[:, [column[name] for name in _printed(table.index)]]
    return from_matrix(in_order, list(table.index))


def _doubt_column_names(names: list[object], neighbours: Neighbours) -> None:
    printed = {str(region): _printed(others) for region, others in neighbours.items()}
    first, second = names
    is_known_edge = isinstance(first, str) and second in printed.get(first, ())
    if any(isinstance(name, str) and name in printed for name in names) and not is_known_edge:
        warn(
            DataWarning(
                f"The graph's table of edges has the header {listing(names)}, which names a "
                "region, and was not read as an edge. If the table's file has no header, give its "
                "path. Otherwise name the columns 'from' and 'to'."
            )
        )
