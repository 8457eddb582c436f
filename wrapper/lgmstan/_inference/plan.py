"""Chooses the route to a posterior. Every route gives the same one: docs/sampling.md#routes.

A route `applies` where it is right and `pays` where it is also quicker than those after it. Even
then it may give up, once it has seen the posterior, and the next is taken.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._coordinates.coordinates import raw_size
from .._coordinates.pilot import Pilot
from .._engines import StanDensity
from .._gaussian.conditional import Precision
from .._gaussian.marginal import Marginal
from .._model import Latent, Model
from .._stan.nest import find_nest
from .._stan.pooled import suits_pooled_program
from .basins import find_basins
from .interpolated import InterpolatedDensity, interpolated
from .marginal import MarginalDensity, MarginalSpace
from .modes import Landscape, find_modes, survey
from .plain_density import PlainDensity
from .pooled import without_funnel
from .series import by_series
from .skew import unskewed
from .space import CrossedSpace, Space
from .surface import Surface
from .variances import Variances

# Where θ alone is moved.
_FEW_UNITS = 40  # with more in a lone term, the coefficients' spread hardly depends on θ
_MOST_COEFFICIENTS = 50  # each draw of θ has their covariance
_MOST_STRATA = 12  # each has sums of products of its own
_SLIGHT_WORK = 40_000  # of gaussian_marginal.stan, in passes over one number: about 0.1 ms
_MOST_INTERPOLATED = 6  # entries of θ; the centres needed double with each
# Sums of products lose the response's sum of squares. This much, in the noise's variance, leaves
# six decimals of the log density.
_LARGEST_CANCELLED = 1e10
_MOST_ROUNDING = 1e-4  # of the log density, in a field's factor

# In `Elimination.work`, of which 1e5 takes about a millisecond. A surface needs some hundreds of
# factors, which sampling one field can beat sooner than sampling several.
_WORK_OF_ONE_FIELD, _WORK_OF_SEVERAL, _MOST_WORK = 2e5, 2e6, 5e7
_WORK_FOR_EACH_DRAW = 1e5
_MOST_SHARING = 6  # each θ needs a factor to draw the effects, so this many draws may share one

_MANY_ROWS = 3000  # with fewer, gaussian.stan's passes over them cost little
_ROWS_WORTH_CONDENSING = 1000  # from here, sufficient statistics beat NumPy's passes
_LARGEST_DIFFERENCED = 24  # Newton's method by differences needs the square of this many values
_SHARE_CENSORED = 0.1  # with fewer rows that need it, quadrature is as quick as a series
_MOST_SERIES_ROWS = 100_000

Basins = list[Landscape[StanDensity]]
_forced: ContextVar[str | None] = ContextVar("route", default=None)


class _Case:
    """A model, and the work that its routes share."""

    def __init__(self, model: Model, start: dict[str, float]) -> None:
        self.model, self.start, self.free = model, start, len(model.hypers.free)

    @cached_property
    def pilot(self) -> Pilot:
        return Pilot(self.model)

    @cached_property
    def marginal(self) -> Marginal:
        model = self.model
        return Marginal(
            model, Precision(Latent.of(model), most_work=_MOST_WORK) if model.terms else None
        )

    @cached_property
    def rows(self) -> Landscape[StanDensity]:
        return survey(self.pilot, self.start)

    @cached_property
    def factored(self) -> Landscape[MarginalDensity] | None:
        space = self.marginal_space()
        return find_modes(space, MarginalDensity(space), self.start) if space else None

    @cached_property
    def surface(self) -> Surface:
        assert self.factored
        return Surface(self.factored)

    def marginal_space(self) -> MarginalSpace | None:
        """None where, as the noise or a term vanishes, too many digits would be lost."""
        model, coordinates = self.model, self.pilot.without_effects
        variances = Variances(model, coordinates.theta_center)
        if model.structured:
            probes = np.array([variances.theta(gone) for gone in (frozenset(), *variances.wholes)])
            is_accurate = (
                self.marginal.rounding(np.vstack([coordinates.theta_center, probes]))
                < _MOST_ROUNDING
            )
        else:
            tightest = np.fmax(
                coordinates.theta_center, variances.theta(frozenset(variances.collapsible))
            )
            of_terms = variances.total_of_terms * self.marginal.observations.weights_by_stratum.sum(
                axis=1
            )
            squares = np.maximum(self.marginal.products[:, -1, -1], of_terms)
            is_accurate = np.exp(tightest[model.hypers.strata]) @ squares <= _LARGEST_CANCELLED
        return MarginalSpace(model, coordinates, self.marginal) if is_accurate else None


@dataclass(frozen=True)
class Plan:
    route: str
    landscape: Landscape[Any]
    basins: Basins  # what NUTS samples
    sharing: float = 1.0  # how many draws of importance sampling share one θ


def _basins(landscape: Landscape[StanDensity]) -> Basins:
    return [unskewed(basin) for basin in find_basins(landscape)]


@dataclass(frozen=True)
class _Route:
    applies: Callable[[_Case], bool]
    pays: Callable[[_Case], bool]
    survey: Callable[[_Case], Landscape[Any] | None]
    basins: Callable[[Landscape[StanDensity]], Basins] = _basins
    tries: int = 1  # a surface learns from the draws that showed its fault


def _always(case: _Case) -> bool:
    return True


def _is_integrable(case: _Case) -> bool:
    """Whether the posterior of θ alone is in closed form."""
    return case.model.family.is_conjugate and case.free > 0 and not case.model.hypers.pooling


def _integrating_pays(case: _Case) -> bool:
    """gaussian.stan integrates one term out itself, and is left with a funnel only otherwise."""
    model = case.model
    has_funnel = bool(model.sampled) or all(term.units <= _FEW_UNITS for term in model.terms)
    is_small = len(model.coefficient_names) <= _MOST_COEFFICIENTS
    return has_funnel and is_small and model.observations.strata <= _MOST_STRATA


def _nest_applies(case: _Case) -> bool:
    terms = case.model.terms
    is_plain = not any(term.structure or term.spec.constrained for term in terms)
    return _is_integrable(case) and bool(terms) and is_plain


def _nest_pays(case: _Case) -> bool:
    """Whether a gradient costs about as little as with some effects sampled."""
    model, nest = case.model, find_nest(case.model)
    coefficients, rows = len(model.coefficient_names), len(model.rows)
    layers, effects = len(nest.layer_sizes), sum(nest.layer_sizes)
    root = nest.crossed_size + coefficients + 1
    passes = layers + model.observations.strata + root / 4
    work = effects * (layers + root) * passes + root**3 / 4
    if _crossed_applies(case) and _crossed_pays(case):  # which adds up rows of the same units
        rows = np.unique([term.unit for term in model.rows.terms.values()], axis=1).shape[1]
    return (
        _integrating_pays(case) and work < _SLIGHT_WORK + 20 * rows + (25 + coefficients) * effects
    )


def _nest_survey(case: _Case) -> Landscape[StanDensity] | None:
    space = case.marginal_space()
    return find_modes(space, StanDensity(space.problem()), case.start) if space else None


def _factor_pays(case: _Case) -> bool:
    is_small = _integrating_pays(case) and case.free <= _LARGEST_DIFFERENCED
    return is_small and case.marginal.work <= _MOST_WORK


def _surface_applies(case: _Case) -> bool:
    terms = case.model.terms
    is_small = case.free <= _MOST_INTERPOLATED and all(term.order == 1 for term in terms)
    return _is_integrable(case) and bool(terms) and is_small


def _surface_pays(case: _Case) -> bool:
    fields = len(case.model.structured)
    most = _WORK_OF_ONE_FIELD if fields == 1 else _WORK_OF_SEVERAL
    return fields > 0 and _integrating_pays(case) and case.marginal.work <= most


def _surface_survey(case: _Case) -> Landscape[StanDensity] | None:
    return interpolated(case.factored, case.surface) if case.factored else None


def _weights_by_surface(case: _Case) -> Landscape[MarginalDensity] | None:
    exact = case.factored
    return (
        replace(exact, density=InterpolatedDensity(exact.density, case.surface)) if exact else None
    )


def _crossed_applies(case: _Case) -> bool:
    model, term = case.model, case.model.integrated
    # The noise could vanish if the columns could fit every row.
    is_long = len(model.rows) > len(model.coefficient_names) + sum(t.size for t in model.terms)
    is_plain = model.observations.strata == 1 and not model.hypers.pooling
    return bool(term and model.sampled and not term.spec.constrained) and is_long and is_plain


def _crossed_pays(case: _Case) -> bool:
    return len(case.model.rows) >= _MANY_ROWS


def _crossed_survey(case: _Case) -> Landscape[StanDensity] | None:
    tau = np.exp(case.pilot.without_effects.theta_center[0])
    model, observations = case.model, case.model.family.normal_observations(case.model.observations)
    residual = observations.y - model.rows.predictor(case.pilot.without_effects.beta_center, {})
    is_accurate = tau * observations.weight @ residual**2 <= _LARGEST_CANCELLED
    return survey(case.pilot, case.start, CrossedSpace) if is_accurate else None


def _series_applies(case: _Case) -> bool:
    """A latent term leaves each η too much room for a short series."""
    return case.model.family.program(case.model.observations) == "fmrisurv" and not case.model.terms


def _series_pays(case: _Case) -> bool:
    censoring = case.model.observations.censoring
    if not censoring or len(case.model.rows) > _MOST_SERIES_ROWS:
        return False
    opens, closes = censoring.window()
    return bool(np.mean(~censoring.is_exact | (opens > 0) | np.isfinite(closes)) >= _SHARE_CENSORED)


def _plain_pays(case: _Case) -> bool:
    is_condensed = case.model.family.is_conjugate and len(case.model.rows) > _ROWS_WORTH_CONDENSING
    return raw_size(case.model) <= _LARGEST_DIFFERENCED and not is_condensed


def _plain_survey(case: _Case) -> Landscape[PlainDensity]:
    model, coordinates = case.model, case.pilot.coordinates
    return find_modes(Space(model, coordinates), PlainDensity(model, coordinates), case.start)


_ROWS = _Route(_always, _always, lambda case: case.rows)
_NEST = _Route(_nest_applies, _nest_pays, _nest_survey)
_CROSSED = _Route(_crossed_applies, _crossed_pays, _crossed_survey)
ROUTES: dict[str, dict[str, _Route]] = {
    "nuts": {
        "marginal": _NEST,
        "interpolated": _Route(_surface_applies, _surface_pays, _surface_survey, tries=3),
        "pooled": _Route(
            lambda case: suits_pooled_program(case.model), _always, _ROWS.survey, without_funnel
        ),
        "series": _Route(
            _series_applies, _series_pays, _ROWS.survey, lambda found: by_series(_basins(found))
        ),
        "crossed": _CROSSED,
        "rows": _ROWS,
    },
    "laplace": {
        "plain": _Route(lambda case: not case.model.terms, _plain_pays, _plain_survey),
        "interpolated": _Route(
            _surface_applies,
            lambda case: _factor_pays(case) and case.marginal.work > _WORK_FOR_EACH_DRAW,
            _weights_by_surface,
        ),
        "marginal": _Route(_is_integrable, _factor_pays, lambda case: case.factored),
        "crossed": _CROSSED,
        "rows": _ROWS,
    },
    "gibbs": {"marginal": _NEST, "rows": _ROWS},  # to learn of modes that the sweeps miss
}


def plans(
    model: Model, method: str, start: dict[str, float], *, may_be_forced: bool = True
) -> Iterator[Plan]:
    """The quickest first. The last never gives up."""
    case, forced = _Case(model, start), _forced.get() if may_be_forced else None
    for name, route in ROUTES[method].items():
        is_taken = forced in (None, name) and route.applies(case) and (forced or route.pays(case))
        for _ in range(route.tries if is_taken else 0):
            if not (landscape := route.survey(case)):
                break
            if method != "nuts":
                work = case.marginal.work if isinstance(landscape.density, MarginalDensity) else 0
                yield Plan(
                    name, landscape, [], min(max(work / _WORK_FOR_EACH_DRAW, 1), _MOST_SHARING)
                )
            elif basins := route.basins(landscape):
                yield Plan(name, landscape, basins)
    raise LookupError(f"The route {forced!r} of {method} does not apply, or gave up.")


def routes_that_apply(model: Model, method: str) -> list[str]:
    return [name for name, route in ROUTES[method].items() if route.applies(_Case(model, {}))]


@contextmanager
def forcing(route: str | None) -> Iterator[None]:
    """For tests and benchmarks: fits take this route whether or not it pays, and no other."""
    token = _forced.set(route)
    try:
        yield
    finally:
        _forced.reset(token)
