"""Cholesky factors of many sparse matrices of one pattern.

Arrays run over entries or nodes, then the matrices, then any right sides. A matrix that is not
positive definite gives NaN, and spoils no other.
"""

from contextlib import suppress

import numpy as np

from .._latent.algebra import Sparse
from .._types import Floats
from .elimination import Elimination, Layer, Pattern
from .lapack import factor_each, solve_each
from .multifrontal import Multifrontal

# In cubes of a dense matrix's size. For a few small matrices, LAPACK is quicker than more layers.
_COST_OF_A_CALL, _COST_OF_A_LAYER, _COST_OF_AN_ENTRY = 1e5, 6e6, 1000
_LEAST_SHARED = 200  # from this size, threads share LAPACK's work better than NumPy's
_CELLS_FOR_EACH_ENTRY = 25  # in an emptier tail, as a large map leaves, fronts are quicker


class Cholesky:
    """L D Lᵀ, a layer at a time. A library factors the tail."""

    def __init__(self, order: Elimination, entries: Floats) -> None:
        self.steps, tail = list[tuple[Layer, Floats, Floats]](), order.tail
        for layer in order.layers:
            if _is_needless(layer, entries.shape[1]):
                tail = layer.before
                break
            pivots, links = entries.take(layer.pivots, axis=0), entries.take(layer.links, axis=0)
            multipliers = links / pivots.take(layer.link_node, axis=0)
            products = multipliers.take(layer.pairs[0], axis=0)
            products *= links.take(layer.pairs[1], axis=0)
            kept, entries = entries.take(layer.carry[0], axis=0), -(layer.update @ products)
            entries[layer.carry[1]] += kept
            self.steps.append((layer, pivots[:, None], multipliers[:, None]))
        is_sparse = tail.size**2 > max(_CELLS_FOR_EACH_ENTRY * len(tail.row), 300**2)
        self.tail = (_SparseTail if is_sparse and tail is order.tail else _DenseTail)(tail, entries)
        of_layers = sum(np.log(pivots[:, 0]).sum(axis=0) for _, pivots, _ in self.steps)
        self.log_determinant: Floats = of_layers + self.tail.log_determinant

    def solve(self, right: Floats, noise: Floats | None = None) -> Floats:
        """M⁻¹ right. Standard normal `noise` makes it a draw with the covariance M⁻¹."""
        # NumPy is quickest with the long axis last.
        partial, right = [], right.mT
        for layer, pivots, multipliers in self.steps:
            part = right.take(layer.nodes, axis=0)
            pulls = multipliers * part.take(layer.link_node, axis=0)
            right = right.take(layer.rest, axis=0) - times(layer.to_rest, pulls)
            if noise is not None:
                part += np.sqrt(pivots) * noise[: len(part)].mT
                noise = noise[len(part) :]
            partial.append(part / pivots)
        known = self.tail.solve(right.mT, noise).mT if len(right) else right
        for layer, _, multipliers in reversed(self.steps):
            pulls = multipliers * known.take(layer.link_rest, axis=0)
            part = partial.pop() - times(layer.to_nodes, pulls)
            rest, known = known, np.empty((len(part) + len(known), *part.shape[1:]))
            known[layer.nodes], known[layer.rest] = part, rest
        return known.mT


def _is_needless(layer: Layer, matrices: int) -> bool:
    """Whether LAPACK would factor these matrices sooner whole than after the layer."""
    whole, left, (entries, pairs) = layer.before.size**3, len(layer.rest), layer.update.shape
    if left > _LEAST_SHARED and entries > left**2 / 4:  # so the last, and the rest is dense
        return whole - left**3 < _COST_OF_AN_ENTRY * (entries + pairs)
    return matrices * (whole + _COST_OF_A_CALL) < _COST_OF_A_LAYER


class _DenseTail:
    def __init__(self, tail: Pattern, entries: Floats) -> None:
        cells = np.zeros((entries.shape[1], tail.size**2))
        cells[:, tail.cells] = entries.T
        self.factors = cells.reshape(len(cells), tail.size, tail.size).mT
        factor_each(self.factors)
        self.log_determinant = log_determinants(self.factors)

    def solve(self, right: Floats, noise: Floats | None) -> Floats:
        sides = right.transpose(1, 2, 0).astype(float, order="C").mT
        if noise is not None:
            sides += self.factors @ noise.swapaxes(0, 1)
        solve_each(self.factors, sides)
        return sides.swapaxes(0, 1)


class _SparseTail:
    def __init__(self, tail: Pattern, entries: Floats) -> None:
        self.factors = [Multifrontal(tail.fronts, one) for one in entries.T]
        self.log_determinant = np.array([factor.log_determinant for factor in self.factors])

    def solve(self, right: Floats, noise: Floats | None) -> Floats:
        solutions = [
            factor.solve(right[:, m], None if noise is None else noise[:, m])
            for m, factor in enumerate(self.factors)
        ]
        return np.stack(solutions, axis=1)


def times(matrix: Sparse, values: Floats) -> Floats:
    """The product along the first of three axes."""
    rows, matrices, sides = values.shape
    return (matrix @ values.reshape(rows, matrices * sides)).reshape(-1, matrices, sides)


def cholesky_each(matrices: Floats) -> Floats:
    """Of dense matrices in the first axis, from their lower triangles."""
    with suppress(np.linalg.LinAlgError):
        return np.linalg.cholesky(matrices)
    factors = np.ascontiguousarray(np.tril(matrices).mT).mT
    factor_each(factors)
    return factors


def log_determinants(factors: Floats) -> Floats:
    return 2 * np.log(factors.diagonal(axis1=1, axis2=2)).sum(axis=1)
