"""Each hyperparameter's posterior against its prior."""

from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._errors import InputError
from .._inference import Run
from .._results.tables import find_term
from . import laws, style
from .hyperparameters import Update, updates

_MOST_PANELS_OF_A_NAME = 6
_MOST_CURVES = 300
# How far a window stretches towards a prior, in logs or in the posterior's own widths.
_LOG_REACH, _LINEAR_REACH = 16, 30


def prior_figure(run: Run, term: str | None) -> Figure:
    only = None if term is None else find_term(run.posterior.model, term)
    panels: list[list[Update]] = []
    for _, named in groupby(updates(run.posterior, only), lambda update: update.name):
        alike = list(named)
        panels += [alike] if len(alike) > _MOST_PANELS_OF_A_NAME else [[one] for one in alike]
    if not panels:
        owner = f"The term {term!r}" if only else "This model"
        raise InputError(f"{owner} has no free hyperparameter to compare with its prior.")
    columns = 2 if len(panels) == 4 else 3
    figure, grid = style.new_figure(len(panels), columns, 3.1 if len(panels) > 1 else 4.5, 2.3)
    for axes, panel in zip(grid, panels, strict=True):
        _draw(axes, panel, "Prior draws" if run.options.prior_only else "Posterior")
    figure.supylabel("Relative density", **style.LABEL)
    style.add_legend(figure)
    return figure


def _window(panel: list[Update], priors: list[laws.Law]) -> tuple[float, float]:
    scale = panel[0].scale
    if scale is laws.CORRELATION:
        return scale.bounds
    drawn = np.clip([update.posterior.interval() for update in panel], *scale.bounds)
    low, high = drawn.min(), drawn.max()
    reach = _LOG_REACH if scale.is_log else _LINEAR_REACH * (high - low or 1)
    ends = np.clip(
        [[low] * 3, [high] * 3, *(p.interval() for p in priors)], low - reach, high + reach
    )
    margin = 0.1 * np.ptp(ends) or 1
    tail = max(margin, 0.5 * np.ptp(drawn, axis=1).max())
    return (
        max(min(ends.min() - margin, low - tail), scale.bounds[0]),
        min(max(ends.max() + margin, high + tail), scale.bounds[1]),
    )


def _draw(axes: Axes, panel: list[Update], drawn_as: str) -> None:
    first, scale, count = panel[0], panel[0].scale, len(panel)
    shown = [panel[i] for i in np.linspace(0, count - 1, min(count, _MOST_CURVES)).astype(int)]
    priors = list(dict.fromkeys(update.prior for update in shown if update.prior))
    low, high = _window(shown, priors)
    for update in shown:
        positions, heights = update.posterior.curve(low, high)
        look = {"lw": 1.5} if count == 1 else {"lw": 0.7, "alpha": max(0.15, count**-0.3)}
        axes.plot(scale.value(positions), heights, color=style.BLUE, label=drawn_as, **look)
        if count == 1:
            axes.fill_between(scale.value(positions), heights, color=style.BLUE, alpha=0.2, lw=0)
    for prior in priors:
        positions, heights = prior.curve(low, high)
        width = 1.5 if len(priors) == 1 else 0.7
        axes.plot(
            scale.value(positions), heights, "--", color=style.ORANGE, lw=width, label="Prior"
        )

    limits = scale.value(np.array([low, high]))
    if scale.is_log:
        style.use_log_x(axes, *limits)
    else:
        axes.set_xlim(*limits)
        is_whole = isinstance(first.posterior, laws.Discrete)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=is_whole, steps=[1, 2, 5, 10]))
    axes.set(ylim=(0, 1.05), yticks=[])
    axes.spines["left"].set_visible(False)
    name = first.name if first.label is None or count > 1 else f"{first.name}[{first.label}]"
    how_many = f", all {count}" if len(shown) == count else f", {len(shown)} of {count}"
    axes.set_xlabel(style.shortened(name) + (how_many if count > 1 else ""), **style.LABEL)
    axes.set_title(_caption(panel, priors, drawn_as), loc="left", color=style.GREY, **style.SMALL)


def _caption(panel: list[Update], priors: list[laws.Law], drawn_as: str) -> str:
    scale = panel[0].scale
    intervals = scale.value(np.array([update.posterior.interval() for update in panel]))
    after = style.interval_text(*intervals[0])
    if len(panel) > 1:
        least, most = map(style.number_text, np.sort(intervals[:, 1])[[0, -1]])
        after = f"medians from {least} to {most}"
    before = "not drawn, being partly fixed" if not priors else "differs among them"
    if len(priors) == 1:
        interval = scale.value(priors[0].interval())
        if scale is laws.CORRELATION:
            interval = interval.round(3) + 0.0  # A median of zero is found only to rounding.
        before = style.interval_text(*interval)
    return f"{drawn_as}: {after}\nPrior: {before}"
