"""The voxels of an image as a job: one model, with a new response for each."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from .._draws.diagnostics import PARETO_K_LIMIT
from .._draws.statistics import ESTIMATES
from .._errors import EngineError, InputError
from .._inference import Options, Run, infer
from .._model import Model
from .._types import Floats, Ints
from .fingerprint import Fingerprint
from .outcome import Outcome, attempted
from .screening import Screened
from .settings import Settings
from .status import Status
from .template import Template

_FALLBACK_WARMUP = 300


@dataclass(frozen=True)
class _VoxelBatch:
    template: Template
    derived: dict[str, str]
    places: Ints
    series: Floats
    sds: Floats | None

    def fit(self, settings: Settings) -> list[Outcome]:
        return [
            attempted(partial(self._fit, position, settings))
            for position in range(len(self.places))
        ]

    def _fit(self, member: int, settings: Settings) -> Outcome:
        y = self.series[member, self.template.model.fitted].astype(float)
        model, notes = self.template.for_voxel(y, None if self.sds is None else self.sds[member])
        options = settings.options_for(tuple(self.places[member].tolist()))
        outcome = Outcome.of(_escalated(model, options), notes, self.derived)
        if outcome.parameters != (*self.template.parameters, *self.derived):
            raise InputError("Without its zeros, this voxel lacks a level of a factor.")
        return outcome


def _escalated(model: Model, options: Options) -> Run:
    """The cheapest run that passes its checks: Laplace, Laplace with more draws, then NUTS."""
    if options.method != "laplace":
        return infer(model, options)
    with suppress(EngineError):  # no usable mode, which NUTS can do without
        run = infer(model, options)
        # More draws mend a small effective size. They do not mend a heavy tail.
        if run.convergence.failures() and run.convergence.pareto_k <= PARETO_K_LIMIT:
            run = infer(model, replace(options, draws=4 * options.draws))
        if not run.convergence.failures():
            return run
    # A given warm-up means one attempt. Further ones can take a minute on a voxel of noise.
    warmup = options.warmup or _FALLBACK_WARMUP
    return infer(model, replace(options, method="nuts", draws=2 * options.draws, warmup=warmup))


class Voxels:
    unit: ClassVar[str] = "voxel"
    batch_sizes: ClassVar[tuple[int, int]] = (1, 128)

    def __init__(
        self,
        template: Template,
        derived: dict[str, str],
        usable: Screened,
        sds: Floats | None,
        method: str,
    ) -> None:
        self._template, self._derived, self._sds, self._method = template, derived, sds, method
        self.status, self.places, self._series = usable.status.copy(), usable.places, usable.series
        self.parameters = (*template.parameters, *derived)
        self.estimates = np.full((len(self.places), len(self.parameters), len(ESTIMATES)), np.nan)

    def __len__(self) -> int:
        return len(self.places)

    def digest(self) -> str:
        fingerprint, template = Fingerprint(), self._template
        fingerprint.add_table(template.table.drop(columns=template.spec.parsed.response.label))
        fingerprint.add_numbers(self.places)
        fingerprint.add_numbers(self._series)
        return str(fingerprint)

    def label(self, position: int) -> tuple[object, ...]:
        return tuple(self.places[position].tolist())

    def batch(self, positions: Sequence[int]) -> _VoxelBatch:
        chosen = np.array(positions)
        places, sds = self.places[chosen], None if self._sds is None else self._sds[chosen]
        return _VoxelBatch(self._template, self._derived, places, self._series[chosen], sds)

    def record(self, position: int, outcome: Outcome) -> None:
        self.status[tuple(self.places[position])] = Status.of(outcome, self._method)
        if outcome.failure is None:
            self.estimates[position] = outcome.summary[:, : len(ESTIMATES)]
