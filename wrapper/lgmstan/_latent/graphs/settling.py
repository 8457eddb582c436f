"""Lets the data's regions settle what a graph's form left open."""

from typing import Any

import pandas as pd

from ..._columns import Levels
from ..._errors import DataWarning, listing, warn
from .plain import checked
from .reading import Neighbours
from .sheets import looks_like_header


def settled_graph(graph: dict[str, Any], regions: pd.Series) -> dict[str, Any]:
    """A plain graph under the labels that the data's column of `regions` uses."""
    if graph.get("first_row"):
        return _with_first_row(graph, regions)
    if graph.get("positions") or graph["counts_from_zero"]:
        return _numbered(graph, regions)
    return graph


def _among(labels: list[Any], regions: pd.Series) -> list[Any]:
    name = str(regions.name)
    found, _ = Levels(tuple(labels)).encode(regions.dropna().to_frame(name), name)
    return [labels[position] for position in set(found.tolist()) if position < len(labels)]


def _with_first_row(graph: dict[str, Any], regions: pd.Series) -> dict[str, Any]:
    labels, names = graph["regions"], graph["first_row"]
    if not _among(names, regions):
        if not looks_like_header(names):
            warn(
                DataWarning(
                    f"In the graph of {regions.name!r}, {listing(names)} was read as the header, "
                    "since no other edge and no row of the data has those names. To confirm this, "
                    "name the columns 'from' and 'to'."
                )
            )
        return {key: value for key, value in graph.items() if key != "first_row"}
    neighbours: Neighbours = {label: [] for label in (*labels, *names)}
    for first, second in [names, *([labels[end] for end in edge] for edge in graph["edges"])]:
        neighbours[first].append(second)
        neighbours[second].append(first)
    return checked(neighbours)


def _numbered(graph: dict[str, Any], regions: pd.Series) -> dict[str, Any]:
    size = len(graph["regions"])
    if ends := _among([0, size], regions):
        first = int(0 not in ends)
    else:
        first = 1 if graph["counts_from_zero"] else graph["regions"][0]
    if not ends and _among(list(range(1, size)), regions):
        taken = (
            "as in R-INLA, so the data's region 1 is taken to be the file's 0"
            if graph["counts_from_zero"]
            else f"so {first} is the graph's first region"
        )
        warn(
            DataWarning(
                f"The graph of {regions.name!r} has {size} regions without labels, and the data "
                f"have neither region 0 nor region {size}. They were counted from {first}, "
                f"{taken}. Add a row with a missing response to settle it: for region 0 to count "
                f"from 0, or for region {size} to count from 1."
            )
        )
    labels = list(range(first, first + size))
    return {"regions": labels, "edges": graph["edges"], "counts_from_zero": False}
