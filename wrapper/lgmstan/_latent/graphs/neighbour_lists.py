"""Files that give a count of regions, and then each region with its neighbours."""

import re
from pathlib import Path

from ..._errors import InputError, listing
from .reading import Neighbours, Reading

# GeoDa's header is 0, the count, the layer and its id column. The older one is the count alone.
_NAMED_HEADER = re.compile(r"0\s+([0-9]{1,11})(\s+[^\s0-9].*)?")
_GAL_HEADER = re.compile(r"(?:0\s+)?([0-9]{1,11})(?:(?<=[0-9])\s.*)?")
_RECORD = re.compile(r"(.+) ([0-9]{1,11})")
_WHOLE = re.compile(r"0|[1-9][0-9]{0,17}|[1-9]e\+0[5-9]")  # R prints 100000 as 1e+05


def from_inla(lines: list[str], path: Path) -> Reading:
    """R-INLA's format: m, then for each region its number, its count of neighbours and theirs."""
    words = [word for line in lines for word in line.partition("#")[0].split()]
    strays = [word[:20] for word in words if not (word.isdecimal() and len(word) < 12)]
    if strays or not words:
        raise InputError(
            f"An R-INLA graph file holds whole numbers alone, and '{path}' has "
            f"{listing(strays[:1]) or 'none'}. A table of edges needs a name that ends in .csv, "
            "and a GAL file one that ends in .gal."
        )
    size, *numbers = map(int, words)
    neighbours: Neighbours = {}
    start = 0
    while start < len(numbers):
        region, count = [*numbers[start : start + 2], len(numbers)][:2]
        if region in neighbours:
            raise InputError(
                f"'{path}' lists region {region} twice, or has a wrong count before it."
            )
        if start + 2 + count > len(numbers):
            raise InputError(f"'{path}' ends within the neighbours of region {region}.")
        neighbours[region] = list(numbers[start + 2 : start + 2 + count])
        start += 2 + count
    first = int(0 not in neighbours)
    if len(neighbours) != size or set(neighbours) != set(range(first, first + size)):
        raise InputError(
            f"'{path}' should list regions {first} to {first + size - 1}, and lists "
            f"{len(neighbours)}: {listing(neighbours)}."
        )
    return Reading(neighbours, counts_from_zero=not first)


def has_gal_header(lines: list[str]) -> bool:
    return bool(_NAMED_HEADER.fullmatch(next(filter(str.strip, lines), "").strip()))


def from_gal(lines: list[str], path: Path) -> Reading:
    """A line with each region's id and its count of neighbours, then a line with their ids."""
    header, *body = [" ".join(line.split()) for line in lines if line.strip()] or [""]
    if not (counted := _GAL_HEADER.fullmatch(header)):
        raise InputError(
            f"A GAL file starts with its count of regions, and '{path}' with {header[:40]!r}."
        )
    records, size = _records(body, path), int(counted[1])
    if len(records) != size:
        raise InputError(f"'{path}' should list {size} regions, and lists {len(records)}.")
    ids, longest = set(records), max((region.count(" ") for region in records), default=0) + 1
    as_label = (lambda text: text) if not all(map(_WHOLE.fullmatch, ids)) else _number
    neighbours: Neighbours = {}
    for region, (count, words) in records.items():
        readings = [words] if len(words) == count else _joined(words, count, ids, longest)
        if len(readings) != 1:
            raise InputError(
                f"'{path}' gives {region!r} {count} neighbour(s), which cannot be told from "
                f"{' '.join(words)[:80]!r}. Correct the count, or use ids without spaces."
            )
        neighbours[as_label(region)] = list(map(as_label, readings[0]))
    return Reading(neighbours)


def _number(text: str) -> object:
    return int(text) if text.isdecimal() else int(float(text))


def _records(lines: list[str], path: Path) -> dict[str, tuple[int, list[str]]]:
    """Each region's count of neighbours, and the words that name them."""
    records: dict[str, tuple[int, list[str]]] = {}
    remaining = iter(lines)
    for line in remaining:
        if not (record := _RECORD.fullmatch(line)):
            raise InputError(
                f"'{path}' has {line[:40]!r} where a region and its count of neighbours should be."
            )
        region, count = record[1], int(record[2])
        if region in records:
            raise InputError(
                f"'{path}' lists region {region!r} twice, or has a wrong count before it."
            )
        words: list[str] = []
        while len(words) < count:
            if (more := next(remaining, None)) is None:
                raise InputError(f"'{path}' ends within the neighbours of region {region!r}.")
            words += more.split()
        records[region] = count, words
    return records


def _joined(words: list[str], count: int, ids: set[str], longest: int) -> list[list[str]]:
    """Up to two ways to read `words` as `count` ids. No writer quotes an id that has spaces."""
    ways: list[dict[int, list[list[str]]]] = [{0: [[]]}]  # by the words used, then by the ids
    for end in range(1, len(words) + 1):
        ways.append({})
        for start in range(max(end - longest, 0), end):
            if (name := " ".join(words[start:end])) in ids:
                for used, before in ways[start].items():
                    found = ways[end].get(used + 1, []) + [[*way, name] for way in before]
                    ways[end][used + 1] = found[:2]
    return ways[-1].get(count, [])
