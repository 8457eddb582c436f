"""The law of any latent term: a Gaussian Markov random field (Rue and Held 2005, ch. 2 and 3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from .._priors.wishart import pack, packed_entries, precision_factor
from .._types import Floats, Ints
from .algebra import Sparse, selection


@dataclass(frozen=True, eq=False)
class Law:
    """Nodes x with the precision Q(θ) = R(θ)ᵀR(θ), given that `constraints` x = 0.

    R's pattern is fixed: row p of `parts`, times `weights(θ)[weight[p]]`, adds to row
    `contrast[p]` of R. Both functions take any number of rows of θ.
    See docs/algebra.md#the-latent-object.
    """

    parts: Sparse  # no two of one contrast share a node
    contrast: Ints
    weight: Ints
    weights: Callable[[Floats], Floats]
    weight_count: int
    log_determinant: Callable[[Floats], Floats]  # of Q within the constraints, up to a constant
    effects: Sparse  # from the nodes to the term's effects
    constraints: Sparse  # no two share a node, but for a flat direction's
    anchors: Ints  # a node for each direction that only a constraint keeps proper

    @property
    def size(self) -> int:
        return int(self.parts.shape[1])

    @property
    def contrast_count(self) -> int:
        return int(self.contrast.max(initial=-1)) + 1

    def root(self, theta: Floats) -> Sparse:
        """R at one θ."""
        weights = self.weights(theta[None])[0, self.weight]
        return selection(self.contrast, self.contrast_count, weights).T @ self.parts

    def reading(self, part: Callable[[Floats], Floats]) -> Self:
        """The same law, as a function of other rows of θ, from which `part` takes its own."""
        return replace(
            self,
            weights=lambda theta: self.weights(part(theta)),
            log_determinant=lambda theta: self.log_determinant(part(theta)),
        )


def independent_units(units: int, order: int, *, constrained: bool = False) -> Law:
    """Of iid and iidkd: Q = L Lᵀ ⊗ I, where θ packs L."""
    rows, columns = packed_entries(order)
    size, unit = order * units, np.arange(units)

    def log_determinant(theta: Floats) -> Floats:
        # One component's θ is its log precision. Several have the logs of L's diagonal.
        return (units - constrained) * theta[:, :order].sum(axis=1) * (1 if order == 1 else 2)

    sums = selection(np.arange(size) // units, order).T if constrained else (0, size)
    return Law(
        parts=selection(np.add.outer(rows * units, unit).ravel(), size),
        contrast=np.add.outer(columns * units, unit).ravel(),
        weight=np.arange(len(rows)).repeat(units),
        weights=lambda theta: pack(precision_factor(theta)),
        weight_count=len(rows),
        log_determinant=log_determinant,
        effects=selection(np.arange(size), size),
        constraints=sparse.csr_array(sums),
        anchors=np.empty(0, dtype=int),
    )


def joint_law(laws: Sequence[Law]) -> Law:
    """Of independent fields that read the same θ, one after another."""
    if len(laws) == 1:
        return laws[0]

    def counted_on(indices: list[Ints], counts: list[int]) -> Ints:
        starts = np.cumsum(counts) - counts
        return np.concatenate([part + start for part, start in zip(indices, starts, strict=True)])

    return Law(
        parts=sparse.block_diag([law.parts for law in laws], "csr"),
        contrast=counted_on([law.contrast for law in laws], [law.contrast_count for law in laws]),
        weight=counted_on([law.weight for law in laws], [law.weight_count for law in laws]),
        weights=lambda theta: np.hstack([law.weights(theta) for law in laws]),
        weight_count=sum(law.weight_count for law in laws),
        log_determinant=lambda theta: np.sum([law.log_determinant(theta) for law in laws], axis=0),
        effects=sparse.block_diag([law.effects for law in laws], "csr"),
        constraints=sparse.block_diag([law.constraints for law in laws], "csr"),
        anchors=counted_on([law.anchors for law in laws], [law.size for law in laws]),
    )


def kronecker(outer: Law, outer_rank: int, inner: Law, inner_rank: int) -> Law:
    """Q = Q_outer ⊗ Q_inner, for laws that read the same θ. `outer` has no constraints."""
    copies = sparse.identity(outer.size, format="csr")

    def weights(theta: Floats) -> Floats:
        return (outer.weights(theta)[:, :, None] * inner.weights(theta)[:, None]).reshape(
            len(theta), -1
        )

    def log_determinant(theta: Floats) -> Floats:
        return inner_rank * outer.log_determinant(theta) + outer_rank * inner.log_determinant(theta)

    return Law(
        parts=sparse.csr_array(sparse.kron(outer.parts, inner.parts, "csr")),
        contrast=np.add.outer(outer.contrast * inner.contrast_count, inner.contrast).ravel(),
        weight=np.add.outer(outer.weight * inner.weight_count, inner.weight).ravel(),
        weights=weights,
        weight_count=outer.weight_count * inner.weight_count,
        log_determinant=log_determinant,
        effects=sparse.csr_array(sparse.kron(outer.effects, inner.effects, "csr")),
        constraints=sparse.csr_array(sparse.kron(copies, inner.constraints, "csr")),
        anchors=np.add.outer(np.arange(outer.size) * inner.size, inner.anchors).ravel(),
    )
