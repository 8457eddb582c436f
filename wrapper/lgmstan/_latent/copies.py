"""A term with a copy for each group and replicate: docs/algebra.md#groups-and-replicates."""

from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from .._errors import InputError
from .._formula import LatentSpec
from .._limits import CONSTRAINED_CELLS, COPIED_NODES, STORED_DRAWS
from .._priors.hyper_spec import HyperSpec
from .._priors.scalar import ScalarPrior
from .._types import Floats, Ints
from .algebra import Sparse, selection
from .base import Flat, Intrinsic, Structure, standard_deviation
from .groups import Independent, groups_of
from .law import Law, kronecker

_NO_VARIANCE = 1400.0  # a log precision


class Units(Intrinsic):
    """An iid term, as one that can be copied."""

    name, options, default_constr = "iid", (), False
    is_intrinsic = False

    def __init__(self, spec: LatentSpec, table: pd.DataFrame, graph: dict[str, Any] | None) -> None:
        super().__init__(spec, table, graph)
        if spec.constr or spec.n or spec.order > 1:
            raise InputError(
                f"With copies, the iid term {spec.name!r} takes no constr, n or order."
            )
        self._units = Independent(self.column, table)
        self.labels = self._units.labels
        self.contrasts, self.component = (
            selection(np.arange(len(self)), len(self)),
            np.arange(len(self)),
        )

    def locate(self, table: pd.DataFrame) -> tuple[Ints, Floats]:
        return self._units.locate(table)

    def without_null_space(self, field: Floats) -> Floats:
        return field

    def draw_unseen(
        self, places: Floats, theta: Floats, effects: Floats, rng: np.random.Generator
    ) -> Floats:
        return rng.standard_normal((len(theta), len(places))) * standard_deviation(theta)


class Copied(Structure):
    """Its precision is the groups' ⊗ I ⊗ the `inner` term's, and θ ends with the groups' own.

    The nodes run group by group, and within a group replicate by replicate.
    """

    options = ()

    def __init__(self, spec: LatentSpec, table: pd.DataFrame, inner: Structure) -> None:
        self.inner, self.groups = inner, groups_of(spec, table)
        self.replicates = Independent(spec.copies.replicate, table)
        self.term, self.column, self._copies = inner.term, inner.column, spec.copies
        self.name, self.stan_code = inner.name, inner.stan_code + 10 * self.groups.stan_code
        self.constrained, self.has_nugget = inner.constrained, inner.has_nugget
        self.is_documented, self.shape_power = inner.is_documented, inner.shape_power
        self.spread, self._is_walk = inner.spread, self.groups.rank < len(self.groups)
        self.is_intrinsic = inner.is_intrinsic or self._is_walk
        if len({*spec.groups, *spec.copies.columns}) < len(spec.groups) + len(spec.copies.columns):
            raise InputError(f"{spec.name!r} needs different columns for its nodes and its copies.")
        if self._is_walk and inner.has_nugget:
            raise InputError("Under group_model='rw1' nothing parts bym2's two fields. Use 'ar1'.")
        self.shape = len(self.groups), len(self.replicates), len(inner)
        self.count = len(self.groups) * len(self.replicates)
        COPIED_NODES.check(size := self.count * len(inner))
        lasting = self._is_walk * len(self.replicates) * len(inner)
        CONSTRAINED_CELLS.check(
            size * (self.count * (inner.sums.shape[0] + len(inner.flat)) + lasting)
        )
        parts = inner.component.max() + 1
        self.component = np.add.outer(parts * np.arange(self.count), inner.component).ravel()
        self._ways = [
            (column, groups.labels)
            for column, groups in (
                (spec.copies.group, self.groups),
                (spec.copies.replicate, self.replicates),
            )
            if column
        ]
        cells = product(*(labels for _, labels in self._ways), inner.labels)
        self.labels = tuple(":".join(map(str, (cell[-1], *cell[:-1]))) for cell in cells)

    @property
    def index(self) -> pd.Index:
        own = self.inner.index.to_frame(index=False)
        table = own.iloc[np.tile(np.arange(len(own)), self.count)].reset_index(drop=True)
        cells = pd.MultiIndex.from_product([labels for _, labels in self._ways]).repeat(len(own))
        names = [column for column, _ in self._ways]
        return pd.MultiIndex.from_frame(table.join(cells.to_frame(index=False, name=names)))

    @property
    def linked(self) -> Ints:
        return np.tile(self.component[: len(self) // self.dependent_groups], self.dependent_groups)

    @property
    def dependent_groups(self) -> int:
        return 1 if self.groups.stan_code == Independent.stan_code else len(self.groups)

    @cached_property
    def hypers(self) -> tuple[HyperSpec, ...]:
        return (*self.inner.hypers, *(replace(h, name="group_rho") for h in self.groups.hypers))

    @property
    def description(self) -> str:
        groups = f"{len(self.groups)} {self._copies.group_model} groups"
        parts = [
            self.inner.description,
            ", ".join(filter(None, [groups, self.groups.description]))
            if self._copies.group
            else "",
            f"{len(self.replicates)} replicates" if self._copies.replicate else "",
        ]
        return "; ".join(filter(None, parts))

    def own(self, theta: Floats) -> Floats:
        """The inner term's part."""
        return theta[..., : len(self.inner.hypers)]

    def _across(self, theta: Floats) -> Floats:
        return theta[..., len(self.inner.hypers) :]

    @property
    def free_copies(self) -> int:
        return self.groups.rank * len(self.replicates)

    @property
    def rank(self) -> int:
        return self.free_copies * self.inner.rank

    def _copied(self, law: Law, rank: int) -> Law:
        groups, replicates = self.groups.law.reading(self._across), self.replicates
        outer = kronecker(groups, self.groups.rank, replicates.law, len(replicates))
        return kronecker(outer, self.free_copies, law.reading(self.own), rank)

    @property
    def field_law(self) -> Law:
        return self._copied(self.inner.field_law, self.inner.rank)

    @property
    def law(self) -> Law:
        return self._copied(self.inner.law, self.inner.rank + self.has_nugget * len(self.inner))

    @property
    def rough_law(self) -> Law:
        return self._copied(
            self.inner.rough_law, self.inner.rank + self.has_nugget * len(self.inner)
        )

    def root(self, theta: Floats) -> Sparse:
        outer = sparse.kron(self.groups.root(self._across(theta)), sparse.identity(self.shape[1]))
        return sparse.csr_array(sparse.kron(outer, self.inner.root(self.own(theta)), "csr"))

    @cached_property
    def flat(self) -> list[Flat]:
        own = self.inner.flat
        flat = [
            replace(one, values=np.kron(np.eye(1, self.count, copy)[0], one.values))
            for copy in range(self.count)
            for one in own
        ]
        if self._is_walk:
            taken = np.vstack([self.inner.sums.toarray(), *(one.values for one in own)])
            patterns = linalg.null_space(taken) if len(taken) else np.eye(len(self.inner))
            lasting = np.kron(np.ones(self.shape[0]), np.kron(np.eye(self.shape[1]), patterns.T))
            name = f"what {self.term!r} has in every group"
            cure = "Use group_model='ar1', or drop what else gives the same, such as an intercept."
            flat += [Flat(values, name, cure) for values in lasting]
        return flat

    def nugget(self, theta: Floats) -> float:
        return self.inner.nugget(self.own(theta))

    def rough_theta(self, variance: float) -> Floats:
        return np.append(self.inner.rough_theta(variance), self.groups.rough_theta)

    def stan_constants(self, priors: list[ScalarPrior | None]) -> Floats:
        return self.inner.stan_constants(priors)

    @property
    def stan_contrasts(self) -> tuple[Ints, Floats]:
        nodes, weights = self.inner.stan_contrasts
        starts = len(self.inner) * np.arange(self.free_copies).repeat(len(nodes))
        tiles = self.free_copies, 1
        return starts[:, None] + np.tile(nodes, tiles), np.tile(weights, tiles)

    def locate(self, table: pd.DataFrame) -> tuple[Ints, Floats]:
        """An unseen node's place is its group, replicate and inner node, and then their places."""
        found = [part.locate(table) for part in (self.groups, self.replicates, self.inner)]
        codes = np.column_stack([code for code, _ in found])
        is_unseen = (codes >= self.shape).any(axis=1)
        node = np.ravel_multi_index(tuple(codes.T), self.shape, mode="clip")
        cells, cell = np.unique(codes[is_unseen], axis=0, return_inverse=True)
        node[is_unseen] = len(self) + cell.ravel()
        places = [
            np.insert(unseen, 0, 0, axis=0)[np.maximum(cells[:, way] - self.shape[way] + 1, 0)]
            for way, (_, unseen) in enumerate(found)
        ]
        return node, np.column_stack([cells, *places])

    def _independent(
        self, count: int, places: Floats, theta: Floats, rng: np.random.Generator
    ) -> Floats:
        """Copies of the inner term from its prior, with these unseen nodes after its own."""
        own, copies = self.own(theta), []
        for _ in range(count):
            copy = self.inner.draw(own, rng)
            if len(places):
                copy = np.hstack([copy, self.inner.draw_unseen(places, own, copy, rng)])
            copies.append(copy.T)
        return np.array(copies)

    def draw(self, theta: Floats, rng: np.random.Generator) -> Floats:
        noise = self._independent(self.count, np.empty(0), theta, rng)
        by_group = noise.reshape(len(self.groups), -1, len(theta))
        return self.groups.coloured(self._across(theta), by_group).reshape(len(self), -1).T

    def draw_unseen(
        self, places: Floats, theta: Floats, effects: Floats, rng: np.random.Generator
    ) -> Floats:
        """Each replicate gains its unseen nodes in the known groups, and then its unseen groups."""
        known = effects.reshape(len(theta), *self.shape)
        drawn = np.empty((len(theta), len(places)))
        for replicate in np.unique(places[:, 1]).astype(int):
            rows = np.flatnonzero(places[:, 1] == replicate)
            group, new_groups = _renumbered(places[rows, 0], self.shape[0], places[rows, 3])
            node, new_nodes = _renumbered(places[rows, 2], self.shape[2], places[rows, 5:])
            new_nodes = (
                new_nodes if new_nodes.shape[1] > 1 or self.name == "matern" else new_nodes[:, 0]
            )
            is_new = replicate >= self.shape[1]
            self._refuse_flat(
                of_inner=is_new or bool(len(new_groups)), of_groups=is_new or bool(len(new_nodes))
            )
            STORED_DRAWS.check(
                (self.shape[0] + len(new_groups)) * (self.shape[2] + len(new_nodes)) * len(theta)
            )
            if is_new:
                noise = self._independent(self.shape[0], new_nodes, theta, rng)
                values = self.groups.coloured(self._across(theta), noise)
            else:
                values = self._with_nodes(known[:, :, replicate], new_nodes, theta, rng)
            if len(new_groups):
                noise = self._independent(len(new_groups), new_nodes, theta, rng)
                values = np.vstack(
                    [values, self.groups.extended(self._across(theta), values, new_groups, noise)]
                )
            drawn[:, rows] = values[group, node].T
        return drawn

    def _with_nodes(
        self, known: Floats, places: Floats, theta: Floats, rng: np.random.Generator
    ) -> Floats:
        """Each group's mean comes from its own nodes, and its noise is shared as the groups' is."""
        if not len(places):
            return known.transpose(1, 2, 0)
        own, draw = self.own(theta), self.inner.draw_unseen
        certain = np.column_stack([np.full(len(own), _NO_VARIANCE), own[:, 1:]])
        copies = known.swapaxes(0, 1)
        means = np.array([draw(places, certain, copy, rng).T for copy in copies])
        noise = np.array([draw(places, own, 0 * copy, rng).T for copy in copies])
        return np.hstack([copies.mT, means + self.groups.coloured(self._across(theta), noise)])

    def _refuse_flat(self, *, of_inner: bool, of_groups: bool) -> None:
        if of_inner and self.inner.flat:
            name = self.inner.flat[0].name
            raise InputError(f"The prior of {name} is flat in each copy, so a new copy has no law.")
        if of_groups and self._is_walk:
            raise InputError(
                f"Under group_model='rw1' the prior of {self.term!r} is flat at a node or "
                "replicate without data. Use 'ar1' to predict there."
            )


def _renumbered(codes: Floats, known: int, places: Floats) -> tuple[Ints, Floats]:
    """Counts the unseen codes on from `known` without gaps, and gives each one's place."""
    is_unseen, numbers = codes >= known, codes.astype(int)
    _, first, position = np.unique(codes[is_unseen], return_index=True, return_inverse=True)
    numbers[is_unseen] = known + position
    return numbers, places[is_unseen][first]
