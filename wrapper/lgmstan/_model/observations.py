"""Reads responses, strata and weights from a table, and checks them against the family."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._columns import Levels, as_numbers, refuse_rows, require_finite
from .._errors import InputError
from .._families import Censoring, Observations
from .._families.censoring import Event
from .._types import Floats
from .spec import Spec


def read_conditions(
    spec: Spec, table: pd.DataFrame, strata: Levels | None, constants: dict[str, int]
) -> Observations:
    """The weights and strata of rows whose responses are yet to be seen."""
    weight = np.ones(len(table))
    if name := spec.weight_column:
        weight = as_numbers(table, name)
        require_finite(weight, name, table.index)
        cure = "Drop such rows, or make their response missing."
        refuse_rows(weight <= 0, table.index, f"{name!r} is not positive", cure)
    stratum = np.zeros(len(table), dtype=int)
    if spec.strata and strata:
        stratum = strata.codes(table, spec.strata)
    y = np.full(len(table), np.nan)
    return Observations(y, weight, stratum, len(strata) if strata else 1, constants=constants)


def with_responses(
    conditions: Observations, spec: Spec, y: Floats, table: pd.DataFrame
) -> Observations:
    formula, censoring = spec.parsed, None
    name = formula.response.label
    require_finite(y, name, table.index)
    if spec.zeros == "censor" and (y == 0).any():
        y, censoring = _censor_zeros(y, name)
    spec.likelihood.check_response(y, name, table.index)
    if formula.censoring:
        parts = {key: part.evaluate(table, finite=False) for key, part in formula.censoring.items()}
        labels = {"time": name} | {key: part.label for key, part in formula.censoring.items()}
        censoring = Censoring.checked(y, parts, labels, table.index)
    return replace(conditions, y=y, censoring=censoring)


def _censor_zeros(y: Floats, name: str) -> tuple[Floats, Censoring]:
    """A zero stands for a value below half the smallest positive one."""
    if not (y > 0).any():
        raise InputError(f"{name!r} has no positive value, so there is nothing to fit.")
    event = np.where(y == 0, Event.LEFT_CENSORED, Event.OBSERVED)
    unused = np.zeros_like(y)
    return np.where(y == 0, y[y > 0].min() / 2, y), Censoring(event, unused, unused)
