"""Means over a population that a table describes: poststratification (Gelman and Little 1997)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._columns import Levels, as_numbers, refuse_rows, require_finite
from .._draws.posterior import Posterior
from .._errors import InputError
from .._gaussian.elimination import adder
from .._limits import STORED_DRAWS
from .._model import Term
from .._model.table import attach, missing, select
from .._threads import in_turn
from .._types import Column, Floats
from .prediction import Target, parameter_of, predictor_of
from .randomness import Randomness


def _sizes(table: pd.DataFrame, weights: Column | None) -> Floats:
    name = attach(table, "weights", weights)
    if name is None:
        return np.ones(len(table))
    sizes = as_numbers(select(table, [name]), name)
    require_finite(sizes, name, table.index)
    refuse_rows(sizes < 0, table.index, f"{name!r} is negative")
    return sizes


@in_turn
def inhabited(table: pd.DataFrame, weights: Column | None) -> tuple[pd.DataFrame, Floats]:
    """The rows that stand for anyone, and for how many."""
    sizes = _sizes(table.copy(deep=False), weights)
    if not sizes.any():
        raise InputError("The population is empty: no row of over has a positive weight.")
    return table[sizes > 0], sizes[sizes > 0]


def population_means(
    posterior: Posterior,
    table: pd.DataFrame,
    sizes: Floats,
    named: Sequence[str],
    terms: Sequence[Term],
    kind: str,
    only: str | None,
) -> tuple[pd.DataFrame, Floats]:
    """The combinations of the `named` columns that occur, and draws of the mean within each."""
    model, conditioned = posterior.model, posterior.model.family.mean_needs_weight and not only
    conditions = [name for name in model.spec.observation_columns if conditioned and name in table]
    needed = select(table, [*named, *model.predictor_columns(terms, only), *conditions])
    for name in needed:  # to drop a row would change the population
        refuse_rows(missing(needed, [name]), table.index, f"{name!r} is missing from over")
    cell = Levels.read(needed, named)[0] if named else np.zeros(len(table), dtype=int)
    cells = needed[list(named)].iloc[np.unique(cell, return_index=True)[1]].reset_index(drop=True)
    STORED_DRAWS.check(len(cells) * len(posterior))
    randomness = Randomness.of(posterior)
    target = Target.of(posterior, table, terms, randomness, conditioned=conditioned, only=only)
    target.report_unseen_groups()
    of_predictor = predictor_of if kind == "link" else parameter_of
    outcome = of_predictor(posterior, only) if only else model.family.mean
    shares, means = sizes / np.bincount(cell, sizes)[cell], np.zeros((len(cells), len(posterior)))
    for rows, values in target.chunks(outcome):
        present, place = np.unique(cell[rows], return_inverse=True)
        means[present] += adder(place, len(present), shares[rows]) @ values
    return cells, means
