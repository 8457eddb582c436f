"""Fields on a map, whose regions lean towards their neighbours."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from .._columns import Levels
from .._errors import InputError, listing
from .._formula import LatentSpec
from .._priors.hyper_spec import HyperSpec
from .._priors.scalar import PcPrec, ScalarPrior
from .._priors.transforms import LOG, LOGIT
from .._types import Floats, Ints
from .algebra import Factor, Sparse, scaled_rows, stencils
from .base import Flat, Intrinsic, standard_deviation
from .graphs import settled_graph
from .law import Law, independent_units, joint_law
from .mixing import PcMixing, condensed_spectrum


class Besag(Intrinsic):
    """The differences between neighbours are independent, but for having to fit together."""

    name = "besag"
    options = ("constr", "scale_model")
    needs_graph = True

    def __init__(self, spec: LatentSpec, table: pd.DataFrame, graph: dict[str, Any] | None) -> None:
        from scipy.sparse.csgraph import connected_components

        super().__init__(spec, table, graph)
        assert graph
        graph = settled_graph(graph, table[self.column])
        self.labels = tuple(graph["regions"])
        edges, size = np.array(graph["edges"]), len(self)
        self._differences = stencils(edges, np.array([-1.0, 1.0]), size)
        self._laplacian = (self._differences.T @ self._differences).tocsr()
        self.component = connected_components(self._laplacian, directed=False)[1]
        self._sizes = np.bincount(self.component)
        self._is_alone = self._sizes[self.component] == 1
        self.is_scaled = self.has_nugget or bool(spec.scale_model)
        first = np.unique(self.component, return_index=True)[1]
        self.anchors = first[self._sizes > 1] if self.is_scaled else first

    @property
    def description(self) -> str:
        counts = len(self), self._differences.shape[0], len(self._sizes), self._is_alone.sum()
        regions, edges, parts, islands = (
            f"{count} {noun}{'s' * int(count != 1)}"
            for count, noun in zip(counts, ("region", "edge", "part", "island"), strict=True)
        )
        return f"{regions}, {edges}, {parts}{' including' if counts[3] else ','} {islands}"

    @cached_property
    def _variances(self) -> Floats:
        """The diagonal of the Laplacian's pseudo-inverse, and 1 for a region on its own."""
        is_first = np.zeros(len(self))
        is_first[np.unique(self.component, return_index=True)[1]] = 1
        # Tying one region of each component to 0 changes the inverse by constants alone.
        factor = Factor(self._laplacian + sparse.diags(is_first))
        diagonal = factor.inverse_diagonal()
        row_means = factor.solve(1 / self._sizes[self.component])
        return np.where(self._is_alone, 1, diagonal - 2 * row_means + self._means(row_means))

    def _means(self, values: Floats) -> Floats:
        """For each region, the mean of `values` over its component."""
        return (np.bincount(self.component, values) / self._sizes)[self.component]

    @cached_property
    def _scales(self) -> Floats:
        """For each region, the geometric mean of its component's variances."""
        return np.exp(self._means(np.log(self._variances)))

    @cached_property
    def contrasts(self) -> Sparse:
        if not self.is_scaled:
            return self._differences
        of_each_edge = self._scales[self._differences.indices[::2]]
        alone = stencils(np.flatnonzero(self._is_alone)[:, None], np.ones(1), len(self))
        differences = scaled_rows(self._differences, np.sqrt(of_each_edge))
        return sparse.vstack([differences, alone], format="csr")

    @cached_property
    def spread(self) -> float:  # type: ignore[override]
        if self.is_scaled:
            return 1.0
        return float(np.exp(np.log(self._variances[~self._is_alone]).mean() / 2))

    @property
    def flat(self) -> list[Flat]:
        flat = []
        for node in self.anchors[self._is_alone[self.anchors] | (not self.constrained)]:
            members = (self.component == self.component[node]).astype(float)
            region = f"region {self.labels[node]!r} of {self.term!r}"
            if self._is_alone[node]:
                cure = "Pass scale_model=True, which gives an island a proper prior."
                flat.append(Flat(members, f"the island {region}", cure))
            else:
                flat.append(self._flat_level(members, f"the level around {region}"))
        return flat

    def without_null_space(self, field: Floats) -> Floats:
        totals = np.zeros((len(self._sizes), field.shape[1]))
        np.add.at(totals, self.component, field)
        is_anchored = np.isin(self.component, self.component[self.anchors])
        return field - (totals / self._sizes[:, None])[self.component] * is_anchored[:, None]

    def locate(self, table: pd.DataFrame) -> tuple[Ints, Floats]:
        node, unseen = Levels(self.labels).encode(table, self.column)
        if unseen:
            raise InputError(
                f"Column {self.column!r} has the region(s) {listing(unseen)}, which its graph "
                f"lacks. The graph has {listing(self.labels)}. Label the regions alike in both, "
                "and add a region without neighbours as an island."
            )
        return node, np.empty(0)


class Bym2(Besag):
    """A scaled Besag field with the share φ of the variance, and iid noise with the rest."""

    name, stan_code = "bym2", 3
    has_nugget = True

    def __init__(self, spec: LatentSpec, table: pd.DataFrame, graph: dict[str, Any] | None) -> None:
        if spec.constr is False or spec.scale_model is False:
            raise InputError(
                f"The field in the bym2 term {spec.name!r} is always scaled and constrained, "
                "which is what gives phi its meaning."
            )
        super().__init__(spec, table, graph)

    @cached_property
    def hypers(self) -> tuple[HyperSpec, ...]:
        structure = self.contrasts.T @ self.contrasts
        trace = float(np.sum(self._variances / self._scales))
        prior = PcMixing(0.5, 0.5, *condensed_spectrum(structure, len(self.anchors), trace))
        return (
            HyperSpec("prec", LOG, PcPrec(1, 0.01), initial=4.0),
            HyperSpec("phi", LOGIT, prior, initial=-3.0, scaled_prior=prior),
        )

    def stan_constants(self, priors: list[ScalarPrior | None]) -> Floats:
        prior = priors[1]
        return prior.stan_constants if isinstance(prior, PcMixing) else np.empty(0)

    def precisions(self, theta: Floats) -> Floats:
        return super().precisions(theta) / special.expit(theta[..., 1:])

    def log_determinant(self, theta: Floats) -> Floats:
        return self.rank * (theta[:, 0] - special.log_expit(theta[:, 1]))

    @property
    def law(self) -> Law:
        noise = independent_units(len(self), 1).reading(
            lambda theta: theta[:, :1] - special.log_expit(-theta[:, 1:])
        )
        both = joint_law([field := self.field_law, noise])
        return replace(both, effects=sparse.hstack([field.effects, noise.effects], "csr"))

    def nugget(self, theta: Floats) -> float:
        return float(special.expit(-theta[1]) * np.exp(-theta[0]))

    def draw(self, theta: Floats, rng: np.random.Generator) -> Floats:
        field = np.sqrt(special.expit(theta[:, 1:])) * self.standard_draws(len(theta), rng)
        noise = np.sqrt(special.expit(-theta[:, 1:])) * rng.standard_normal(field.shape)
        return (field + noise) * standard_deviation(theta)
