"""The chains, draw by draw."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from .._draws.diagnostics import R_HAT_LIMIT
from .._draws.posterior import Posterior
from .._errors import InputError
from .._inference import Run
from .._results.tables import find_term
from .._types import Ints
from . import style

_MOST_PANELS = 12
_MOST_POINTS = 2000


def _chosen_rows(posterior: Posterior, name: str | None) -> Ints:
    """Positions in the summary. Where there are too many, those that mixed worst."""
    summary, rows = posterior.summary, np.arange(len(posterior.summary))
    if name is not None:
        term = find_term(posterior.model, name).name
        entries = posterior.model.hypers.entries[posterior.model.hypers.terms[term]]
        names = {f"{term}.sd", f"{term}.cor", *(entry.name for entry in entries)}
        names |= {"tau_sq", "theta"} if posterior.model.spec.hierarchical else set()
        rows = rows[[q.name in names for q in posterior.quantities for _ in q.values]]
    # A row of its own, such as a coefficient, comes before any of a long run of strata.
    is_one_of_many = np.array([len(q.values) > 3 for q in posterior.quantities for _ in q.values])
    r_hat = summary["r_hat"].fillna(np.inf).to_numpy()
    order = np.lexsort((-r_hat[rows], is_one_of_many[rows], r_hat[rows] <= R_HAT_LIMIT))
    return rows[order]


def trace_figure(run: Run, term: str | None) -> Figure:
    posterior = run.posterior
    if posterior.effective_size is not None:
        raise InputError(
            "A trace needs Markov chains, and these draws have no order: they are from "
            "method='laplace', from the prior alone, or exact."
        )
    candidates = _chosen_rows(posterior, term)
    if not candidates.size:
        raise InputError("There is no free coefficient or hyperparameter to trace.")
    rows = np.sort(candidates[:_MOST_PANELS])
    series = [values for quantity in posterior.quantities for values in quantity.values]
    length = len(posterior) // posterior.chains
    draws = np.arange(0, length, -(-length // _MOST_POINTS))
    diverging = posterior.statistics.get("diverging", np.zeros((1, length)))
    diverged = np.flatnonzero(diverging.any(axis=0))

    figure, grid = style.new_figure(len(rows), 2, 4.5 if len(rows) > 1 else 7, 1.5, margin=0.7)
    for axes, row in zip(grid, rows, strict=True):
        chains = series[row].reshape(posterior.chains, length)
        for number, (chain, color) in enumerate(zip(chains, cycle(style.CHAIN_COLORS)), start=1):
            label = f"Chain {number}" if number <= len(style.CHAIN_COLORS) else None
            axes.plot(draws + 1, chain[draws], color=color, lw=0.5, alpha=0.7, label=label)
        if diverged.size:
            marks, foot = (diverged + 1, np.full(len(diverged), 0.04)), axes.get_xaxis_transform()
            axes.plot(*marks, "|", color=style.INK, transform=foot, label="Divergence")
        checks = posterior.summary.iloc[row]
        axes.set_xlim(0, length)
        axes.set_title(style.shortened(checks.name, 32), loc="left", **style.LABEL)
        mixing = f"R-hat {checks['r_hat']:.3f}, ESS {checks['ess_bulk']:.0f}"
        axes.set_title(mixing, loc="right", color=style.GREY, **style.SMALL)
    left_out = f" ({len(rows)} of {len(candidates)} parameters)" * (len(rows) < len(candidates))
    figure.supxlabel(f"Draw after warm-up{left_out}", **style.LABEL)
    style.add_legend(figure)
    return figure
