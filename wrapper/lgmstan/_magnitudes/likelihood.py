"""The likelihood of log ρ = design · coefficients, for a stack of voxels."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .._types import Bools, Floats, Ints
from .law import Law

_LARGEST_LOG = 25.0
_CELLS_AT_ONCE = 50_000  # few enough to stay in the cache


class Expansion(NamedTuple):
    """A log density to second order, at one point for each voxel."""

    value: Floats
    gradient: Floats
    curvature: Floats  # stands for minus the Hessian, and is never indefinite


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Voxel by voxel. One large product would round differently as the stack's height changes."""
    return (matrices @ vectors[..., None])[..., 0]


def conditioned(matrices: Floats) -> Floats:
    """One wild volume, or a bound close by, can outweigh the rest by more digits than exist."""
    return matrices * (1 + 1e-10 * np.eye(matrices.shape[-1]))


def solved(matrices: Floats, vectors: Floats) -> Floats:
    return np.linalg.solve(conditioned(matrices), vectors[..., None])[..., 0]


@dataclass(frozen=True)
class Likelihood:
    """With `has_free_noise`, a point ends with the log of a factor on its voxel's noise sd."""

    law: Law
    design: Floats  # volumes by coefficients
    z: Floats  # voxels by volumes
    has_free_noise: bool = False
    offset: Floats | None = None  # voxels by volumes

    def take(self, voxels: Ints | Bools | slice) -> Self:
        offset = None if self.offset is None else self.offset[voxels]
        return replace(self, z=self.z[voxels], offset=offset)

    def standardized(self, point: Floats) -> tuple[Floats, Floats]:
        """z and ρ at one point for each voxel."""
        eta = times(self.design, point[:, : self.design.shape[1]]) + self._offset
        rho = np.exp(np.minimum(eta, _LARGEST_LOG))
        if not self.has_free_noise:
            return self.z, rho
        factor = np.exp(point[:, -1:].clip(-_LARGEST_LOG, _LARGEST_LOG))
        return self.z / factor, rho / factor

    def expanded(self, point: Floats) -> Expansion:
        z, rho = self.standardized(point)
        signal, noise = self.law.scores(z, rho)
        gradient = times(self.design.T, signal)
        curvature = (self.design.T * self.law.information(rho)[:, None]) @ self.design
        if not self.has_free_noise:
            return Expansion(self.law.log_kernels(z, rho).sum(axis=1), gradient, curvature)
        between, about_noise = self.law.noise_information(rho)
        edge = np.column_stack([times(self.design.T, between), about_noise.sum(axis=1)])
        curvature = np.pad(curvature, ((0, 0), (0, 1), (0, 1)))
        curvature[:, -1] = curvature[:, :, -1] = edge
        value = self.law.log_kernels(z, rho).sum(axis=1) - self._jacobian * point[:, -1]
        return Expansion(value, np.column_stack([gradient, noise.sum(axis=1)]), curvature)

    def values(self, points: Floats, is_wanted: Bools) -> Floats:
        """Voxels by draws, from points that run over voxels, coordinates and draws.

        The work is done in the points' precision. A draw that is not wanted gets -inf.
        """
        z, design = self.z[..., None].astype(points.dtype), self.design.astype(points.dtype)
        values, width = np.full(is_wanted.shape, -np.inf), max(1, _CELLS_AT_ONCE // len(design))
        for voxel, wanted in enumerate(map(np.flatnonzero, is_wanted)):
            for draws in (wanted[at : at + width] for at in range(0, len(wanted), width)):
                block, scaled = points[voxel].take(draws, axis=1), z[voxel]
                eta = design @ block[: design.shape[1]]
                if self.offset is not None:
                    eta += self.offset[voxel, :, None]
                if self.has_free_noise:
                    eta -= block[-1]
                    scaled = scaled * np.exp(-block[-1])
                # Far lower, and the squares would be subnormal numbers, which are slow.
                rho = np.exp(eta.clip(-_LARGEST_LOG, _LARGEST_LOG, out=eta), out=eta)
                values[voxel, draws] = self.law.log_kernels(scaled, rho).sum(axis=0)
        return values - self._jacobian * points[:, -1] if self.has_free_noise else values

    def residuals(self, point: Floats) -> Floats:
        """About the law's mean, in units of its sd."""
        z, rho = self.standardized(point)
        mean, variance = self.law.moments(rho)
        return (z - mean) / np.sqrt(variance)

    def rough_point(self) -> Floats:
        """Weighted least squares on the logs of what rises above the noise floor."""
        squares = np.maximum(self.z**2 - self.law.df, np.minimum(self.z**2, 1) / 4 + 1e-3)
        weighted = self.design.T * np.minimum(squares, 1e6)[:, None]
        target = times(weighted, np.log(squares) / 2 - self._offset)
        point = solved(weighted @ self.design, target)
        return np.pad(point, ((0, 0), (0, int(self.has_free_noise))))

    @property
    def _offset(self) -> Floats | float:
        return 0.0 if self.offset is None else self.offset

    @property
    def _jacobian(self) -> int:
        return self.law.df * len(self.design)
