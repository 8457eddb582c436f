"""Importance sampling from a mixture of Student-t laws, one at each mode."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from .._climbing import Density
from .._errors import EngineError
from .._types import Floats, Ints
from .modes import Mode
from .psis import smoothed_weights

_TAIL = 0.05


@dataclass(frozen=True)
class Weighted:
    points: Floats
    weights: Floats
    pareto_k: float

    @property
    def effective_size(self) -> float:
        return float(1 / np.sum(self.weights**2))

    def tail_size(self, coordinates: int) -> float:
        """The least effective size for the 5% or 95% quantile of one of the first coordinates.

        Where the largest weights lie in a tail, it is well below the weights' own.
        """
        weights = self.weights[np.argsort(self.points[:, :coordinates].T)]
        ends = np.vstack([weights, weights[:, ::-1]])
        is_beyond = ends.cumsum(axis=1) - ends / 2 < _TAIL
        errors = ((ends * (is_beyond - _TAIL)) ** 2).sum(axis=1)
        return float(np.min(_TAIL * (1 - _TAIL) / errors, initial=np.inf))


@dataclass(frozen=True)
class Proposal:
    modes: list[Mode]
    masses: Floats  # a guess at each one's share of the posterior

    @classmethod
    def at(cls, modes: list[Mode]) -> Self:
        return cls(modes, special.softmax([mode.log_mass for mode in modes]))

    @property
    def dof(self) -> int:
        """Tails heavier than this would waste most draws once there are many dimensions."""
        return 4 + len(self.modes[0].point)

    @property
    def shares(self) -> Floats:
        """Of the draws. A light mode gets more than its due, in case the guess is out."""
        return 0.8 * self.masses + 0.2 / len(self.modes)

    def _log_densities(self, points: Floats) -> Floats:
        """Each component's part, by points."""
        power = (self.dof + points.shape[1]) / 2
        return np.log(self.shares)[:, None] - [
            power * np.log1p((mode.standardize(points) ** 2).sum(axis=1) / self.dof)
            + mode.log_volume
            for mode in self.modes
        ]

    def sample(self, density: Density, count: int, rng: np.random.Generator) -> Weighted:
        standard = _stratified_normal(rng, count, len(self.modes[0].point))
        standard *= np.sqrt(self.dof / rng.chisquare(self.dof, (count, 1)))
        parts = np.split(standard, (count * self.shares.cumsum()[:-1] + rng.uniform()).astype(int))
        points = np.vstack(
            [mode.spread(part) for mode, part in zip(self.modes, parts, strict=True)]
        )
        log_ratios = density.values(points) - np.logaddexp.reduce(self._log_densities(points))
        if not np.isfinite(log_ratios).any():
            raise EngineError("No draw near the mode has a finite density. Use method='nuts'.")
        return Weighted(points, *smoothed_weights(log_ratios))

    def refitted(self, sample: Weighted) -> Self:
        """One step of EM towards the weighted sample."""
        weights = special.softmax(self._log_densities(sample.points), axis=0) * sample.weights
        pairs = zip(self.modes, weights, strict=True)
        modes = [_moment_matched(mode, sample.points, shares) for mode, shares in pairs]
        return type(self)(modes, weights.sum(axis=1))


def resampled(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling, which repeats as few draws as the weights allow."""
    marks = (np.arange(count) + rng.uniform()) / count
    return rng.permutation(np.searchsorted(weights.cumsum()[:-1], marks))


def _stratified_normal(rng: np.random.Generator, count: int, size: int) -> Floats:
    """A Latin hypercube. It steadies the means, and for nothing is it worse than independent
    draws, so the weights' effective size holds for sds and quantiles too."""
    strata = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return special.ndtri((strata + rng.uniform(size=strata.shape)) / count)


def _moment_matched(mode: Mode, points: Floats, weights: Floats) -> Mode:
    """Moved to the weighted mean, and part of the way to the weighted covariance."""
    total, squares, size = weights.sum(), weights @ weights, len(mode.root)
    if total**2 <= 3 * len(mode.point) * squares:  # too few effective draws to tell
        return mode
    mean, trust = weights @ points / total, total**2 / (total**2 + 5 * size * squares)
    centred = (points - mean)[:, :size]
    covariance = (
        trust * (centred.T * weights) @ centred / total + (1 - trust) * mode.root @ mode.root.T
    )
    return replace(mode, point=mean, root=np.linalg.cholesky(covariance))
