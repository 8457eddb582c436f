"""The marginal likelihood, by bridge sampling between the posterior and a proposal.

The proposal is normal in β and θ. Given those, the effects are integrated out under the rows'
stand-in. A few particles correct that, as in `integration`, for each independent set of effects.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from .._draws.posterior import Posterior
from .._errors import listing
from .._gaussian.cholesky import times
from .._gaussian.conditional import Precision
from .._gaussian.elimination import adder
from .._latent.algebra import Sparse
from .._model import Latent, Model
from .._threads import chunks
from .._types import Floats, Ints
from .averages import Estimate, bridge, log_mean
from .stand_in import StandIn

_PARTICLES = 6
_CELLS, _LEAST_DRAWS = 10_000_000, 500  # of rows by draws, on each side of the bridge


def why_undefined(model: Model) -> str | None:
    """The prior that has no normalising constant, and what to do about it."""
    if model.family.has_baseline:
        return (
            "the baseline hazard's prior is flat. The families 'weibullsurv' and 'lognormalsurv' "
            "can have proper priors"
        )
    flat = [model.coefficient_names[at] for at in np.flatnonzero(model.coefficients.precision == 0)]
    if flat:
        return (
            f"the prior of {listing(flat)} is flat. Set it, as in "
            f"fixed={{{flat[0]!r}: {{'mean': ..., 'sd': ...}}}}"
        )
    for term in model.structured:
        if term.structure and term.structure.flat:
            return (
                f"the prior is flat in {term.structure.flat[0].name}. Use a term whose prior is "
                "proper, such as an ar1, a bym2, an rw1 with constr=True, or matern(x) for s(x)"
            )
    for name, span in _joint_spans(model).items():
        if len({entry.fixed for entry in model.hypers.entries[span]}) > 1:
            return f"the joint prior of {name!r} is partly fixed. Fix all of it, or none"
    return None


def _joint_spans(model: Model) -> dict[str, slice]:
    """Under the names of `Hyperparameters.log_densities`."""
    hypers = model.hypers
    spans = {f"{name}.theta": hypers.terms[name] for name in hypers.joint}
    return spans | ({"prec": hypers.strata} if hypers.pooling else {})


def log_evidence(posterior: Posterior, rng: np.random.Generator) -> Estimate:
    """With every constant. The priors must be proper."""
    model, found = posterior.model, unscaled_log_evidence(posterior, rng)
    constant = np.linalg.slogdet(model.coefficients.contrast)[1]
    theta = np.median(posterior.parameters.theta, axis=0, keepdims=True)
    for term in model.terms:
        # With no data the volume is 1, so what it comes to is the law's missing constant.
        precision = Precision(Latent.of(model, (term,)))
        constant -= precision.given(theta, np.zeros((precision.order.entries, 1))).log_volume[0]
    return replace(found, value=found.value + constant)


def unscaled_log_evidence(posterior: Posterior, rng: np.random.Generator) -> Estimate:
    """Up to a constant that depends on the priors alone, which may be flat."""
    model, parameters = posterior.model, posterior.parameters
    working = parameters.theta.copy()
    for span, prior in model.hypers.lkjs:  # their θ has a funnel, which no normal law would fit
        working[:, span] = prior.working_of(working[:, span])
    points = np.hstack([parameters.beta, working[:, model.hypers.free]])
    # Draws that shaped the proposal would flatter it, so each chain gives half to either job.
    order = np.arange(len(points)).reshape(posterior.chains, -1)
    shaping, used = (half.ravel() for half in np.array_split(order, 2, axis=1))
    used = used[:: max(len(used) // max(_CELLS // len(model.rows), _LEAST_DRAWS), 1)]
    size, center = points.shape[1], points[shaping].mean(axis=0)
    if len(np.unique(points[shaping], axis=0)) <= size:
        return Estimate()
    root = np.asarray(np.linalg.qr((points[shaping] - center) / math.sqrt(len(shaping)), mode="r"))
    log_scale = np.log(np.abs(root.diagonal())).sum() + size / 2 * math.log(math.tau)
    integrand = _Integrand(posterior)

    def log_ratios(standard: Floats, draws: Ints | None) -> Floats:
        values = integrand.log_values(center + standard @ root, draws, rng)
        return values + np.sum(standard**2, axis=1) / 2 + log_scale

    at_draws = log_ratios(linalg.solve(root.T, (points[used] - center).T).T, used)
    proposed = log_ratios(rng.standard_normal((len(used), size)), None)
    proposed[~np.isfinite(proposed)] = -np.inf  # so far out that the factor fails
    return bridge(
        at_draws, proposed, (posterior.effective_size and posterior.effective_size / 2, None)
    )


class _Integrand:
    """The prior of β and θ, times the likelihood with the effects integrated out."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.model = posterior, posterior.model
        self.cells = len(self.model.rows.offset)
        if self.model.terms:
            self.latent, self.stand_in = Latent.of(self.model), StandIn.of(posterior)
            self.precision = Precision(self.latent)
            self.to_sets = _independent_sets(self.latent, len(self.model.rows))
            self.cells = max(self.cells * _PARTICLES, self.precision.cells)

    @np.errstate(all="ignore")
    def log_values(self, points: Floats, draws: Ints | None, rng: np.random.Generator) -> Floats:
        """`draws` says which of the posterior's the points are, if they are."""
        model, hypers = self.model, self.model.hypers
        beta, free = np.split(points, [len(model.coefficient_names)], axis=1)
        theta = np.tile(self.posterior.parameters.theta[0], (len(points), 1))
        theta[:, hypers.free] = free
        total = model.coefficients.log_densities(beta).sum(axis=1)
        for span, prior in hypers.lkjs:
            theta[:, span] = prior.theta_of(theta[:, span])
            total += prior.log_jacobian(theta[:, span])
        priors = hypers.log_densities(theta)
        for name, span in _joint_spans(model).items():
            if all(entry.fixed for entry in hypers.entries[span]):
                del priors[name]
        total += sum(priors.values())
        for part in chunks(len(points), self.cells):
            chosen = None if draws is None else draws[part]
            total[part] += self._log_likelihood(beta[part], theta[part], chosen, rng)
        return total

    def _log_likelihood(
        self, beta: Floats, theta: Floats, draws: Ints | None, rng: np.random.Generator
    ) -> Floats:
        model, family, family_theta = self.model, self.model.family, self.model.family_theta(theta)
        fixed = model.rows.predictor(beta, {})
        if not model.terms:
            return family.total_log_likelihood(model.observations, fixed, family_theta)
        loadings, center = self.latent.loadings, self.stand_in.center
        slope, weights = (
            np.broadcast_to(v, fixed.shape) for v in self.stand_in.parabola(family_theta)
        )
        given = self.precision.given(theta, self.precision.of_rows @ weights.T)
        scores = (loadings.T @ (slope - weights * (fixed - center)).T)[..., None]
        best = given.solve(scores)
        prior_weights = np.ascontiguousarray(self.latent.law.weights(theta).T)
        penalty = np.sum(self.precision.whitened(prior_weights, best) ** 2, axis=(0, 2)) / 2
        peak = fixed + times(loadings, best)[..., 0].T
        if family.is_conjugate:
            at_peak = family.total_log_likelihood(model.observations, peak, family_theta)
            return given.log_volume - penalty + at_peak

        moves = times(loadings, given.solve(np.zeros((*best.shape[:2], _PARTICLES)), rng)).T
        if draws is not None:
            effects = {term.name: self.posterior.effects(term)[draws] for term in model.terms}
            moves[0] = model.rows.predictor(beta, effects) - peak
        rises = moves * (slope - weights * (peak - center + moves / 2))  # of the stand-in
        eta, thetas = (
            (peak + moves).reshape(-1, len(center)),
            np.tile(family_theta, (_PARTICLES, 1)),
        )
        gaps = family.log_likelihood(model.observations, eta, thetas)
        gaps = gaps - sum(family.split(rises.reshape(eta.shape)))
        by_set = (self.to_sets @ np.where(np.isnan(gaps), -np.inf, gaps).T).T
        corrections = log_mean(by_set.reshape(_PARTICLES, len(beta), -1))
        return given.log_volume - penalty + corrections.sum(axis=1)


def _independent_sets(latent: Latent, count: int) -> Sparse:
    """Adds up the rows of each set of nodes that no row, contrast or constraint ties to another."""
    law, entries = latent.law, latent.loadings.shape[0]
    ties = sparse.vstack(
        [
            adder(np.arange(entries) % count, count) @ abs(latent.loadings),
            adder(law.contrast, law.contrast_count) @ abs(law.parts),
            law.constraints,
        ]
    )
    graph = sparse.block_array([[None, ties], [ties.T, None]])
    labels, sets = np.unique(connected_components(graph)[1][:count], return_inverse=True)
    return adder(sets, len(labels))
