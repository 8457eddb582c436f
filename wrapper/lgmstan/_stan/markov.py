"""A Gaussian model with one rw1 or ar1 term, given θ. gaussian_markov.stan explains the method."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .._model import Model
from .._threads import chunks, in_threads
from .._types import Floats, Ints
from .border import Equations, Given

_MOST_COEFFICIENTS = 8  # each adds to a gradient's cost, until sampling the effects is quicker
_LEAST_NODES = 3
_FARTHEST_THETA = 200  # an overflow in one system would spoil the others that are solved with it
_ROUNDING = 1e-15


def suits_markov_program(model: Model) -> bool:
    if len(model.terms) != 1 or not (structure := model.terms[0].structure):
        return False
    rows = model.rows.terms[model.terms[0].name]
    return (
        structure.markov_places is not None
        and model.observations.strata == 1
        and len(model.coefficient_names) <= _MOST_COEFFICIENTS
        and len(np.unique(rows.unit[rows.loading[:, 0] != 0])) >= _LEAST_NODES
    )


class MarkovEquations(Equations):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        (self.term,), weight = model.terms, self.observations.weight
        assert self.term.structure
        self.structure, rows = self.term.structure, model.rows.terms[self.term.name]
        self.is_walk, places = self.structure.is_intrinsic, self.structure.markov_places
        assert places is not None
        cells = (rows.loading[:, 0], (rows.unit, np.arange(len(weight))))
        loadings = sparse.csr_array(cells, (self.term.units, len(weight)))
        self.information = loadings.power(2) @ weight
        self.score = loadings @ (weight[:, None] * self.border)
        seen = self.information > 0
        self.noise, self.gaps = 1 / self.information[seen], np.diff(places[seen])
        self.means = self.score[seen] * self.noise[:, None]
        departures = self.border - loadings[seen].T @ self.means
        self.within = (departures.T * weight) @ departures
        self.level_weights, self.level_variance = _level(places, np.flatnonzero(seen))

    def stan_data(self) -> dict[str, Any]:
        return {
            "N": len(self.border),
            "M": len(self.means),
            "R": len(self.within),
            "node_mean": self.means,
            "node_noise": self.noise,
            "within": self.within,
            "root_prior": self.border_prior,
            "is_walk": int(self.is_walk),
            "gap": self.gaps,
            "level_weight": self.level_weights if self.is_walk else [],
            "level_variance": self.level_variance,
        }

    def cancelled_squares(self, variance_of_terms: float) -> Floats:
        return self.within[-1, -1:]

    @np.errstate(all="ignore")
    def given(self, theta: Floats) -> Given:
        is_near = np.abs(theta).max(axis=1) < _FARTHEST_THETA
        theta = np.where(is_near[:, None], theta, 0)
        reduce = self._walk if self.is_walk else self._autoregression
        parts = in_threads(reduce, [theta[own] for own in chunks(len(theta), 4 * self.means.size)])
        products, log_determinant = map(np.concatenate, zip(*parts, strict=True))
        complement = np.exp(theta[:, 0, None, None]) * (self.within + products) + self.border_prior
        log_volume = (len(self.border) * theta[:, 0] - log_determinant) / 2
        return Given.of(np.where(is_near, log_volume, -np.inf), complement)

    def _walk(self, theta: Floats) -> tuple[Floats, Floats]:
        """The means' products under their inverse covariance, and its log determinant, at τ = 1."""
        ratio, with_level = np.exp(theta[:, 0] - theta[:, 1]), self.level_weights * self.noise
        pivots = np.outer(ratio, self.gaps) + (self.noise[1:] + self.noise[:-1])
        steps = np.diff(np.vstack([self.means.T, with_level]))
        products, log_determinant = _Tridiagonal(pivots, -self.noise[1:-1]).products(steps[:, None])
        level = self.level_weights @ self.means - products[:, -1, :-1]
        variance = self.level_weights @ with_level + ratio * self.level_variance
        variance -= products[:, -1, -1]
        of_level = level[:, None] * (level / variance[:, None])[:, :, None]
        return products[:, :-1, :-1] + of_level, log_determinant + np.log(variance)

    def _autoregression(self, theta: Floats) -> tuple[Floats, Floats]:
        """As `_walk`."""
        ratio, rho = np.exp(theta[:, :1] - theta[:, 1:2]), np.tanh(theta[:, 2:] / 2) ** self.gaps
        pivots = self.noise + np.hstack([ratio, ratio * (1 - rho**2) + rho**2 * self.noise[:-1]])
        innovations = np.repeat(self.means.T[:, None], len(theta), axis=1)
        innovations[..., 1:] -= rho * innovations[..., :-1]
        return _Tridiagonal(pivots, -rho * self.noise[:-1]).products(innovations)

    def draw_effects(
        self, beta: Floats, theta: Floats, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """Solving for data and contrasts that are perturbed by their own noise gives a draw."""
        contrasts, residual = self.structure.contrasts, self.residual(beta)
        squares, beside = contrasts.power(2), contrasts[:, :-1] * contrasts[:, 1:]
        effects = np.empty((len(beta), self.term.units))
        parts = chunks(len(beta), 4 * self.term.units)

        def fill(task: tuple[slice, np.random.Generator]) -> None:
            part, own_rng = task
            tau = np.exp(theta[part, :1])
            precisions = np.array([self.structure.precisions(own) for own in theta[part, 1:]])
            prior, information = precisions @ squares, tau * self.information
            right = tau * residual[part] @ self.score.T
            right += np.sqrt(information) * own_rng.standard_normal(information.shape)
            right += np.sqrt(precisions) * own_rng.standard_normal(precisions.shape) @ contrasts
            # Where the term vanishes, rounding alone could make the precision singular.
            system = _Tridiagonal((1 + _ROUNDING) * prior + information, precisions @ beside)
            field, pull = system.solve(np.stack([right, np.ones_like(right)]))
            if self.structure.constrained:
                field -= pull * (field.sum(axis=1) / pull.sum(axis=1))[:, None]
            effects[part] = field

        in_threads(fill, list(zip(parts, rng.spawn(len(parts)), strict=True)))
        return {self.term.name: effects[:, None]}


def _level(places: Floats, seen: Ints) -> tuple[Floats, float]:
    """A walk's mean over all nodes: the weights of those seen, and the variance of the rest."""
    shares = np.interp(places, places[seen], np.arange(len(seen)))
    below = np.minimum(shares.astype(int), len(seen) - 2)
    weights = np.bincount(below, 1 - (shares - below), len(seen))
    weights += np.bincount(below + 1, shares - below, len(seen))
    excess = np.ones(len(places))
    excess[seen] -= weights
    # The excess sums to 0, so each step counts with the total of the nodes before it.
    variance = np.diff(places) @ excess.cumsum()[:-1] ** 2
    return weights / len(places), float(variance) / len(places) ** 2


class _Tridiagonal:
    """Positive definite matrices, one for each row of `pivots`, factored as one long matrix."""

    def __init__(self, pivots: Floats, beside: Floats) -> None:
        links = np.zeros(pivots.shape)
        links[:, :-1] = beside
        self.shape = pivots.shape
        self.pivots, self.links, failure = lapack.dpttrf(pivots.ravel(), links.ravel()[:-1])
        if failure:
            self.pivots[:] = np.nan

    def solve(self, sides: Floats) -> Floats:
        """`sides` runs over the sides, the matrices (or one for all), and their rows."""
        right = np.broadcast_to(sides, (len(sides), *self.shape)).reshape(len(sides), -1)
        return lapack.dpttrs(self.pivots, self.links, right.T)[0].T.reshape(-1, *self.shape)

    def products(self, sides: Floats) -> tuple[Floats, Floats]:
        """Of the sides under each matrix's inverse; and its log determinant."""
        products = sides.swapaxes(0, 1) @ np.moveaxis(self.solve(sides), 0, 2)
        return products, np.log(self.pivots).reshape(self.shape).sum(axis=1)
