"""A Gaussian model given θ, with the effects integrated out: docs/algebra.md#integrating-out."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from .._families import Observations
from .._latent.algebra import Sparse, selection
from .._model import Model
from .._progress import advance
from .._threads import in_threads, shares
from .._types import Floats, Ints
from .cholesky import cholesky_each, log_determinants, times
from .conditional import Precision
from .elimination import adder

_WORK_WORTH_KEEPING = 1e5
# Dear integrals, by θ. They depend on no prior, so models that differ only in those may share them.
Kept = dict[bytes, list[Floats]]


@dataclass(frozen=True)
class Given:
    """What follows from each θ of the first axis."""

    log_determinants: Floats  # the part of the log likelihood that the response does not touch
    factor: Floats  # of the columns' Schur complement: β's precision, above a row for its mean

    @property
    def log_likelihood(self) -> Floats:
        """Up to a constant."""
        return self.log_determinants - self.factor[:, -1, -1] ** 2 / 2

    @property
    def log_profile(self) -> Floats:
        """The same with β at its best, and not integrated out."""
        return self.log_likelihood + log_determinants(self.factor[:, :-1, :-1]) / 2

    def take(self, rows: Ints) -> Self:
        return type(self)(self.log_determinants[rows], self.factor[rows])

    @property
    def features(self) -> Floats:
        """All the numbers, in forms that are linear in θ as all precisions grow together.

        The last two are log f and a, where the log likelihood is a - f² / 2.
        """
        rows, columns = np.tril_indices(self.factor.shape[1], -1)
        slopes = self.factor[:, rows, columns] / self.factor[:, columns, columns]
        logs = np.log(self.factor.diagonal(axis1=1, axis2=2))
        return np.column_stack([slopes, logs, self.log_determinants])

    def distance(self, other: "Given") -> Floats:
        """The largest difference in the log likelihood, or in β's mean or spread in its sds."""
        ours, theirs = np.nan_to_num(self.factor), np.nan_to_num(other.factor)
        identity = np.eye(ours.shape[1] - 1)
        lower = theirs[:, :-1, :-1] + identity * (theirs[:, :-1, :-1] == 0)  # never singular
        ratio = np.linalg.inv(lower.mT).mT @ ours[:, :-1, :-1]
        moves = np.hstack([ratio - identity, theirs[:, -1:, :-1] @ ratio - ours[:, -1:, :-1]])
        gaps = np.abs(self.log_likelihood - other.log_likelihood)
        return np.maximum(gaps, np.abs(moves).max(axis=(1, 2), initial=0))

    @classmethod
    def from_features(cls, features: Floats) -> Self:
        size = math.isqrt(2 * features.shape[1] - 2)
        factor = np.tile(np.eye(size), (len(features), 1, 1))
        factor[:, *np.tril_indices(size, -1)] = features[:, : -size - 1]
        return cls(features[:, -1], factor * np.exp(features[:, None, -size - 1 : -1]))


class Strata:
    """Sums over the rows, which each stratum's τ then multiplies."""

    def __init__(self, precision: Precision, observations: Observations, columns: Sparse) -> None:
        loadings, strata = precision.latent.loadings.tocoo(), observations.strata
        keys = loadings.col.astype(np.int64) * strata + observations.stratum[loadings.row]
        cells, cell = np.unique(keys, return_inverse=True)
        weighted = loadings.data * observations.weight[loadings.row]
        shape = len(cells), len(observations.y)
        self.sums = sparse.csr_array((weighted, (cell, loadings.row)), shape) @ columns
        self.stratum, self.to_nodes = cells % strata, adder(cells // strata, loadings.shape[1])
        by_stratum = selection(observations.stratum, strata, observations.weight)
        self.entries = precision.of_rows @ by_stratum
        self.cells = precision.cells

    def scores(self, tau: Floats, sums: Floats) -> Floats:
        """AᵀW times combinations of the columns, from the same combinations of `sums`."""
        return times(self.to_nodes, tau.T[self.stratum, :, None] * sums)


class Marginal:
    """Its columns are the design made orthonormal, then what least squares leaves of the response.

    That saves the digits of a calendar year, or of a response far from 0.
    """

    def __init__(self, model: Model, precision: Precision | None, kept: Kept | None = None) -> None:
        self.model, self.precision, rows = model, precision, model.rows
        self.observations = model.family.normal_observations(model.observations)
        basis, triangle = np.linalg.qr(rows.design)
        self.whitening, response = np.linalg.inv(triangle), self.observations.y - rows.offset
        self.center = self.whitening @ (basis.T @ response)
        self.columns = np.column_stack([basis, response - rows.design @ self.center])
        prior = model.coefficients
        gaps = prior.mean - prior.contrast @ self.center
        prior_rows = np.column_stack([prior.contrast @ self.whitening, gaps])
        self.prior_products = (prior_rows.T * prior.precision) @ prior_rows
        self.prior_products[-1, -1] += 1  # a constant, which lets a perfect fit be factored
        self._kept = {} if kept is None else kept
        # With few rows for each node the noise can vanish, and a pass over them costs little.
        nodes = sum(term.size for term in model.terms)
        self._uses_residuals = bool(model.structured) and len(rows) <= 2 * nodes + 50

    @cached_property
    def products(self) -> Floats:
        """The columns' weighted products in each stratum."""
        weights = self.observations.weights_by_stratum
        return np.array([(self.columns.T * weight) @ self.columns for weight in weights])

    @cached_property
    def _strata(self) -> Strata:
        assert self.precision
        return Strata(self.precision, self.observations, self.columns)

    @property
    def work(self) -> float:
        """Of `given` for one θ, in products."""
        if not self.precision:
            return 0.0
        order, law = self.precision.order, self.precision.latent.law
        sides = self.columns.shape[1] + law.constraints.shape[0] + len(law.anchors)
        return order.work + sides * order.entries + self.precision.products

    @np.errstate(all="ignore")
    def rounding(self, theta: Floats) -> float:
        """The most that rounding moves the log likelihood, over 1 + its fall from the highest."""
        theta = np.unique(theta, axis=0)
        values, moved = (self.given(theta, jitter).log_likelihood for jitter in (0, 1e-15))
        return float(np.max(np.abs(moved - values) / (1 + values.max() - values)))

    @np.errstate(all="ignore")
    def given(self, theta: Floats, jitter: float = 0.0) -> Given:
        if jitter or self.work < _WORK_WORTH_KEEPING:
            left, log_volume = self._integrals(theta, jitter)
        else:
            keys = [row.tobytes() for row in theta]
            new = [place for place, key in enumerate(keys) if key not in self._kept]
            for place, *found in zip(new, *self._integrals(theta[new], 0.0), strict=True):
                self._kept[keys[place]] = found
            left, log_volume = map(np.array, zip(*(self._kept[key] for key in keys), strict=True))
        factor = cholesky_each(left + self.prior_products)
        return Given(log_volume - log_determinants(factor[:, :-1, :-1]) / 2, factor)

    @property
    def known_theta(self) -> Floats:
        """Where `given` needs no factor."""
        return np.frombuffer(b"".join(self._kept)).reshape(-1, len(self.model.hypers.entries))

    def _integrals(self, theta: Floats, jitter: float) -> tuple[Floats, Floats]:
        """What the nodes leave of the columns' products, and the log of their volume."""
        log_tau = theta[:, self.model.hypers.strata]
        tau, log_volume = np.exp(log_tau), log_tau @ self.observations.stratum_sizes / 2
        left = np.tensordot(tau, self.products, 1)

        def integrate(part: slice) -> None:
            assert self.precision
            strata = self._strata
            law = self.precision.given(theta[part], strata.entries @ tau[part].T, jitter)
            scores = strata.scores(tau[part], strata.sums[:, None])
            nodes = law.solve(scores)
            log_volume[part] += law.log_volume
            if self._uses_residuals:
                weights = self.observations.precision(log_tau[part]).T
                left[part] = law.residual_products(self.columns, weights, nodes)
            else:
                left[part] -= scores.transpose(1, 2, 0) @ nodes.swapaxes(0, 1)

        if self.precision:
            cells = max(self._strata.cells, self._strata.sums.size)
            in_threads(integrate, shares(len(theta), cells))
        advance(len(theta))
        return left, log_volume

    def draw_beta(self, given: Given, rng: np.random.Generator) -> Floats:
        return self.beta(given, rng.standard_normal(given.factor[:, -1, :-1].shape))

    def beta(self, given: Given, noise: Floats | float) -> Floats:
        right = given.factor[:, -1, :-1] + noise
        whitened = np.linalg.solve(given.factor[:, :-1, :-1].mT, right[..., None])[..., 0]
        return self.center + whitened @ self.whitening.T
