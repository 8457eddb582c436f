"""Draws for rows of a table, a few rows at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from .._arguments import numbers, plain
from .._columns import Levels
from .._draws.posterior import Posterior
from .._errors import DataWarning, InputError, listing, require_choice, warn
from .._families import FAMILIES, CensorableFamily, Observations
from .._limits import STORED_DRAWS
from .._model import Model, Rows, Spec, Term
from .._model.observations import read_conditions
from .._model.prior_draws import draw_units
from .._model.table import complete_rows, select
from .._threads import chunks, in_turn
from .._types import Floats, Ints
from .estimates import Layout
from .randomness import Randomness

KINDS = ("mean", "link", "observation")

# From some rows' conditions, their η and the family's θ, to draws by rows.
Outcome = Callable[[Observations, Floats, Floats], Floats]


def unit_conditions(model: Model, count: int) -> Observations:
    """Rows of weight 1, for an outcome that does not depend on the weights or the strata."""
    fitted = model.observations
    y, stratum = np.full(count, np.nan), np.zeros(count, int)
    return Observations(y, np.ones(count), stratum, fitted.strata, constants=fitted.constants)


def _with_conditions(spec: Spec, table: pd.DataFrame) -> pd.DataFrame:
    """`table`, ready to give its strata and weights, or an error that says what it lacks."""
    for column in spec.condition_columns:
        if column.startswith("<") and column not in table:
            raise InputError(
                f"The fit was given {column.strip('<>')} as an array. Give the new rows' values "
                f"in a column named {column!r}."
            )
    formula = spec.parsed
    if not formula.failures:
        return table
    name, failures = formula.response.column, formula.failures
    if name and name not in spec.predictor_columns and {name, *table} >= {*failures.columns}:
        # In cbind(y, n - y) the successes cancel, so new rows need only n.
        none, one = (failures.evaluate(table.assign(**{name: y}), finite=False) for y in (0, 1))
        if np.array_equal(none, one + 1, equal_nan=True):
            return table.assign(**{name: 0})
    if not {*table} >= {*formula.response_columns}:
        raise InputError(
            f"New responses need their trials, which are {formula.response.label} + "
            f"{failures.label}. Give those columns, with the trials split in any way."
        )
    return table


@dataclass(frozen=True)
class Target:
    """Rows to draw for. Those of `index` that are not among `positions` stay empty."""

    posterior: Posterior
    index: pd.Index
    positions: Ints
    rows: Rows
    observations: Observations
    effects: dict[str, Floats]  # of the terms in use, with any unseen units after the known ones

    @classmethod
    def fitted(cls, posterior: Posterior, terms: Sequence[Term] | None = None) -> Self:
        model = posterior.model
        index, positions = model.source.index[model.fitted], np.arange(len(model.fitted))
        effects = {t.name: posterior.effects(t) for t in (model.terms if terms is None else terms)}
        return cls(posterior, index, positions, model.rows, model.observations, effects)

    @classmethod
    @in_turn
    def of(
        cls,
        posterior: Posterior,
        table: pd.DataFrame,
        terms: Sequence[Term],
        randomness: Randomness,
        *,
        conditioned: bool,
    ) -> Self:
        """Strata and weights are asked for only where the outcome is `conditioned` on them."""
        model, spec = posterior.model, posterior.model.spec
        conditions = spec.observation_columns if conditioned else ()
        if conditioned:
            table = _with_conditions(spec, table)
        table = select(table, (*model.predictor_columns(terms), *conditions))
        is_complete = complete_rows(table, table.columns, "get no prediction")
        if not is_complete.any():
            raise InputError("There is no complete row to predict.")
        complete = table[is_complete]
        observations = unit_conditions(model, len(complete))
        if conditioned:
            observations = read_conditions(spec, complete, model.strata, observations.constants)
        rows = model.rows_of(complete, terms)
        effects = {t.name: _effects(posterior, t, complete, rows, randomness) for t in terms}
        return cls(posterior, table.index, np.flatnonzero(is_complete), rows, observations, effects)

    def chunks(self, outcome: Outcome) -> Iterator[tuple[Ints, Floats]]:
        """Positions in the index, and their draws: rows by draws."""
        parameters = self.posterior.parameters
        theta = self.posterior.model.family_theta(parameters.theta)
        for part in chunks(len(self.rows), len(self.posterior)):
            eta = self.rows.take(part).predictor(parameters.beta, self.effects)
            with np.errstate(over="ignore"):
                values = outcome(self.observations.take(part), eta, theta)
            yield self.positions[part], np.ascontiguousarray(values.T)

    def table(self, outcome: Outcome, layout: Layout) -> pd.DataFrame:
        return layout.table(self.index, len(self.posterior), self.chunks(outcome))

    def unseen_groups(self) -> Iterator[tuple[Term, Levels, pd.Index]]:
        """Each grouping in which some rows have an unknown label, with its levels and the rows."""
        for term in self.posterior.model.terms:
            if term.name in self.effects and term.levels and not term.structure:
                unit = self.rows.terms[term.name].unit[: len(self.rows)]
                unseen = self.positions[unit >= term.units]
                if unseen.size:
                    yield term, term.levels, self.index[unseen]

    def report_unseen_groups(self) -> None:
        """A group may be new, or be a known one under a label that is written differently."""
        for term, levels, rows in self.unseen_groups():
            warn(
                DataWarning(
                    f"{len(rows)} of {len(self.index)} rows have an unseen group of {term.name!r}, "
                    f"whose effect is drawn from the population: rows {listing(rows.tolist())}. "
                    f"The fit knows {listing(levels.labels, most=4)}."
                )
            )


def _effects(
    posterior: Posterior, term: Term, table: pd.DataFrame, rows: Rows, randomness: Randomness
) -> Floats:
    """An unseen group's draws follow from its label, so it is one group in every call."""
    known, placed = posterior.effects(term), rows.terms[term.name]
    if term.levels is None or placed.unit.max() < term.units:
        return known
    STORED_DRAWS.check(len(posterior) * term.order * (int(placed.unit.max()) + 1))
    theta = posterior.model.term_theta(term, posterior.parameters.theta)
    if term.structure:  # new times depend on each other, so they are drawn together
        rng = randomness.for_groups(term.name, *placed.unseen)
        return np.concatenate([known, term.draw_unseen(placed, theta, known, rng)], axis=2)
    _, labels = term.levels.encode(table, *term.spec.groups)
    new = [draw_units(theta, term.order, 1, randomness.for_groups(term.name, x)) for x in labels]
    return np.concatenate([known, *new], axis=2)


def link(model: Model, block: int = 0) -> Outcome:
    """The η of one predictor."""
    return lambda _, eta, __: model.family.split(eta)[block]


def new_responses(model: Model, rng: np.random.Generator) -> Outcome:
    return lambda observations, eta, theta: model.family.simulate(rng, observations, eta, theta)


def prediction_table(
    posterior: Posterior,
    new: pd.DataFrame | None,
    kind: str,
    terms: Sequence[Term],
    seed: int | None,
    layout: Layout,
) -> pd.DataFrame:
    require_choice("kind of prediction", kind, KINDS)
    model, randomness = posterior.model, Randomness.of(posterior, seed)
    outcome: Outcome = link(model) if kind == "link" else model.family.mean
    if kind == "observation":
        outcome = new_responses(model, randomness.for_rows(new))
    table = model.source.iloc[model.kept] if new is None else new
    conditioned = kind == "observation" or (kind == "mean" and model.family.mean_needs_weight)
    target = Target.of(posterior, table, terms, randomness, conditioned=conditioned)
    target.report_unseen_groups()
    return target.table(outcome, layout)


def survival_table(
    posterior: Posterior,
    table: pd.DataFrame,
    times: float | Sequence[float],
    terms: Sequence[Term],
    seed: int | None,
    layout: Layout,
) -> pd.DataFrame:
    family = posterior.model.family
    if not isinstance(family, CensorableFamily):
        able = [name for name, family in FAMILIES.items() if isinstance(family, CensorableFamily)]
        raise InputError(f"Survival curves are for {', '.join(able)}, not {family.name}.")
    grid = numbers(plain(times), "times")
    if not grid or min(grid) < 0:
        raise InputError("times must hold at least one time, and none below 0.")
    target = Target.of(posterior, table, terms, Randomness.of(posterior, seed), conditioned=True)
    target.report_unseen_groups()

    def surviving(time: float) -> Outcome:
        return lambda rows, eta, theta: np.exp(family.log_survival(rows, eta, theta, time))

    curves = [target.table(surviving(time), layout).assign(time=time) for time in grid]
    by_row = np.arange(len(grid) * len(table)).reshape(len(grid), -1).T.ravel()
    return pd.concat(curves).iloc[by_row].set_index("time", append=True)
