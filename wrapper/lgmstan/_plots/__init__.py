"""A run as a matplotlib figure. Each module here draws one kind."""

from typing import Any

from matplotlib.figure import Figure

from .._errors import InputError, require_choice
from .._inference import Run
from .correlation import correlation_figure
from .effects import effects_figure
from .groups import groups_figure, shrinkage_figure
from .maps import map_figure
from .predictive import predictive_figure
from .prior import prior_figure
from .residuals import residuals_figure
from .survival import survival_figure
from .trace import trace_figure

_KINDS = {
    "prior": prior_figure,
    "groups": groups_figure,
    "shrinkage": shrinkage_figure,
    "correlation": correlation_figure,
    "effects": effects_figure,
    "predictive": predictive_figure,
    "residuals": residuals_figure,
    "survival": survival_figure,
    "trace": trace_figure,
}


def plot(
    run: Run, kind: str | None, term: str | None, where: Any, show: str, above: float | None
) -> Figure:
    if kind == "map":
        return map_figure(run, term, where, show, above)
    if where is not None or above is not None or show != "mean":
        raise InputError("where=, show= and above= are for plot('map').")
    if kind is None:
        kind = "prior" if term is not None or run.posterior.model.hypers.free else "predictive"
    require_choice("kind of plot", kind, (*_KINDS, "map"))
    return _KINDS[kind](run, term)


__all__ = ["plot"]
