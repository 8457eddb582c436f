"""A fold's density in each draw, given the other rows and all but some directions of the effects.

It is the ratio of two integrals along those directions, with the fold and without (Li et al. 2016).
Each is a mean over a few particles. In the integral whose law the draw came from, the draw is one
of them (Andrieu, Doucet and Holenstein 2010), so that their noise adds no bias to the final mean.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._families import Family
from .._gaussian.cholesky import cholesky_each, log_determinants, times
from .._types import Bools, Floats, Ints
from .averages import log_mean, spaced_draws
from .likelihoods import fold_likelihoods
from .stand_in import StandIn
from .subspaces import Subspace
from .unknowns import Unknowns

_PARTICLES = 6
_CELLS, _LEAST_DRAWS = 10_000_000, 800  # a dear integral is taken in fewer draws
_LEAST_DOF = 4  # of the proposals, whose tails must outlast the likelihood's


@dataclass(frozen=True)
class Densities:
    logs: Floats  # by draws
    ranks: Floats | None  # of a fold of one row: the two ends of its rank, by draws


class Integrator:
    """`saw_fold` says whether the draws are from a fit to all rows, or to all but the fold."""

    def __init__(self, unknowns: Unknowns, stand_in: StandIn, *, saw_fold: bool = True) -> None:
        self.unknowns, self.stand_in, self.saw_fold = unknowns, stand_in, saw_fold
        self.posterior, self._likelihood = unknowns.posterior, fold_likelihoods(unknowns)

    @np.errstate(all="ignore")
    def densities(
        self, fold: Ints, subspace: Subspace | None, rng: np.random.Generator, *, ranked: bool
    ) -> Densities:
        """With no subspace, nothing is integrated out."""
        rows = subspace.rows if subspace else fold
        in_fold = np.isin(rows, fold)
        likelihood, count = self._likelihood(rows, in_fold), len(self.posterior)
        predictor = self.unknowns.predictor(rows)
        section, cells, wanted = None, likelihood.cells, count
        if subspace:
            section = _Section(self.unknowns, subspace, self.stand_in.take(rows))
            cells = section.cells + cells * (1 if self.stand_in.family.is_conjugate else _PARTICLES)
            wanted = max(_CELLS // cells, _LEAST_DRAWS)
        logs, ranks = [], []
        for draws in spaced_draws(count, wanted, cells):
            eta = predictor(draws)
            along = section and section.through(eta, draws)
            integrals = []
            for with_fold in (True, False):
                particles, log_weights = eta[:, None], np.zeros((len(eta), 1))
                if along:
                    counted = ~in_fold | with_fold
                    particles, log_weights = along.particles(
                        counted, rng, holds_draw=with_fold == self.saw_fold
                    )
                values = likelihood.log_total(particles, draws, with_fold=with_fold)
                log_weights += np.where(np.isnan(values), -np.inf, values)
                integrals.append(log_mean(log_weights, axis=1))
            logs.append(integrals[0] - integrals[1])
            if ranked:
                ranks.append(likelihood.rank_bounds(_one(particles, log_weights, rng), draws))
        return Densities(np.concatenate(logs), np.hstack(ranks) if ranked else None)


def _one(particles: Floats, log_weights: Floats, rng: np.random.Generator) -> Floats:
    """For each draw, in proportion to their weights."""
    if particles.shape[1] == 1:
        return particles
    chosen = (log_weights + rng.gumbel(size=log_weights.shape)).argmax(axis=1)
    return particles[np.arange(len(chosen)), chosen, None]


class _Section:
    """The model along a subspace."""

    def __init__(self, unknowns: Unknowns, subspace: Subspace, stand_in: StandIn) -> None:
        self.unknowns, self.subspace, self.stand_in = unknowns, subspace, stand_in
        law, size = unknowns.latent.law, subspace.moves.shape[1]
        self.parts = unknowns.product(law.parts[subspace.parts])
        self.weight = law.weight[subspace.parts]
        weighted_rows = len(subspace.moves) * bool(unknowns.posterior.model.hypers.family_size)
        self.cells = size * (weighted_rows + len(subspace.parts) + size)

    def through(self, eta: Floats, draws: slice) -> "_Parabolas":
        subspace, stand_in, posterior = self.subspace, self.stand_in, self.unknowns.posterior
        weights = self.unknowns.law_weights[draws, self.weight].T
        now = subspace.to_contrasts @ (weights * self.parts(draws).T)
        bends = times(subspace.to_contrasts, weights[..., None] * subspace.part_moves[:, None])
        bends = bends.swapaxes(0, 1)
        theta = posterior.model.family_theta(posterior.parameters.theta[draws])
        slope, precision = stand_in.parabola(theta)
        return _Parabolas(
            family=stand_in.family,
            eta=eta,
            moves=subspace.moves,
            prior_slope=-(now.T[:, None] @ bends),
            prior_precision=bends.mT @ bends,
            slope=slope - precision * (eta - stand_in.center),
            precision=precision,
        )


@dataclass(frozen=True)
class _Parabolas:
    """For some draws: the log prior in the step from each, and the stand-in in each row's η."""

    family: Family
    eta: Floats
    moves: Floats
    prior_slope: Floats
    prior_precision: Floats
    slope: Floats
    precision: Floats

    def particles(
        self, counted: Bools, rng: np.random.Generator, *, holds_draw: bool
    ) -> tuple[Floats, Floats]:
        """Their η, and the log of their prior over their proposal, where these rows count."""
        moves = self.moves * np.tile(counted, len(self.family.predictors))[:, None]
        factor = cholesky_each(self.prior_precision + moves.T * self.precision[:, None] @ moves)
        inverse = 1 / factor if moves.shape[1] == 1 else np.linalg.inv(factor)
        center = (self.prior_slope + (self.slope @ moves)[:, None]) @ inverse.mT
        is_normal = self.family.is_conjugate or not (counted.any() or self.family.has_baseline)
        count, size = len(factor), moves.shape[1]
        dof = _LEAST_DOF + size
        standard = rng.standard_normal((count, 1 if is_normal else _PARTICLES, size))
        if not is_normal:
            standard /= np.sqrt(rng.chisquare(dof, (count, _PARTICLES, 1)) / dof)
        if holds_draw:
            standard[:, :1] = -center
        steps, squares = (center + standard) @ inverse, np.sum(standard**2, axis=2)
        # Both leave out the same power of π.
        log_proposal = -(squares + size * math.log(2)) / 2
        if not is_normal:
            constant = math.lgamma((dof + size) / 2) - math.lgamma(dof / 2)
            log_proposal = constant - size / 2 * math.log(dof)
            log_proposal -= (dof + size) / 2 * np.log1p(squares / dof)
        log_prior = np.sum(steps * (self.prior_slope - steps @ self.prior_precision / 2), axis=2)
        eta = (steps.reshape(-1, size) @ self.moves.T).reshape(count, -1, len(moves))
        eta += self.eta[:, None]
        return eta, log_prior - log_proposal - log_determinants(factor)[:, None] / 2
