"""The directions of the coefficients and effects that a fold informs.

Any directions that keep the constraints give the same answer. Good ones give it with less noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._gaussian.conditional import Conditional, Precision
from .._gaussian.elimination import adder
from .._gaussian.working import JITTER
from .._latent.algebra import Sparse, scaled_rows, selection
from .._types import Floats, Ints
from .stand_in import StandIn
from .unknowns import Unknowns

_LEAST_SHARE, _RULING_SHARE = 0.15, 0.4  # the fold's, of what the data say about a node
_LEAST_LEVERAGE, _RULING_LEVERAGE = 0.02, 0.6
_MOST_OWN, _MOST_SHARED, _MOST_SOLVED = 80, 12, 300
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Subspace:
    """What a unit step along each direction does to the rows, and to the prior."""

    rows: Ints  # the fold's, and all others that move
    moves: Floats  # their entries of η, by directions
    parts: Ints  # of the law: all those of the contrasts that move
    part_moves: Floats
    to_contrasts: Sparse  # adds up those parts


class Subspaces:
    def __init__(self, unknowns: Unknowns, stand_in: StandIn) -> None:
        self.unknowns, self.latent = unknowns, unknowns.latent
        self.model = unknowns.posterior.model
        self.theta = np.median(unknowns.posterior.parameters.theta, axis=0)
        # A row with no curvature still says something, and keeps a flat prior's system regular.
        self.weights = np.maximum(stand_in.parabola()[1][0], 1e-6 / stand_in.step**2)
        self._squares = scaled_rows(self.latent.loadings.power(2), self.weights)
        self._information = self._squares.sum(axis=0)
        self._root = self.latent.law.root(self.theta).tocsc()
        self._loadings, self._parts = self.latent.loadings.tocsc(), self.latent.law.parts.tocsc()

    def rules_an_effect(self, fold: Ints) -> bool:
        """Whether one is known largely from the fold."""
        return bool(self._nodes(fold, _RULING_SHARE).size)

    def rules_a_coefficient(self, fold: Ints) -> bool:
        """Whether some combination of them is, by the fold's leverage."""
        rows = self._orthonormal[self.unknowns.entries(fold)]
        is_possible = np.sum(rows**2) > _RULING_LEVERAGE  # a bound, which spares most rows an SVD
        return bool(is_possible and np.linalg.norm(rows, 2) ** 2 > _RULING_LEVERAGE)

    @cached_property
    def _orthonormal(self) -> Floats:
        design, prior = self.model.rows.design, self.model.coefficients
        weighted = np.sqrt(self.weights)[:, None] * design
        return np.linalg.qr(
            np.vstack([weighted, np.sqrt(prior.precision)[:, None] * prior.contrast])
        )[0]

    def own(self, fold: Ints) -> Subspace | None:
        """The effects of which the fold says much. Few other rows move with them."""
        return self._spanned(fold, self._own_directions(fold))

    def wide(self, fold: Ints) -> Subspace | None:
        """Those, and the ways in which the fold pulls everything else. Every row moves."""
        entries = self.unknowns.entries(fold)
        loadings = self.latent.loadings[entries]
        used = np.unique(loadings.indices)
        # A partial likelihood is flat along the intercept, which these directions would include.
        if self.model.family.has_baseline or not 0 < len(used) <= _MOST_SOLVED:
            return None
        weighted = np.sqrt(self.weights[entries, None]) * loadings[:, used].toarray()
        triangle = np.asarray(np.linalg.qr(weighted, mode="r"))
        scores = selection(used, self.latent.law.size).T @ triangle.T
        pulls = self._conditional.solve(scores[:, None])[:, 0]
        if not np.isfinite(pulls).all():
            return None
        leverages, axes = np.linalg.eigh(scores.T @ pulls)
        shared = self._within_constraints(
            sparse.csc_array(pulls @ axes[:, leverages > _LEAST_LEVERAGE][:, -_MOST_SHARED:])
        )
        return self._spanned(fold, sparse.hstack([self._own_directions(fold), shared], "csc"))

    @cached_property
    def _conditional(self) -> Conditional:
        precision = Precision(self.latent)
        return precision.given(self.theta[None], precision.of_rows @ self.weights[:, None], JITTER)

    def _nodes(self, fold: Ints, least_share: float) -> Ints:
        if not self.model.terms:
            return np.empty(0, dtype=int)
        rows = self._squares[self.unknowns.entries(fold)]
        used, place = np.unique(rows.indices, return_inverse=True)
        is_own = np.bincount(place, rows.data) > least_share * self._information[used]
        return used[is_own & (used >= self.latent.ends[0])]

    def _own_directions(self, fold: Ints) -> Sparse:
        nodes = self._nodes(fold, _LEAST_SHARE)
        nodes = nodes if len(nodes) <= _MOST_OWN else nodes[:0]
        return self._within_constraints(selection(nodes, self.latent.law.size).T)

    def _within_constraints(self, directions: Sparse) -> Sparse:
        """A sum is restored by moving all its nodes, and an intercept undoes that for the rows."""
        sums = self.latent.law.constraints
        excess = sums @ directions
        if not excess.nnz:
            return directions
        return directions - self._levels @ sparse.csc_array(self._sum_gain @ excess.toarray())

    @cached_property
    def _sum_gain(self) -> Floats:
        sums = self.latent.law.constraints
        return np.linalg.inv((sums @ sums.T).toarray())

    @cached_property
    def _levels(self) -> Sparse:
        """Nodes by constraints."""
        levels, model = self.latent.law.constraints.T, self.model
        shifts = sparse.csc_array(self._loadings @ levels)
        undoing = np.zeros((self.latent.ends[0], levels.shape[1]))
        for column in range(levels.shape[1]):
            blocks, first = model.family.split(shifts[:, [column]].toarray().ravel()), 0
            for predictor, block in zip(model.predictors.values(), blocks, strict=True):
                if predictor.design.has_intercept and not model.family.has_baseline:
                    undoing[first, column] = -np.median(block)
                first += len(predictor.design.names)
        to_nodes = adder(np.arange(len(undoing)), levels.shape[0])
        return levels + to_nodes @ sparse.csr_array(undoing)

    def _spanned(self, fold: Ints, directions: Sparse) -> Subspace | None:
        """In a basis that is orthonormal for the posterior, without directions that repeat."""
        if not directions.shape[1]:
            return None
        law, moves = self.latent.law, (self._loadings @ directions).tocsr()
        rows = np.union1d(fold, _moved(moves) % len(self.model.rows))
        entries = self.unknowns.entries(rows)
        moves, bends = moves[entries].toarray(), self._root @ directions
        products = (moves.T * self.weights[entries]) @ moves + (bends.T @ bends).toarray()
        scale = np.sqrt(np.maximum(products.diagonal(), 1e-300))
        sizes, axes = np.linalg.eigh(products / np.outer(scale, scale))
        basis = axes[:, sizes > 1e-6] / np.sqrt(sizes[sizes > 1e-6]) / scale[:, None]
        part_moves = (self._parts @ directions).tocsr()
        parts = np.flatnonzero(np.isin(law.contrast, law.contrast[_moved(part_moves)]))
        contrasts, contrast = np.unique(law.contrast[parts], return_inverse=True)
        to_contrasts = adder(contrast, len(contrasts))
        return Subspace(rows, moves @ basis, parts, part_moves[parts] @ basis, to_contrasts)


def _moved(changes: Sparse) -> Ints:
    """The rows with more than rounding in any column."""
    cells, largest = changes.tocoo(), np.zeros(changes.shape[1])
    np.maximum.at(largest, cells.col, np.abs(cells.data))
    return np.unique(cells.row[np.abs(cells.data) > _ROUNDING * largest[cells.col]])
