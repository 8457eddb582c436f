"""Prints the report."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from itertools import chain


def heading(text: str) -> None:
    print(f"## {text}\n", flush=True)


def paragraph(text: str) -> None:
    lines = textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)
    print(f"{lines}\n", flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Short rows end in empty cells."""
    for row in chain([header, ["---"] * len(header)], rows):
        cells = [cell.replace("|", r"\|") for cell in row] + [""] * (len(header) - len(row))
        print(f"| {' | '.join(cells)} |", flush=True)
    print(flush=True)


def number(value: float) -> str:
    """Three significant digits, with no exponent."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    places = 2 - math.floor(math.log10(abs(value)))
    return f"{round(value, places):,.{max(places, 0)}f}"


def at_least(value: float, target: float) -> list[str]:
    """Two cells: the figure and its target."""
    return [number(value), f"≥ {target:,g}: {verdict(value >= target)}"]


def at_most(value: float, target: float) -> list[str]:
    """Two cells: the figure and its target."""
    return [number(value), f"≤ {target:,g}: {verdict(value <= target)}"]


def verdict(is_met: bool) -> str:
    return "met" if is_met else "**missed**"
