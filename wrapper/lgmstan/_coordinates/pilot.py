"""A quick, rough fit from the data alone. It sets the coordinates, so it moves no result."""

import numpy as np

from .._model import Model, Parameters, Term
from .._priors.lkj import Lkj
from .._priors.transforms import IDENTITY
from .._priors.wishart import covariance_matrix, covariance_to_theta, packed_entries
from .._types import Floats
from .coordinates import Coordinates
from .field_pilot import field_guide, likeliest_theta
from .mixed_model import Effects, MixedModel, Solution
from .sources import find_sources
from .theta import to_working
from .unit_pilot import make_guides

_MOST_ROUNDS = 8
# In posterior sds. The search for the mode does the rest.
_CLOSE_ENOUGH = 1.0


def pilot_coordinates(model: Model) -> Coordinates:
    """Alternates penalised least squares for the effects with moment estimates of θ."""
    family, observations, rows = model.family, model.observations, model.rows
    whitening = _whitening(rows.design)
    rough = family.rough_predictor(observations) - rows.offset
    beta = whitening @ ((rows.design @ whitening).T @ rough)
    eta = rows.predictor(beta, {})
    left = rough + rows.offset - eta
    # A structured term may hold the level in the intercept's place.
    variance = (left.var() if model.structured else np.mean(left**2)) or 1.0
    starts = {term.name: _first_theta(model, term, variance) for term in model.terms}
    theta = _theta(model, eta, np.zeros(len(eta)), list(starts.values()))
    for _ in range(_MOST_ROUNDS):
        precision, target = family.working_data(observations, eta, model.family_theta(theta))
        mixed = MixedModel(model, theta, precision)
        solution = mixed.solve(beta, whitening, target)
        beta = beta + solution.beta_step
        eta = rows.predictor(beta, solution.effects)
        of_terms = [
            likeliest_theta(mixed, term, target - eta, solution.effects, starts[term.name])
            if term.structure
            else covariance_to_theta(_covariance(mixed, term, solution))
            for term in model.terms
        ]
        theta = _theta(model, eta, mixed.row_variance(), of_terms)
        moves = np.append(
            np.linalg.solve(solution.beta_scale, solution.beta_step),
            (to_working(model, theta) - to_working(model, mixed.theta))
            / _theta_scale(model, theta),
        )
        if np.abs(moves).max(initial=0) < _CLOSE_ENOUGH:
            break
    return _coordinates(mixed, solution, beta, solution.effects)


def coordinates_at(model: Model, point: Parameters) -> Coordinates:
    """Coordinates centred on the one draw in `point`, from the true curvature there."""
    beta, theta = point.beta[0], point.theta[0]
    effects = {name: values[0] for name, values in point.effects.items()}
    eta = model.rows.predictor(beta, effects)
    mixed = MixedModel(model, theta, _curvature(model, eta, model.family_theta(theta)))
    if model.structured and model.family.is_conjugate:
        # As the noise vanishes, a centre that is only nearly right ends up many sds away.
        y = model.family.normal_observations(model.observations).y
        solution = mixed.solve(beta, _whitening(model.rows.design), y)
        return _coordinates(mixed, solution, beta + solution.beta_step, solution.effects)
    return _coordinates(mixed, mixed.solve(beta, _whitening(model.rows.design), eta), beta, effects)


def _whitening(design: Floats) -> Floats:
    return np.linalg.inv(np.linalg.qr(design, mode="r"))


def _first_theta(model: Model, term: Term, variance: float) -> Floats:
    covariance = variance * _unit_covariance(model, term)
    if term.structure:
        return term.structure.rough_theta(covariance.item())
    return covariance_to_theta(covariance)


def _unit_covariance(model: Model, term: Term) -> Floats:
    """The covariance at which each component adds about 1 to the variance of η."""
    loading = model.rows.terms[term.name].loading
    if term.slopes:
        root = _whitening(loading)
        return len(loading) * root @ root.T
    return np.eye(term.order) / (np.mean(loading**2) or 1.0)


def _covariance(mixed: MixedModel, term: Term, solution: Solution) -> Floats:
    """An EM step. Counting the last value as one more unit keeps it positive definite."""
    effects = solution.effects[term.name]
    last = covariance_matrix(mixed.model.term_theta(term, mixed.theta))
    total = effects @ effects.T + mixed.covariance[term.name].sum(axis=0) + last
    return (total + total.T) / (2 * (term.units + 1))


def _theta(model: Model, eta: Floats, variance: Floats, of_terms: list[Floats]) -> Floats:
    hypers = model.hypers
    parts = [model.family.rough_theta(model.observations, eta, variance)]
    if hypers.pooling:
        parts.append(-parts[0][hypers.strata].mean(keepdims=True))
    return hypers.with_fixed(np.concatenate([*parts, *of_terms]))


def _theta_scale(model: Model, theta: Floats) -> Floats:
    """About the posterior sd of each of θ's working values, were the effects known."""
    scale = np.full(len(theta), 0.3)
    if model.hypers.strata.stop:
        scale[model.hypers.strata] = np.sqrt(2 / (model.observations.stratum_sizes + 2))
    for term in model.exchangeable:
        own, rows = model.term_theta(term, theta), packed_entries(term.order)[0]
        sizes = np.full(term.theta_size, 2.0 if term.order == 1 else 1.0) / np.sqrt(2)
        # An entry below L's diagonal has the units of the diagonal entry in its row.
        sizes[term.order :] = np.exp(own[rows[term.order :]])
        if isinstance(model.hypers.joint.get(term.name), Lkj):
            sizes = np.where(np.arange(term.theta_size) < term.order, np.sqrt(2), 1)
        model.term_theta(term, scale)[:] = sizes / np.sqrt(term.units + 2)
    return scale


def _curvature(model: Model, eta: Floats, theta: Floats) -> Floats:
    """Minus the second derivative of each row's log likelihood, and never below a sliver."""
    family, observations = model.family, model.observations
    rough, _ = family.working_data(observations, eta, theta)
    if family.is_conjugate:
        return rough
    step = 0.02 / np.sqrt(rough)
    if family.link != IDENTITY:
        step = np.minimum(step, 0.02)
    # A row's likelihood depends on all its predictors, so they move one at a time.
    moves = step * np.eye(model.rows.blocks).repeat(len(model.rows), axis=1)
    below, at, above = (
        family.log_likelihood(observations, eta + sign * moves, theta).ravel()
        for sign in (-1, 0, 1)
    )
    return np.fmax((2 * at - below - above) / step**2, 1e-3 * rough)


def _coordinates(
    mixed: MixedModel, solution: Solution, beta: Floats, effects: Effects
) -> Coordinates:
    model, guides = mixed.model, make_guides(mixed, effects, solution.slopes)
    scale = _theta_scale(model, mixed.theta)
    if not model.structured:
        return Coordinates(beta, solution.beta_scale, mixed.theta, scale, guides)
    sources = find_sources(mixed, solution, model.rows.predictor(beta, effects))
    fields = {
        term.name: field_guide(
            mixed,
            term,
            effects[term.name],
            solution.slopes[term.name],
            has_intercept=bool(sources[:, -1].any()),
        )
        for term in model.structured
    }
    return Coordinates(beta, solution.beta_scale, mixed.theta, scale, guides, fields, sources)
