"""A Gaussian model with iid and correlated terms, given θ, by a sparse Cholesky factor."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._model import Model, Term
from .._priors.wishart import pack, packed_entries, precision_factor, precision_matrix
from .._threads import chunks, in_threads
from .._types import Floats, Ints
from .border import Equations, Given
from .layered_cholesky import Factors, Pattern
from .nest import find_nest


def loading_matrix(model: Model, term: Term, width: int) -> Any:
    """Sparse: rows by the term's effects, and then zeros up to this width."""
    own, count = model.rows.terms[term.name], len(model.rows)
    cells = np.arange(count).repeat(own.loading.shape[1]), own.effect_index(term.units).ravel()
    return sparse.csr_array((own.loading.ravel(), cells), (count, width))


class NormalEquations(Equations):
    """Sums of weighted products, stratum by stratum, of the effects' loadings and the border."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.nest, border, rows = find_nest(model), self.border, model.rows
        blocks = [loading_matrix(model, term, term.size) for term in self.nest.terms]
        loadings = sparse.hstack(blocks or [sparse.csr_array((len(rows), 0))], format="csr")
        weights = self.observations.weights_by_stratum
        weighted = [loadings.T.multiply(weight).tocsr() for weight in weights]
        self.effects_gram = [own @ loadings for own in weighted]
        self.shared_gram = np.array([own @ border for own in weighted])
        self.border_gram = np.array([(border.T * weight) @ border for weight in weights])

    def cancelled_squares(self, variance_of_terms: float) -> Floats:
        weights = self.observations.stratum_totals(self.observations.weight)
        return np.maximum(self.border_gram[:, -1, -1], variance_of_terms * weights)

    @cached_property
    def _parts(self) -> tuple[Pattern, Any]:
        """The pattern of the effects' precision, and its entries as a linear map of `_weights`."""
        parts = []
        for gram in self.effects_gram:
            lower = sparse.tril(gram, format="coo")
            parts.append((lower.row, lower.col, lower.data))
        for term, start in zip(self.nest.terms, self.nest.starts, strict=False):
            units = start + np.arange(term.units)
            parts += [
                (units + row * term.units, units + column * term.units, np.ones(term.units))
                for row, column in zip(*packed_entries(term.order), strict=True)
            ]
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        pattern = Pattern(rows, columns, self.nest.layer_sizes, self.nest.starts[-1])
        part = np.repeat(np.arange(len(parts)), [len(own) for *_, own in parts])
        cells = pattern.positions(rows, columns), part
        return pattern, sparse.csc_array((values, cells), (len(pattern.keys), len(parts)))

    def _tau(self, theta: Floats) -> Floats:
        return np.exp(theta[:, self.model.hypers.strata])

    def _factors(self, theta: Floats) -> Factors:
        pattern, parts = self._parts
        priors = [pack(precision_matrix(self.model.term_theta(t, theta))) for t in self.nest.terms]
        return Factors(pattern, parts @ np.hstack([self._tau(theta), *priors]).T)

    def _chunks(self, count: int, sides: int) -> list[slice]:
        pattern = self._parts[0]
        links = max(len(layer.links) for layer in pattern.layers)
        return chunks(count, 2 * max(pattern.cells, sides * max(links, pattern.size)))

    @np.errstate(all="ignore")
    def given(self, theta: Floats) -> Given:
        model, tau = self.model, self._tau(theta)
        total = np.log(tau) @ model.observations.stratum_sizes / 2
        for term in model.terms:
            diagonal = precision_factor(model.term_theta(term, theta)).diagonal(axis1=1, axis2=2)
            total += term.units * np.log(diagonal).sum(axis=1)
        left = np.tensordot(tau, self.border_gram, 1) + self.border_prior

        def eliminate(part: slice) -> None:
            factors = self._factors(theta[part])
            shared = np.tensordot(tau[part], self.shared_gram, 1)
            explained = factors.solve_forward(shared.swapaxes(0, 1)).swapaxes(0, 1)
            left[part] -= explained.mT @ explained
            total[part] -= factors.log_diagonal

        in_threads(eliminate, self._chunks(len(theta), left.shape[1]) if model.terms else [])
        return Given.of(total, left)

    def draw_effects(
        self, beta: Floats, theta: Floats, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """Draws with equal θ share a factor."""
        residual = self.residual(beta)
        effects = rng.standard_normal((len(beta), self.nest.starts[-1]))

        def fill(draws: Ints) -> None:
            first = theta[draws[:, 0]]
            factors = self._factors(first)
            score = np.tensordot(self._tau(first), self.shared_gram, 1) @ residual[draws].mT
            right = factors.solve_forward(score.swapaxes(0, 1)) + np.moveaxis(effects[draws], 2, 0)
            effects[draws] = np.moveaxis(factors.solve_back(right), 0, 2)

        tables = _equal_rows(theta)
        in_threads(fill, [own[part] for own in tables for part in self._chunks(*own.shape)])
        parts = np.split(effects, self.nest.starts[1:-1], axis=1)
        return {
            term.name: part.reshape(-1, term.order, term.units)
            for term, part in zip(self.nest.terms, parts, strict=True)
        }


def _equal_rows(values: Floats) -> list[Ints]:
    """Each row of each table lists positions that hold equal values."""
    _, kind, counts = np.unique(values, axis=0, return_inverse=True, return_counts=True)
    order, starts = np.argsort(kind.ravel(), kind="stable"), counts.cumsum() - counts
    return [order[starts[counts == count, None] + np.arange(count)] for count in np.unique(counts)]
