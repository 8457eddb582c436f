"""Notices a smooth whose basis is too small for the data."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from .._draws.posterior import Posterior
from .._gaussian.working import WorkingModel
from .._latent import Smooth
from .._latent.smooth import Splines
from .._model import Term
from .._types import Floats

_FULL = (
    0.9  # the share of its degrees of freedom at which the basis, not the penalty, holds a curve
)
_FINER = 4  # a basis this many times as large is tried on the residuals
_LEVEL, _LEAST_RATIO = 1e-4, 2.0  # of that F test


def small_bases(posterior: Posterior) -> Iterator[str]:
    model = posterior.model
    smooths = [(term, term.structure) for term in model.terms if isinstance(term.structure, Smooth)]
    if not smooths:
        return
    theta = np.median(posterior.parameters.theta, axis=0)
    weights, residuals = _working_residuals(posterior, theta)
    for term, smooth in smooths:
        if smooth.is_complete:
            continue
        used, most = _degrees(posterior, term, smooth, theta, weights), len(smooth) - 1
        cause = f"uses {used:.1f} of its {most} degrees of freedom"
        if used < _FULL * most:
            if not _leaves_a_pattern(posterior, term, smooth, weights, residuals):
                continue
            cause = "leaves a pattern in the residuals that is finer than its knots"
        yield f"The basis of {term.name} may be too small: the curve {cause}. Try k={2 * smooth.k}."


def _working_residuals(posterior: Posterior, theta: Floats) -> tuple[Floats, Floats]:
    """With their weights, about the posterior mean of η."""
    model, parameters = posterior.model, posterior.parameters
    beta = parameters.beta.mean(axis=0)
    effects = {name: values.mean(axis=0) for name, values in parameters.effects.items()}
    eta = model.rows.predictor(beta, effects)
    weights, target = model.family.working_data(model.observations, eta, model.family_theta(theta))
    if len(effects) < len(model.terms):  # one solve is quicker than drawing them
        fit = WorkingModel(model).fit(theta, weights, target, beta)
        eta = model.rows.predictor(beta + fit.beta_step, fit.effects)
    return weights, target - eta


def _degrees(
    posterior: Posterior, term: Term, smooth: Smooth, theta: Floats, weights: Floats
) -> float:
    """The effective ones, apart from the level, were the other terms known."""
    loadings = posterior.model.rows.terms[term.name].matrix(len(smooth), len(smooth))
    data = (loadings.T.multiply(weights) @ loadings).toarray()
    root = smooth.root(posterior.model.term_theta(term, theta))
    return float(np.trace(np.linalg.lstsq(data + (root.T @ root).toarray(), data)[0])) - 1


def _leaves_a_pattern(
    posterior: Posterior, term: Term, smooth: Smooth, weights: Floats, residuals: Floats
) -> bool:
    model = posterior.model
    block = list(model.predictors).index(model.predictor_of(term))
    loading = model.rows.terms[term.name].weight
    weights, residuals, loading = (
        model.family.split(v)[block] for v in (weights, residuals, loading)
    )
    finer = Splines(smooth.places, _FINER * len(smooth), cyclic=smooth.splines.cyclic)
    gains, ranks = list[float](), list[int]()
    for splines in (smooth.splines, finer):
        basis = splines.matrix(smooth.places).T.multiply(loading).tocsr()
        score = basis @ (weights * residuals)
        step, _, rank, _ = np.linalg.lstsq((basis.multiply(weights) @ basis.T).toarray(), score)
        gains, ranks = [*gains, score @ step], [*ranks, int(rank)]
    added, left = ranks[1] - ranks[0], np.count_nonzero(loading) - ranks[1]
    noise = weights @ (residuals**2 * (loading != 0)) - gains[1]
    if added < 1 or left < 1 or noise <= 0:
        return False
    ratio = (gains[1] - gains[0]) / added / (noise / left)
    return bool(ratio > _LEAST_RATIO and special.fdtrc(added, left, ratio) < _LEVEL)
