"""Draws for rows of a table, a few rows at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from .._arguments import numbers, plain
from .._draws.posterior import Posterior, Stream, generator
from .._draws.statistics import ESTIMATES, estimates
from .._errors import InputError, require_choice
from .._families import Observations
from .._families.fmri import Fmri
from .._inference.prior import draw_units
from .._limits import STORED_DRAWS
from .._model import Rows
from .._model.observations import read_conditions
from .._model.table import complete_rows, select
from .._stan.coordinates import draw_chunks
from .._types import Floats, Ints

KINDS = ("mean", "link", "observation")

# From some rows' conditions, their η and the family's θ, to draws by rows.
Outcome = Callable[[Observations, Floats, Floats], Floats]


@dataclass(frozen=True)
class Target:
    """Rows to draw for. Those of `index` that are not among `positions` stay empty."""

    index: pd.Index
    positions: Ints
    rows: Rows
    observations: Observations

    @classmethod
    def fitted(cls, posterior: Posterior) -> Self:
        model = posterior.model
        positions = np.arange(len(model.fitted))
        return cls(model.source.index[model.fitted], positions, model.rows, model.observations)

    @classmethod
    def of(cls, posterior: Posterior, table: pd.DataFrame, *, noisy: bool) -> Self:
        """Strata and weights are asked for only where the outcome is `noisy`."""
        model, spec = posterior.model, posterior.model.spec
        conditions = spec.condition_columns if noisy else ()
        for name in conditions:
            if name.startswith("<") and name not in table:
                raise InputError(
                    f"The fit was given {name.strip('<>')} as an array. Give the new rows' values "
                    f"in a column named {name!r}."
                )
        table = select(table, (*spec.parsed.predictor_columns, *conditions))
        is_complete = complete_rows(table, table.columns, "get no prediction")
        if not is_complete.any():
            raise InputError("There is no complete row to predict.")
        complete, count = table[is_complete], int(is_complete.sum())
        observations = Observations(np.full(count, np.nan), np.ones(count), np.zeros(count, int))
        if noisy:
            observations = read_conditions(
                spec, complete, model.strata, model.observations.constants
            )
        rows = model.predictor.rows(complete)
        return cls(table.index, np.flatnonzero(is_complete), rows, observations)


def outcome_of(posterior: Posterior, kind: str) -> Outcome:
    require_choice("kind of prediction", kind, KINDS)
    family, rng = posterior.model.family, generator(posterior.seed, Stream.NEW_RESPONSES)
    if kind == "observation":
        return lambda observations, eta, theta: family.simulate(rng, observations, eta, theta)
    return lambda _, eta, theta: eta if kind == "link" else family.link.from_theta(eta)


def _effects(posterior: Posterior, rows: Rows) -> dict[str, Floats]:
    """Each group that the fit never saw gets one population draw, which its rows share."""
    model, rng = posterior.model, generator(posterior.seed, Stream.NEW_GROUPS)
    effects = {}
    for term in model.terms:
        effects[term.name] = posterior.effects(term)
        unseen = int(rows.terms[term.name].unit.max()) + 1 - term.units
        if unseen > 0:
            STORED_DRAWS.check(len(posterior) * term.order * (term.units + unseen))
            theta = model.term_theta(term, posterior.parameters.theta)
            new = draw_units(theta, term.order, unseen, rng)
            effects[term.name] = np.concatenate([effects[term.name], new], axis=2)
    return effects


def _chunks(
    posterior: Posterior, target: Target, outcome: Outcome
) -> Iterator[tuple[Ints, Floats]]:
    """Positions in the target's index, and their draws: rows by draws."""
    effects, parameters = _effects(posterior, target.rows), posterior.parameters
    theta = posterior.model.family_theta(parameters.theta)
    for part in draw_chunks(len(target.rows), len(posterior)):
        eta = target.rows.take(part).predictor(parameters.beta, effects)
        with np.errstate(over="ignore"):
            values = outcome(target.observations.take(part), eta, theta)
        yield target.positions[part], np.ascontiguousarray(values.T)


def summary_table(posterior: Posterior, target: Target, outcome: Outcome) -> pd.DataFrame:
    table = np.full((len(target.index), len(ESTIMATES)), np.nan)
    for positions, values in _chunks(posterior, target, outcome):
        table[positions] = estimates(values)
    return pd.DataFrame(table, index=target.index, columns=list(ESTIMATES))


def draws_table(posterior: Posterior, target: Target, outcome: Outcome) -> pd.DataFrame:
    STORED_DRAWS.check(len(target.index) * len(posterior))
    table = np.full((len(target.index), len(posterior)), np.nan)
    for positions, values in _chunks(posterior, target, outcome):
        table[positions] = values
    columns = pd.RangeIndex(len(posterior), name="draw")
    return pd.DataFrame(table, index=target.index, columns=columns, copy=False)


def survival_table(
    posterior: Posterior, table: pd.DataFrame, times: float | Sequence[float]
) -> pd.DataFrame:
    family = posterior.model.family
    if not isinstance(family, Fmri):
        raise InputError(f"Survival curves are for fmrisurv and fmri, not {family.name}.")
    grid = numbers(plain(times), "times")
    if not grid or min(grid) < 0:
        raise InputError("times must hold at least one time, and none below 0.")
    target = Target.of(posterior, table, noisy=True)

    def surviving(time: float) -> Outcome:
        return lambda rows, eta, theta: np.exp(family.log_survival(rows, eta, theta, time))

    curves = [summary_table(posterior, target, surviving(t)).assign(time=t) for t in grid]
    by_row = np.arange(len(grid) * len(table)).reshape(len(grid), -1).T.ravel()
    return pd.concat(curves).iloc[by_row].set_index("time", append=True)
