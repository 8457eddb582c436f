"""Checks a graph, and gives it as plain values."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..._arguments import settings
from ..._errors import InputError, listing
from ..._formula import RULES
from .files import read_file
from .objects import read_object
from .polygons import is_map, is_map_file, read_map, read_polygons
from .reading import Neighbours

_PLAIN_KEYS = {"regions", "edges", "counts_from_zero"}
_DOUBTS = ("positions", "first_row")
_WHOLE = re.compile(r"0|[1-9][0-9]{0,17}")
_DIGITS = re.compile(r"(?=[0-9])0*([0-9]*)(\.0*)?")


def plain_graphs(graphs: object, rules: int = RULES) -> dict[str, Any] | None:
    """Each graph as its sorted regions and its edges, which are pairs of their positions.

    The result can be saved as JSON, and is accepted back. A checkpoint begun under older `rules`
    is given its graphs again, and must get the regions and edges that it began with.
    """
    if graphs is None:
        return None
    if not isinstance(graphs, Mapping):
        raise InputError(
            "graphs must be a dict from each term's name to its graph, as in "
            f"graphs={{'region': ...}}, not {type(graphs).__name__}."
        )
    plain = {}
    for name, graph in settings(graphs, "graphs").items():
        try:
            plain[str(name)] = _plain(graph, str(name), is_legacy=rules < 3)
        except InputError as error:
            raise InputError(f"Cannot use the graph of {name!r}. {error}") from None
    return plain or None


def _plain(graph: Any, name: str, *, is_legacy: bool) -> dict[str, Any]:
    if isinstance(graph, Mapping) and set(graph).difference(_DOUBTS) == _PLAIN_KEYS:
        return _accepted_back(graph)
    if isinstance(graph, str | PathLike) and is_map_file(graph):
        reading = read_map(read_polygons(Path(graph).expanduser()), name)
    elif isinstance(graph, str | PathLike):
        reading = read_file(Path(graph).expanduser(), is_legacy=is_legacy)
    elif is_map(graph):
        reading = read_map(graph, name)
    else:
        reading = read_object(graph, is_legacy=is_legacy)
    neighbours = reading.neighbours if is_legacy else _without_blanks(reading.neighbours)
    plain = checked(neighbours)
    plain["counts_from_zero"] = reading.counts_from_zero
    if is_legacy:
        return plain
    _refuse_lookalikes(plain["regions"])
    return plain | {doubt: value for doubt in _DOUBTS if (value := getattr(reading, doubt))}


def _accepted_back(graph: Mapping[str, Any]) -> dict[str, Any]:
    try:
        edges = np.array(graph["edges"]).reshape(-1, 2)
        first, second = edges.T
        is_sound = edges.dtype.kind == "i" and ((first >= 0) & (first < second)).all()
        if is_sound and second.max() < len(graph["regions"]):
            return dict(graph)
    except (TypeError, ValueError):
        pass
    raise InputError("Its stored form is damaged.")


def _without_blanks(neighbours: Neighbours) -> Neighbours:
    """Empty text beside an island is no region, which would join all the islands."""
    return {
        region: [other for other in others if str(other).strip()]
        for region, others in neighbours.items()
        if str(region).strip()
    }


def _refuse_lookalikes(regions: Iterable[object]) -> None:
    """One region under two spellings would be cut in two, each with some of its neighbours."""
    seen: dict[str, object] = {}
    for region in regions:
        text = unicodedata.normalize("NFC", str(region)).strip()
        digits = _DIGITS.fullmatch(text)
        other = seen.setdefault(digits[1] if digits else text, region)
        # Codes such as "01" and "001", both kept as text, may differ on purpose.
        are_codes = isinstance(region, str) and isinstance(other, str) and other.strip() != text
        if other != region and not (digits and are_codes):
            raise InputError(f"It has both {other!r} and {region!r}. Write each region one way.")


def checked(neighbours: Neighbours) -> dict[str, Any]:
    # JSON turns a dict's keys into text, but not its lists, so labels are matched as printed.
    typed = {str(other): other for others in neighbours.values() for other in others}
    if all(isinstance(label, int) for label in typed.values()):
        typed |= {str(key): int(str(key)) for key in neighbours if _WHOLE.fullmatch(str(key))}
    labels = {str(region): typed.get(str(region), region) for region in neighbours}
    if len(labels) < len(neighbours):
        raise InputError("Two of its regions have labels that are written alike.")
    if strangers := [label for name, label in typed.items() if name not in labels]:
        raise InputError(
            f"It is not symmetric: the neighbour(s) {listing(strangers)} have no entry."
        )
    regions: list[Any] = sorted(labels.values(), key=lambda label: (isinstance(label, str), label))
    position = {str(region): count for count, region in enumerate(regions)}
    arrows = {
        (position[str(region)], position[str(other)])
        for region, others in neighbours.items()
        for other in others
    }
    if one_way := sorted(arrow for arrow in arrows if arrow[::-1] not in arrows):
        first, second = (regions[end] for end in one_way[0])
        more = f", and so for {len(one_way) - 1} more pair(s)" if len(one_way) > 1 else ""
        raise InputError(
            f"It is not symmetric: {first!r} has the neighbour {second!r}, but {second!r} does not "
            f"have {first!r}{more}. Add or remove such edges."
        )
    edges = [list(arrow) for arrow in sorted(arrows) if arrow[0] < arrow[1]]
    if not edges:
        raise InputError("No two regions are neighbours. For independent effects, use model='iid'.")
    return {"regions": regions, "edges": edges, "counts_from_zero": False}
