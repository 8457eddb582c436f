"""The posterior of a stack of voxels, in units of each one's noise sd.

A point holds log S₀, the decay's coefficients, and where each voxel has a noise sd of its own,
the log of its ratio to the scan's.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from .._magnitudes.likelihood import Expansion, Likelihood, solved
from .._magnitudes.modes import climb
from .._types import Bools, Floats, Ints
from .decay import Decay, Extreme

S0_SPREAD = 1.5  # the sd of log S₀ about the log of a voxel's largest value
NOISE_SPREAD = 0.7  # of a voxel's log noise sd about the scan's
_TOLERANCE = 0.2
_HOPELESS = 6.0  # once a piece's peak is this far below the best, later ones are not searched
_BRIGHT = 300


def design_of(decay: Decay) -> Floats:
    return np.column_stack([np.ones(len(decay.columns)), -decay.columns])


@dataclass(frozen=True)
class VoxelPosterior:
    decay: Decay
    likelihood: Likelihood

    def take(self, voxels: Ints | Bools | slice) -> Self:
        return replace(self, likelihood=self.likelihood.take(voxels))

    @property
    def rates(self) -> slice:
        """Where the decay's coefficients lie in a point."""
        return slice(1, self.likelihood.design.shape[1])

    @property
    def s0_median(self) -> Floats:
        return np.maximum(self.likelihood.z.max(axis=1), 1)

    @property
    def is_bright(self) -> Bools:
        """Where single precision, which is twice as quick, would blur the residuals."""
        return self.likelihood.z.max(axis=1) > _BRIGHT

    def log_density(self, points: Floats) -> Floats:
        """Voxels by draws, from points that run over voxels, coordinates and draws."""
        total = self.decay.log_prior(points[:, self.rates]).astype(float)
        for entry, centre, spread in self._normal_priors():
            total -= ((points[:, entry] - centre[:, None]) / spread) ** 2 / 2
        with np.errstate(all="ignore"):  # a draw far outside the support may overflow
            total += self.likelihood.values(points, np.isfinite(total))
        return np.where(np.isnan(total), -np.inf, total)

    def modes(self) -> list[tuple[Floats, Expansion]]:
        """One for each piece of the prior. Each search starts where the last one ended."""
        point = self.likelihood.rough_point()
        point[:, self.rates] = self.decay.inside(point[:, self.rates])
        # S₀ again, by least squares, since the decay may have moved.
        decayed = np.exp(-(self.decay.columns @ point[:, self.rates, None])[..., 0]) + 1e-30
        s0 = (decayed * self.likelihood.z).sum(axis=1) / (decayed**2).sum(axis=1)
        point[:, 0] = np.log(np.clip(s0, 0.5, 20 * self.s0_median))
        found: list[tuple[Floats, Expansion]] = []
        live, best = np.arange(len(point)), np.full(len(point), -np.inf)
        value, gradient = best.copy(), np.empty(point.shape)
        curvature = np.empty((*point.shape, point.shape[1]))
        for number in range(self.decay.pieces):
            expand = partial(self.take(live)._expanded, number)
            value[:] = -np.inf
            if len(live):
                point[live], (value[live], gradient[live], curvature[live]) = climb(
                    expand, point[live], _TOLERANCE
                )
            found.append((point.copy(), Expansion(value.copy(), gradient.copy(), curvature.copy())))
            best = np.maximum(best, value)
            live = np.flatnonzero(value > best - _HOPELESS)
        return found

    def pull(self, point: Floats) -> Floats:
        """The score test's statistic: how hard the data pull against the prior at `point`."""
        _, gradient, information = self.likelihood.expanded(point)
        return (gradient * solved(information + np.eye(point.shape[1]), gradient)).sum(axis=1)

    def allows(self, extreme: Extreme, point: Floats) -> Bools:
        """Whether a likelihood-ratio test keeps this decay, against each voxel's `point`.

        S₀, and any noise sd of the voxel, are fitted anew to suit the decay.
        """
        design, z = self.likelihood.design, self.likelihood.z
        offset = np.broadcast_to(design[:, self.rates] @ extreme.rates, z.shape)
        held = replace(self.likelihood, design=design[:, :1], offset=offset)
        start = np.delete(point, self.rates, axis=1)
        _, best = climb(lambda voxels, at: held.take(voxels).expanded(at), start, _TOLERANCE)
        statistic = 2 * (self.likelihood.expanded(point).value - best.value)
        return np.asarray(statistic < extreme.critical_value)

    def _expanded(self, piece: int, voxels: Ints, point: Floats) -> Expansion:
        taken, rates = self.take(voxels), self.rates
        value, gradient, curvature = taken.likelihood.expanded(point)
        prior = self.decay.piece(piece, point[:, rates])
        value += prior.value
        gradient[:, rates] += prior.gradient
        curvature[:, rates, rates] += prior.curvature
        for entry, centre, spread in taken._normal_priors():
            standard = (point[:, entry] - centre) / spread
            value -= standard**2 / 2
            gradient[:, entry] -= standard / spread
            curvature[:, entry, entry] += spread**-2
        return Expansion(value, gradient, curvature)

    def _normal_priors(self) -> list[tuple[int, Floats, float]]:
        noise = [(-1, np.zeros(1), NOISE_SPREAD)] if self.likelihood.has_free_noise else []
        return [(0, np.log(self.s0_median), S0_SPREAD), *noise]
