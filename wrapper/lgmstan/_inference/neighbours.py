"""What the nearest neighbours do to a posterior: docs/algebra.md#fields-without-a-mesh."""

import math
from dataclasses import replace

import numpy as np

from .._draws.posterior import Posterior
from .._gaussian.conditional import Precision
from .._gaussian.marginal import Marginal
from .._latent import Copied, Matern, innermost, widened
from .._latent.vecchia import Neighbours, Series
from .._model import Latent, Term
from .._threads import chunks
from .._types import Floats, Ints

TOLERABLE_ERROR = 0.25  # in posterior sds
_NOISE = 0.08  # of a measured shift
_SAMPLED_SITES = 300


def neighbour_error(posterior: Posterior) -> float | None:
    """The largest shift of a coefficient or θ. None where no field is approximated."""
    fields = [(term, innermost(term.structure)) for term in posterior.model.structured]
    errors = [
        _error(posterior, t, f) for t, f in fields if isinstance(f, Matern) and not f.is_exact
    ]
    return max(errors, default=None)


def _error(posterior: Posterior, term: Term, field: Matern) -> float:
    model, parameters, near = posterior.model, posterior.parameters, field.neighbours
    wider = Neighbours.of(near.points, near.nu, near.nodes, 2 * field.count)
    log_ranges = field.relative(model.term_theta(term, parameters.theta)[:, 1])
    spread = math.sqrt(
        _log_ratio_variance(near, wider, np.median(log_ranges)) * term.units / len(field)
    )
    if spread < TOLERABLE_ERROR:  # which bounds every shift
        return spread
    if term.name not in parameters.effects and model.hypers.free:
        return _by_likelihood(posterior, term)
    count = min(max(math.ceil((spread / _NOISE) ** 2), 100), len(posterior))
    kept = np.linspace(0, len(posterior) - 1, count).astype(int)
    fields, log_ranges = _standard_copies(posterior, kept, term, field), log_ranges[kept]
    series, ratios = Series.covering(wider.regressions, log_ranges), np.zeros(count)
    for part in chunks(count, wider.parents.size):
        laws = (wider, series(log_ranges[part])), (near, field.regressions(log_ranges[part]))
        for copy in fields[:, part]:
            finer, coarser = (law.log_densities(values, copy).sum(axis=1) for law, values in laws)
            ratios[part] += finer - coarser
    values = np.hstack([parameters.beta, parameters.theta[:, model.hypers.free]])[kept]
    shifts = (ratios - ratios.mean()) @ (values - values.mean(axis=0)) / count / values.std(axis=0)
    # Less what chance alone would give the largest of them.
    chance = ratios.std() * math.sqrt(2 * math.log(len(shifts) + 1) / count)
    return math.sqrt(max(np.max(shifts**2, initial=0) - chance**2, 0))


def _by_likelihood(posterior: Posterior, term: Term) -> float:
    """Where the effects are integrated out, from a step of one sd along each of θ's axes."""
    model, parameters = posterior.model, posterior.parameters
    wider = replace(term, structure=widened(term.structure))
    terms = tuple(wider if other is term else other for other in model.terms)
    center, free = parameters.theta.mean(axis=0), model.hypers.free
    root = np.linalg.cholesky(np.atleast_2d(np.cov(parameters.theta[:, free].T)))
    theta = center + np.vstack([np.zeros(len(free)), root.T]) @ np.eye(len(center))[free]
    marginals = [Marginal(model, Precision(Latent.of(model, of))) for of in (model.terms, terms)]
    coarser, finer = (marginal.given(theta) for marginal in marginals)
    ratios = finer.log_likelihood - coarser.log_likelihood
    slopes = ratios[1:] - ratios[0]
    before, after = (marginals[0].beta(given, 0.0) for given in (coarser, finer))
    of_beta = (after[0] - before[0] + slopes @ (before[1:] - before[0])) / parameters.beta.std(
        axis=0
    )
    return float(np.abs(np.append(of_beta, root @ slopes / np.linalg.norm(root, axis=1))).max())


def _log_ratio_variance(near: Neighbours, wider: Neighbours, log_range: float) -> float:
    """Twice the divergence between the two laws, from a sample that favours the first sites."""
    edges = np.unique(
        np.round(np.linspace(0, 1, _SAMPLED_SITES + 1) ** 2 * len(near.nodes)).astype(int)
    )
    rows = (edges[:-1] + edges[1:]) // 2
    coarser, finer = (
        law.take(rows).regressions(np.array([log_range]))[0, :, -1] for law in (near, wider)
    )
    return max(float(np.diff(edges) @ (coarser - finer)), 0.0)


def _standard_copies(posterior: Posterior, kept: Ints, term: Term, field: Matern) -> Floats:
    """Copies by draws by sites, each with a variance of 1 and independent of the others."""
    theta = posterior.model.term_theta(term, posterior.parameters.theta[kept])
    values = posterior.effects(term)[kept, 0] * np.exp(theta[:, :1] / 2)
    if isinstance(term.structure, Copied):
        groups = term.structure.groups
        roots = [np.linalg.qr(groups.root(at).toarray(), mode="r") for at in theta[:, 2:]]
        values = np.array(roots) @ values.reshape(len(theta), len(groups), -1)
    return values.reshape(len(theta), -1, len(field)).swapaxes(0, 1)
