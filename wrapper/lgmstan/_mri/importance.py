"""Importance sampling from a mixture of Student-t laws, for a stack of voxels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from .._magnitudes.likelihood import conditioned, times
from .._types import Bools, Floats, Ints
from .posterior import VoxelPosterior

_LOWEST_LOG = -40.0  # of a weight. Lower ones would square to subnormal numbers, which are slow
_LEAST_SHARE = 0.01  # of the largest part's
_INFLATION = 1.08  # of the sds at a mode


def _pruned(shares: Floats) -> Floats:
    """Slight parts would cost as much as the others, whose tails cover them."""
    kept = np.where(shares > _LEAST_SHARE * shares.max(axis=1, keepdims=True), shares, 0.0)
    return kept / kept.sum(axis=1, keepdims=True, dtype=float)


@dataclass(frozen=True)
class Sample:
    points: Floats  # voxels by coordinates by draws
    weights: Floats  # voxels by draws. Each voxel's sum to 1

    @property
    def effective_size(self) -> Floats:
        return 1 / (self.weights**2).sum(axis=1)

    def take(self, voxels: Ints | Bools) -> Self:
        return type(self)(self.points[voxels], self.weights[voxels])

    def resampled(self) -> Floats:
        """As many points of equal weight. Systematic resampling repeats as few as it can."""
        count = self.weights.shape[1]
        totals = self.weights.cumsum(axis=1, dtype=float)
        copies = np.diff(np.rint(count * totals / totals[:, -1:]).astype(int), prepend=0)
        return np.stack(
            [points.repeat(n, axis=1) for points, n in zip(self.points, copies, strict=True)]
        )

    def joined(self, other: Self) -> Self:
        """Each counts as much as its effective size, so that the sizes add up."""
        weights = np.hstack(
            [sample.weights * sample.effective_size[:, None] for sample in (self, other)]
        )
        points = np.concatenate([self.points, other.points], axis=2)
        return type(self)(points, weights / weights.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Proposal:
    """Arrays run over voxels, then the mixture's parts."""

    shares: Floats
    centres: Floats
    roots: Floats  # triangular, and each times its transpose is a part's covariance

    @classmethod
    def at_modes(cls, posterior: VoxelPosterior) -> Self:
        """Laplace's approximation gives each part's shape and share."""
        points, expansions = zip(*posterior.modes(), strict=True)
        values, _, curvatures = (np.stack(parts, axis=1) for parts in zip(*expansions, strict=True))
        roots = np.linalg.inv(np.linalg.cholesky(conditioned(curvatures))).mT
        log_masses = values + np.log(np.diagonal(roots, 0, 2, 3)).sum(axis=2)
        shares = np.exp(log_masses - log_masses.max(axis=1, keepdims=True))
        centres, rates = np.stack(points, axis=1), posterior.rates
        covariances = roots[..., rates, :] @ roots[..., rates, :].mT
        shares *= posterior.decay.neglected(centres[..., rates], covariances)
        return cls(_pruned(shares), centres, _INFLATION * roots)

    @property
    def main_centres(self) -> Floats:
        return self.centres[np.arange(len(self.shares)), self.shares.argmax(axis=1)]

    def take(self, voxels: Ints | Bools | slice) -> Self:
        return type(self)(self.shares[voxels], self.centres[voxels], self.roots[voxels])

    def sample(
        self, posterior: VoxelPosterior, generators: Sequence[Generator], count: int, dof: int
    ) -> Sample:
        """The voxels must be all bright, or none."""
        precision: Any = np.float64 if posterior.is_bright.any() else np.float32
        centres = self.centres[..., None].astype(precision)
        roots = self.roots.astype(precision)
        # Each part gets a whole number of draws, and the density is that of those numbers.
        edges = np.pad(np.rint(count * self.shares.cumsum(axis=1)).astype(int), ((0, 0), (1, 0)))
        points = np.empty((len(generators), centres.shape[2], count), precision)
        for voxel, rng in enumerate(generators):
            standard = rng.standard_normal(points.shape[1:], precision)
            standard *= np.sqrt(dof / 2 / rng.standard_gamma(dof / 2, count, precision))
            for part, (first, last) in enumerate(pairwise(edges[voxel].tolist())):
                np.matmul(roots[voxel, part], standard[:, first:last], points[voxel, :, first:last])
                points[voxel, :, first:last] += centres[voxel, part]
        parts = replace(self, shares=np.diff(edges) / count)._densities(points, dof)
        log_ratios = posterior.log_density(points) - np.log(parts.sum(axis=1))
        # A draw outside the support has no weight. It moves inside, so that it can be summarised.
        voxels, draws = np.nonzero(np.isneginf(log_ratios))
        points[voxels, :, draws] = self.main_centres[voxels]
        log_ratios[:, 0] = np.maximum(log_ratios[:, 0], -1e300)  # if all are outside, one counts
        log_ratios -= log_ratios.max(axis=1, keepdims=True)
        weights = np.exp(np.maximum(log_ratios, _LOWEST_LOG), dtype=precision)
        return Sample(points, weights / weights.sum(axis=1, keepdims=True))

    def refitted(self, sample: Sample, dof: int) -> Self:
        """Each part moved towards the moments of its draws, as far as their number warrants."""
        parts = self._densities(sample.points, dof)
        parts *= (sample.weights / parts.sum(axis=1))[:, None]
        shares, centres, roots = _pruned(parts.sum(axis=2)), self.centres.copy(), self.roots.copy()
        for part in range(shares.shape[1]):
            used = np.flatnonzero(shares[:, part])
            points, weights = sample.points[used], parts[used, part]
            weights /= weights.sum(axis=1, keepdims=True)
            effective = np.minimum(
                1 / (weights**2).sum(axis=1), shares[used, part] * parts.shape[2]
            )
            trust = (effective / (effective + 3 * points.shape[1]))[:, None]
            centres[used, part] += trust * (times(points, weights) - centres[used, part])
            points -= centres[used, part, :, None].astype(points.dtype)
            scatter = (points * weights[:, None]) @ points.mT
            scatter *= 1 + 1e-4 * np.eye(scatter.shape[1])  # stays positive definite when rounded
            earlier = roots[used, part] @ roots[used, part].mT
            mixed = earlier + trust[..., None] * (scatter - earlier)
            roots[used, part] = np.linalg.cholesky(conditioned(mixed))
        return type(self)(shares, centres, roots)

    def _densities(self, points: Floats, dof: int) -> Floats:
        """Voxels by parts by draws: share times density, up to a factor for each voxel."""
        levels = self.shares / np.diagonal(self.roots, 0, 2, 3).prod(axis=2)
        levels /= levels.max(axis=1, keepdims=True)
        densities = np.full((*levels.shape, points.shape[2]), 1e-35, points.dtype)
        for part in range(levels.shape[1]):
            used = np.flatnonzero(levels[:, part])
            inverse = np.linalg.inv(self.roots[used, part]).astype(points.dtype)
            centred = points[used]
            centred -= self.centres[used, part, :, None].astype(points.dtype)
            whitened = inverse @ centred
            logs = np.log(1 + np.einsum("vcd,vcd->vd", whitened, whitened) / dof)
            logs *= -(dof + points.shape[1]) / 2
            densities[used, part] += levels[used, part, None].astype(points.dtype) * np.exp(logs)
        return densities
