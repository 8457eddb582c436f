"""Fits the guides of the structured terms, and their θ for the pilot.

Each term is conditioned on the coefficients, and averaged over the iid terms that are nested in it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._latent import Structure
from .._model import Term
from .._priors.wishart import covariance_matrix
from .._types import Floats
from .basis import Basis, find_basis
from .field_system import Constrained, FieldSystem, with_sliver
from .fields import FieldGuide
from .mixed_model import Effects, MixedModel
from .sources import NOISE, source_count, source_of
from .units import unit_scores

# The pilot's prior on θ: normal around its start, and just firm enough to keep it finite.
_PILOT_SDS = np.array([4.0, 2.0])
_ROUGH_SHARE = 0.3  # effective parameters for each node with data
_OUT_OF_REACH = 60  # a loss of log likelihood
_LEAST_FALL = 1e-3


@dataclass(frozen=True)
class _View:
    """How well the data show each node, through the noise and the terms nested in this one."""

    direct: Floats  # the information, were those terms known
    nested: dict[str, Floats]  # the variance that each adds, over the noise's

    @classmethod
    def of(cls, mixed: MixedModel, term: Term) -> Self:
        model, direct = mixed.model, mixed.information[term.name][:, 0, 0]
        own, nested = model.rows.terms[term.name], {}
        for inner in model.terms:
            rows, node = model.rows.terms[inner.name], np.zeros(inner.units, dtype=int)
            node[rows.unit] = own.unit
            if inner.structure is None and (node[rows.unit] == own.unit).all():
                weights = (mixed.precision * own.loading[:, 0])[None]
                shared = unit_scores(rows, weights, inner.order, inner.units)[0]
                covariance = covariance_matrix(model.term_theta(inner, mixed.theta))
                totals = np.bincount(node, np.sum(shared * (covariance @ shared), 0), term.units)
                nested[inner.name] = totals / np.where(direct > 0, direct, 1)
        return cls(direct, nested)

    @property
    def excess(self) -> Floats:
        return sum(self.nested.values(), np.zeros(len(self.direct)))

    @property
    def information(self) -> Floats:
        return self.direct / (1 + self.excess)


def likeliest_theta(
    mixed: MixedModel, term: Term, residual: Floats, effects: Effects, start: Floats
) -> Floats:
    """With the other θ, the coefficients and the crossed terms as they are.

    EM, which serves the iid terms, would take hundreds of rounds for a smooth field.
    """
    from scipy.optimize import minimize

    model, view, structure = mixed.model, _View.of(mixed, term), term.structure
    assert structure
    for name in (term.name, *view.nested):
        residual = residual + model.rows.terms[name].contribution(effects[name])
    score = unit_scores(
        model.rows.terms[term.name], (mixed.precision * residual)[None], 1, term.units
    )
    score, information = score[0, 0] / (1 + view.excess), view.information
    theta = model.term_theta(term, mixed.theta).copy()
    is_free = np.array([not e.fixed for e in model.hypers.entries[model.hypers.terms[term.name]]])

    def loss(free: Floats) -> float:
        theta[is_free] = free
        penalty = np.sum(((theta - start) / _PILOT_SDS[: len(theta)]) ** 2) / 2
        return float(penalty - FieldSystem(structure, theta, information).log_evidence(score))

    if is_free.any():
        simplex = theta[is_free] + np.eye(is_free.sum() + 1, is_free.sum(), -1) / 2
        options = {"initial_simplex": simplex, "xatol": 0.3, "fatol": 0.1, "maxfev": 60}
        theta[is_free] = minimize(loss, simplex[0], method="Nelder-Mead", options=options).x
    return theta


def field_guide(
    mixed: MixedModel, term: Term, effects: Floats, slopes: Floats, *, has_intercept: bool
) -> FieldGuide:
    """A guide whose conditional mean is `effects`, and moves with the coefficients by `slopes`."""
    model, system, view = mixed.model, mixed.fields[term.name], _View.of(mixed, term)
    structure, theta, contrasts = system.structure, system.theta, system.root.shape[0]
    # The variances that stand between the nodes and the data, over the noise's.
    layers = np.zeros((term.units, source_count(model)))
    layers[:, NOISE] = 1
    for inner in model.terms:
        layers[:, source_of(model, inner)] = view.nested.get(inner.name, 0)
    node_layers = layers.copy()
    layers[:, source_of(model, term) + 1] = system.nugget * view.direct
    seen = with_sliver(structure, system.root, view.direct / layers.sum(axis=1))

    basis, images = find_basis(system.root, seen, structure.component)
    prior = images[:contrasts].power(2).T @ _responses(structure, theta)
    parts = images[contrasts:].power(2).T @ (seen[:, None] * _shares(layers))
    information, means = parts.sum(axis=1), np.vstack([effects, slopes[:, 0]])
    field = system.field(means)
    offset = _offset(structure, field, seen * bool(basis.levels))
    scores, leaks, pivots = _scores(
        system, basis, field, offset, seen, prior.sum(axis=1), information
    )
    if structure.has_nugget:
        own = view.information * means + (means - field) / system.nugget
        information, scores = np.append(view.information, information), np.hstack([own, scores])
        parts = np.vstack([node_layers, parts])
    is_plain = (model.rows.terms[term.name].loading == 1).all()
    floats = has_intercept and is_plain and not (structure.is_intrinsic or structure.constrained)
    return FieldGuide(
        basis,
        (structure.sums @ images[contrasts:]).toarray(),
        prior / np.exp(theta[0] + theta[1:].sum() * np.array([0, 1, -1])),
        information,
        scores[0],
        scores[1:],
        _shares(parts),
        leaks,
        pivots,
        offset,
        source_of(model, term) if floats else None,
    )


def _offset(structure: Structure, field: Floats, seen: Floats) -> Floats:
    """The part of the means that bypasses the basis, which would blur it as θ moves.

    That is what the prior leaves flat, and all of a signal too strong for the term to vanish.
    """
    offset = np.zeros_like(field)
    for flat in structure.flat:
        offset += np.outer(field @ flat.values, flat.values) / (flat.values @ flat.values)
    signal = np.mean(seen * (field[0] - offset[0]) ** 2)
    if len(seen) / 2 * np.log1p(signal) > _OUT_OF_REACH:
        offset[0] = field[0]
    return offset


def _scores(
    system: FieldSystem,
    basis: Basis,
    field: Floats,
    offset: Floats,
    seen: Floats,
    prior: Floats,
    data: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Scores, leaks and pivots that give the means in `field`, and the right ones for firmer data.

    `prior` and `data` are the two parts of each coordinate's precision. Away from the pilot the
    coordinates are not quite independent, and the leak stands for the pull of the others.
    """
    # Where the field could take over all of the noise, the guide must hold up to that limit.
    is_rough = np.sum(data / (prior + data)) > _ROUGH_SHARE * np.count_nonzero(seen)
    gain = 1e4 if is_rough else 1.5
    pull = field @ system.root.T @ system.root + seen * field
    firmer = Constrained(system.structure, system.root, gain * seen).solve(gain * pull)
    scores = basis.from_nodes(field - offset) * (prior + data)
    change = basis.from_nodes(firmer - offset) * (prior / gain + data) - scores
    # The leak levels off within a few factors of e, as the pull of coarser coordinates does.
    pivots = data + 2 * prior
    share = prior / (prior + pivots)
    fall = prior / (prior + gain * pivots) - share
    leaks = change * fall / (fall**2 + _LEAST_FALL**2)
    return scores - share * leaks, leaks, pivots


def _shares(parts: Floats) -> Floats:
    """Rows that sum to 1. An empty one goes to the first column, the constant source."""
    totals = parts.sum(axis=1, keepdims=True)
    return np.where(totals > 0, parts / np.where(totals > 0, totals, 1), np.eye(1, parts.shape[1]))


def _responses(structure: Structure, theta: Floats) -> Floats:
    """The shares of each contrast's precision that stay, rise as exp θ₂, and fall as exp -θ₂.

    That is exact for bym2, and for ar1 without gaps.
    """
    step = 1e-3 * (np.arange(len(theta)) == 1)
    change = np.log(structure.precisions(theta + step) / structure.precisions(theta - step))
    slope = np.clip(change / 2e-3, -1, 1)
    return np.column_stack([1 - np.abs(slope), np.maximum(slope, 0), np.maximum(-slope, 0)])
