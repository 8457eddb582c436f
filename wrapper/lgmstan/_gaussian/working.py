"""Henderson's mixed-model equations at one θ, for a likelihood that a normal one stands in for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._latent import Law
from .._model import Latent, Model
from .._types import Floats
from .conditional import Precision

JITTER = 4e-15  # in a long, smooth rw2, rounding alone could make the precision indefinite
_TOLERANCE = 1e-7
_FEW_NODES = 150  # which a few θ need no layers for
_DRAWN_CELLS, _LEAST_DRAWS = 4000, 4

Effects = dict[str, Floats]


def rough_precision(latent: Latent) -> Precision:
    """It holds the terms apart, so that crossed ones fill nothing in."""
    return Precision(latent, apart=True, most_work=np.inf if latent.law.size > _FEW_NODES else 0)


class Equations:
    """Row n is normal around (A x)[n], with the precision `weights[n]`.

    Conjugate gradients solve them, with the factor as the preconditioner. One step does it, unless
    the factor holds the terms apart or has lost digits.
    """

    def __init__(self, precision: Precision, theta: Floats, weights: Floats, law: Law) -> None:
        """`precision` may be that of a rougher law."""
        self.latent, self.weights = precision.latent, weights[:, None]
        self.conditional = precision.given(theta[None], precision.of_rows @ self.weights, JITTER)
        self.root = law.root(theta)
        self._transposes = self.latent.loadings.T, self.root.T

    def scores(self, columns: Floats) -> Floats:
        return self._transposes[0] @ (self.weights * columns)

    def solve(self, scores: Floats) -> Floats:
        """The nodes' mean for each column of scores."""

        def image(direction: Floats) -> Floats:
            of_rows = self.scores(self.latent.loadings @ direction)
            return of_rows + self._transposes[1] @ (self.root @ direction)

        return self.conditional.solve_nearby(image, scores, share=_TOLERANCE)[0]

    def departures(self) -> Floats:
        """A few draws of the nodes less their mean, in columns. They are the same at each call."""
        nodes, rows = self.latent.law.size, len(self.weights)
        zeros = np.zeros((nodes, 1, max(_LEAST_DRAWS, _DRAWN_CELLS // max(nodes, rows // 25))))
        return self.conditional.solve(zeros, np.random.default_rng(0))[:, 0]


@dataclass(frozen=True)
class WorkingFit:
    """The coefficients and effects that best fit working responses of these weights."""

    model: Model
    theta: Floats
    weights: Floats
    equations: Equations | None
    beta_step: Floats
    beta_scale: Floats  # times its transpose, the covariance of β
    effects: Effects  # components by units
    slopes: Effects  # the change of the effects with each column of beta_scale
    contrast_slopes: Floats  # and that of R x, in columns

    @cached_property
    def departures(self) -> Effects:
        """A few draws of the effects less their mean, each term given the others."""
        if not self.equations:
            return {}
        latent = self.equations.latent
        return latent.by_term((latent.law.effects @ self.equations.departures()).T)


class WorkingModel:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.precision = rough_precision(Latent.of(model, rough=True)) if model.terms else None
        self.law = Latent.of(model).law if model.terms else None
        # Orthonormal columns save the digits of a covariate such as a calendar year.
        self.whitening = np.linalg.inv(np.linalg.qr(model.rows.design, mode="r"))

    def fit(self, theta: Floats, weights: Floats, target: Floats, beta: Floats) -> WorkingFit:
        """Regresses every column on the effects. Least squares on what is left gives β's step."""
        prior, rows, size = self.model.coefficients, self.model.rows, len(beta)
        left = np.column_stack([rows.design @ self.whitening, target - rows.predictor(beta, {})])
        equations = (
            Equations(self.precision, theta, weights, self.law)
            if self.precision and self.law
            else None
        )
        contrasts = np.empty((0, size + 1))
        if equations:
            nodes = equations.solve(equations.scores(left))
            left, contrasts = left - equations.latent.loadings @ nodes, equations.root @ nodes
        gaps = prior.mean - prior.contrast @ beta
        gaps = np.column_stack([prior.contrast @ self.whitening, gaps])
        blocks = [left.T * np.sqrt(weights), contrasts.T, gaps.T * np.sqrt(prior.precision)]
        triangle = np.asarray(np.linalg.qr(np.hstack(blocks).T, mode="r"))
        scale = np.linalg.inv(triangle[:size, :size])
        step, effects = scale @ triangle[:size, size], {}
        if equations:
            moves = np.column_stack([nodes @ np.append(-step, 1), -nodes[:, :size] @ scale])
            effects = equations.latent.by_term((equations.latent.law.effects @ moves).T)
        return WorkingFit(
            model=self.model,
            theta=theta,
            weights=weights,
            equations=equations,
            beta_step=self.whitening @ step,
            beta_scale=self.whitening @ scale,
            effects={name: values[0] for name, values in effects.items()},
            slopes={name: values[1:] for name, values in effects.items()},
            contrast_slopes=-contrasts[:, :size] @ scale,
        )
