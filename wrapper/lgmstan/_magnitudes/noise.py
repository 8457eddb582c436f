"""The noise sd that the residuals of many voxels point to."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from .._noncentral_chi import log_density
from .._types import Bools, Floats, Ints
from .background import blocks
from .law import Law
from .likelihood import Expansion, Likelihood, conditioned, times
from .modes import climb

_RIDGE = 0.25  # keeps a signal that has sunk into the noise from running off to 0
_MOST_STEPS, _SETTLED = 12, 0.003
_LEAST_SD = 1e-6  # over the signal. Simulated data may have no noise at all
_SMOOTHING_STEPS, KERNEL_SD = 4, 2.5  # in voxels


@dataclass(frozen=True)
class Evidence:
    """What each voxel says of its noise sd, once its own coefficients are fitted."""

    point: Floats
    residuals: Floats  # voxels by volumes, in units of their sd
    dof: Floats  # that the fit leaves
    excess: Floats  # by what share the noise variance seems larger than was assumed
    weight: Floats  # Fisher's information about the log of the sd

    @property
    def squares(self) -> Floats:
        return (self.residuals**2).sum(axis=1)


def ordinary(squares: Floats, dof: Floats) -> Bools:
    """The voxels whose sum of squares is no outlier among those of the others."""
    level = np.median(squares / special.chdtri(dof, 0.5))
    return squares <= level * special.chdtri(dof, 1e-4)


def pooled_variance(squares: Floats, dof: Floats) -> tuple[float, float]:
    """Outliers apart. With it comes its relative standard error."""
    kept = ordinary(squares, dof)
    return float(squares[kept].sum() / dof[kept].sum()), float(np.sqrt(2 / dof[kept].sum()))


class NoiseGauge:
    """Fits log signal = design · coefficients + offset to voxels, to see what is left over."""

    def __init__(self, law: Law, design: Floats, offset: Floats | float = 0.0) -> None:
        self._law, self._offset = law, np.broadcast_to(offset, len(design))
        self._basis = np.linalg.qr(design)[0] * np.sqrt(len(design))
        self.size, self.has_residuals = design.shape[1], len(design) > design.shape[1]
        rows = np.column_stack([self._offset, design / np.abs(design).max(axis=0)]).round(6) + 0.0
        self._alike = np.unique(rows, axis=0, return_inverse=True)[1].ravel()

    @property
    def repeats(self) -> int:
        """How many volumes repeat an earlier one."""
        return len(self._alike) - self._alike.max() - 1

    def evidence(self, series: Floats, sd: Floats | float, start: Floats | None = None) -> Evidence:
        likelihood = self._likelihood(series, sd)
        rough = likelihood.rough_point()
        expand = partial(_held_near, likelihood, rough)
        point, (_, _, curvature) = climb(expand, rough if start is None else start, 0.2)
        z, rho = likelihood.standardized(point)
        inverse = np.linalg.inv(conditioned(curvature))
        fitted = len(curvature[0]) - _RIDGE * np.trace(inverse, 0, 1, 2)
        dof = np.maximum(len(self._basis) - fitted, 0.5)
        between, about_noise = self._law.noise_information(rho)
        edge = times(self._basis.T, between)
        information = about_noise.sum(axis=1) - (edge * times(inverse, edge)).sum(axis=1)
        weight = information * dof / len(self._basis)
        # Each fitted coefficient takes 1 from the score, as in restricted maximum likelihood.
        score = self._law.scores(z, rho)[1].sum(axis=1) + fitted
        return Evidence(point, likelihood.residuals(point), dof, 2 * score / weight, weight)

    def common_sd(self, series: Floats, sd: float | None = None) -> float:
        least, point = _LEAST_SD * float(np.median(series.max(axis=1))), None
        sd = sd or max(self._rough_sd(series), least)
        for _ in range(_MOST_STEPS):
            found = self.evidence(series, sd, point)
            kept = ordinary(found.squares, found.dof)
            excess = np.average(found.excess[kept], weights=found.weight[kept])
            sd, earlier, point = (
                max(sd * np.sqrt(np.clip(1 + excess, 0.1, 4)), least),
                sd,
                found.point,
            )
            if abs(sd / earlier - 1) < _SETTLED:
                break
        return float(sd)

    def best_log_likelihoods(self, series: Floats) -> Floats:
        sd = self.common_sd(series)
        z, rho = self._likelihood(series, sd).standardized(self.evidence(series, sd).point)
        return (log_density(np.maximum(z, 0.1), rho, self._law.df) - np.log(sd)).sum(axis=1)

    def among_repeats(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Each voxel's sum of squares about the means of repeated volumes, and its dof."""
        members = np.eye(self._alike.max() + 1)[self._alike]
        explained = ((residuals @ members) ** 2 / members.sum(axis=0)).sum(axis=1)
        squares = np.maximum((residuals**2).sum(axis=1) - explained, 0)
        return squares, np.full(len(residuals), self.repeats)

    def smooth_sd(
        self, series: Floats, places: Ints, trust: Floats, shape: tuple[int, ...], sd: float
    ) -> Floats:
        """A map that starts even at `sd`. Each step corrects it by the local mean excess."""
        from scipy.ndimage import gaussian_filter

        field, at = np.full(shape, sd), tuple(places.T)
        for _ in range(_SMOOTHING_STEPS):
            excess, weight = np.empty((2, len(series)))
            for rows in blocks(len(series)):
                found = self.evidence(series[rows], field[at][rows])
                largest = np.maximum(special.chdtri(found.dof, 1e-4) / found.dof - 1, 2)
                excess[rows], weight[rows] = np.minimum(found.excess, largest), found.weight
            totals = np.zeros((2, *shape))
            totals[0][at], totals[1][at] = trust * weight * excess, trust * weight
            above, below = (gaussian_filter(total, KERNEL_SD, mode="constant") for total in totals)
            field *= np.sqrt(np.maximum(1 + above / (below + 1e-9), 0.2))
        return field

    def _likelihood(self, series: Floats, sd: Floats | float) -> Likelihood:
        sds = np.broadcast_to(sd, len(series)).astype(float)[:, None]
        return Likelihood(self._law, self._basis, series / sds, offset=self._offset - np.log(sds))

    def _rough_sd(self, series: Floats) -> float:
        unit = series.max(axis=1) / 100
        likelihood = self._likelihood(series, unit)
        z, rho = likelihood.standardized(likelihood.rough_point())
        return float(np.median(unit * np.sqrt(np.mean((z - rho) ** 2, axis=1))))


def _held_near(likelihood: Likelihood, centre: Floats, voxels: Ints, point: Floats) -> Expansion:
    found, gap = likelihood.take(voxels).expanded(point), point - centre[voxels]
    return Expansion(
        found.value - _RIDGE * (gap**2).sum(axis=1) / 2,
        found.gradient - _RIDGE * gap,
        found.curvature + _RIDGE * np.eye(gap.shape[1]),
    )
