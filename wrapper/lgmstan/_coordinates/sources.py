"""How each source of variance in the data grows with θ, beside its size at the pilot.

Pseudo-data and the intercept's coordinate follow these, so that they still fit where the noise
vanishes, or where an ar1 term's level floats. See docs/algebra.md#sources-of-variance.
"""

import numpy as np
from scipy import special

from .._gaussian.working import WorkingFit
from .._model import Model, Term
from .._types import Floats

# The table's rows are a constant, the noise, and two for each term: the term, and its nugget.
NOISE = 1
_STEP = 1e-3


def source_of(model: Model, term: Term) -> int:
    return 2 + 2 * [other.name for other in model.terms].index(term.name)


def source_count(model: Model) -> int:
    return 2 + 2 * len(model.terms)


def variances(sources: Floats, theta: Floats) -> Floats:
    """Each source's, in the last axis."""
    linear, logistic = np.split(sources[:, :-2], 2, axis=1)
    padded = np.concatenate([np.ones_like(theta[..., :1]), theta], axis=-1)
    return np.exp(padded @ linear.T + sources[:, -2] * special.log_expit(padded @ logistic.T))


def stretched(
    model: Model, beta_scale: Floats, sources: Floats, raw: Floats, theta: Floats
) -> Floats:
    """The raw coefficients, the first of them times its sd at this θ."""
    if not (len(sources) and sources[:, -1].any()):
        return raw
    precision = _prior_share(model, beta_scale) + 1 / (variances(sources, theta) @ sources[:, -1])
    return np.concatenate([raw[..., :1] / np.sqrt(precision[..., None]), raw[..., 1:]], axis=-1)


def _prior_share(model: Model, beta_scale: Floats) -> float:
    prior = model.coefficients
    return float(prior.precision @ (prior.contrast @ beta_scale[:, 0]) ** 2)


def find_sources(fit: WorkingFit, eta: Floats) -> Floats:
    model, theta = fit.model, fit.theta
    slopes = np.zeros((source_count(model), len(theta)))
    levelling = np.zeros_like(slopes)  # slopes at the pilot, of growth that levels off as θ rises
    slopes[NOISE], levelling[NOISE] = _noise(fit, eta)
    for term in model.terms:
        row, first = source_of(model, term), model.hypers.terms[term.name].start
        slopes[row : row + 2, first] = -(term.order == 1)
        if term.structure and term.theta_size > 1:
            growth = _level_growth(term, model.term_theta(term, theta))
            shapes = slice(first + 1, first + term.theta_size)
            # A field's level goes on growing with its range, where a correlation's levels off.
            is_bounded = term.theta_size == 2 and term.spec.model != "matern"
            (levelling if is_bounded else slopes)[row : row + 2, shapes] = growth
            slopes[row + 1, first + 1] -= 1  # 1 - φ is φ exp(-θ)
    size = np.clip(np.abs(levelling).sum(axis=1), 1e-9, 1 - 1e-9)
    power, shift = np.sign(levelling.sum(axis=1)), special.logit(1 - size)
    constant = -slopes @ theta - power * special.log_expit(shift)
    logistic = np.column_stack([shift - (levelling != 0) @ theta, levelling != 0])
    return np.column_stack([constant, slopes, logistic, power, _intercept_shares(fit)])


def _noise(fit: WorkingFit, eta: Floats) -> tuple[Floats, Floats]:
    """The slopes of its log variance: in the strata's precisions, and in a shape such as dof."""
    model, strata = fit.model, fit.model.hypers.strata
    slopes, levelling = np.zeros((2, len(fit.theta)))

    def fall(positions: slice) -> float:
        step = np.zeros(model.hypers.family_size)
        step[positions] = _STEP
        ends = [model.family_theta(fit.theta) + sign * step for sign in (-1, 1)]
        low, high = (model.family.working_data(model.observations, eta, e)[0].sum() for e in ends)
        return float(np.log(low / high) / (2 * _STEP))

    if strata.stop:
        totals = model.observations.stratum_totals(fit.weights)
        slopes[strata] = -totals / totals.sum()
    # A drifting intercept undoes what its hyperparameter does at a fixed η.
    if model.hypers.family_size and model.drift is None and (strata.start or not strata.stop):
        levelling[0] = fall(slice(1)) / (-fall(strata) if strata.stop else 1)
    return slopes, levelling


def _level_growth(term: Term, theta: Floats) -> Floats:
    """The slope in each θ after the first of the log variance of the field's level."""
    assert term.structure
    steps = _STEP * np.eye(len(theta))[1:]
    roots = [term.structure.root(near) for near in np.vstack([theta - steps, theta + steps])]
    sizes = [np.sum(root.sum(axis=1) ** 2) + 1e-12 * root.power(2).sum() for root in roots]
    return -np.diff(np.log(sizes).reshape(2, -1), axis=0)[0] / (2 * _STEP)


def _intercept_shares(fit: WorkingFit) -> Floats:
    """What each source adds to the variance of the first raw coefficient, its prior aside."""
    model = fit.model
    shares = np.zeros(source_count(model))
    if not model.predictor.design.has_intercept:
        return shares
    moves = {name: slopes[0] for name, slopes in fit.slopes.items()}
    left = model.rows.predictor(fit.beta_scale[:, 0], moves) - model.rows.offset
    shares[NOISE], squares = fit.weights @ left**2, fit.contrast_slopes[:, 0] ** 2
    for term in model.terms:
        count = (term.structure.field_law if term.structure else term.law).contrast_count
        field, nugget, squares = np.split(squares, [count, term.law.contrast_count])
        shares[source_of(model, term) + np.arange(2)] = field.sum(), nugget.sum()
    # An intercept that its prior alone settles does not move with θ.
    return shares / shares.sum() ** 2 if shares.sum() > 0.01 else 0 * shares
