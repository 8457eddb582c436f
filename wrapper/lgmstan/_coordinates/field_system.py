"""The normal equations of one structured term, at one θ."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._latent import Structure
from .._latent.algebra import Factor, Sparse, scaled_rows
from .._types import Floats

# Of the prior's precision: what a component without data is told, so that its level is defined.
_SLIVER = 1e-6
_ROUNDING = 1e-15


def with_sliver(structure: Structure, root: Sparse, information: Floats) -> Floats:
    component = structure.component
    first = np.unique(component, return_index=True)[1]
    blind = first[np.bincount(component, information) == 0]
    if not blind.size:
        return information
    padded = information.copy()
    padded[blind] = _SLIVER * root.power(2).sum(axis=0)[blind]
    return padded


class Constrained:
    """Solves with rootᵀ root + diag(information), among the fields that meet the constraints."""

    def __init__(self, structure: Structure, root: Sparse, information: Floats) -> None:
        self.root, self.sums = root, structure.sums
        self.information, prior = with_sliver(structure, root, information), root.T @ root
        # In a long, smooth rw2 the prior's rounding error can outweigh the information.
        self.factor = Factor(prior + sparse.diags(self.information + _ROUNDING * prior.diagonal()))
        # One solve serves every sum, since each has a component to itself.
        self.pull = self._refined(self.sums.sum(axis=0)[:, None])[:, 0]
        self.sum_variances = self.sums @ self.pull

    def _refined(self, right: Floats) -> Floats:
        solution = self.factor.solve(right)
        found = self.root.T @ (self.root @ solution) + self.information[:, None] * solution
        return solution + self.factor.solve(right - found)

    def solve(self, scores: Floats) -> Floats:
        free = self._refined(scores.T)
        excess = self.sums @ free / self.sum_variances[:, None]
        return (free - self.pull[:, None] * (self.sums.T @ excess)).T

    @property
    def log_determinant(self) -> float:
        return self.factor.log_determinant + float(np.log(np.abs(self.sum_variances)).sum())


class FieldSystem:
    """Each node's effect is the field, plus any nugget, and is observed with `information`.

    Arrays hold nodes in the second of two axes.
    """

    def __init__(self, structure: Structure, theta: Floats, information: Floats) -> None:
        self.structure, self.theta, self.information = structure, theta, information
        self.root = scaled_rows(structure.contrasts, np.sqrt(structure.precisions(theta)))
        self.nugget = structure.nugget(theta)
        self._passed = 1 / (1 + self.nugget * information)  # the share that reaches the field

    @cached_property
    def _posterior(self) -> Constrained:
        return Constrained(self.structure, self.root, self.information * self._passed)

    @cached_property
    def _smoother(self) -> Constrained:
        precision = np.full(len(self.structure), 1 / self.nugget)
        return Constrained(self.structure, self.root, precision)

    def solve(self, scores: Floats) -> Floats:
        """The effects' posterior means."""
        field = self._posterior.solve(scores * self._passed)
        return (field + self.nugget * scores) * self._passed

    def field(self, effects: Floats) -> Floats:
        """Its mean, given the effects."""
        return self._smoother.solve(effects / self.nugget) if self.nugget else effects

    def whitened(self, effects: Floats) -> Floats:
        """Values whose sum of squares is the prior's quadratic form."""
        field = self.field(effects)
        contrasts = field @ self.root.T
        if not self.nugget:
            return contrasts
        return np.hstack([contrasts, (effects - field) / np.sqrt(self.nugget)])

    def shrinkage(self, effects: Floats) -> Floats:
        """The prior precision times the effects."""
        if self.nugget:
            return (effects - self.field(effects)) / self.nugget
        return self.along_constraints(effects @ self.root.T @ self.root)

    def along_constraints(self, scores: Floats) -> Floats:
        """Without the part that the constraints absorb."""
        if self.nugget:
            return scores
        sums = self.structure.sums
        return scores - (scores @ sums.T / sums.sum(axis=1)) @ sums

    def variances(self) -> Floats:
        """Of the effects, roughly: from a few draws, which are the same at every call."""
        rng, count = np.random.default_rng(0), max(4, 2000 // len(self.structure))
        seen = self.information * self._passed
        scores = rng.standard_normal((count, self.root.shape[0])) @ self.root
        scores += rng.standard_normal(scores.shape) * np.sqrt(seen)
        field = np.mean(self._posterior.solve(scores) ** 2, axis=0)
        return self._passed * (self._passed * field + self.nugget)

    def log_evidence(self, score: Floats) -> float:
        """The log likelihood of θ with the effects integrated out, up to a constant."""
        volume = np.log(self._passed).sum() - self._posterior.log_determinant
        # As a sum of squares, which keeps its digits where the level is far from 0.
        field = self._posterior.solve(score[None] * self._passed)[0]
        weights = self._passed / np.where(self.information > 0, self.information, np.inf)
        misfit = weights @ (score - self.information * field) ** 2
        misfit += np.sum((self.root @ field) ** 2)
        return self.structure.log_normaliser(self.theta) + float(volume - misfit) / 2
