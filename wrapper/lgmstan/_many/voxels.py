"""The voxels of an image as a job: one model, built once, with a new response for each."""

import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from .._draws.diagnostics import PARETO_K_LIMIT
from .._draws.quantities import natural_quantities
from .._draws.statistics import ESTIMATES
from .._errors import EngineError, InputError, warn
from .._inference import Options, Run, infer
from .._model import Model, Spec, build_model
from .._model.build import with_priors, with_response
from .._model.observations import with_responses
from .._model.table import select
from .._priors.transforms import IDENTITY
from .._stan.coordinates import Parameters
from .._types import Bools, Floats, Ints
from .fingerprint import Fingerprint
from .nifti import voxel_series
from .outcome import Outcome, built_quietly
from .settings import Settings
from .status import Status

_FALLBACK_WARMUP = 300
_UNUSABLE = {
    Status.NOT_FINITE: "with a NaN or infinite value",
    Status.ALL_ZERO: "that are 0 throughout",
    Status.NEGATIVE: "with a negative value",
}

# The latest template's model in this process, by its key. A worker builds it once.
_prepared: dict[str, Model] = {}


@dataclass(frozen=True)
class Template:
    """The design, with a stand-in for the response. It is small enough to go with each batch."""

    spec: Spec
    table: pd.DataFrame
    parameters: tuple[str, ...]
    key: str

    @classmethod
    def of(cls, settings: Settings, design: pd.DataFrame, volumes: int) -> Self:
        if len(design) != volumes:
            raise InputError(
                f"The design has {len(design)} rows, and the image has {volumes} volumes. "
                "It needs one row for each."
            )
        response = _response_name(settings.spec, design)
        # Counts that no design fits exactly are a response that every family takes.
        stand_in = np.random.default_rng(0).integers(1, 10**6, volumes).astype(float)
        table = select(design, (name for name in settings.columns if name != response))
        table[response] = stand_in
        model, notes = built_quietly(partial(build_model, settings.spec, table))
        settings.options.check_size(model)
        for note in notes:
            warn(note)
        return cls(settings.spec, table, _parameter_names(model), uuid.uuid4().hex)

    @property
    def model(self) -> Model:
        model = _prepared.get(self.key)
        if model is None:
            model, _ = built_quietly(partial(build_model, self.spec, self.table))
            _prepared.clear()
            _prepared[self.key] = model
        return model


def _response_name(spec: Spec, design: pd.DataFrame) -> str:
    formula = spec.parsed
    name = formula.response.column
    if name is None or formula.censoring:
        raise InputError(
            "Left of the ~ must be one plain name, which stands for a voxel's values, "
            "as in 'signal ~ b'."
        )
    if name in design.columns or name in (*formula.predictor_columns, *spec.condition_columns):
        raise InputError(
            f"{name!r} stands for a voxel's values, so it cannot be a column of the design too. "
            "Put another name left of the ~."
        )
    return name


def _parameter_names(model: Model) -> tuple[str, ...]:
    """The summary's rows. Two made-up draws show which quantities can vary."""
    theta = model.hypers.with_fixed(np.random.default_rng(0).random((2, len(model.hypers.entries))))
    draws = Parameters(np.zeros((2, len(model.coefficient_names))), theta)
    quantities = natural_quantities(model, draws, nu0=np.ones(2))
    return tuple(name for quantity in quantities for name in quantity.row_names)


@dataclass(frozen=True)
class _VoxelBatch:
    template: Template
    places: Ints
    series: Floats

    def __len__(self) -> int:
        return len(self.places)

    def fit(self, member: int, settings: Settings) -> Outcome:
        model = self.template.model
        y = self.series[member, model.fitted].astype(float)
        notes: list[Warning] = []
        if model.spec.zeros == "drop" and not y.all():
            model, notes = built_quietly(partial(with_response, model, y))
        else:
            # As with_response, but the table keeps its stand-in: no summary reads it.
            observations = with_responses(model.observations, model.spec, y, self._fitted_rows)
            model = with_priors(replace(model, observations=observations), model.spec)
        options = settings.options_for(tuple(self.places[member].tolist()))
        outcome = Outcome.of(_escalated(model, options), notes)
        if outcome.parameters != self.template.parameters:
            raise InputError("Without its zeros, this voxel lacks a level of a factor.")
        return outcome

    @cached_property
    def _fitted_rows(self) -> pd.DataFrame:
        return self.template.table.iloc[self.template.model.fitted]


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
    largest_batch: ClassVar[int] = 128

    def __init__(self, template: Template, scan: Any, mask: Bools, method: str) -> None:
        series = voxel_series(scan, mask)
        codes = _screened(series, template.model)
        self._template, self._method = template, method
        self.status = np.zeros(mask.shape, dtype=np.uint8)
        self.status[mask] = codes
        self.places, self._series = (
            np.argwhere(mask)[codes == Status.OK],
            series[codes == Status.OK],
        )
        shape = (len(self.places), len(template.parameters), len(ESTIMATES))
        self.estimates = np.full(shape, np.nan)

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
        return _VoxelBatch(self._template, self.places[chosen], self._series[chosen])

    def record(self, position: int, outcome: Outcome) -> None:
        self.status[tuple(self.places[position])] = Status.of(outcome, self._method)
        if outcome.failure is None:
            self.estimates[position] = outcome.summary[:, : len(ESTIMATES)]

    def unusable(self) -> str | None:
        """A count of the voxels that were not fitted because of their values, if there are any."""
        counts = {words: np.sum(self.status == code) for code, words in _UNUSABLE.items()}
        listed = ", ".join(f"{count} {words}" for words, count in counts.items() if count)
        return f"Some voxels are not fitted: {listed}. See the status map." if listed else None


def _screened(series: Floats, model: Model) -> Ints:
    """Each voxel's status as far as its values tell, in the volumes that are fitted."""
    if len(model.fitted) < series.shape[1]:
        series = series[:, model.fitted]
    needs_positive = model.family.link is not IDENTITY
    return np.select(
        [
            ~np.isfinite(series).all(axis=1),
            ~series.any(axis=1),
            needs_positive & (series.min(axis=1) < 0),
        ],
        [Status.NOT_FINITE, Status.ALL_ZERO, Status.NEGATIVE],
        Status.OK,
    )
