"""The look that the figures share. It is set on each artist, so rcParams stay the user's."""

import math
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from .._results.display import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREY, INK = "#0072B2", "#D55E00", "#767676", "#222222"
CHAIN_COLORS = (BLUE, "#E69F00", "#009E73", "#CC79A7", "#56B4E9", ORANGE)

# Text that may hold the user's labels is never read as mathematics or as TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
LABEL: dict[str, Any] = {"fontsize": 10, **LITERAL}
SMALL: dict[str, Any] = {"fontsize": 8, **LITERAL}


class _ShownOnce(Figure):
    """A notebook shows a cell's value, and then every figure that pyplot still holds."""

    def _repr_mimebundle_(self, **_: object) -> dict[str, object]:
        if "inline" in matplotlib.get_backend():
            plt.close(self)
        return {}  # The notebook's own formats apply.


def new_figure(
    count: int, columns: int, width: float, height: float, margin: float = 0.4
) -> tuple[Figure, list[Axes]]:
    """`count` panels, each of this size in inches. `margin` is extra height, for a legend."""
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    size = (columns * width, rows * height + margin)
    layout = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06, wspace=0.04)
    figure = plt.figure(figsize=size, layout=layout, FigureClass=_ShownOnce)
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.tick_params(which="both", color=GREY, labelsize=9)
    return figure, panels


def add_legend(figure: Figure) -> None:
    """One line above the panels, with each entry once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    legend = figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside upper center",
        ncols=len(entries),
        frameon=False,
        prop={"size": 9},
    )
    for text in legend.get_texts():
        text.set(**LITERAL)
    for line in legend.get_lines():
        line.set(alpha=1, linewidth=max(line.get_linewidth(), 1.2))


def shortened(label: object, most: int = 40) -> str:
    """Long labels lose their middle, since they tend to differ at the ends."""
    text, half = printable(label), most // 2
    return text if len(text) <= most else f"{text[: half - 1]}…{text[-half:]}"


def interval_text(low: float, middle: float, high: float) -> str:
    """Three digits, or as many more as it takes to resolve a narrow interval."""
    digits = 3
    if 0 < high - low < abs(middle) < math.inf:
        digits = max(digits, 2 + int(math.log10(abs(middle) / (high - low))))
    low_text, middle_text, high_text = (number_text(v, digits) for v in (low, middle, high))
    return f"{middle_text} ({low_text} to {high_text})"


def number_text(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):.{max(digits, 7)}g}".replace("-", "−")


def use_log_x(axes: Axes, low: float, high: float) -> None:
    """A logarithmic axis whose ticks are plain numbers, however short its range."""
    axes.set_xscale("log")
    axes.set_xlim(low, high)
    if high < 8 * low:
        axes.xaxis.set_major_locator(MaxNLocator(4))
    else:
        steps = (1, 2, 5) if high < 100 * low else (1,)
        axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=6 if high < 1e9 * low else 4))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number_text(value, 6)))
    axes.xaxis.set_minor_formatter(NullFormatter())
