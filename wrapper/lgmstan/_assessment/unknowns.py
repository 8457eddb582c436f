"""The coefficients and the latent nodes as one normal vector z, with η = offset + B z."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._draws.posterior import Posterior
from .._gaussian.conditional import Precision
from .._latent import Law, joint_law
from .._latent.algebra import Sparse
from .._model import Latent, Model, Term
from .._threads import chunks
from .._types import Floats, Ints
from .stand_in import entries_of

_PINNING = 1e9  # the precision that holds an effect at its draw, over the loosest node's own


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The coefficients come first, less their prior means, so that z's prior mean is 0."""

    posterior: Posterior
    latent: Latent
    offset: Floats
    draws: Floats  # nodes by draws

    @classmethod
    def of(cls, posterior: Posterior, rng: np.random.Generator) -> Self:
        model = posterior.model
        prior_mean = np.linalg.solve(model.coefficients.contrast, model.coefficients.mean)
        draws = [(posterior.parameters.beta - prior_mean).T]
        if model.family.has_baseline:
            draws[0][0] = _idle_intercept(model, posterior.parameters.beta)
        draws += [_nodes(posterior, term, rng) for term in model.terms]
        laws, loadings = [_coefficient_law(model)], [sparse.csr_array(model.rows.design)]
        if model.terms:
            terms = Latent.of(model)
            laws, loadings = [*laws, terms.law], [*loadings, terms.loadings]
        ends = tuple(accumulate(map(len, draws)))
        latent = Latent(sparse.hstack(loadings, "csr"), joint_law(laws), ends=ends)
        stacked = np.concatenate(draws, out=np.empty((ends[-1], len(posterior))))
        return cls(posterior, latent, model.rows.predictor(prior_mean, {}), stacked)

    @cached_property
    def law_weights(self) -> Floats:
        """Draws by the law's weights."""
        return self.latent.law.weights(self.posterior.parameters.theta)

    def entries(self, rows: Ints) -> Ints:
        stacked = self.posterior.model.rows
        return entries_of(rows, len(stacked), stacked.blocks)

    def predictor(self, rows: Ints) -> Callable[[slice], Floats]:
        """From some draws, to those by these rows' entries of η."""
        entries = self.entries(rows)
        moving, offset = self.product(self.latent.loadings[entries]), self.offset[entries]
        return lambda draws: moving(draws) + offset

    def product(self, matrix: Sparse) -> Callable[[slice], Floats]:
        """From some draws, to those by the rows of `matrix` z. It reads only the nodes it needs."""
        used, columns = np.unique(matrix.indices, return_inverse=True)
        shape = matrix.shape[0], len(used)
        narrow = sparse.csr_array((matrix.data, columns, matrix.indptr), shape)
        return lambda draws: (narrow @ self.draws[used, draws]).T


def _idle_intercept(model: Model, beta: Floats) -> Floats:
    """Any cancels from a partial likelihood. The sampler's follows the effects, so a proposal for
    them that read it would depend on their draw."""
    assert model.observations.censoring
    events = model.rows.take(np.flatnonzero(model.observations.censoring.is_exact))
    return -beta[:, 1:] @ events.design[:, 1:].mean(axis=0) - events.offset.mean()


def _coefficient_law(model: Model) -> Law:
    prior, size = model.coefficients, len(model.coefficient_names)
    return Law(
        parts=sparse.csr_array(np.sqrt(prior.precision)[:, None] * prior.contrast),
        contrast=np.arange(size),
        weight=np.zeros(size, dtype=int),
        weights=lambda theta: np.ones((len(theta), 1)),
        weight_count=1,
        log_determinant=lambda theta: np.zeros(len(theta)),
        effects=sparse.csr_array(np.eye(size)),
        constraints=sparse.csr_array((0, size)),
        anchors=np.empty(0, dtype=int),
    )


def _nodes(posterior: Posterior, term: Term, rng: np.random.Generator) -> Floats:
    """Nodes by draws. Where the effects do not settle them, as in bym2, they are drawn."""
    law, effects = term.law, posterior.effects(term).reshape(len(posterior), -1).T
    if law.size == len(effects):
        is_identity = not (law.effects != sparse.eye_array(law.size)).nnz
        return effects if is_identity else splu(sparse.csc_array(law.effects)).solve(effects)
    theta = posterior.model.term_theta(term, posterior.parameters.theta)
    precision, nodes = Precision(Latent(law.effects, law)), np.empty((law.size, len(theta)))
    squares, entries = law.parts.power(2).T, precision.of_rows @ np.ones((len(effects), 1))
    for part in chunks(len(theta), precision.cells):
        diagonal = squares @ (law.weights(theta[part]).T ** 2)[law.weight]
        pin = _PINNING * np.where(diagonal > 0, diagonal, np.inf).min(axis=0)
        scores = law.effects.T @ effects[:, part] * pin
        given = precision.given(theta[part], entries * pin)
        nodes[:, part] = given.solve(scores[..., None], rng)[..., 0]
    return nodes
