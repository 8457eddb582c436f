"""Each scenario's rank ECDFs, less the uniform one, inside the band that the test accepts."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .results import Result
from .values import LOG_LIKELIHOOD, Floats

_COLUMNS = 5
_PARAMETER = {"color": "#2a6fb0", "linewidth": 0.7, "alpha": 0.7, "label": "a parameter or effect"}
_LIKELIHOOD = {"color": "#d9631e", "linewidth": 1.4, "label": LOG_LIKELIHOOD}


def save_plot(results: Sequence[Result], level: float, path: Path) -> None:
    rows = math.ceil(len(results) / _COLUMNS)
    figure = Figure(figsize=(10, 1.45 * rows + 0.8), layout="constrained")
    band = results[0].test.band(level)
    for position, result in enumerate(results):
        axes = figure.add_subplot(rows, _COLUMNS, position + 1)
        _draw(axes, result, band)
        axes.set_title(
            result.scenario.name, fontsize=9, color="black" if result.passes(level) else "#c01c28"
        )
    handles, labels = figure.axes[0].get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=3, frameon=False)
    figure.supxlabel("Rank of the truth among the draws, as a fraction", fontsize=10)
    figure.supylabel("ECDF of the ranks, less the uniform one", fontsize=10)
    figure.savefig(path, dpi=100)


def _draw(axes: Axes, result: Result, band: tuple[Floats, Floats]) -> None:
    test = result.test
    grid = np.append(0, test.grid)
    low, high = (np.append(0, edge) - grid for edge in band)
    axes.fill_between(grid, low, high, color="0.9", linewidth=0, label="accepted")
    for name, ranks in result.ranks.items():
        ecdf = np.append(0, test.counts(ranks)) / test.replications
        axes.plot(grid, ecdf - grid, **(_LIKELIHOOD if name == LOG_LIKELIHOOD else _PARAMETER))
    reach = max(np.abs(axes.get_ylim()))
    axes.set(xlim=(0, 1), xticks=(0, 0.5, 1), ylim=(-reach, reach))
    axes.tick_params(labelsize=7, length=2)
    axes.spines[["top", "right"]].set_visible(False)
