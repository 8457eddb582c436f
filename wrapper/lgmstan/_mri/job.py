"""A scan's voxels as a job, whose batches are each fitted at once."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from .._draws.statistics import ESTIMATES
from .._magnitudes.law import law_of
from .._magnitudes.likelihood import Likelihood
from .._many.fingerprint import Fingerprint
from .._many.outcome import Outcome, attempted, seed_for
from .._many.settings import Settings
from .._many.status import Status
from .._types import Bools, Floats, Ints
from .decay import Decay
from .posterior import VoxelPosterior, design_of
from .sampling import Sampler, parameters_of

_MODES_AT_ONCE = 512


@dataclass(frozen=True)
class Stack:
    """Voxels, with all that their fits need."""

    decay: Decay
    df: int
    has_free_noise: bool
    places: Ints
    series: Floats
    sds: Floats
    has_signal: Bools

    def take(self, voxels: Ints | slice) -> Self:
        per_voxel = ("places", "series", "sds", "has_signal")
        return replace(self, **{name: getattr(self, name)[voxels] for name in per_voxel})

    @property
    def posterior(self) -> VoxelPosterior:
        z = np.ascontiguousarray(self.series, dtype=float) / self.sds[:, None]
        likelihood = Likelihood(law_of(self.df), design_of(self.decay), z, self.has_free_noise)
        return VoxelPosterior(self.decay, likelihood)

    def fit(self, settings: Settings) -> list[Outcome]:
        count = len(self.places)
        if count == 1:
            return [attempted(partial(self._fit_one, settings))]
        if count <= _MODES_AT_ONCE:
            with suppress(np.linalg.LinAlgError):  # halving finds the voxel that is to blame
                return self._fit_together(settings)
        halves = (self.take(slice(count // 2)), self.take(slice(count // 2, None)))
        return [outcome for half in halves for outcome in half.fit(settings)]

    def _fit_one(self, settings: Settings) -> Outcome:
        return self._fit_together(settings)[0]

    def _fit_together(self, settings: Settings) -> list[Outcome]:
        seeds = [seed_for(settings.options.seed, place) for place in self.places.tolist()]
        method = settings.options.method
        return Sampler(self.posterior, self.sds, self.has_signal, seeds, method).outcomes()


class DecayJob:
    """Fits the `chosen` voxels. The others count too, since the noise and prior came from all."""

    unit: ClassVar[str] = "voxel"
    batch_sizes: ClassVar[tuple[int, int]] = (256, _MODES_AT_ONCE)

    def __init__(self, voxels: Stack, chosen: Ints, status: Ints, method: str) -> None:
        self._voxels, self._chosen, self._method = voxels, chosen, method
        self.status, self.places = status, voxels.places[chosen]
        self.parameters = parameters_of(voxels.take(slice(0)).posterior)
        self.estimates = np.full((len(chosen), len(self.parameters), len(ESTIMATES)), np.nan)
        self.extras = np.full((len(chosen), voxels.decay.extras), np.nan)

    def __len__(self) -> int:
        return len(self._chosen)

    def digest(self) -> str:
        fingerprint, voxels = Fingerprint(), self._voxels
        for values in (
            voxels.decay.columns.round(9) + 0.0,
            voxels.places,
            voxels.series,
            self._chosen,
        ):
            fingerprint.add_numbers(values)
        return str(fingerprint)

    def label(self, position: int) -> tuple[object, ...]:
        return tuple(self.places[position].tolist())

    def batch(self, positions: Sequence[int]) -> Stack:
        return self._voxels.take(self._chosen[list(positions)])

    def record(self, position: int, outcome: Outcome) -> None:
        self.status[tuple(self.places[position])] = Status.of(outcome, self._method)
        if outcome.failure is None:
            self.estimates[position], self.extras[position] = outcome.summary, outcome.extras
