"""Solves a model whose likelihood is replaced by a normal one, with θ held still."""

from dataclasses import dataclass

import numpy as np

from .._model import Model
from .._priors.wishart import precision_factor, precision_matrix, unpack
from .._types import Floats
from .field_system import FieldSystem
from .units import unit_information, unit_scores

Effects = dict[str, Floats]


@dataclass(frozen=True)
class Solution:
    beta_step: Floats
    beta_scale: Floats  # times its transpose, the covariance of β
    effects: Effects  # components by units
    slopes: Effects  # change of the effects with each column of beta_scale


class MixedModel:
    """Row n is normal around η with `precision[n]`."""

    def __init__(self, model: Model, theta: Floats, precision: Floats) -> None:
        self.model, self.theta, self.precision = model, theta, precision
        self.information: Effects = {}  # units by components by components
        # Of each unit of the iid and iidkd terms, the covariance given everything else.
        self.prior: Effects = {}
        self.covariance: Effects = {}
        self.fields: dict[str, FieldSystem] = {}
        for term in model.terms:
            packed = unit_information(
                model.rows.terms[term.name], precision, term.order, term.units
            )
            self.information[term.name] = unpack(packed.T, symmetric=True)
            own = model.term_theta(term, theta)
            if term.structure:
                self.fields[term.name] = FieldSystem(term.structure, own, packed[0])
                continue
            self.prior[term.name] = precision_matrix(own)
            total = self.information[term.name] + self.prior[term.name]
            self.covariance[term.name] = np.linalg.inv(total)

    def solve(self, beta: Floats, whitening: Floats, target: Floats) -> Solution:
        """The best step from `beta` towards responses `target`.

        `whitening` makes the design's columns orthonormal, which saves the digits of a
        covariate such as a calendar year.
        """
        model, prior, size = self.model, self.model.coefficients, len(beta)
        rows = model.rows
        columns = np.vstack([whitening.T @ rows.design.T, target - rows.predictor(beta, {})])
        # Regress every column on the effects. Least squares on what is left gives β.
        absorbed = self._regress_on_effects(columns)
        left = columns - sum(rows.terms[name].contribution(u) for name, u in absorbed.items())
        blocks = [left * np.sqrt(self.precision)]
        blocks += [system.whitened(absorbed[name][:, 0]) for name, system in self.fields.items()]
        for term in model.exchangeable:
            factor = precision_factor(model.term_theta(term, self.theta))
            blocks.append((factor.T @ absorbed[term.name]).reshape(size + 1, -1))
        prior_rows = np.vstack([(prior.contrast @ whitening).T, prior.mean - prior.contrast @ beta])
        blocks.append(prior_rows * np.sqrt(prior.precision))
        triangle = np.asarray(np.linalg.qr(np.hstack(blocks).T, mode="r"))
        scale = np.linalg.inv(triangle[:size, :size])
        step = scale @ triangle[:size, size]
        return Solution(
            whitening @ step,
            whitening @ scale,
            {name: u[size] - np.tensordot(step, u[:size], 1) for name, u in absorbed.items()},
            {name: -np.tensordot(scale.T, u[:size], 1) for name, u in absorbed.items()},
        )

    def row_variance(self) -> Floats:
        """How uncertain the effects leave each row's η."""
        variance = np.zeros(len(self.precision))
        for name, rows in self.model.rows.terms.items():
            if name in self.fields:
                variance += self.fields[name].variances()[rows.unit] * rows.loading[:, 0] ** 2
                continue
            for a, b in np.ndindex(rows.loading.shape[1], rows.loading.shape[1]):
                entry = self.covariance[name][rows.unit, rows.component[:, a], rows.component[:, b]]
                variance += entry * rows.loading[:, a] * rows.loading[:, b]
        return variance

    def _scores(self, columns: Floats) -> Effects:
        weighted = columns * self.precision
        scores = {
            term.name: unit_scores(
                self.model.rows.terms[term.name], weighted, term.order, term.units
            )
            for term in self.model.terms
        }
        for name, system in self.fields.items():
            scores[name] = system.along_constraints(scores[name][:, 0])[:, None]
        return scores

    def _solve_each_term(self, scores: Effects) -> Effects:
        return {
            name: self.fields[name].solve(score[:, 0])[:, None]
            if name in self.fields
            else (self.covariance[name] @ score.T).T
            for name, score in scores.items()
        }

    def _shrinkage(self, effects: Effects) -> Effects:
        return {
            name: self.fields[name].shrinkage(u[:, 0])[:, None]
            if name in self.fields
            else self.prior[name] @ u
            for name, u in effects.items()
        }

    def _regress_on_effects(self, columns: Floats) -> Effects:
        """Exact for one term. Several are solved by conjugate gradients, never densely."""
        terms, rows = self.model.terms, self.model.rows.terms
        if len(terms) <= 1:
            return self._solve_each_term(self._scores(columns)) if terms else {}
        from scipy.sparse.linalg import LinearOperator, cg

        sizes = np.sqrt((columns**2 * self.precision).sum(axis=1)) + np.finfo(float).tiny
        ends = np.cumsum([len(columns) * term.size for term in terms])

        def join(effects: Effects) -> Floats:
            return np.concatenate([values.ravel() for values in effects.values()])

        def part(flat: Floats) -> Effects:
            pieces = zip(terms, np.split(flat, ends[:-1]), strict=True)
            return {term.name: piece.reshape(-1, term.order, term.units) for term, piece in pieces}

        def multiply(flat: Floats) -> Floats:
            effects = part(flat)
            fitted = np.sum([rows[name].contribution(u) for name, u in effects.items()], axis=0)
            return join(self._scores(fitted)) + join(self._shrinkage(effects))

        shape = (ends[-1], ends[-1])
        solution, _ = cg(
            LinearOperator(shape, multiply, dtype=float),
            join(self._scores(columns / sizes[:, None])),
            M=LinearOperator(shape, lambda v: join(self._solve_each_term(part(v))), dtype=float),
            rtol=1e-7,
            maxiter=200,
        )
        return {name: u * sizes[:, None, None] for name, u in part(solution).items()}
