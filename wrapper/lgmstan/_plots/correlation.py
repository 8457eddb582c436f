"""A latent term's correlation matrix, with its standard deviations on the diagonal."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._errors import InputError
from .._inference import Run
from .._model import Model, Term
from .._results.tables import covariance_draws, find_term
from . import style
from .laws import INTERVAL

_MOST_WITH_INTERVALS = 6
_MOST_WITH_NUMBERS = 12


def _correlated_term(model: Model, name: str | None) -> Term:
    candidates = [term for term in model.terms if term.order > 1]
    term = candidates[0] if name is None and len(candidates) == 1 else None
    if term is None and (candidates or name is not None):
        term = find_term(model, name)
    if term is None or term.order == 1:
        lack = f"{term.name!r} has one" if term else "This model has none"
        raise InputError(
            "Correlations need a latent term of two or more parts, such as (1 + t | id) or "
            f"iidkd. {lack}."
        )
    return term


def correlation_figure(run: Run, name: str | None) -> Figure:
    term = _correlated_term(run.posterior.model, name)
    draws = covariance_draws(run.posterior, term, "correlation")
    low, median, high = np.quantile(draws, INTERVAL, axis=0)
    order, has_intervals = term.order, term.order <= _MOST_WITH_INTERVALS
    side = min(max(1.2 + 1.05 * order, 3.8), 7.2)
    figure, (axes,) = style.new_figure(1, 1, side + 1.4, side, margin=0)
    below = np.where(np.tri(order, k=-1, dtype=bool), median, np.nan)
    image = axes.imshow(below, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="none")
    bar = figure.colorbar(image, shrink=0.7, ticks=[-1, -0.5, 0, 0.5, 1])
    bar.set_label("Correlation", **style.LABEL)
    bar.ax.tick_params(labelsize=9)

    for column, row in combinations_with_replacement(range(order), 2):
        is_sd, at = row == column, (row, column)
        if not is_sd and order > _MOST_WITH_NUMBERS:
            continue
        texts = [
            style.number_text(value) if is_sd else f"{value:z.2f}".replace("-", "−")
            for value in (low[at], median[at], high[at])
        ]
        text = f"sd {texts[1]}" if is_sd else texts[1]
        text += f"\n({texts[0]} to {texts[2]})" if has_intervals else ""
        color = "white" if not is_sd and abs(median[at]) > 0.6 else style.INK
        # In a small cell, an sd runs on into the empty triangle.
        spills = is_sd and not has_intervals
        x, align = (column - 0.4, "left") if spills else (column, "center")
        size = 9 if order <= 3 else 8
        axes.text(x, row, text, ha=align, va="center", color=color, fontsize=size, **style.LITERAL)

    parts = [style.shortened(part, 24) for part in term.parts]
    is_crowded = order * max(map(len, parts)) > 50
    slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if is_crowded else {}
    axes.set_xticks(range(order), parts, **slant, **style.LITERAL)
    axes.set_yticks(range(order), parts, **style.LITERAL)
    axes.tick_params(length=0)
    axes.grid(False)
    axes.spines[:].set_visible(False)
    what = f"{'prior' if run.options.prior_only else 'posterior'} medians"
    what += " (95% intervals)" if has_intervals else ""
    axes.set_title(f"{style.shortened(term.name, 24)}: {what}", loc="left", **style.LABEL)
    return figure
