"""Reads responses, strata and weights from a table, and checks them against the family."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._columns import (
    LARGEST_VALUE,
    Levels,
    is_categorical,
    plain_label,
    refuse_rows,
    require_finite,
)
from .._errors import InputError, listing
from .._families import Censoring, Observations
from .._families.censoring import Event
from .._types import Bools, Floats
from .spec import Spec
from .table import missing


def has_response(spec: Spec, table: pd.DataFrame) -> Bools:
    """The rows whose response says something. The others are only predicted."""
    formula = spec.parsed
    success_level(spec, table)  # a third level is refused, even in rows that are left out
    parts = (formula.response, formula.failures, formula.censoring.get("event"))
    is_present = ~missing(table, (name for part in parts if part for name in part.columns))
    if spec.is_proportion:  # of no trials, whatever 0/0 was recorded as
        is_present &= (_trials(spec, table) != 0) | (read_response(spec, table, finite=False) > 1)
    elif spec.trials or formula.failures:
        # No successes in no trials. Any other count there is a mistake, to be refused.
        successes = read_response(spec, table, finite=False)
        is_present &= (successes != 0) | (_trials(spec, table) != 0)
    return is_present


def read_response(spec: Spec, table: pd.DataFrame, *, finite: bool = True) -> Floats:
    response, success = spec.parsed.response, success_level(spec, table)
    if levels := _ordered_levels(spec, table):
        return np.array(list(levels))[table[response.label].cat.codes]
    if success is None:
        return response.evaluate(table, finite=finite)
    return (table[response.label] == success).to_numpy(dtype=float, na_value=np.nan)


def _ordered_levels(spec: Spec, table: pd.DataFrame) -> dict[float, object]:
    """Of an ordinal response that is a factor, by their scores: rising numbers, or else ranks."""
    name = spec.parsed.response.column
    if not (name and spec.likelihood.is_ordinal and is_categorical(table, name)):
        return {}
    column = table[name].astype("category")
    labels: list[Any] = list(map(plain_label, column.cat.categories))
    are_whole = all(isinstance(label, int) for label in labels)
    if are_whole and not column.cat.ordered:
        return {}
    if are_whole and labels == sorted(labels):
        return {float(label): label for label in labels}
    if not column.cat.ordered:
        raise InputError(
            f"The levels of {name!r} have no order: {listing(labels)}. Give them from the lowest "
            f"up, as in pd.Categorical(data[{name!r}], categories=[...], ordered=True), or code "
            "them as whole numbers."
        )
    return {float(rank): label for rank, label in enumerate(labels, start=1)}


def success_level(spec: Spec, table: pd.DataFrame) -> object | None:
    """Of a binomial response that is a factor: the second of its two levels, as in R."""
    levels = _two_levels(spec, table)
    return levels[1] if levels else None


def with_levels_settled(spec: Spec, table: pd.DataFrame) -> pd.DataFrame:
    """`table` with a binomial factor as a category, so that all its parts agree on the success."""
    if not _two_levels(spec, table):
        return table
    name = spec.parsed.response.label
    column = table[name].astype("category")
    in_use = column.cat.remove_unused_categories()
    return table.assign(**{name: in_use if len(in_use.cat.categories) == 2 else column})


def _two_levels(spec: Spec, table: pd.DataFrame) -> list[object] | None:
    formula = spec.parsed
    name, is_single = formula.response.column, not (spec.trials or formula.failures)
    if not (name and is_single and "trials" in spec.likelihood.weight_arguments):
        return None
    if not is_categorical(table, name):
        return None
    levels = list(Levels.of(table[table[name].notna()], name).labels)
    if len(levels) == 1 and isinstance(table[name].dtype, pd.CategoricalDtype):
        levels = list(map(plain_label, table[name].cat.categories))
    if set(levels) <= {0, 1}:
        return None
    if len(levels) != 2:
        raise InputError(
            f"A binomial response needs two levels, but {name!r} has {listing(levels)}. "
            f"Say which is a success, as in I({name} == {levels[-1]!r})."
        )
    return levels


def read_conditions(
    spec: Spec, table: pd.DataFrame, strata: Levels | None, like: Observations
) -> Observations:
    """The weights and strata of rows whose responses are yet to be seen."""
    weight = _weights(spec, table)
    stratum = np.zeros(len(table), dtype=int)
    if spec.strata and strata:
        stratum = strata.codes(table, spec.strata)
    return like.unseen(weight, stratum)


def with_responses(
    conditions: Observations, spec: Spec, y: Floats, table: pd.DataFrame
) -> Observations:
    formula, censoring = spec.parsed, None
    name = formula.response.label
    require_finite(y, name, table.index)
    if spec.zeros == "censor" and (y == 0).any():
        y, censoring = _censor_zeros(y, name)
    if spec.is_proportion:
        y = _successes(y, conditions.weight, spec, table.index)
    spec.likelihood.check_response(y, name, table.index)
    if formula.censoring:
        parts = {key: part.evaluate(table, finite=False) for key, part in formula.censoring.items()}
        labels = {"time": name} | {key: part.label for key, part in formula.censoring.items()}
        censoring = Censoring.checked(y, parts, labels, table.index)
    observations = replace(conditions, y=y, censoring=censoring)
    spec.likelihood.check_rows(observations, name, table.index)
    return spec.likelihood.learnt(observations, _ordered_levels(spec, table))


def _weights(spec: Spec, table: pd.DataFrame) -> Floats:
    formula, family, given = spec.parsed, spec.likelihood, spec.weight
    if formula.failures:
        counts = [
            (part.evaluate(table), part.label) for part in (formula.response, formula.failures)
        ]
        for values, label in counts:
            family.check_response(values, label, table.index)
        weight, name = counts[0][0] + counts[1][0], " + ".join(label for _, label in counts)
    elif given:
        weight, name = given.evaluate(table), given.label
    else:
        return np.ones(len(table))
    family.check_weight(weight, name, table.index)
    if not spec.se:
        return weight
    # The precision is held at 1, so the weight is all of it.
    cure = "Its square underflows: use smaller units."
    refuse_rows(weight < 1 / LARGEST_VALUE, table.index, f"{name!r} is too small", cure)
    return weight**-2


def _trials(spec: Spec, table: pd.DataFrame) -> Floats:
    """Unchecked, with NaN where a count is missing."""
    if failures := spec.parsed.failures:
        return read_response(spec, table, finite=False) + failures.evaluate(table, finite=False)
    assert spec.weight
    return spec.weight.evaluate(table, finite=False)


def _successes(share: Floats, trials: Floats, spec: Spec, index: pd.Index) -> Floats:
    name, weights = spec.parsed.response.label, spec.weight_label
    cure = "For a count of successes, pass trials= in place of weights=."
    refuse_rows((share < 0) | (share > 1), index, f"{name!r} is not a proportion", cure)
    counts = share * trials
    # R's glm() allows 0.001. The rest allows for a proportion stored in single precision.
    is_off = np.abs(counts - np.round(counts)) > 1e-3 + 1e-7 * counts
    cure = "The weights are the trials. If the proportions were rounded, give the counts instead."
    refuse_rows(is_off, index, f"{name!r} times {weights!r} is not a whole number", cure)
    return np.round(counts)


def _censor_zeros(y: Floats, name: str) -> tuple[Floats, Censoring]:
    """A zero stands for a value below half the smallest positive one."""
    if not (y > 0).any():
        raise InputError(f"{name!r} has no positive value, so there is nothing to fit.")
    event = np.where(y == 0, Event.LEFT_CENSORED, Event.OBSERVED)
    unused = np.zeros_like(y)
    return np.where(y == 0, y[y > 0].min() / 2, y), Censoring(event, unused, unused)
