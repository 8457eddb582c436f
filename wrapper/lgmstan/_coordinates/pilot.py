"""A quick, rough fit from the data alone. It sets the coordinates, so it moves no result."""

from functools import cached_property

import numpy as np

from .._gaussian.working import Effects, WorkingFit, WorkingModel
from .._model import Model, Parameters, Term
from .._priors.lkj import Lkj
from .._priors.transforms import IDENTITY
from .._priors.wishart import covariance_matrix, covariance_to_theta, packed_entries
from .._types import Floats
from .coordinates import Coordinates
from .field_pilot import FieldPilot
from .sources import find_sources
from .theta import to_working
from .unit_pilot import unit_pseudo_data

_MOST_ROUNDS = 8
# In posterior sds. The search for the mode does the rest.
_CLOSE_ENOUGH = 1.0
REACHES = 1.0, 2.0, 4.0, 10.0  # by which a Matérn field's series may be widened
_UNITLESS_VARIANCE = 0.3  # where the terms of a predictor after the first start


class Pilot:
    """Penalised least squares for the effects, in turn with estimates of θ (Schall 1991)."""

    def __init__(self, model: Model, reach: float = REACHES[1]) -> None:
        self.model, self.reach, self._working = model, reach, WorkingModel(model)
        self._fields = {term.name: FieldPilot(model, term) for term in model.structured}
        self._fit, self._beta = self._iterate()
        scale = _theta_scale(model, self._fit.theta)
        model.memo["pilot"] = Coordinates(
            self._beta, self._fit.beta_scale, self._fit.theta, scale, {}
        )

    def _iterate(self) -> tuple[WorkingFit, Floats]:
        model, whitening = self.model, self._working.whitening
        family, observations, rows = model.family, model.observations, model.rows
        rough = family.rough_predictor(observations) - rows.offset
        beta = whitening @ ((rows.design @ whitening).T @ rough)
        eta = rows.predictor(beta, {})
        left = family.split(rough + rows.offset - eta)[0]
        # A structured term may hold the level in the intercept's place.
        variance = (left.var() if model.structured else np.mean(left**2)) or 1.0
        starts = {term.name: _first_theta(model, term, variance) for term in model.terms}
        theta = _theta(model, eta, np.zeros(len(eta)), list(starts.values()))
        for _ in range(_MOST_ROUNDS):
            weights, target = family.working_data(observations, eta, model.family_theta(theta))
            fit = self._working.fit(theta, weights, target, beta)
            beta = beta + fit.beta_step
            eta = rows.predictor(beta, fit.effects)
            of_terms = [
                self._fields[term.name].likeliest_theta(fit, target - eta, starts[term.name])
                if term.structure
                else covariance_to_theta(_covariance(fit, term))
                for term in model.terms
            ]
            theta = _theta(model, eta, _row_variance(fit), of_terms)
            change = to_working(model, theta) - to_working(model, fit.theta)
            moves = np.linalg.solve(fit.beta_scale, fit.beta_step)
            moves = np.append(moves, change / _theta_scale(model, theta))
            if np.abs(moves).max(initial=0) < _CLOSE_ENOUGH:
                break
        return fit, beta

    @cached_property
    def coordinates(self) -> Coordinates:
        return self._coordinates(self._fit, self._beta, self._fit.effects)

    def centred_on(self, point: Parameters) -> Coordinates:
        """On the one draw in `point`, from the true curvature there."""
        model, beta, theta = self.model, point.beta[0], point.theta[0]
        effects = {name: values[0] for name, values in point.effects.items()}
        eta = model.rows.predictor(beta, effects)
        weights = _curvature(model, eta, model.family_theta(theta))
        if model.structured and model.family.is_conjugate:
            # As the noise vanishes, a centre that is only nearly right ends up many sds away.
            y = model.family.normal_observations(model.observations).y
            fit = self._working.fit(theta, weights, y, beta)
            return self._coordinates(fit, beta + fit.beta_step, fit.effects)
        return self._coordinates(self._working.fit(theta, weights, eta, beta), beta, effects)

    def _coordinates(self, fit: WorkingFit, beta: Floats, effects: Effects) -> Coordinates:
        units, scale = unit_pseudo_data(fit, effects), _theta_scale(self.model, fit.theta)
        if not self._fields:
            return Coordinates(beta, fit.beta_scale, fit.theta, scale, units)
        sources = find_sources(fit, self.model.rows.predictor(beta, effects))
        fields = {
            name: field.pseudo_data(
                fit, effects[name], has_intercept=bool(sources[:, -1].any()), reach=self.reach
            )
            for name, field in self._fields.items()
        }
        return Coordinates(beta, fit.beta_scale, fit.theta, scale, units, fields, sources)


def without_effects(model: Model) -> Coordinates:
    """The pilot's coordinates of β and θ. It reads no prior of θ."""
    if "pilot" not in model.memo:
        Pilot(model)
    return model.memo["pilot"]


def _first_theta(model: Model, term: Term, variance: float) -> Floats:
    is_first = term.name in model.blocks[model.family.predictors[0]].terms
    covariance = (variance if is_first else _UNITLESS_VARIANCE) * _unit_covariance(model, term)
    if term.structure:
        return term.structure.rough_theta(covariance.item())
    return covariance_to_theta(covariance)


def _unit_covariance(model: Model, term: Term) -> Floats:
    """The covariance at which each component adds about 1 to the variance of η."""
    loading = model.rows.terms[term.name].loading
    if term.slopes:
        root = np.linalg.inv(np.linalg.qr(loading, mode="r"))
        return len(loading) * root @ root.T
    return np.eye(term.order) / (np.mean(loading**2) or 1.0)


def _covariance(fit: WorkingFit, term: Term) -> Floats:
    """An EM step. Counting the last value as one more unit keeps it positive definite."""
    effects, draws = fit.effects[term.name], fit.departures[term.name]
    last = covariance_matrix(fit.model.term_theta(term, fit.theta))
    total = effects @ effects.T + (draws @ draws.mT).mean(axis=0) + last
    return (total + total.T) / (2 * (term.units + 1))


def _row_variance(fit: WorkingFit) -> Floats:
    """How uncertain the effects leave each row's η, roughly."""
    rows, variance = fit.model.rows.terms, np.zeros(len(fit.weights))
    for name, draws in fit.departures.items():
        variance += np.mean(rows[name].contribution(draws) ** 2, axis=0)
    return variance


def _theta(model: Model, eta: Floats, variance: Floats, of_terms: list[Floats]) -> Floats:
    hypers = model.hypers
    parts = [model.family.rough_theta(model.observations, eta, variance)]
    if hypers.pooling:
        parts.append(-parts[0][hypers.strata].mean(keepdims=True))
    return hypers.with_fixed(np.concatenate([*parts, *of_terms]))


def _theta_scale(model: Model, theta: Floats) -> Floats:
    """About the posterior sd of each of θ's working values, were the effects known."""
    scale = np.full(len(theta), 0.3)
    model.family_theta(scale)[:] = model.family.theta_sds(model.observations)
    if model.hypers.strata.stop:
        scale[model.hypers.strata] = np.sqrt(2 / (model.observations.stratum_sizes + 2))
    for term in model.exchangeable:
        packed, rows = model.term_theta(term, theta), packed_entries(term.order)[0]
        sizes = np.full(term.theta_size, 2.0 if term.order == 1 else 1.0) / np.sqrt(2)
        # An entry below L's diagonal has the units of the diagonal entry in its row.
        sizes[term.order :] = np.exp(packed[rows[term.order :]])
        if isinstance(model.hypers.joint.get(term.name), Lkj):
            sizes = np.where(np.arange(term.theta_size) < term.order, np.sqrt(2), 1)
        model.term_theta(term, scale)[:] = sizes / np.sqrt(term.units + 2)
    return scale


def _curvature(model: Model, eta: Floats, theta: Floats) -> Floats:
    """Minus the second derivative of each row's log likelihood, and never below a sliver."""
    family, observations = model.family, model.observations
    rough, _ = family.working_data(observations, eta, theta)
    if family.is_conjugate or family.has_baseline:
        return rough
    step = 0.02 / np.sqrt(rough)
    if family.link != IDENTITY:
        step = np.minimum(step, 0.02)
    return np.fmax(family.derivatives(observations, eta, theta, step)[1], 1e-3 * rough)
