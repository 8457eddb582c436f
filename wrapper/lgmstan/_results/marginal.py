"""The mean response at each level of a factor, and contrasts between the levels."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from .._columns import plain_label
from .._draws.posterior import Posterior
from .._errors import DataWarning, InputError, listing, require_choice, unknown, warn
from .._limits import STORED_DRAWS
from .._model import Model, Term
from .._model.table import as_table
from .._threads import chunks
from .._types import Column, Data, Floats, Ints
from . import grid
from .estimates import Layout
from .nesting import Nesting
from .population import inhabited, population_means
from .prediction import (
    Outcome,
    Target,
    chosen_predictor,
    link,
    parameter_of,
    predictor_of,
    unit_conditions,
)
from .randomness import Randomness
from .selection import selected_terms

Grid = tuple[pd.DataFrame, Floats]  # rows, and their weights in a mean

_ROWS = re.compile(r" in rows? \d+(, \d+)*( and \d+ more)?")  # of a grid that the user never sees


@dataclass(frozen=True)
class _Contrast:
    sign: str
    needs: str  # of the means
    scale: Callable[[Floats], Floats]  # on which it is a difference


_CONTRASTS = {
    "difference": _Contrast("-", "finite", np.asarray),
    "ratio": _Contrast("/", "positive", np.log),
    "odds_ratio": _Contrast("/", "between 0 and 1", special.logit),
}


@dataclass(frozen=True)
class Question:
    """The arguments of `Fit.marginal_means` that define the means, checked."""

    factors: tuple[str, ...]
    by: tuple[str, ...]
    at: grid.Values
    over: str
    kind: str
    terms: tuple[Term, ...]
    only: str | None  # the predictor, where the means are not of the response
    population: Grid | None = None  # where `over` is "table"

    @classmethod
    def of(
        cls,
        model: Model,
        factor: str | Sequence[str] | None,
        *,
        by: str | Sequence[str] | None,
        at: Mapping[str, Any] | None,
        over: str | Data,
        weights: Column | None,
        kind: str,
        terms: str | Sequence[str] | None,
        groups: bool,
        parameter: str | None,
    ) -> Self:
        require_choice("kind of mean", kind, ("mean", "link"))
        factors, within = _names(factor, "factor"), _names(by, "by")
        named, only = (*factors, *within), chosen_predictor(model, kind, parameter)
        if len(set(named)) < len(named):
            raise InputError("Name no column twice in factor and by.")
        if not isinstance(over, str):
            if at is not None:
                raise InputError("at does not apply to a table in over. Change the table.")
            population = inhabited(as_table(over), weights)
            used = selected_terms(model, terms, groups, population[0].columns)
            return cls(factors, within, {}, "table", kind, used, only, population)
        require_choice("over setting", over, ("grid", "data"))
        if weights is not None:
            raise InputError("weights are for the rows of a table in over, such as a census.")
        if not factors:
            raise InputError("Name at least one factor, or pass a population's table as over.")
        chosen = {*named, *(at if isinstance(at, Mapping) else ())}
        used = selected_terms(
            model, terms, groups, chosen if over == "grid" else model.source.columns
        )
        if terms is None and groups and over == "grid":
            used = tuple(term for term in used if chosen.issuperset(term.spec.groups))
        columns = model.predictor_columns(used, only)
        for name in named:
            if name not in columns:
                if name in (known := model.predictor_columns(model.terms, only)):
                    raise InputError(
                        f"{name!r} enters only through latent terms that are left out. Name their "
                        "other groups in by=, or the terms in terms=."
                    )
                raise unknown("column in the predictor", name, known)
        return cls(factors, within, grid.read_at(model, at, columns), over, kind, used, only)


def _names(given: object, argument: str) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else [] if given is None else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{argument} must be a column's name or a list of them, not {given!r}.")
    return tuple(names)


def _grids(
    model: Model, question: Question, nesting: Nesting, named: Sequence[str]
) -> Callable[[pd.DataFrame], Grid]:
    """From a cell, which is one row of the `named` columns, to the rows that it averages."""
    others = {name: values for name, values in question.at.items() if name not in named}
    if question.over == "data":
        rows, weights = grid.fitted_rows(model, others, named)
        return lambda cell: (cell.merge(rows, how="cross"), weights)
    averaged = {
        name: others[name] if name in others else grid.averaged_values(model, name)
        for name in model.predictor_columns(question.terms, question.only)
        if name not in named
    }
    return lambda cell: grid.reference_grid(
        model, question.terms, {name: cell[name] for name in named} | averaged, nesting, named
    )


def _joint_means(posterior: Posterior, question: Question, grids: Sequence[Grid]) -> Floats:
    """Over the data the mean responses are averaged. Over a grid η is, and then transformed."""
    tables, weights = [rows for rows, _ in grids], np.concatenate([weight for _, weight in grids])
    family, table = posterior.model.family, pd.concat(tables, ignore_index=True)
    cells = np.repeat(np.arange(len(grids)), [len(rows) for rows in tables])
    by_row = question.kind == "mean" and question.over == "data"
    only, randomness = question.only, Randomness.of(posterior)
    conditioned = by_row and family.mean_needs_weight and not only
    target = Target.of(
        posterior, table, question.terms, randomness, conditioned=conditioned, only=only
    )
    if question.over == "grid" and (unseen := next(target.unseen_groups(), None)):
        raise InputError(f"The data has no such group of {unseen[0].name!r}.")

    def averaged(outcome: Outcome) -> Floats:
        totals = np.zeros((len(grids), len(posterior)))
        for positions, values in target.chunks(outcome):
            for cell in np.unique(cells[positions]):
                totals[cell] += (weights[positions] * (cells[positions] == cell)) @ values
        return totals

    if by_row:
        return averaged(parameter_of(posterior, only) if only else family.mean)
    if only:
        eta = averaged(predictor_of(posterior, only))
        return eta if question.kind == "link" else family.link_of(only).from_theta(eta)
    blocks = range(len(family.predictors))
    etas = np.stack([averaged(link(posterior.model, block)) for block in blocks], axis=-1)
    return np.array([_transformed(posterior, *pair) for pair in zip(etas, tables, strict=True)])


def _transformed(posterior: Posterior, eta: Floats, rows: pd.DataFrame) -> Floats:
    """From draws by predictors. A mean that depends on the noise is taken at weight 1, and
    averaged over the strata."""
    model, name = posterior.model, posterior.model.spec.strata
    strata = np.arange(model.observations.strata if model.family.mean_needs_weight else 1)
    if model.family.mean_needs_weight and model.strata and name and name in rows:
        strata = np.unique(model.strata.codes(rows, name))
    conditions = replace(unit_conditions(model, len(strata)), stratum=strata)
    theta = posterior.family_theta
    with np.errstate(over="ignore"):
        return model.family.mean(conditions, eta.repeat(len(strata), axis=1), theta).mean(axis=1)


def _means(
    posterior: Posterior, question: Question, nesting: Nesting, cells: pd.DataFrame
) -> Floats:
    """Cells by draws. A cell that needs a combination which the data lack stays empty."""
    STORED_DRAWS.check(len(cells) * len(posterior))
    grid_of = _grids(posterior.model, question, nesting, list(cells))
    if any(
        term.times is not None and term.spec.groups[0] in question.at for term in question.terms
    ):
        # These may be forecasts, which depend on each other.
        grids = [grid_of(cells.iloc[[cell]]) for cell in range(len(cells))]
        return _joint_means(posterior, question, grids)
    means, refusals = np.full((len(cells), len(posterior)), np.nan), {}
    for cell in range(len(cells)):
        try:
            means[cell] = _joint_means(posterior, question, [grid_of(cells.iloc[[cell]])])[0]
        except InputError as error:
            refusals[_label(cells.iloc[cell])] = error
    if refusals:
        reason = _ROWS.sub("", str(next(iter(refusals.values()))))
        if question.over == "data" and nesting.parents:
            reason += f" With {listing(nesting.parents)} nested, pass over='grid'."
        if len(refusals) == len(cells):
            raise InputError(f"None of these means can be estimated. {reason}")
        warn(DataWarning(f"The means for {listing(refusals)} cannot be estimated. {reason}"))
    return means


def _label(cell: Iterable[object]) -> str:
    return ", ".join(str(plain_label(value)) for value in cell)


def _index(columns: Sequence[Iterable[object]], names: Sequence[str]) -> pd.Index:
    levels = [pd.Index([plain_label(value) for value in column]) for column in columns]
    if len(levels) == 1:
        return levels[0].rename(names[0])
    return pd.MultiIndex.from_arrays(levels, names=names)


def _cells(
    model: Model, question: Question, nesting: Nesting
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The combinations that exist, and which of their columns are `by` and the factors.

    A nested factor brings its parents along. They are shown only where its labels need them.
    """
    named = (*question.by, *question.factors)
    by: list[str] = []
    factors: list[str] = []
    implied: list[str] = []
    for shown, names in ((by, question.by), (factors, question.factors)):
        for name in names:
            for parent in nesting.parents.get(name, ()):
                if parent not in (*named, *by, *factors, *implied):
                    (implied if nesting.is_implied(parent, named) else shown).append(parent)
            shown.append(name)
    cells = grid.crossed(
        {
            name: question.at[name] if name in question.at else grid.shown_values(model, name)
            for name in (*by, *factors, *implied)
        }
    )
    cells = cells[nesting.exists(cells)].reset_index(drop=True)
    if cells.empty:
        raise InputError(f"No fitted row has those levels of {listing(cells.columns)} together.")
    return cells, by, factors


def marginal_table(
    posterior: Posterior, question: Question, contrasts: bool | str, layout: Layout
) -> pd.DataFrame:
    contrast = None
    if contrasts not in (False, None):
        name = "difference" if contrasts in (True, "pairwise") else contrasts
        require_choice("kind of contrast", name, tuple(_CONTRASTS))
        contrast = _CONTRASTS[str(name)]
        if contrast.sign == "/" and question.kind == "link":
            raise InputError("On the link's scale, contrasts are differences. Drop kind='link'.")
        if not question.factors:
            raise InputError("Contrasts are between the levels of a factor, so name one.")
    if question.population:
        by, factors = list(question.by), list(question.factors)
        table, sizes = question.population
        cells, means = population_means(
            posterior, table, sizes, [*by, *factors], question.terms, question.kind, question.only
        )
    else:
        nesting = Nesting.of(posterior.model)
        cells, by, factors = _cells(posterior.model, question, nesting)
        means = _means(posterior, question, nesting, cells)
    if contrast is None:
        index = pd.Index(["all"], name="population")
        if named := [*by, *factors]:
            index = _index([cells[name] for name in named], named)
        return layout.table(index, len(posterior), [(np.arange(len(means)), means)])
    levels = [_label(cell) for cell in zip(*(cells[name] for name in factors), strict=True)]
    return _contrast_table(means, levels, cells[by], contrast, layout)


def _contrast_table(
    means: Floats, levels: Sequence[str], by: pd.DataFrame, contrast: _Contrast, layout: Layout
) -> pd.DataFrame:
    """Each level against each later one, within each cell of `by`."""
    within = defaultdict(list)
    for position in range(len(levels)):
        within[tuple(by[name].iloc[position] for name in by)].append(position)
    STORED_DRAWS.check(sum(math.comb(len(members), 2) for members in within.values()))
    pairs = [pair for members in within.values() for pair in combinations(members, 2)]
    if not pairs:
        raise InputError(f"Contrasts need two levels or more, and there is only {levels[0]!r}.")
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = contrast.scale(means)
    if (np.isfinite(scaled) != ~np.isnan(means)).any():
        raise InputError(f"These contrasts need means that are {contrast.needs} in every draw.")
    firsts, seconds = np.array(pairs).T
    labels = [f"{levels[first]} {contrast.sign} {levels[second]}" for first, second in pairs]
    names = [*map(str, by), "`contrast`" if "contrast" in by else "contrast"]
    index = _index([*(by[name].iloc[firsts] for name in by), labels], names)
    is_ratio, above = contrast.sign == "/", np.empty(len(index))

    def compared() -> Iterator[tuple[Ints, Floats]]:
        positions = np.arange(len(pairs))
        for part in chunks(len(pairs), means.shape[1]):
            gaps = scaled[firsts[part]] - scaled[seconds[part]]
            above[part] = np.heaviside(gaps, 0).mean(axis=1)
            yield positions[part], np.exp(gaps) if is_ratio else gaps

    table = layout.table(index, means.shape[1], compared())
    if layout.probabilities is None:
        return table
    return table.assign(**{"p_above_one" if is_ratio else "p_positive": above})
