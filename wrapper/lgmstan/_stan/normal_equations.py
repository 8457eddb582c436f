"""A Gaussian model given θ: its likelihood with β and the effects integrated out, and their law."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._model import Model, Term
from .._priors.wishart import pack, packed_entries, precision_factor, precision_matrix
from .._threads import chunks, in_threads
from .._types import Floats, Ints
from .layered_cholesky import Factors, Pattern, cholesky_each
from .nest import find_nest

# With sums of products, the response's sum of squares cancels in the log density. This much of
# it, in the noise's variance, leaves six decimals.
LARGEST_CANCELLED = 1e10


def loading_matrix(model: Model, term: Term, width: int) -> Any:
    """Sparse: rows by the term's effects, and then zeros up to this width."""
    own, count = model.rows.terms[term.name], len(model.rows)
    cells = np.arange(count).repeat(own.loading.shape[1]), own.effect_index(term.units).ravel()
    return sparse.csr_array((own.loading.ravel(), cells), (count, width))


@dataclass(frozen=True)
class Given:
    """What follows from each θ of the first axis."""

    log_likelihood: Floats  # up to a constant
    factor: Floats  # of the border's Schur complement: β's precision, above a row for its mean

    def take(self, rows: Ints) -> Self:
        return type(self)(self.log_likelihood[rows], self.factor[rows])

    @property
    def rows(self) -> Floats:
        """All the numbers, in one row for each θ."""
        return np.column_stack([self.log_likelihood, self.factor.reshape(len(self.factor), -1)])

    @classmethod
    def from_rows(cls, rows: Floats) -> Self:
        size = math.isqrt(rows.shape[1] - 1)
        return cls(rows[:, 0], rows[:, 1:].reshape(-1, size, size))


class NormalEquations:
    """Sums of weighted products, stratum by stratum, of the effects' loadings and the border.

    The border is the design made orthonormal, then what least squares leaves of the response.
    That saves the digits of a calendar year, or of a response far from 0.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.nest = model, find_nest(model)
        observations, rows = model.family.normal_observations(model.observations), model.rows
        basis, self.triangle = np.linalg.qr(rows.design)
        self.whitening = np.linalg.inv(self.triangle)
        response = observations.y - rows.offset
        self.center = self.whitening @ (basis.T @ response)
        border = np.column_stack([basis, response - rows.design @ self.center])
        blocks = [loading_matrix(model, term, term.size) for term in self.nest.terms]
        loadings = sparse.hstack(blocks or [sparse.csr_array((len(rows), 0))], format="csr")
        weights = observations.weights_by_stratum
        weighted = [loadings.T.multiply(weight).tocsr() for weight in weights]
        self.effects_gram = [own @ loadings for own in weighted]
        self.shared_gram = np.array([own @ border for own in weighted])
        self.border_gram = np.array([(border.T * weight) @ border for weight in weights])

    @cached_property
    def border_prior(self) -> Floats:
        prior = self.model.coefficients
        rows = np.column_stack(
            [prior.contrast @ self.whitening, prior.mean - prior.contrast @ self.center]
        )
        gram = (rows.T * prior.precision) @ rows
        gram[-1, -1] += 1  # a constant in the log density, which lets a perfect fit be factored
        return gram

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
        factor = cholesky_each(left)
        diagonal = factor.diagonal(axis1=1, axis2=2)
        total -= np.log(diagonal[:, :-1]).sum(axis=1) + diagonal[:, -1] ** 2 / 2
        return Given(np.where(np.isfinite(total), total, -np.inf), factor)

    def draw_beta(self, given: Given, rng: np.random.Generator) -> Floats:
        right = given.factor[:, -1, :-1] + rng.standard_normal(given.factor[:, -1, :-1].shape)
        whitened = np.linalg.solve(given.factor[:, :-1, :-1].mT, right[..., None])[..., 0]
        return self.center + whitened @ self.whitening.T

    def draw_effects(
        self, beta: Floats, theta: Floats, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """One exact draw for each draw of β and θ. Draws with equal θ share a factor."""
        whitened = (beta - self.center) @ self.triangle.T
        residual = np.column_stack([-whitened, np.ones(len(beta))])  # in the border's columns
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
