"""The one model that all of an image's voxels share, built once with a stand-in response."""

import uuid
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from .._draws.quantities import natural_quantities
from .._errors import InputError, warn
from .._inference import Options
from .._model import Model, Parameters, Spec, build_model
from .._model.build import with_priors
from .._model.observations import with_responses
from .._model.table import select
from .._types import Floats
from .outcome import built_quietly
from .settings import columns_of

# The latest template's model and fitted rows in this process, by its key. A worker builds it once.
_prepared: dict[str, tuple[Model, pd.DataFrame]] = {}


@dataclass(frozen=True)
class Template:
    """It is small enough to go with each batch."""

    spec: Spec
    table: pd.DataFrame
    parameters: tuple[str, ...]
    key: str

    @classmethod
    def of(cls, spec: Spec, options: Options, design: pd.DataFrame, volumes: int) -> Self:
        if len(design) != volumes:
            raise InputError(
                f"The design has {len(design)} rows, and the image has {volumes} volumes. "
                "It needs one row for each."
            )
        response = _response_name(spec, design)
        table = select(design, (name for name in columns_of(spec) if name != response))
        table[response] = _stand_in(spec, table)
        model, notes = built_quietly(partial(build_model, spec, table))
        options.check_size(model)
        for note in notes:
            warn(note)
        return cls(spec, table, _parameter_names(model), uuid.uuid4().hex)

    @property
    def model(self) -> Model:
        return self._built()[0]

    def for_voxel(self, y: Floats, sd: float | None) -> tuple[Model, list[Warning]]:
        """The model of these values, one for each fitted row, and any warnings about them."""
        model, rows = self._built()
        spec = self.spec if sd is None else with_known_noise(self.spec, sd)
        if spec.zeros == "drop" and not y.all():
            table = rows.assign(**{spec.parsed.response.label: y})
            return built_quietly(partial(build_model, spec, table))
        # The table keeps its stand-in, since no summary reads it.
        observations = with_responses(model.observations, spec, y, rows)
        model = with_priors(replace(model, observations=observations), spec)
        _refuse_exact_fit(model)
        return model, []

    def _built(self) -> tuple[Model, pd.DataFrame]:
        built = _prepared.get(self.key)
        if built is None:
            model, _ = built_quietly(partial(build_model, self.spec, self.table))
            _prepared.clear()
            built = _prepared[self.key] = model, self.table.iloc[model.fitted]
        return built


def with_known_noise(spec: Spec, sd: float) -> Spec:
    return replace(spec, hyper=spec.hyper | {"prec": {"initial": -2 * np.log(sd), "fixed": True}})


def _refuse_exact_fit(model: Model) -> None:
    """NUTS would spend many seconds on a noise sd that has nothing but rounding to rest on."""
    is_free = any(entry.name == "prec" and not entry.fixed for entry in model.hypers.entries)
    if is_free and model.spec.priors == "scaled" and len(model.rows) > len(model.coefficient_names):
        design = model.rows.design
        rough = model.family.rough_predictor(model.observations) - model.rows.offset
        if np.abs(rough - design @ np.linalg.lstsq(design, rough)[0]).max() < 1e-11 * np.ptp(rough):
            raise InputError("The model fits these values exactly. Give their noise sd, as noise=.")


def _stand_in(spec: Spec, table: pd.DataFrame) -> Floats:
    """A response that the family takes, and that no design fits exactly."""
    rng = np.random.default_rng(0)
    if "trials" not in spec.likelihood.weight_arguments:
        return rng.integers(1, 10**6, len(table)).astype(float)
    trials = spec.weight.evaluate(table, finite=False) if spec.weight else 1
    return np.fmin(rng.permutation(len(table)) % 2, np.asarray(trials, dtype=float))


def _response_name(spec: Spec, design: pd.DataFrame) -> str:
    formula = spec.parsed
    name = formula.response.column
    if name is None or formula.censoring or formula.failures:
        raise InputError(
            "Left of the ~ must be one plain name, which stands for a voxel's values, "
            "as in 'signal ~ b'."
        )
    if name in design.columns or name in (*spec.predictor_columns, *spec.condition_columns):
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
