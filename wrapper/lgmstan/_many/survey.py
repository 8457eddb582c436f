"""Estimates the noise from a whole scan, and checks that the scan bears it out."""

from dataclasses import replace

import numpy as np

from .._errors import DataWarning, InputError, warn
from .._magnitudes.background import Background, has_signal, some_of
from .._magnitudes.law import law_of
from .._magnitudes.noise import Evidence, NoiseGauge, pooled_variance
from .._types import Bools, Floats, Ints
from .noise import Noise
from .screening import Screened

_POOLED_DOF = 20_000  # enough for an sd within half a percent
_POOLED_VOXELS = (300, 3000)
_FEW_DOF = 8  # in each voxel. With fewer, residuals near the floor put the sd a few percent low
_SMOOTHED_VALUES = 2_000_000


class NoiseSurvey:
    """All the usable voxels of a scan, whatever the mask, and the model that is fitted to them.

    `typical` is the signal's usual course over the volumes.
    """

    def __init__(
        self,
        voxels: Screened,
        df: int,
        design: Floats,
        offset: Floats | float = 0.0,
        typical: Floats | None = None,
        background: Background | None = None,
    ) -> None:
        self.series, self.places, self.shape = voxels.series, voxels.places, voxels.status.shape
        self.df, self.gauge = df, NoiseGauge(law_of(df), design, offset)
        self.typical = np.ones(len(design)) if typical is None else typical
        self.background, self._design = background, design

    def estimated(self, *, smooth: bool) -> Noise:
        if not len(self.series):
            return Noise(None, "unknown")
        empty = self.background if self.background and self.background.allows(self.df) else None
        tissue = self._has_signal(empty.sd(self.df)) if empty else np.ones(len(self.series), bool)
        if not (self.gauge.has_residuals and tissue.any()):
            if not empty or (smooth and tissue.any()):
                raise InputError(
                    "The model fits so few volumes exactly, which leaves nothing to estimate "
                    "this noise from. Pass noise=, as an sd or a map."
                )
            return Noise(empty.sd(self.df), "estimated from the background")
        sd = self.gauge.common_sd(self._sample(tissue))
        if not empty:  # only now can the empty voxels be told from the others
            tissue = self._has_signal(sd)
            if 0 < tissue.mean() < 0.99:
                sd = self.gauge.common_sd(self._sample(tissue), sd)
        noise = Noise(sd, "estimated from the residuals")
        if not tissue.any():
            return noise
        if smooth:
            chosen = some_of(np.ones(len(tissue), bool), _SMOOTHED_VALUES // len(self.typical))
            trust = np.where(tissue[chosen], 1, 0.02)  # scanners often filter the background
            sample = self.series[chosen], self.places[chosen], trust
            noise = replace(noise, sd=self.gauge.smooth_sd(*sample, self.shape, sd))
        return self._without_misfit(noise, tissue, None if smooth else empty)

    def tissue(self, noise: Noise) -> Bools:
        """The voxels that have an sd, and that noise alone does not explain."""
        sds = noise.at(self.places)
        return self._has_signal(np.where(sds > 0, sds, np.inf))

    def _has_signal(self, sd: Floats | float) -> Bools:
        return has_signal(self.series, sd, self.df, self.typical)

    def warn_of_another_law(self, noise: Noise) -> None:
        """Sets the residuals beside the noise that is assumed."""
        tissue = self.tissue(noise)
        if not (self.gauge.has_residuals and tissue.any()):
            return
        found = self._evidence(noise, tissue)
        variance, error = pooled_variance(found.squares, found.dof)
        ratio = f"The residuals are {np.sqrt(variance):.2g} times the size that the noise implies"
        if variance * (1 + 3 * error) < 0.6:
            doubt = (
                f"{ratio}. Either its sd or the count of coils is wrong, or these are not raw "
                "magnitudes, as after denoising"
            )
        elif variance * (1 - 3 * error) > 1.7:
            doubt = (
                f"{ratio}, so the intervals are too narrow. The model misses some of the signal, "
                "or the sd or the count of coils is wrong, or the values come from denoising"
            )
        elif _spans_few_patterns(found.residuals) or self._neighbours_agree(noise, tissue):
            doubt = (
                "The residuals are strongly correlated between volumes or voxels. Either these "
                "are not raw magnitudes, as after denoising or smoothing, or the model misses "
                "some of the signal"
            )
        else:
            return
        warn(DataWarning(f"{doubt}."))

    def prefers(self, df: int, noise: Noise) -> bool:
        """Whether the voxels' floor of noise fits that law clearly better than this one."""
        series = self.series[some_of(self.tissue(noise), 100)].astype(float)
        if not (self.gauge.has_residuals and len(series)):
            return False
        gauges = (NoiseGauge(law_of(df), self._design), self.gauge)
        gains = np.subtract(*(gauge.best_log_likelihoods(series) for gauge in gauges))
        return bool(np.median(gains) > 0.2 and gains.sum() > 4 * np.linalg.norm(gains))

    def _without_misfit(self, noise: Noise, tissue: Bools, empty: Background | None) -> Noise:
        """Residuals hold what the model misses too. Repeats and the background hold noise alone."""
        assert noise.sd is not None
        if self.gauge.repeats:
            residuals = self._evidence(noise, tissue, self.gauge.repeats).residuals
            variance, error = pooled_variance(*self.gauge.among_repeats(residuals))
            source, least = "repeated volumes", 1e-4  # volumes may simply have been copied
        elif empty:
            variance = float((empty.sd(self.df) / noise.sd) ** 2)
            error = np.sqrt(2 / empty.values + 2 / self._sample(tissue).size)
            source, least = "the background", 0.1  # scanners often filter it
            if len(self.typical) - self.gauge.size < _FEW_DOF and least < variance < 1.3:
                return Noise(empty.sd(self.df), f"estimated from {source}")
        else:
            return noise
        if least < variance < 1 - max(3.5 * error, 0.05):
            return Noise(noise.sd * float(np.sqrt(variance)), f"estimated from {source}")
        return noise

    def _chosen(self, tissue: Bools, dof: int | None = None) -> Ints:
        dof = dof or max(len(self.typical) - self.gauge.size, 1)
        return some_of(tissue, int(np.clip(_POOLED_DOF // dof, *_POOLED_VOXELS)))

    def _sample(self, tissue: Bools) -> Floats:
        return self.series[self._chosen(tissue)].astype(float)

    def _evidence(self, noise: Noise, tissue: Bools, dof: int | None = None) -> Evidence:
        chosen = self._chosen(tissue, dof)
        return self.gauge.evidence(self.series[chosen], noise.at(self.places[chosen]))

    def _neighbours_agree(self, noise: Noise, tissue: Bools) -> bool:
        """Over all axes, since a raw scan's own reconstruction may blur along one or two."""
        row = np.full(self.shape, -1, dtype=np.int32)
        row[tuple(self.places[tissue].T)] = np.flatnonzero(tissue)
        correlations = []
        for along in (np.moveaxis(row, axis, 0) for axis in range(3)):
            here, there = along[:-1].ravel(), along[1:].ravel()
            chosen = some_of((here >= 0) & (there >= 0), 40)
            if len(chosen) * (len(self.typical) - self.gauge.size) >= 200:
                both = np.concatenate([here[chosen], there[chosen]])
                found = self.gauge.evidence(self.series[both], noise.at(self.places[both]))
                correlations.append(
                    np.median(np.multiply(*np.split(_unit_rows(found.residuals), 2)).sum(axis=1))
                )
        return bool(correlations and np.mean(correlations) > 0.4)


def _unit_rows(residuals: Floats) -> Floats:
    return residuals / (np.linalg.norm(residuals, axis=1, keepdims=True) + 1e-300)


def _spans_few_patterns(residuals: Floats) -> bool:
    """Noise spreads over all directions alike. What a denoiser leaves of it does not."""
    voxels, volumes = residuals.shape
    if volumes < 24 or voxels < 2 * volumes:
        return False
    powers = np.linalg.svd(_unit_rows(residuals), compute_uv=False) ** 2
    return bool(np.median(powers) < 0.65 * powers.mean())
