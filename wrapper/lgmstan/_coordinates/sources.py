"""How each source of variance in the data grows with θ, beside its size at the pilot.

Guides and the intercept's coordinate follow these, so that they still fit where the noise
vanishes, or where an ar1 term's level floats. fields/aids.stan describes the table of sources.
"""

import numpy as np
from scipy import special

from .._model import Model, Term
from .._types import Floats
from .mixed_model import MixedModel, Solution

# The table's rows are a constant, the noise, and two for each term: its own, and its nugget's.
NOISE = 1
_STEP = 1e-3


def source_of(model: Model, term: Term) -> int:
    return 2 + 2 * [other.name for other in model.terms].index(term.name)


def source_count(model: Model) -> int:
    return 2 + 2 * len(model.terms)


def variances(sources: Floats, theta: Floats) -> Floats:
    """Each source's, in the last axis."""
    straight, bent = np.split(sources[:, :-2], 2, axis=1)
    padded = np.concatenate([np.ones_like(theta[..., :1]), theta], axis=-1)
    return np.exp(padded @ straight.T + sources[:, -2] * special.log_expit(padded @ bent.T))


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


def find_sources(mixed: MixedModel, solution: Solution, eta: Floats) -> Floats:
    model, theta = mixed.model, mixed.theta
    slopes = np.zeros((source_count(model), len(theta)))
    bends = np.zeros_like(slopes)  # slopes at the pilot, of growth that levels off as θ rises
    slopes[NOISE], bends[NOISE] = _noise(mixed, eta)
    for term in model.terms:
        row, first = source_of(model, term), model.hypers.terms[term.name].start
        slopes[row : row + 2, first] = -(term.order == 1)
        if term.structure and term.theta_size > 1:
            bends[row : row + 2, first + 1] = _level_growth(term, model.term_theta(term, theta))
            slopes[row + 1, first + 1] = -1  # 1 - φ is φ exp(-θ)
    size = np.clip(np.abs(bends).sum(axis=1), 1e-9, 1 - 1e-9)
    power, shift = np.sign(bends.sum(axis=1)), special.logit(1 - size)
    constant = -slopes @ theta - power * special.log_expit(shift)
    bent = np.column_stack([shift - (bends != 0) @ theta, bends != 0])
    return np.column_stack([constant, slopes, bent, power, _intercept_shares(mixed, solution)])


def _noise(mixed: MixedModel, eta: Floats) -> tuple[Floats, Floats]:
    """The slopes of its log variance: in the strata's precisions, and in a shape such as dof."""
    model, strata = mixed.model, mixed.model.hypers.strata
    slopes, bends = np.zeros((2, len(mixed.theta)))

    def fall(positions: slice) -> float:
        step = np.zeros(model.hypers.family_size)
        step[positions] = _STEP
        ends = [model.family_theta(mixed.theta) + sign * step for sign in (-1, 1)]
        low, high = (model.family.working_data(model.observations, eta, e)[0].sum() for e in ends)
        return float(np.log(low / high) / (2 * _STEP))

    if strata.stop:
        totals = model.observations.stratum_totals(mixed.precision)
        slopes[strata] = -totals / totals.sum()
    # A drifting intercept undoes what its hyperparameter does at a fixed η.
    if model.hypers.family_size and model.drift is None and (strata.start or not strata.stop):
        bends[0] = fall(slice(1)) / (-fall(strata) if strata.stop else 1)
    return slopes, bends


def _level_growth(term: Term, theta: Floats) -> float:
    """The slope in the second θ of the log variance of the field's level."""
    assert term.structure
    weights = term.structure.contrasts.sum(axis=1) ** 2 + 1e-12
    low, high = (
        term.structure.precisions(theta + np.array([0, step])) @ weights for step in (-_STEP, _STEP)
    )
    return float(np.log(low / high) / (2 * _STEP))


def _intercept_shares(mixed: MixedModel, solution: Solution) -> Floats:
    """What each source adds to the variance of the first raw coefficient, its prior aside."""
    model = mixed.model
    shares = np.zeros(source_count(model))
    if not model.predictor.design.has_intercept:
        return shares
    moves = {name: slopes[0] for name, slopes in solution.slopes.items()}
    left = model.rows.predictor(solution.beta_scale[:, 0], moves) - model.rows.offset
    shares[NOISE] = mixed.precision @ left**2
    for term in model.terms:
        row, move = source_of(model, term), moves[term.name]
        if system := mixed.fields.get(term.name):
            parts = np.split(system.whitened(move)[0] ** 2, [system.root.shape[0]])
            shares[row : row + 2] = [part.sum() for part in parts]
        else:
            shares[row] = np.sum(move * (mixed.prior[term.name] @ move))
    # An intercept that its prior alone settles does not move with θ.
    return shares / shares.sum() ** 2 if shares.sum() > 0.01 else 0 * shares
