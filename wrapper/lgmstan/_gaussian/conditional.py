"""The law of the nodes given θ and normal data, whose precision is Q(θ) + AᵀWA.

docs/algebra.md#conditioning has the equations. Arrays are laid out as in `cholesky`.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from .._latent.algebra import Sparse
from .._model import Latent
from .._types import Bools, Floats, Ints
from .cholesky import Cholesky, cholesky_each, log_determinants, times
from .elimination import Elimination, adder, pairs_within

_MOST_STEPS = 200


class Precision:
    """Q(θ) + AᵀWA, as a linear map of the rows' weights and of products of the law's.

    With `apart`, the entries between different terms are left out.
    """

    def __init__(self, latent: Latent, *, apart: bool = False, most_work: float = np.inf) -> None:
        self.latent, law = latent, latent.law
        loadings, parts = latent.loadings.tocoo(), law.parts.tocoo()
        block = apart * np.searchsorted(latent.ends, loadings.col, side="right")
        data_cells, data, (rows, _) = _products(loadings, block * loadings.shape[0] + loadings.row)
        prior_cells, prior, pairs = _products(parts, law.contrast[parts.row])
        nodes = np.arange(law.size)
        row, column = np.hstack([data_cells, prior_cells, [nodes, nodes]])
        self.order = Elimination(row, column, law.size, most_work)
        of_data, of_prior, _ = np.split(self.order.position, np.cumsum([len(data), len(prior)]))
        size, first, second = self.order.entries, *law.weight[pairs]
        kinds, kind = np.unique(first * law.weight_count + second, return_inverse=True)
        self._factors, self.products = np.divmod(kinds, law.weight_count), len(kinds)
        self._prior = sparse.csr_array((prior, (of_prior, kind)), (size, len(kinds)))
        # Times a column of weights for the rows, this gives the entries of AᵀWA.
        self.of_rows = sparse.csr_array((data, (of_data, rows)), (size, loadings.shape[0]))

    @cached_property
    def _to_contrasts(self) -> Sparse:
        return adder(self.latent.law.contrast, self.latent.law.contrast_count)

    @property
    def cells(self) -> int:
        """The size of the largest array that a factor needs for one θ.

        The dense tail counts for less, as LAPACK works through it one matrix at a time.
        """
        return max(self.order.cells, self.order.tail.size**2 // 4, self.products)

    def given(self, theta: Floats, data: Floats, jitter: float = 0.0) -> "Conditional":
        """`data` has the entries of AᵀWA for each row of θ. `jitter` adds to the diagonal, in
        proportion."""
        weights = np.ascontiguousarray(self.latent.law.weights(theta).T)
        entries = self._prior @ (weights[self._factors[0]] * weights[self._factors[1]]) + data
        if jitter:
            entries[self.order.diagonal] *= 1 + jitter
        return Conditional(self, theta, weights, entries)

    def pulls(self, weights: Floats, contrasts: Floats) -> Floats:
        """R(θ)ᵀ times each column, for the θ of that column of weights."""
        law = self.latent.law
        return law.parts.T @ (contrasts[law.contrast] * weights[law.weight])

    def whitened(self, weights: Floats, nodes: Floats) -> Floats:
        """R(θ) x, whose sum of squares is the prior's quadratic form."""
        law = self.latent.law
        return times(self._to_contrasts, times(law.parts, nodes) * weights[law.weight, :, None])


def _products(matrix: Sparse, group: Ints) -> tuple[Ints, Floats, Ints]:
    """For each pair of entries in one group: their columns, their product and their rows."""
    order = np.argsort(group, kind="stable")
    pairs = order[np.array(pairs_within(group[order]))]
    return matrix.col[pairs], matrix.data[pairs].prod(axis=0), matrix.row[pairs]


class Conditional:
    """One factor for each θ. The anchors are pinned in it, so that it needs no data to be proper.

    Kriging then imposes the constraints (Rue and Held 2005, §2.3.3), and Woodbury's identity
    takes the pins out again.
    """

    def __init__(self, precision: Precision, theta: Floats, weights: Floats, entries: Floats):
        self.precision, self.law, self._weights = precision, precision.latent.law, weights
        anchors, count = self.law.anchors, self.law.constraints.shape[0]
        pins = entries[precision.order.diagonal[anchors]]
        entries[precision.order.diagonal[anchors]] += pins
        self._factor = Cholesky(precision.order, entries)
        log_determinant = self._factor.log_determinant
        if count:
            sides = np.zeros((self.law.size, len(theta), count + len(anchors)))
            sides[..., :count] = self.law.constraints.T.toarray()[:, None]
            sides[anchors, :, count + np.arange(len(anchors))] = 1
            to_sums, to_anchors = np.split(self._factor.solve(sides), [count], axis=2)
            sums = cholesky_each(times(self.law.constraints, to_sums).swapaxes(0, 1))
            inverse = np.linalg.inv(sums)
            self._gain = to_sums.swapaxes(0, 1) @ inverse.mT @ inverse
            to_anchors = self._kriged(to_anchors).swapaxes(0, 1)
            slack = cholesky_each(np.eye(len(anchors)) / pins.T[:, None] - to_anchors[:, anchors])
            self._release = to_anchors @ np.linalg.inv(slack).mT
            log_determinant += log_determinants(sums) + log_determinants(slack)
            log_determinant += np.log(pins).sum(axis=0)
        # The log of the prior's normalising constant over this law's.
        self.log_volume: Floats = (self.law.log_determinant(theta) - log_determinant) / 2

    def _kriged(self, nodes: Floats) -> Floats:
        if not nodes.size:
            return nodes
        excess = times(self.law.constraints, nodes).swapaxes(0, 1)
        return nodes - (self._gain @ excess).swapaxes(0, 1)

    def solve(self, scores: Floats, rng: np.random.Generator | None = None) -> Floats:
        """The mean where AᵀWy = `scores`. With `rng`, a draw."""
        nodes = self._factor.solve(scores, rng.standard_normal(scores.shape) if rng else None)
        if not self.law.constraints.shape[0]:
            return nodes
        moves = self._release.mT @ scores.swapaxes(0, 1)
        if rng:
            moves += rng.standard_normal(moves.shape)
        return self._kriged(nodes) + (self._release @ moves).swapaxes(0, 1)

    def solve_nearby(
        self,
        image: Callable[[Floats], Floats],
        scores: Floats,
        *,
        share: float = 0.0,
        sds: float = 0.0,
    ) -> tuple[Floats, Bools]:
        """By conjugate gradients, for another precision that takes each column to its `image`.

        This law, of one θ, is the preconditioner. The steps end within a `share` of the solution,
        or within so many `sds` of it. Also returns which columns came that close.
        """
        nodes, direction, last = np.zeros_like(scores), np.zeros_like(scores), np.array(np.inf)
        sums, goal = self.law.constraints, None
        lengths = sums.power(2).sum(axis=1)[:, None]
        for _ in range(_MOST_STEPS):
            if sums.shape[0]:  # what the constraints absorb would swamp the rest
                scores = scores - sums.T @ (sums @ scores / lengths)
            step = self.solve(scores[:, None])[:, 0]
            size = np.einsum("ij,ij->j", scores, step)
            goal = share**2 * np.abs(size) + sds**2 if goal is None else goal
            if not (is_open := size > goal).any():
                break
            direction, last = is_open * (step + size / last * direction), np.where(is_open, size, 1)
            moved = image(direction)
            length = last / np.where(is_open, np.einsum("ij,ij->j", direction, moved), 1)
            nodes, scores = nodes + length * direction, scores - length * moved
        return nodes, size <= goal

    def residual_products(self, columns: Floats, weights: Floats, nodes: Floats) -> Floats:
        """What the fitted `nodes` leave of the columns' weighted products, the prior's share
        included. As a sum of squares it keeps its digits where next to nothing is left."""
        left = columns[:, None] - times(self.precision.latent.loadings, nodes)
        left *= np.sqrt(weights)[..., None]
        left = np.vstack([left, self.precision.whitened(self._weights, nodes)]).swapaxes(0, 1)
        return left.mT @ left
