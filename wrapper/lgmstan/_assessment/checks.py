"""Posterior predictive checks (Gelman, Meng and Stern 1996).

In each draw, a statistic of the data is set against the same of data that the draw makes. Given
a draw the quantile residuals are independent and standard normal, so theirs need no simulator.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._draws.posterior import Posterior
from .._errors import InputError
from .._latent import plain_graphs
from .._model import Model, Term
from .._results.randomness import Randomness
from .._results.residuals import quantile_residuals
from .._threads import in_turn
from .._types import Floats
from .averages import spaced_draws
from .folds import fitted_columns
from .neighbours import Neighbours

_LEVEL = 0.01
_CELLS, _LEAST_DRAWS, _MOST_DRAWS = 10_000_000, 400, 2000


@dataclass(frozen=True)
class _Draws:
    """A few draws, and what several checks need of them. Pairs are the data's and a replicate's."""

    posterior: Posterior
    part: slice
    rng: np.random.Generator

    @cached_property
    def given(self) -> tuple[Floats, Floats]:
        return self.posterior.predictor(self.part), self.posterior.family_theta[self.part]

    @cached_property
    def residuals(self) -> tuple[Floats, Floats]:
        model = self.posterior.model
        shape = len(self.given[0]), len(model.rows)
        shares = self.rng.uniform(size=shape)
        seen = quantile_residuals(model.family, shares, model.observations, *self.given)
        return seen, self.rng.standard_normal(shape)

    @cached_property
    def responses(self) -> tuple[Floats, Floats]:
        model = self.posterior.model
        made = model.family.simulate(self.rng, model.observations, *self.given)
        return np.broadcast_to(model.observations.y, made.shape), made


@dataclass(frozen=True)
class _Check:
    name: str
    statistics: Callable[[_Draws], list[Floats]]  # of the data and of replicates, by draws
    too_high: str
    too_low: str


def _dispersion(draws: _Draws) -> list[Floats]:
    """Randomising would blur small counts, so theirs are Pearson's residuals."""
    model = draws.posterior.model
    if not model.family.is_discrete:
        return [np.mean(values**2, axis=1) for values in draws.residuals]
    mean = model.family.expected(model.observations, *draws.given)
    variance = np.maximum(model.family.variance(model.observations, *draws.given), 1e-12)
    return [np.mean((y - mean) ** 2 / variance, axis=1) for y in draws.responses]


def _zeros(draws: _Draws) -> list[Floats]:
    return [np.sum(y == 0, axis=1) for y in draws.responses]


def _outliers(draws: _Draws) -> list[Floats]:
    return [np.abs(values).max(axis=1) for values in draws.residuals]


def _correlation(label: str, neighbours: Neighbours, term: Term | None = None) -> _Check:
    """Of the residuals, or of a grouping's effects, which would soak up a pattern in them."""

    def statistics(draws: _Draws) -> list[Floats]:
        if term is None:
            return list(map(neighbours.morans_i, draws.residuals))
        effects = draws.posterior.effects(term)[draws.part, 0]
        return list(map(neighbours.morans_i, (effects, draws.rng.standard_normal(effects.shape))))

    name = f"correlation[{label}]" + (f" of {term.name}" if term else "")
    what = "effects" if term else "residuals"
    return _Check(
        name, statistics, f"neighbouring {what} are alike", f"neighbouring {what} alternate"
    )


def _checks(model: Model, places: Mapping[str, Neighbours]) -> Iterator[_Check]:
    yield _Check("dispersion", _dispersion, "overdispersed", "underdispersed")
    if model.family.is_count:
        yield _Check("zeros", _zeros, "too many zeros", "too few zeros")
    yield _Check("outliers", _outliers, "outliers, or heavy tails", "light tails")
    of_terms = {term.name: Neighbours.of_term(model, term) for term in model.structured}
    for label, neighbours in {**of_terms, **places}.items():
        if neighbours.link_count:
            yield _correlation(label, neighbours)
        for term in (term for term in model.exchangeable if term.order == 1):
            unit = model.rows.terms[term.name].unit[: len(model.rows)]
            if (of_units := neighbours.of_units(unit, term.units)) and of_units.link_count:
                yield _correlation(label, of_units, term)


@in_turn
def read_places(
    model: Model,
    table: pd.DataFrame | None,
    time: str | None,
    within: str | None,
    space: str | Sequence[str] | None,
    graphs: Mapping[str, Any] | None,
) -> dict[str, Neighbours]:
    """From the arguments of `Fit.check`."""
    axes = list(space) if isinstance(space, list | tuple) else [] if space is None else [space]
    names = [name for name in (time, within, *axes) if name is not None]
    columns = [name for name in names if isinstance(name, str)]
    if len(columns) < len(names):
        raise InputError("time, within and space must be names of columns.")
    if within is not None and time is None:
        raise InputError("within parts the series of time=, so give that too.")
    places, rows = {}, fitted_columns(model, table, columns) if columns else None
    if time is not None:
        label = time if within is None else f"{time} within {within}"
        places[label] = Neighbours.in_time(rows, time, within)
    if coordinates := columns[len(columns) - len(axes) :]:
        places[", ".join(coordinates)] = Neighbours.in_space(rows, coordinates)
    for name, graph in (plain_graphs(graphs) or {}).items():
        places[name] = Neighbours.on_map(fitted_columns(model, table, [name]), name, graph)
    return places


def check_table(posterior: Posterior, places: Mapping[str, Neighbours]) -> pd.DataFrame:
    model, rng = posterior.model, Randomness.of(posterior).for_task("checks")
    checks, count = list(_checks(model, places)), len(model.rows.offset)
    wanted, parts = min(max(_CELLS // count, _LEAST_DRAWS), _MOST_DRAWS), []
    for part in spaced_draws(len(posterior), wanted, count):
        draws = _Draws(posterior, part, rng)
        with np.errstate(all="ignore"):
            parts.append([check.statistics(draws) for check in checks])
    rows = map(_judged, checks, np.concatenate(parts, axis=-1))
    index = pd.Index([check.name for check in checks], name="check")
    return pd.DataFrame(rows, index, ["observed", "expected", "probability", "verdict"])


def _judged(check: _Check, statistics: Floats) -> tuple[float, float, float, str]:
    """Two-sided, and ties count for the model."""
    seen, made = statistics
    if np.isnan(statistics).any():
        return np.nan, np.nan, np.nan, "cannot be computed"
    as_high, as_low = np.mean(made >= seen), np.mean(made <= seen)
    probability = min(2 * min(as_high, as_low), 1.0)
    fault = check.too_high if as_high < as_low else check.too_low
    return seen.mean(), made.mean(), probability, fault if probability < _LEVEL else "ok"
