"""A latent term's effects: along time as a band, and otherwise as ranked intervals."""

import numpy as np
from matplotlib.figure import Figure

from .._draws.statistics import estimates
from .._inference import Run
from .._latent import Smooth
from .._model import Model, Term
from .._results.tables import find_term
from .._types import Floats
from . import intervals, style
from .thinning import thinned

_MOST_PARTS = 6


def _chosen_term(model: Model, name: str | None) -> Term:
    """Beside plain groupings, a structured term is the one that people mean."""
    structured = [term for term in model.terms if term.structure]
    return structured[0] if name is None and len(structured) == 1 else find_term(model, name)


def effects_figure(run: Run, name: str | None) -> Figure:
    term = _chosen_term(run.posterior.model, name)
    effects = thinned(run.posterior, least=1000).effects(term)[:, :_MOST_PARTS]
    if isinstance(term.structure, Smooth):
        return _curve_figure(term.structure, effects[:, 0], run)
    parts = [estimates(part.T, (0.025, 0.975)).T for part in effects.swapaxes(0, 1)]
    drawn_as = "Prior mean" if run.options.prior_only else "Posterior mean"
    labels = term.levels.labels if term.levels else range(1, term.units + 1)
    order = np.argsort(parts[0][0], kind="stable")
    places = intervals.places_of(term, labels, order, drawn_as)
    figure, panels = places.figure(len(parts))
    for axes, part, (mean, _, low, high) in zip(panels, term.parts, parts, strict=False):
        places.draw_intervals(axes, low, mean, high, drawn_as)
        places.draw_level(axes, 0)
        what = f"on {style.shortened(part, 24)}" if term.order > 1 or term.slopes else "on η"
        places.label(axes, f"Effect {what}")
    if term.structure:
        panels[0].set_title(term.structure.name, loc="left", color=style.GREY, **style.SMALL)
    if len(parts) < term.order:
        note = f"The first {len(parts)} of {term.order} parts"
        panels[0].set_title(note, loc="left", color=style.GREY, **style.SMALL)
    style.add_legend(figure)
    return figure


def _curve_figure(smooth: Smooth, coefficients: Floats, run: Run) -> Figure:
    grid = np.union1d(np.linspace(0, 1, 150), np.quantile(smooth.places, np.linspace(0, 1, 100)))
    mean, _, low, high = estimates(smooth.splines.matrix(grid) @ coefficients.T, (0.025, 0.975)).T
    x = np.interp(grid, [0, 1], smooth.ends)
    figure, (axes,) = style.new_figure(1, 1, 6.5, 3.5)
    drawn_as = "Prior mean" if run.options.prior_only else "Posterior mean"
    axes.plot(x, mean, color=style.BLUE, label=drawn_as)
    axes.fill_between(x, low, high, color=style.BLUE, alpha=0.22, lw=0, label="95% interval")
    rug = np.interp(np.unique(smooth.places.round(3)), [0, 1], smooth.ends)
    axes.plot(rug, 0 * rug, "|", color=style.GREY, transform=axes.get_xaxis_transform())
    axes.set_xlabel(style.shortened(smooth.input.label), **style.LABEL)
    axes.set_ylabel(style.shortened(smooth.term), **style.LABEL)
    style.add_legend(figure)
    return figure
