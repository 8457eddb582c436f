"""Which rows lie next to which, in time or in space."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse, spatial

from .._columns import Levels, as_numbers, require_finite
from .._errors import InputError, listing
from .._gaussian.elimination import adder
from .._latent import settled_graph
from .._latent.algebra import Sparse, selection
from .._model import Model, Term
from .._types import Floats, Ints

_NEAREST = 5


@dataclass(frozen=True)
class Neighbours:
    """Rows add up within places, and `links` joins places."""

    loadings: Sparse  # rows by places
    links: Sparse

    @classmethod
    def in_time(cls, table: pd.DataFrame, time: str, within: str | None) -> Self:
        """Each time is next to the one before it, in the same series."""
        is_text = pd.api.types.infer_dtype(table[time]) in ("string", "mixed", "mixed-integer")
        if is_text:
            raise InputError(f"{time!r} holds text, which has no order in time. Convert it.")
        series = Levels.read(table, [within])[0] if within else np.zeros(len(table), dtype=int)
        cells = np.column_stack([series, Levels.read(table, [time])[0]])
        places, place = np.unique(cells, axis=0, return_inverse=True)
        before = np.flatnonzero(np.diff(places[:, 0]) == 0)
        if not before.size:
            raise InputError(f"No series has two values of {time!r}, so none can be correlated.")
        return cls(selection(place.ravel(), len(places)), _links(before, before + 1, len(places)))

    @classmethod
    def in_space(cls, table: pd.DataFrame, names: Sequence[str]) -> Self:
        coordinates = np.column_stack([as_numbers(table, name) for name in names])
        for name, values in zip(names, coordinates.T, strict=True):
            require_finite(values, name, table.index)
        sites, site = np.unique(coordinates, axis=0, return_inverse=True)
        if len(sites) < 3:
            raise InputError(f"Correlation in space needs three sites in {listing(names)}.")
        return cls(selection(site.ravel(), len(sites)), _nearest(sites))

    @classmethod
    def on_map(cls, table: pd.DataFrame, name: str, graph: dict[str, Any]) -> Self:
        graph = settled_graph(graph, table[name])
        region, unseen = Levels(tuple(graph["regions"])).encode(table, name)
        if unseen:
            raise InputError(f"The graph of {name!r} lacks the region(s) {listing(unseen)}.")
        size, (first, second) = len(graph["regions"]), np.transpose(graph["edges"])
        return cls(selection(region, size), _links(first, second, size))

    @classmethod
    def of_term(cls, model: Model, term: Term) -> Self:
        """The nearest sites of a term that has coordinates, or else those that a contrast joins."""
        count, stacked = len(model.rows), model.rows.terms[term.name].matrix(term.units, term.size)
        loadings = adder(np.arange(stacked.shape[0]) % count, count) @ stacked
        coordinates = getattr(term.structure, "coordinates", None)
        if coordinates is not None and len(coordinates) == term.size:
            return cls(loadings, _nearest(coordinates))
        law = term.law
        joined = abs(law.effects) @ abs(law.parts).T @ selection(law.contrast, law.contrast_count)
        first, second = sparse.triu(joined @ joined.T, k=1).nonzero()
        return cls(loadings, _links(first, second, term.size))

    def of_units(self, unit: Ints, units: int) -> Self | None:
        """The same places, for the units of a grouping. None unless each unit lies in one."""
        loadings = (adder(unit, units) @ abs(self.loadings) > 0).astype(float).tocsr()
        return type(self)(loadings, self.links) if np.diff(loadings.indptr).max() == 1 else None

    @property
    def _scales(self) -> Floats:
        """What gives each place's total a variance of 1, or 0 where it has no row."""
        squares = self.loadings.power(2).sum(axis=0)
        return (squares > 0) / np.sqrt(np.where(squares > 0, squares, 1))

    @property
    def link_count(self) -> float:
        """Between places that have rows."""
        is_seen = 1.0 * (self._scales > 0)
        return float(is_seen @ self.links @ is_seen)

    def morans_i(self, values: Floats) -> Floats:
        """Moran's (1950) I of the places' totals, for each row of independent standard values."""
        totals = (values - values.mean(axis=1, keepdims=True)) @ self.loadings * self._scales
        products = np.sum(totals @ self.links * totals, axis=1) / self.link_count
        return products * np.count_nonzero(self._scales) / np.sum(totals**2, axis=1)


def _links(first: Ints, second: Ints, size: int) -> Sparse:
    return sparse.csr_array((np.ones(len(first)), (first, second)), (size, size))


def _nearest(sites: Floats) -> Sparse:
    count = min(_NEAREST, max(len(sites) // 3, 1))
    others = spatial.KDTree(sites).query(sites, count + 1)[1][:, 1:]
    return _links(np.arange(len(sites)).repeat(count), others.ravel(), len(sites))
