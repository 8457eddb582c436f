"""Chooses the route to a posterior. Every route gives the same one: docs/sampling.md#routes.

A route applies where it is right, and pays where it is also quicker than those after it. Even then
it may give up, once it has seen the posterior, and the next is taken.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._coordinates.coordinates import global_size, raw_size
from .._coordinates.pilot import REACHES, Pilot, without_effects
from .._engines import StanDensity
from .._errors import EngineError
from .._gaussian.conditional import Precision
from .._gaussian.marginal import Marginal
from .._model import Latent, Model
from .._progress import counting
from .._stan.condense import merged_rows
from .._stan.pooled import suits_pooled_program
from .basins import find_basins
from .interpolated import InterpolatedDensity, interpolated
from .marginal import MarginalDensity, MarginalSpace
from .modes import Landscape, find_modes, survey, survey_from
from .nearly_normal import NearlyNormal, nearly_normal
from .plain_density import PlainDensity
from .pooled import without_funnel
from .quadrature import by_quadrature
from .series import by_series
from .skew import unskewed
from .space import CrossedSpace, Space
from .surface import Surface
from .variances import Variances

ROUTES = {
    "nuts": (
        *("nearly_normal", "interpolated", "marginal", "pooled"),
        *("series", "quadrature", "crossed", "rows"),
    ),
    "laplace": (
        *("nearly_normal", "plain", "interpolated", "factored"),
        *("quadrature", "crossed", "rows"),
    ),
    "gibbs": ("marginal", "rows"),  # only to learn of modes that the sweeps miss
}

# Where θ alone is moved.
_FEW_UNITS = 40  # with more in a lone term, the coefficients' spread hardly depends on θ
_MOST_COEFFICIENTS = 50  # each draw of θ has their covariance
_MOST_STRATA = 12  # each has sums of products of its own
_SLIGHT_WORK = 40_000  # of gaussian_marginal.stan, in passes over one number: about 0.1 ms
_MOST_INTERPOLATED = 6  # entries of θ; the centres needed double with each
_FEW_INTERPOLATED = 2  # whose centres cost less than even a small field's factor for each draw
_LARGEST_CANCELLED = 1e10  # a sum of squares, in the noise's variance, that leaves six decimals
_MOST_ROUNDING = 1e-4  # of the log density, in a field's factor

# In `Marginal.work`, of which 1e5 takes a millisecond or two. Sampling the effects beats the search
# and drawing them back soonest where there is no field, and last where there are several.
_WORK_BY_FIELDS, _WORK_FOR_EACH_DRAW, _MOST_WORK = (1.5e5, 2e5, 1e6), 1e5, 5e7
_WORK_WORTH_A_SURFACE = 3e4  # in importance sampling, which may also factor for each draw
_WORK_OF_A_NODE = 30  # for each draw, where effects are sampled
_WORK_OF_A_ROW = 800  # the same, and halved for each entry of θ, which doubles the factors needed
_MOST_SHARING = 6  # draws of importance sampling that may share one θ, and so one factor
_MOST_UNSHARED = 4  # entries of θ; with more, their surface may give way to a factor for each draw

_MANY_GROUPS = 100  # with fewer, sampling them is quick and θ is seldom near normal
_MOST_BY_QUADRATURE = 8  # coefficients and θ; the centres needed grow as their cube

# In `Family.row_cost` times rows. Fewer are quick to sample, and their posterior is far enough from
# normal that the centres needed grow with the pairs of parameters.
_LEAST_ROW_WORK, _ROW_WORK_OF_A_PAIR = 3000, 60

_MANY_ROWS = 3000  # with fewer, gaussian.stan's passes over them cost little
_ROWS_WORTH_CONDENSING = 1000  # from here, sufficient statistics beat NumPy's passes
_LARGEST_DIFFERENCED = 24  # Newton's method by differences needs the square of this many values
_SHARE_CENSORED = 0.1  # with fewer rows that need it, quadrature is as quick as a series
_MOST_SERIES_ROWS = 100_000  # each has dozens of coefficients

_forced: ContextVar[str | None] = ContextVar("route", default=None)


@dataclass(frozen=True)
class Plan:
    route: str
    landscape: Landscape[Any]
    basins: list[Landscape[StanDensity]]  # what NUTS samples
    sharing: float = 1.0  # how many draws of importance sampling share one θ


class Planner:
    """Each route is a method. It yields plans if it applies, and if it pays or is forced."""

    def __init__(self, model: Model, method: str, start: dict[str, float]) -> None:
        self.model, self.method, self.start, self.is_forced = model, method, start, False
        terms, hypers, strata = model.terms, model.hypers, model.observations.strata
        self.has_numpy_density = not (terms or model.family.has_baseline)
        self.is_integrable = model.family.is_conjugate and hypers.free and not hypers.pooling
        # gaussian.stan integrates one term out itself, and is left with a funnel only otherwise.
        has_funnel = model.sampled or all(term.units <= _FEW_UNITS for term in terms)
        self.coefficients = len(model.coefficient_names)
        is_small = self.coefficients <= _MOST_COEFFICIENTS and strata <= _MOST_STRATA
        self.integrating_pays = has_funnel and is_small

    def plans(self, *, may_be_forced: bool = True, progress: bool = False) -> Iterator[Plan]:
        """The quickest first."""
        forced = _forced.get() if may_be_forced else None
        self.is_forced = bool(forced)
        for route in (route for route in ROUTES[self.method] if forced in (None, route)):
            found = getattr(self, f"_{route}")()
            while True:
                with counting(progress):
                    plan = next(found, None)
                if plan is None:
                    break
                yield plan
        raise LookupError(f"The route {forced!r} of {self.method} does not apply, or gave up.")

    def _nearly_normal(self) -> Iterator[Plan]:
        """A model without terms, whose rows are so many that few passes over them must serve."""
        if self.has_numpy_density and (self.is_forced or self._nearly_normal_pays()):
            yield from self._standing_in("nearly_normal", nearly_normal(self._by_numpy))

    def _nearly_normal_pays(self) -> bool:
        model, family, size = self.model, self.model.family, raw_size(self.model)
        work = max(_LEAST_ROW_WORK, _ROW_WORK_OF_A_PAIR * size**2)
        least = work / family.row_cost(model.observations)
        if family.is_conjugate or size > _LARGEST_DIFFERENCED or len(model.rows) < least:
            return False
        return len(merged_rows(model)[0]) >= least

    def _plain(self) -> Iterator[Plan]:
        """NumPy's density of a model without terms."""
        model = self.model
        is_condensed = model.family.is_conjugate and len(model.rows) > _ROWS_WORTH_CONDENSING
        pays = raw_size(model) <= _LARGEST_DIFFERENCED and not is_condensed
        if self.has_numpy_density and (pays or self.is_forced):
            yield Plan("plain", self._by_numpy, [])

    def _interpolated(self) -> Iterator[Plan]:
        model, is_nuts = self.model, self.method == "nuts"
        is_small = len(model.hypers.free) <= _MOST_INTERPOLATED
        if not (self.is_integrable and is_small and {term.order for term in model.terms} == {1}):
            return
        if not (self.is_forced or (self.integrating_pays and self._surface_pays())):
            return
        if exact := self._by_factor:
            surface = Surface(exact)
            if not is_nuts:
                density = InterpolatedDensity(exact.density, surface)
                plan = self._plan("interpolated", replace(exact, density=density))
                will_hold = len(model.hypers.free) <= _MOST_UNSHARED
                yield replace(plan, sharing=1.0) if will_hold else plan
            for _ in range(3):  # it learns from the draws that showed its fault
                if not (landscape := interpolated(exact, surface)):
                    return
                yield self._plan("interpolated", landscape)

    def _surface_pays(self) -> bool:
        fields, nodes = self.model.structured, sum(term.size for term in self.model.terms)
        if any(term.spec.model == "matern" for term in fields):  # whose gradient is as dear
            return np.isfinite(self._factor.work)
        if self.method != "nuts":
            needs_few = bool(fields) and len(self.model.hypers.free) <= _FEW_INTERPOLATED
            return (0 if needs_few else _WORK_WORTH_A_SURFACE) < self._factor.work <= _MOST_WORK
        of_rows = _WORK_OF_A_ROW * len(self.model.rows) / 2 ** len(self.model.hypers.free)
        most = max(_WORK_BY_FIELDS[min(len(fields), 2)], _WORK_OF_A_NODE * nodes, of_rows)
        return bool(self.model.sampled) and self._factor.work <= min(most, _MOST_WORK)

    def _marginal(self) -> Iterator[Plan]:
        """gaussian_marginal.stan, for iid and correlated terms."""
        model, terms = self.model, self.model.terms
        is_plain = terms and not any(term.structure or term.spec.constrained for term in terms)
        if not (self.is_integrable and is_plain):
            return
        if (self.is_forced or self._marginal_pays()) and self._keeps_digits:
            space = MarginalSpace(model, without_effects(self.model), self._factor)
            yield self._plan(
                "marginal", find_modes(space, StanDensity(space.problem()), self.start)
            )

    def _marginal_pays(self) -> bool:
        """Whether one of its gradients costs less than sampling some effects would."""
        model, largest, rows = self.model, self.model.integrated, len(self.model.rows)
        assert largest
        root = sum(term.size for term in model.sampled) + self.coefficients + 1
        each = (largest.order + root) * (largest.order + model.observations.strata + root / 4)
        if self._has_products and rows >= _MANY_ROWS:  # which add up rows of the same units
            rows = np.unique([term.unit for term in model.rows.terms.values()], axis=1).shape[1]
        most = _SLIGHT_WORK + 20 * rows + (25 + self.coefficients) * largest.size
        return self.integrating_pays and largest.size * each + root**3 / 4 < most

    def _factored(self) -> Iterator[Plan]:
        """NumPy's density of θ alone."""
        is_small = self.integrating_pays and len(self.model.hypers.free) <= _LARGEST_DIFFERENCED
        pays = self.is_integrable and is_small and self._factor.work <= _MOST_WORK
        if self.is_integrable and (self.is_forced or pays) and self._by_factor:
            yield self._plan("factored", self._by_factor)

    def _pooled(self) -> Iterator[Plan]:
        if suits_pooled_program(self.model) and (basins := without_funnel(self._by_rows)):
            yield Plan("pooled", self._by_rows, basins)

    def _series(self) -> Iterator[Plan]:
        """A latent term would leave each η too much room for a short series."""
        model, censoring = self.model, self.model.observations.censoring
        if model.family.program(model.observations) != "fmrisurv" or model.terms or not censoring:
            return
        opens, closes = censoring.window()
        share = np.mean(~censoring.is_exact | (opens > 0) | np.isfinite(closes))
        if self.is_forced or (share >= _SHARE_CENSORED and len(model.rows) <= _MOST_SERIES_ROWS):
            plan = self._plan("series", self._by_rows)
            if basins := by_series(plan.basins):
                yield replace(plan, basins=basins)

    def _quadrature(self) -> Iterator[Plan]:
        model, family, size = self.model, self.model.family, global_size(self.model)
        if not (family.is_log_concave and len(family.predictors) == len(model.terms) == 1 and size):
            return
        (term,) = model.terms
        is_plain = term.order == 1 and not (term.structure or term.spec.constrained)
        pays = term.units >= _MANY_GROUPS and size <= _MOST_BY_QUADRATURE
        if is_plain and (pays or self.is_forced):
            yield from self._standing_in("quadrature", by_quadrature(model, self.start))

    def _standing_in(self, route: str, laws: Iterator[Landscape[NearlyNormal]]) -> Iterator[Plan]:
        for found in laws:
            if self.method != "nuts":
                yield Plan(route, found, [])
                continue
            landscape = Landscape(found.space, StanDensity(found.space.problem()), found.modes)
            yield Plan(route, landscape, [landscape])

    @property
    def _has_products(self) -> bool:
        model, term = self.model, self.model.integrated
        # The noise could vanish if the columns could fit every row.
        is_long = len(model.rows) > self.coefficients + sum(term.size for term in model.terms)
        is_plain = model.observations.strata == 1 and not model.hypers.pooling
        return bool(term and model.sampled and not term.spec.constrained and is_long and is_plain)

    def _crossed(self) -> Iterator[Plan]:
        model = self.model
        if self._has_products and (self.is_forced or len(model.rows) >= _MANY_ROWS):
            tau = np.exp(self._pilot.coordinates.theta_center[0])
            if tau * Marginal(model, None).products[0, -1, -1] <= _LARGEST_CANCELLED:
                yield self._plan("crossed", survey(self._pilot, self.start, CrossedSpace))

    def _rows(self) -> Iterator[Plan]:
        yield self._plan("rows", self._by_rows)
        for reach in REACHES[1:]:  # a Matérn field's range has left its series behind
            self._pilot = Pilot(self.model, reach)
            yield self._plan("rows", survey(self._pilot, self.start))
        raise EngineError("The range of a Matérn field is too ill-determined. Give it a prior.")

    def _plan(self, route: str, landscape: Landscape[Any]) -> Plan:
        if self.method == "nuts":
            return Plan(route, landscape, [unskewed(basin) for basin in find_basins(landscape)])
        work = self._factor.work if isinstance(landscape.density, MarginalDensity) else 0
        return Plan(route, landscape, [], min(max(work / _WORK_FOR_EACH_DRAW, 1), _MOST_SHARING))

    @cached_property
    def _pilot(self) -> Pilot:
        return Pilot(self.model, REACHES[0])

    @cached_property
    def _factor(self) -> Marginal:
        if not self.model.terms:
            return Marginal(self.model, None)
        precision = Precision(Latent.of(self.model), most_work=_MOST_WORK)
        # Never those of an earlier run of this model, or the seed would not decide the draws.
        kept = self.model.memo["integrals"] = dict(self.model.memo.get("lent integrals", {}))
        return Marginal(self.model, precision, kept)

    @cached_property
    def _by_numpy(self) -> Landscape[PlainDensity]:
        space = Space(self.model, self._pilot.coordinates)
        return find_modes(space, PlainDensity(self.model, space.coordinates), self.start)

    @cached_property
    def _by_rows(self) -> Landscape[StanDensity]:
        lent = self.model.memo.get("lent coordinates")
        found = (lent and survey_from(lent, self.model, self.start)) or survey(
            self._pilot, self.start
        )
        variances = Variances(self.model, without_effects(self.model).theta_center)
        # Where a term has vanished, they would not serve other priors that bring it back.
        if self.model.sampled and not variances.collapsed_at(found.coordinates.theta_center):
            self.model.memo["coordinates"] = found.coordinates
        return found

    @cached_property
    def _by_factor(self) -> Landscape[MarginalDensity] | None:
        space = MarginalSpace(self.model, without_effects(self.model), self._factor)
        return find_modes(space, MarginalDensity(space), self.start) if self._keeps_digits else None

    @cached_property
    def _keeps_digits(self) -> bool:
        """Whether the density of θ alone does, as the noise or a term vanishes."""
        model, center, factor = self.model, without_effects(self.model).theta_center, self._factor
        variances = Variances(model, center)
        if model.structured:
            probes = [variances.theta(gone) for gone in (frozenset(), *variances.wholes)]
            return factor.rounding(np.array([center, *probes])) < _MOST_ROUNDING
        tightest = np.fmax(center, variances.theta(frozenset(variances.collapsible)))
        weights = factor.observations.stratum_totals(factor.observations.weight)
        squares = np.maximum(factor.products[:, -1, -1], variances.total_of_terms * weights)
        return bool(np.exp(tightest[model.hypers.strata]) @ squares <= _LARGEST_CANCELLED)


@contextmanager
def forcing(route: str | None) -> Iterator[None]:
    """For tests and benchmarks: fits take this route whether or not it pays, and no other."""
    token = _forced.set(route)
    try:
        yield
    finally:
        _forced.reset(token)
