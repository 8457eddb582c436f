"""Draws for rows of a table, a few rows at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from .._arguments import numbers, plain
from .._columns import Levels
from .._draws.posterior import Posterior
from .._errors import DataWarning, InputError, listing, require_choice, warn
from .._families import FAMILIES, CensorableFamily, Family, Observations
from .._families.ordinal import Ordinal, categories_of
from .._limits import STORED_DRAWS
from .._model import Model, Rows, Spec, Term
from .._model.observations import read_conditions
from .._model.prior_draws import draw_units
from .._model.table import complete_rows, select
from .._model.terms import TermRows
from .._threads import chunks, in_turn
from .._types import Floats, Ints
from .estimates import Layout
from .randomness import Randomness

KINDS = ("mean", "link", "observation", "probability", "median")

_CELLS_DRAWN_TOGETHER = 8_000_000  # unseen sites or times by draws, where only summaries are wanted

# From some rows' conditions, their η and the family's θ, to draws by rows.
Outcome = Callable[[Observations, Floats, Floats], Floats]


def unit_conditions(model: Model, count: int) -> Observations:
    """Rows of weight 1, for an outcome that does not depend on the weights or the strata."""
    return model.observations.unseen(np.ones(count), np.zeros(count, int))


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
    # Terms whose unseen nodes are drawn for a batch of rows at a time, and what draws them.
    postponed: tuple[Term, ...] = ()
    randomness: Randomness | None = None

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
        only: str | None = None,
        jointly: bool = True,
    ) -> Self:
        """Strata and weights are asked for only where the outcome is `conditioned` on them.

        An outcome that reads `only` one predictor needs no other's columns. Unless they are wanted
        `jointly`, rows may be drawn apart, which leaves each its own law and bounds the memory.
        """
        model, spec = posterior.model, posterior.model.spec
        terms = [term for term in terms if only in (None, model.predictor_of(term))]
        conditions = spec.observation_columns if conditioned else ()
        if conditioned:
            table = _with_conditions(spec, table)
        table = select(table, (*model.predictor_columns(terms, only), *conditions))
        is_complete = complete_rows(table, table.columns, "get no prediction")
        if not is_complete.any():
            raise InputError("There is no complete row to predict.")
        complete = table[is_complete]
        observations = unit_conditions(model, len(complete))
        if conditioned:
            observations = read_conditions(spec, complete, model.strata, observations)
        rows = model.rows_of(complete, terms, only)
        most = np.inf if jointly else _CELLS_DRAWN_TOGETHER / len(posterior)
        postponed = tuple(term for term in terms if len(rows.terms[term.name].unseen) > most)
        effects = {
            term.name: _effects(posterior, term, complete, rows.terms[term.name], randomness)
            for term in terms
            if len(rows.terms[term.name].unseen) <= most
        }
        positions = np.flatnonzero(is_complete)
        return cls(
            posterior, table.index, positions, rows, observations, effects, postponed, randomness
        )

    def _batch(self, part: slice) -> Self:
        """Some of the rows, with the postponed terms drawn for them."""
        assert self.randomness
        rows, effects = self.rows.take(part), dict(self.effects)
        for term in self.postponed:
            rows.terms[term.name] = placed = rows.terms[term.name].renumbered(term.units)
            effects[term.name] = _with_unseen_nodes(self.posterior, term, placed, self.randomness)
        return replace(
            self,
            positions=self.positions[part],
            rows=rows,
            observations=self.observations.take(part),
            effects=effects,
            postponed=(),
        )

    def chunks(self, outcome: Outcome) -> Iterator[tuple[Ints, Floats]]:
        """Positions in the index, and their draws: rows by draws."""
        if self.postponed:
            step = max(_CELLS_DRAWN_TOGETHER // len(self.posterior), 1)
            for start in range(0, len(self.rows), step):
                yield from self._batch(slice(start, start + step)).chunks(outcome)
            return
        parameters, theta = self.posterior.parameters, self.posterior.family_theta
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
    posterior: Posterior, term: Term, table: pd.DataFrame, placed: TermRows, randomness: Randomness
) -> Floats:
    """An unseen group's draws follow from its label, so it is one group in every call."""
    known = posterior.effects(term)
    if term.levels is None or placed.unit.max() < term.units:
        return known
    STORED_DRAWS.check(len(posterior) * term.order * (int(placed.unit.max()) + 1))
    if term.structure:
        return _with_unseen_nodes(posterior, term, placed, randomness)
    theta = posterior.model.term_theta(term, posterior.parameters.theta)
    _, labels = term.levels.encode(table, *term.spec.groups)
    new = [draw_units(theta, term.order, 1, randomness.for_groups(term.name, x)) for x in labels]
    return np.concatenate([known, *new], axis=2)


def _with_unseen_nodes(
    posterior: Posterior, term: Term, placed: TermRows, randomness: Randomness
) -> Floats:
    """New times or sites depend on each other, so they are drawn together."""
    known, rng = posterior.effects(term), randomness.for_groups(term.name, *placed.unseen)
    theta = posterior.model.term_theta(term, posterior.parameters.theta)
    return np.concatenate([known, term.draw_unseen(placed, theta, known, rng)], axis=2)


def link(model: Model, block: int = 0) -> Outcome:
    """The η of one predictor."""
    return lambda _, eta, __: model.family.split(eta)[block]


def chosen_predictor(model: Model, kind: str, parameter: str | None) -> str | None:
    """The one predictor that this prediction reads, or None if it reads them all."""
    if parameter is None:
        return model.family.predictors[0] if kind == "link" else None
    if isinstance(parameter, str) and parameter in model.family.optional.keys() - model.predictors:
        raise InputError(f"This fit has no formula for {parameter!r}, so see its summary.")
    require_choice("parameter", parameter, model.family.predictors)
    require_choice("kind of prediction for a parameter", kind, ("mean", "link"))
    return parameter


def predictor_of(posterior: Posterior, name: str) -> Outcome:
    """Its η as users know it, without an intercept that cutpoints or a baseline stand for."""
    family = posterior.model.family
    hidden = posterior.parameters.beta[:, :1] if family.hides_intercept else 0.0
    return lambda _, eta, __: family.split(eta)[family.predictors.index(name)] - hidden


def parameter_of(posterior: Posterior, name: str) -> Outcome:
    family, eta = posterior.model.family, predictor_of(posterior, name)
    return lambda *arguments: family.link_of(name).from_theta(eta(*arguments))


def new_responses(model: Model, rng: np.random.Generator) -> Outcome:
    return lambda observations, eta, theta: model.family.simulate(rng, observations, eta, theta)


def prediction_table(
    posterior: Posterior,
    new: pd.DataFrame | None,
    terms: Sequence[Term],
    layout: Layout,
    *,
    kind: str,
    parameter: str | None,
    seed: int | None,
) -> pd.DataFrame:
    require_choice("kind of prediction", kind, KINDS)
    model, randomness = posterior.model, Randomness.of(posterior, seed)
    family, only = model.family, chosen_predictor(model, kind, parameter)
    if kind == "probability" and not family.is_ordinal:
        raise InputError(f"kind='probability' is for the ordinal family, not {family.name}.")
    outcome: Outcome = _censorable(family, "Medians").median if kind == "median" else family.mean
    if only:
        outcome = (predictor_of if kind == "link" else parameter_of)(posterior, only)
    elif kind == "observation":
        outcome = new_responses(model, randomness.for_rows(new))
    table = model.source.iloc[model.kept] if new is None else new
    conditioned = kind == "observation" or (family.mean_needs_weight and not only)
    jointly = layout.probabilities is None
    target = Target.of(
        posterior, table, terms, randomness, conditioned=conditioned, only=only, jointly=jointly
    )
    target.report_unseen_groups()
    if kind == "probability" and isinstance(family, Ordinal):
        labels = enumerate(categories_of(model.observations).labels)
        outcomes = [(label, partial(family.probability, code=code)) for code, label in labels]
        return _by_row_and("category", outcomes, target, layout)
    return target.table(outcome, layout)


def _by_row_and(
    level: str, outcomes: Sequence[tuple[object, Outcome]], target: Target, layout: Layout
) -> pd.DataFrame:
    """One table, with a further level in its index."""
    if layout.probabilities is None:
        STORED_DRAWS.check(len(outcomes) * len(target.index) * len(target.posterior))
    tables = [target.table(outcome, layout) for _, outcome in outcomes]
    place = np.arange(len(tables) * len(target.index)).reshape(len(tables), -1).T.ravel()
    labels = pd.Index([label for label, _ in outcomes], name=level)
    return pd.concat(tables).iloc[place].set_index(labels[place // len(target.index)], append=True)


def _censorable(family: Family, what: str) -> CensorableFamily:
    if not isinstance(family, CensorableFamily):
        able = [name for name, family in FAMILIES.items() if isinstance(family, CensorableFamily)]
        raise InputError(f"{what} are for {', '.join(able)}, not {family.name}.")
    return family


def survival_table(
    posterior: Posterior,
    table: pd.DataFrame,
    times: float | Sequence[float],
    terms: Sequence[Term],
    seed: int | None,
    layout: Layout,
) -> pd.DataFrame:
    family = _censorable(posterior.model.family, "Survival curves")
    grid = numbers(plain(times), "times")
    if not grid or min(grid) < 0:
        raise InputError("times must hold at least one time, and none below 0.")
    target = Target.of(posterior, table, terms, Randomness.of(posterior, seed), conditioned=True)
    target.report_unseen_groups()

    def surviving(time: float) -> Outcome:
        return lambda rows, eta, theta: np.exp(family.log_survival(rows, eta, theta, time))

    if baseline := target.observations.baseline:
        last = baseline.end[baseline.last[target.observations.stratum]].min()
        if max(grid) > last:
            warn(DataWarning(f"Follow-up ends at {last:g}. A Cox model's curve is empty past it."))
    return _by_row_and("time", [(time, surviving(time)) for time in grid], target, layout)
