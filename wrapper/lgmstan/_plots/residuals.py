"""Quantile residuals against the normal law, and against the predictor."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from .._errors import InputError
from .._inference import Run
from .._results.randomness import Randomness
from .._types import Floats
from . import style
from .predictive import shown_ranks
from .replicates import quantile_residuals
from .thinning import thinned

_DRAWS, _BAND, _QUARTILES = 25, (0.025, 0.975), (0.25, 0.5, 0.75)


def residuals_figure(run: Run, term: str | None) -> Figure:
    """Each draw's residuals are standard normal and independent of its predictor. Their means over
    the draws are neither, where effects follow their rows."""
    if term is not None:
        raise InputError("The residuals are of the whole model, so they take no term.")
    rng = Randomness.of(run.posterior).for_task("residuals plot")
    few = thinned(run.posterior, least=_DRAWS, most=_DRAWS)
    predictors, residuals = np.nan_to_num(np.swapaxes([*quantile_residuals(few, rng)], 0, 1))
    figure, (against_normal, against_predictor) = style.new_figure(2, 2, 4, 3.3)
    _draw_against_normal(against_normal, residuals)
    order = np.lexsort((rng.random(predictors.shape), predictors))  # ties must not follow the rows
    _draw_against_rank(against_predictor, np.take_along_axis(residuals, order, axis=1))
    style.add_legend(figure)
    return figure


def _draw_against_normal(axes: Axes, residuals: Floats) -> None:
    count = residuals.shape[1]
    ranks = shown_ranks(count)
    low, median, high = special.ndtri(
        [special.betaincinv(ranks + 1, count - ranks, share) for share in (_BAND[0], 0.5, _BAND[1])]
    )
    seen = np.median(np.sort(residuals, axis=1)[:, ranks], axis=0)
    axes.plot(median, seen, "o", color=style.INK, ms=2.5, zorder=3, label="Residuals")
    axes.plot(median, median, color=style.BLUE, lw=1.2, label="Expected")
    axes.fill_between(median, low, high, color=style.BLUE, alpha=0.22, lw=0, label="95% band")
    axes.set_xlabel("Standard normal quantile", **style.LABEL)
    axes.set_ylabel("Quantile residual, sorted", **style.LABEL)


def _draw_against_rank(axes: Axes, ordered: Floats) -> None:
    """The points are one draw's, and the quartiles are of all."""
    count = ordered.shape[1]
    place = (np.arange(count) + 0.5) / count
    bins = np.array_split(np.arange(count), int(np.clip(count // 25, 1, 12)))
    quartiles = np.array([np.quantile(ordered[:, rows], _QUARTILES) for rows in bins])
    axes.plot(place, ordered[0], "o", color=style.INK, ms=2, alpha=min(0.6, 15 / count**0.5), mew=0)
    for expected, seen in zip(special.ndtri(_QUARTILES), quartiles.T, strict=True):
        axes.axhline(expected, color=style.BLUE, lw=1.2)
        centers = [place[rows].mean() for rows in bins]
        axes.plot(centers, seen, ".-", color=style.ORANGE, lw=1.4, label="Quartiles")
    axes.set_xlabel("Rank of the linear predictor", **style.LABEL)
    axes.set_ylabel("Quantile residual", **style.LABEL)
