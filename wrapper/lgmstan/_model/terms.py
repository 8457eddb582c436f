"""Latent terms: m units with k components each. Effect c · m + j is component c of unit j."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from .._columns import Levels, as_numbers, refuse_rows
from .._errors import InputError, require_choice
from .._formula import LARGEST_ORDER, Design, LatentSpec
from .._latent import (
    PRECISION,
    STRUCTURES,
    Law,
    Smooth,
    Structure,
    independent_units,
    settled_graph,
    structure_of,
)
from .._latent.algebra import Sparse
from .._limits import STORED_DRAWS
from .._priors.hyper_spec import HyperSpec
from .._priors.wishart import packed_size
from .._types import Floats, Ints
from .collinearity import refuse_collinear
from .spec import Spec
from .table import select


@dataclass(frozen=True)
class TermRows:
    """Row n adds the sum over slots s of loading[n, s] times component[n, s] of unit[n]."""

    unit: Ints  # units past the term's fitted ones are groups that the fit never saw
    component: Ints
    loading: Floats
    unseen: Floats = field(default_factory=lambda: np.empty(0))  # where those lie
    nodes: Ints | None = None  # each slot's own unit, where a row reaches several

    def take(self, rows: slice | Ints) -> Self:
        nodes = None if self.nodes is None else self.nodes[rows]
        return type(self)(
            self.unit[rows], self.component[rows], self.loading[rows], self.unseen, nodes
        )

    def renumbered(self, units: int) -> Self:
        """With only those unseen units that these rows reach, given the count of fitted ones."""
        is_unseen, unit = self.unit >= units, self.unit.copy()
        reached, place = np.unique(unit[is_unseen], return_inverse=True)
        unit[is_unseen] = units + place
        return type(self)(unit, self.component, self.loading, self.unseen[reached - units])

    @property
    def weight(self) -> Floats:
        """What multiplies each row's effect, in a term with one component."""
        return self.loading.sum(axis=1)

    def effect_index(self, units: int) -> Ints:
        return self.component * units + (self.unit[:, None] if self.nodes is None else self.nodes)

    def matrix(self, units: int, width: int) -> Sparse:
        """Rows by the effects, and then zeros up to this width."""
        index = self.effect_index(units)
        starts = np.arange(0, index.size + 1, index.shape[1])
        return sparse.csr_array((self.loading.ravel(), index.ravel(), starts), (len(index), width))

    def dense_loading(self, order: int) -> Floats:
        """Rows by components."""
        dense = np.zeros((len(self.unit), order))
        np.put_along_axis(dense, self.component, self.loading, axis=1)
        return dense

    def contribution(self, effects: Floats) -> Floats:
        """Each row's sum, from effects whose last axes are components and units."""
        flat = effects.reshape(*effects.shape[:-2], -1)
        index = self.effect_index(effects.shape[-1])
        total = flat.take(index[:, 0], axis=-1) * self.loading[:, 0]
        for slot in range(1, index.shape[1]):
            total += flat.take(index[:, slot], axis=-1) * self.loading[:, slot]
        return total


@dataclass(frozen=True)
class Term:
    spec: LatentSpec
    parts: tuple[str, ...]  # the components' names
    units: int
    levels: Levels | None  # None where the index counts the effects from 1
    slopes: Design | None
    structure: Structure | None = None  # None where the units are independent

    @classmethod
    def learn(
        cls,
        spec: LatentSpec,
        fitted: pd.DataFrame,
        every_row: pd.DataFrame,
        graph: dict[str, Any] | None = None,
    ) -> Self:
        """Groups come from `every_row`, so one with no response yet still has an effect."""
        _check_options(spec, has_graph=graph is not None)
        # A curve's knots follow the rows that inform it.
        if structure := structure_of(spec, fitted if spec.model == "smooth" else every_row, graph):
            return cls(spec, ("1",), len(structure), Levels(structure.labels), None, structure)
        slopes, parts = None, tuple(str(part + 1) for part in range(spec.order))
        if spec.slopes:
            slopes, matrix = Design.learn(spec.slopes, fitted)
            parts = slopes.names
            if not 1 <= len(parts) <= LARGEST_ORDER:
                raise InputError(
                    f"The term {spec.name!r} has {len(parts)} columns left of its |. "
                    f"It can have 1 to {LARGEST_ORDER}."
                )
            refuse_collinear(matrix, parts, f"the term {spec.name!r}")
        levels = None if spec.n else Levels.of(every_row, *spec.groups)
        units = len(levels) if levels else (spec.n or 0) // spec.order
        if spec.constrained and units < 2:
            raise InputError(f"constr=True leaves nothing of {spec.name!r}, which has one unit.")
        return cls(spec, parts, units, levels, slopes)

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def order(self) -> int:
        return len(self.parts)

    @property
    def size(self) -> int:
        return self.order * self.units

    @property
    def hypers(self) -> tuple[HyperSpec, ...]:
        """Of a term with one component: its precision, then any others."""
        if self.structure:
            return self.structure.hypers
        return (PRECISION,) if self.order == 1 else ()

    @property
    def law(self) -> Law:
        if self.structure:
            return self.structure.law
        return independent_units(self.units, self.order, constrained=self.spec.constrained)

    @property
    def rough_law(self) -> Law:
        return self.structure.rough_law if self.structure else self.law

    @property
    def spread(self) -> float:
        """The typical size of an effect at precision 1, which scaled priors allow for."""
        return self.structure.spread if self.structure else 1.0

    @property
    def times(self) -> pd.Index | None:
        """Of each unit, for a term in time."""
        return self.structure.times if self.structure else None

    @property
    def raw_size(self) -> int:
        """Its length in Stan's vectors, where a field follows the effects that it lies behind."""
        return 2 * self.size if self.structure and self.structure.has_nugget else self.size

    @property
    def theta_size(self) -> int:
        return len(self.hypers) or packed_size(self.order)

    def rows(self, table: pd.DataFrame) -> TermRows:
        component = np.zeros((len(table), 1), dtype=int)
        unseen = np.empty(0)
        if isinstance(self.structure, Smooth):
            nodes, values = self.structure.reach(table)
            return TermRows(nodes[:, 1], 0 * nodes, values * self._weights(table), nodes=nodes)
        if self.structure:
            unit, unseen = self.structure.locate(table)
        elif self.levels:
            unit, _ = self.levels.encode(table, *self.spec.groups)
        else:
            component[:, 0], unit = np.divmod(self._positions(table), self.units)
        if self.slopes:
            loading = self.slopes.matrix(table)
            return TermRows(unit, np.broadcast_to(np.arange(self.order), loading.shape), loading)
        return TermRows(unit, component, self._weights(table), unseen)

    def _weights(self, table: pd.DataFrame) -> Floats:
        weights = self.spec.weights
        if weights and self.spec.by_level:
            levels, code = self.spec.by_level
            return 1.0 * (levels.codes(table, weights.label) == code)[:, None]
        return (weights.evaluate(table) if weights else np.ones(len(table)))[:, None]

    def draw_unseen(
        self, rows: TermRows, theta: Floats, effects: Floats, rng: np.random.Generator
    ) -> Floats:
        """A structured term's effects at the times in `rows` that the fit never saw, jointly.

        Draws by components by times, given draws of the term's θ and effects.
        """
        assert self.structure
        if not rows.unseen.size:
            return effects[:, :, :0]
        return self.structure.draw_unseen(rows.unseen, theta, effects[:, 0], rng)[:, None]

    def _positions(self, table: pd.DataFrame) -> Ints:
        index = as_numbers(table, self.spec.groups[0])
        refuse_rows(
            (index < 1) | (index > self.size) | (index != np.floor(index)),
            table.index,
            f"The index {self.name!r} is not an integer from 1 to n={self.size}",
        )
        return index.astype(int) - 1


def with_graphs_settled(spec: Spec, table: pd.DataFrame) -> Spec:
    """Matches each graph to the whole table once, so that all parts of it share one numbering."""
    if not spec.graphs or spec.rules < 3:
        return spec
    columns = {term.name: term.groups[0] for term in spec.latent}
    graphs = {
        name: settled_graph(graph, select(table, [columns[name]]).iloc[:, 0])
        if name in columns
        else graph
        for name, graph in spec.graphs.items()
    }
    return replace(spec, graphs=graphs)


def require_room_for_matrices(graphs: object, draws: int) -> None:
    """A sparse matrix shows its size at once, though a huge one takes seconds to read."""
    for graph in graphs.values() if isinstance(graphs, Mapping) else ():
        if sparse.issparse(graph):
            STORED_DRAWS.check(draws * min(graph.shape))


def require_room_for_maps(spec: Spec, draws: int) -> None:
    """Refuses a map too large for its draws to be kept, before the work of setting it up."""
    sizes = {name: len(graph["regions"]) for name, graph in (spec.graphs or {}).items()}
    values = sum(
        sizes[term.name] * (1 + STRUCTURES[term.model].has_nugget)
        for term in spec.latent
        if term.name in sizes and term.model in STRUCTURES
    )
    STORED_DRAWS.check(draws * values)


def _check_options(spec: LatentSpec, *, has_graph: bool) -> None:
    if spec.inputs:
        if has_graph:
            raise InputError(f"graphs has an entry for {spec.name!r}, which takes none.")
        return
    require_choice("latent model", spec.model, ("iid", "iidkd", *STRUCTURES))
    record, where = STRUCTURES.get(spec.model), f"the {spec.model} term {spec.name!r}"
    given = {"cyclic": spec.cyclic, "scale_model": spec.scale_model, "n": record and spec.n}
    for option, value in given.items():
        if value and not (record and option in record.options):
            raise InputError(f"{option} does not apply to {where}.")
    if has_graph and not (record and record.needs_graph):
        raise InputError(f"graphs has an entry for {where}, which takes none.")
    if record and record.needs_graph and not has_graph:
        raise InputError(f"Give the neighbours for {where}: graphs={{{spec.name!r}: ...}}.")
