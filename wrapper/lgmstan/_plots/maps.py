"""A field, a prediction or regions' effects, as colours on a map."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure

from .._arguments import number
from .._draws.posterior import Posterior, Stream, generator
from .._errors import InputError, require_choice
from .._inference import Run
from .._latent import Copied, Matern, innermost
from .._latent.graphs.polygons import is_map, regions_of
from .._model import Model, Term
from .._model.table import as_table, select
from .._results.estimates import Layout
from .._results.prediction import prediction_table
from .._results.tables import find_term
from .._types import Floats
from . import style
from .thinning import thinned

_SIDE, _MOST_PANELS, _DRAWS = 60, 9, 500


@dataclass(frozen=True)
class _Shown:
    """Which figure of the draws gives the colour."""

    column: str
    above: float | None

    def of(self, draws: Floats) -> Floats:
        if self.above is not None:
            return np.mean(draws > self.above, axis=0)
        return draws.mean(axis=0) if self.column == "mean" else draws.std(axis=0, ddof=1)

    def colors(self, values: Floats, *, is_effect: bool) -> ScalarMappable:
        if self.above is not None:
            return ScalarMappable(Normalize(0, 1), "RdBu_r")
        is_centred = is_effect and self.column == "mean"
        norm = CenteredNorm() if is_centred else Normalize()
        norm.autoscale(values[np.isfinite(values)])
        return ScalarMappable(norm, "RdBu_r" if is_centred else "viridis")

    def label(self, what: str) -> str:
        if self.above is not None:
            return f"P({what} > {self.above:g})"
        return f"Posterior {self.column} of {what}"


def map_figure(run: Run, name: str | None, where: Any, show: str, above: float | None) -> Figure:
    require_choice("figure to show", show, ("mean", "sd"))
    if above is not None and show != "mean":
        raise InputError("A map shows one thing. Pass show= or above=, not both.")
    shown = _Shown(
        show if above is None else "p_above", None if above is None else number(above, "above")
    )
    term, few = (
        _spatial_term(run.posterior.model, name),
        thinned(run.posterior, least=_DRAWS, most=_DRAWS),
    )
    field = innermost(term.structure)
    if not isinstance(field, Matern):
        return _regions(few, term, where, shown)
    if field.places.shape[1] != 2:
        raise InputError(f"A map needs two coordinates. For {term.name!r}, use plot('effects').")
    return (
        _field(few, term, field, shown) if where is None else _prediction(few, field, where, shown)
    )


def _spatial_term(model: Model, name: str | None) -> Term:
    spatial = [term for term in model.terms if term.spec.model in ("matern", "besag", "bym2")]
    return spatial[0] if name is None and len(spatial) == 1 else find_term(model, name)


def _copies(term: Term) -> pd.DataFrame:
    """The groups and replicates that get a panel each: of many, some evenly spread."""
    if not isinstance(term.structure, Copied):
        return pd.DataFrame(index=[0])
    cells = term.structure.index[:: len(term.structure.inner)].to_frame(index=False)
    chosen = np.unique(np.linspace(0, len(cells) - 1, _MOST_PANELS).round().astype(int))
    return cells.iloc[chosen, -len(term.spec.copies.columns) :]


def _figure(copies: pd.DataFrame, colors: ScalarMappable, label: str) -> tuple[Figure, list[Axes]]:
    size = 5.0 if len(copies) == 1 else 3.0
    figure, panels = style.new_figure(len(copies), 3, size + 1 / min(len(copies), 3), 0.9 * size, 0)
    for axes, cell in zip(panels, copies.astype(str).to_numpy(), strict=True):
        axes.set_title(style.shortened(", ".join(cell), 30), loc="left", **style.LABEL)
    figure.colorbar(colors, ax=panels, shrink=0.8).set_label(label, **style.LABEL)
    return figure, panels


def _regions(posterior: Posterior, term: Term, where: Any, shown: _Shown) -> Figure:
    if not is_map(where) or term.order > 1 or term.levels is None:
        raise InputError(
            f"A map of {term.name!r} needs its regions' polygons: pass where=a GeoDataFrame."
        )
    column, copies = term.spec.groups[0], _copies(term)
    shapes, own = regions_of(where, column), innermost(term.structure)
    levels = type(term.levels)(own.labels) if own else term.levels
    labels = shapes.index.to_frame(index=False, name=column)
    if isinstance(shapes.index, pd.RangeIndex) and levels.labels == tuple(
        range(1, len(shapes) + 1)
    ):
        labels += 1 - shapes.index.start  # rows that are only counted off
    region = levels.encode(labels, column)[0]
    if (region >= len(levels)).all():
        raise InputError(
            f"No polygon is labelled as a region of {term.name!r}. Give it the column {column!r}."
        )
    values = shown.of(posterior.effects(term)[:, 0]).reshape(-1, len(levels))[copies.index]
    colors = shown.colors(values, is_effect=True)
    figure, panels = _figure(
        copies, colors, shown.label(f"{style.shortened(term.name, 20)}'s effect")
    )
    for axes, panel in zip(panels, values, strict=True):
        faces = colors.to_rgba(np.append(panel, np.nan)[np.minimum(region, len(levels))])
        shapes.plot(ax=axes, color=faces, edgecolor=style.GREY, linewidth=0.3)
        axes.set_axis_off()
    return figure


def _unwrapped(field: Matern, places: Floats) -> Floats:
    """Longitudes that run on across the date line, where the sites do."""
    if not field.sites.on_sphere or np.ptp(field.places[:, 0] % 360) >= np.ptp(field.places[:, 0]):
        return places
    return np.column_stack([places[:, 0] % 360, places[:, 1]])


def _paint(axes: Axes, east: Floats, north: Floats, cells: Floats, colors: ScalarMappable) -> None:
    axes.pcolormesh(east, north, cells, cmap=colors.cmap).set_norm(colors.norm)


def _frame(axes: Axes, field: Matern) -> None:
    sites = _unwrapped(field, field.places)
    axes.plot(*sites.T, ".", color=style.INK, ms=min(3, 60 / np.sqrt(len(sites))), mew=0)
    axes.set_aspect(
        1 / max(np.cos(np.radians(sites[:, 1].mean())), 0.1) if field.sites.on_sphere else 1
    )
    axes.set_xlabel(style.shortened(field.index.names[0]), **style.LABEL)
    axes.set_ylabel(style.shortened(field.index.names[1]), **style.LABEL)
    axes.locator_params(nbins=4)


def _field(posterior: Posterior, term: Term, field: Matern, shown: _Shown) -> Figure:
    sites, copies = _unwrapped(field, field.places), _copies(term)
    margin = 0.04 * np.ptp(sites, axis=0).max()
    east, north = np.linspace(sites.min(axis=0) - margin, sites.max(axis=0) + margin, _SIDE).T
    grid = np.column_stack([np.tile(east, _SIDE), north.repeat(_SIDE)])
    theta = posterior.model.term_theta(term, posterior.parameters.theta)
    known = posterior.effects(term).reshape(len(posterior), -1, len(field))
    rng = generator(posterior.seed, Stream.NEW_GROUPS)
    values = np.array(
        [shown.of(field.draw_unseen(grid, theta, known[:, at], rng)) for at in copies.index]
    )
    colors = shown.colors(values, is_effect=True)
    figure, panels = _figure(copies, colors, shown.label("the field"))
    for axes, panel in zip(panels, values, strict=True):
        _paint(axes, east, north, panel.reshape(_SIDE, _SIDE), colors)
        _frame(axes, field)
    return figure


def _prediction(posterior: Posterior, field: Matern, where: Any, shown: _Shown) -> Figure:
    table, layout = as_table(where), Layout.of(None, above=shown.above)
    terms = posterior.model.structured
    found = prediction_table(
        posterior, table, terms, layout, kind="mean", parameter=None, seed=None
    )
    values, is_known = found[shown.column].to_numpy(), found["mean"].notna().to_numpy()
    columns = [name for part in field.sites.inputs for name in part.columns]
    places = _unwrapped(field, field.sites.read(select(table, columns)[is_known]))
    if len(np.unique(places, axis=0)) < len(places):
        raise InputError("where= has several rows at one place, and a map can show only one.")
    colors = shown.colors(values, is_effect=False)
    figure, (axes,) = _figure(pd.DataFrame(index=[0]), colors, shown.label("the mean response"))
    (east, column), (north, row) = (np.unique(axis, return_inverse=True) for axis in places.T)
    if len(east) * len(north) <= 10 * len(places):  # a grid, perhaps cut to a border
        cells = np.full((len(north), len(east)), np.nan)
        cells[row, column] = values[is_known]
        _paint(axes, east, north, cells, colors)
    else:
        size = min(60, 6e4 / len(places))
        axes.scatter(places[:, 0], places[:, 1], size, colors.to_rgba(values[is_known]), lw=0)
    _frame(axes, field)
    return figure
