"""A structured term's θ for the pilot, and its pseudo-data: docs/algebra.md#fields.

Each term is conditioned on the coefficients, and averaged over the iid terms that are nested in it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from .._climbing import Density
from .._gaussian.conditional import Precision
from .._gaussian.working import JITTER, Equations, WorkingFit, rough_precision
from .._latent import Law, Matern, Structure, innermost
from .._latent.algebra import Sparse, selection
from .._model import Latent, Model, Term
from .._priors.wishart import covariance_matrix
from .._types import Bools, Floats
from .ar1 import Ar1PseudoData, needs_no_basis
from .basis import find_basis
from .fields import FieldPseudoData
from .nuggets import inverse_correlation, uncorrelated, variance_gains
from .sources import NOISE, source_count, source_of
from .units import unit_information, unit_scores

# The pilot's prior on θ is normal around its start, and just firm enough to keep it finite.
_PRECISION_SD, _SHAPE_SD = 4.0, 2.0
_ROUGH_SHARE = 0.3  # effective parameters for each node with data
_OUT_OF_REACH = 60  # a loss of log likelihood
_LEAST_FALL, _STEP = 1e-3, 0.3
_WINDOW = 7.0  # in sds of a log range: how far its series must reach
_TAIL = 2.0  # in sds of a range or a correlation: how far out the coordinates must still serve
# Where a term vanishes, its shape goes back to the prior. A rise in θ, and the most that it loses.
_VANISHING, _MAY_VANISH = 8.0, 30.0
# Of the prior's precision: what a component without data is told, so that its level is defined.
_SLIVER = 1e-6


@dataclass(frozen=True)
class _View:
    """How well the data show each node, through the noise and the terms nested in this one."""

    direct: Floats  # the information, were those terms known
    nested: dict[str, Floats]  # the variance that each adds, over the noise's
    # Where rows reach several nodes, it is these combinations that the data show independently.
    mixing: Floats | None = None

    @property
    def matrix(self) -> Sparse:
        size = len(self.direct)
        return (
            selection(np.arange(size), size)
            if self.mixing is None
            else sparse.csr_array(self.mixing)
        )

    def unmixed(self, rows: Floats) -> Floats:
        """Weights of the nodes, as weights of those combinations."""
        return rows if self.mixing is None else np.linalg.solve(self.mixing.T, rows.T).T

    @classmethod
    def of(cls, fit: WorkingFit, term: Term) -> Self:
        model, outer, nested = fit.model, fit.model.rows.terms[term.name], {}
        if outer.nodes is not None:
            loadings = outer.matrix(term.units, term.units)
            gram = (loadings.T.multiply(fit.weights) @ loadings).toarray()
            root = np.linalg.cholesky(gram + 1e-9 * gram.max() * np.eye(term.units)).T
            return cls(root.diagonal() ** 2, {}, root / root.diagonal()[:, None])
        direct = unit_information(outer, fit.weights, 1, term.units)[0]
        for inner in model.exchangeable:
            rows, node = model.rows.terms[inner.name], np.zeros(inner.units, dtype=int)
            node[rows.unit] = outer.unit
            if (node[rows.unit] == outer.unit).all():
                weights = (fit.weights * outer.loading[:, 0])[None]
                shared = unit_scores(rows, weights, inner.order, inner.units)[0]
                covariance = covariance_matrix(model.term_theta(inner, fit.theta))
                totals = np.bincount(node, np.sum(shared * (covariance @ shared), 0), term.units)
                nested[inner.name] = totals / np.where(direct > 0, direct, 1)
        return cls(direct, nested)

    @property
    def information(self) -> Floats:
        return self.direct / (1 + sum(self.nested.values()))


@dataclass(frozen=True)
class _Evidence(Density):
    """Of a term's free θ, where each node is observed as `means` with `information`."""

    precision: Precision
    means: Floats
    information: Floats
    start: Floats
    is_free: Bools

    @np.errstate(all="ignore")
    def values(self, points: Floats) -> Floats:
        theta, weights = np.tile(self.start, (len(points), 1)), self.information[:, None]
        theta[:, self.is_free] = points
        law = self.precision.given(theta, self.precision.of_rows @ weights, JITTER)
        scores = (self.information * self.means) @ self.precision.latent.loadings
        nodes = law.solve(np.tile(scores[:, None, None], (1, len(points), 1)))
        misfit = law.residual_products(self.means[:, None], weights, nodes)[:, 0, 0]
        sds = np.where(np.arange(len(self.start)), _SHAPE_SD, _PRECISION_SD)
        total = law.log_volume - (misfit + np.sum(((theta - self.start) / sds) ** 2, axis=1)) / 2
        return np.where(np.isfinite(total), total, -np.inf)

    def loss_without_term(self, point: Floats) -> float:
        gone = point + _VANISHING * np.eye(1, len(point))[0]
        return -np.diff(self.values(np.array([point, gone]))).item()


class FieldPilot:
    def __init__(self, model: Model, term: Term) -> None:
        assert term.structure
        self.model, self.term, self.structure = model, term, term.structure
        self._of_effects = self._of_field = _seen_through(None, term.rough_law)
        self._last: tuple[_Evidence, Floats] | None = None  # with its likeliest point
        self._may_alternate = not isinstance(innermost(self.structure), Matern)
        if self.structure.has_nugget:
            self._of_field = _seen_through(None, self.structure.field_law)

    def _view(self, fit: WorkingFit) -> _View:
        view = _View.of(fit, self.term)
        if view.mixing is not None:
            self._of_effects = self._of_field = _seen_through(view.matrix, self.term.law)
        return view

    def _field_mean(self, theta: Floats, seen: Floats, scores: Floats) -> Floats:
        """For each row of scores, where `seen` is each node's information."""
        law = self.structure.field_law
        nodes = Equations(self._of_field, theta, seen, law).solve((scores @ law.effects).T)
        return (law.effects @ nodes).T

    def likeliest_theta(self, fit: WorkingFit, residual: Floats, start: Floats) -> Floats:
        """With the other θ, the coefficients and the crossed terms as they are.

        EM, which serves the iid terms, would take hundreds of rounds for a smooth field.
        """
        model, term, view = self.model, self.term, self._view(fit)
        for name in (term.name, *view.nested):
            residual = residual + model.rows.terms[name].contribution(fit.effects[name])
        rows, span = model.rows.terms[term.name], model.hypers.terms[term.name]
        score = view.unmixed((fit.weights * residual) @ rows.matrix(term.units, term.units))
        means, theta = score / np.where(view.direct > 0, view.direct, 1), fit.theta[span].copy()
        is_free = np.array([not entry.fixed for entry in model.hypers.entries[span]])
        if is_free.any():
            start = np.where(is_free, start, theta)
            evidence = _Evidence(self._of_effects, means, view.information, start, is_free)
            theta[is_free] = evidence.newton(theta[is_free], least_gain=0.5)
            self._last = evidence, theta[is_free]
        return theta

    @cached_property
    def _doubt(self) -> tuple[Floats, bool]:
        """Roughly the sds of its ranges and correlations, and whether the term may vanish."""
        sds = np.zeros(self.term.theta_size)
        first = 1 + self.structure.has_nugget  # a nugget leaves the basis as it is
        if not (self._last and self._last[0].is_free[first:].any()):
            return sds, False
        evidence, point = self._last
        is_free = evidence.is_free
        if is_free[0] and self._may_alternate and evidence.loss_without_term(point) < _MAY_VANISH:
            sds[first:] = _SHAPE_SD * is_free[first:]
            return sds, True
        information = -evidence.derivatives(point, len(point))[1]
        variances = np.linalg.pinv(np.nan_to_num(information)).diagonal()
        sds[is_free] = np.sqrt(np.where(variances > 0, variances, np.inf))
        sds[:first] = 0
        return np.minimum(sds, _SHAPE_SD), False

    def pseudo_data(
        self, fit: WorkingFit, effects: Floats, *, has_intercept: bool, reach: float
    ) -> FieldPseudoData | Ar1PseudoData:
        """Their conditional mean is `effects`, and it moves with β as the fit's does.

        `reach` widens the window of ranges that a Matérn field's series covers.
        """
        model, term, structure = self.model, self.term, self.structure
        view, theta = self._view(fit), model.term_theta(term, fit.theta)
        root, inner = structure.root(theta), innermost(structure)
        contrasts, nugget = root.shape[0], structure.nugget(theta)
        # The variances that stand between the nodes and the data, over the noise's.
        layers = np.zeros((term.units, source_count(model)))
        layers[:, NOISE] = 1
        for other in model.terms:
            layers[:, source_of(model, other)] = view.nested.get(other.name, 0)
        field = means = np.vstack([effects, fit.slopes[term.name][:, 0]])
        if needs_no_basis(structure):
            scores = view.information * means + means @ root.T @ root
            return Ar1PseudoData(view.information, scores[0], scores[1:], _shares(layers))
        node_layers = layers.copy()
        of_nugget, usual_gain = source_of(model, term) + 1, 1.0
        if nugget:
            usual_gain = variance_gains(structure, theta, sparse.csr_array(effects.T))[0]
        layers[:, of_nugget] = usual_gain * nugget * view.direct
        seen = _with_sliver(structure, root, view.direct / layers.sum(axis=1))

        # A basis for a longer range serves a shorter one, but not the reverse. A correlation's
        # other tail leads to an alternating series, which needs a coordinate of its own too.
        shape_sds, is_faint = self._doubt
        tails = _TAIL * shape_sds
        margins = tails + 0.75 * tails**2
        longer = structure.root(theta + margins) if tails.any() else root
        shorter = structure.root(theta - margins) if tails.any() and self._may_alternate else None
        basis, images = find_basis(
            longer,
            view.matrix,
            seen,
            structure.linked,
            structure.dependent_groups,
            opposite=shorter,
            is_faint=is_faint,
            has_shape=len(theta) > 1,
        )
        prior = (
            (root @ images[contrasts:] if tails.any() else images[:contrasts]).power(2).sum(axis=0)
        )
        shape, across = _responses(structure, theta, images[contrasts:], tails)
        parts = images[contrasts:].power(2).T @ (seen[:, None] * _shares(layers))
        information = parts.sum(axis=1)
        if nugget:
            parts[:, of_nugget] *= variance_gains(structure, theta, images[contrasts:]) / usual_gain
            information *= information / (parts.sum(axis=1) + 1e-300)
        if nugget:  # the groups' correlation, which both parts share, does not bear on their split
            apart = uncorrelated(structure, theta)
            field = self._field_mean(apart, np.full(term.units, 1 / nugget), means / nugget)
        offset = _offset(structure, field, seen * bool(basis.levels))

        # Where the field could take over all of the noise, the mean must hold up to that limit.
        parameters = np.sum(information / (prior + information))
        gain = 1e4 if parameters > _ROUGH_SHARE * np.count_nonzero(seen) else 1.5
        firmer = field + self._field_mean(theta, gain * seen, (gain - 1) * field @ root.T @ root)
        usual, firmer = basis.from_nodes(field - offset), basis.from_nodes(firmer - offset)
        scores, coupling, pivots = _scores(usual, firmer, gain, prior, information)
        if nugget:
            pull = (means - field) @ inverse_correlation(structure, theta) / nugget
            scores = np.hstack([view.information * means + pull, scores])
            information = np.append(view.information, information)
            parts = np.vstack([node_layers, parts])
        is_level = has_intercept and (model.rows.terms[term.name].weight == 1).all()
        floats = is_level and not (structure.is_intrinsic or structure.constrained)
        return FieldPseudoData(
            basis=basis,
            sums=view.unmixed(structure.sums.toarray()) @ images[contrasts:],
            prior=shape * (prior / np.exp(theta[0]))[:, None],
            group_prior=across,
            series=inner.series(theta[1], reach * max(inner.radius, _WINDOW * shape_sds[1]))
            if isinstance(inner, Matern)
            else None,
            information=information,
            score=scores[0],
            slope=scores[1:],
            inflation=_shares(parts),
            coupling=coupling,
            pivot=pivots,
            offset=offset,
            level_source=source_of(model, term) if floats else None,
        )


def _seen_through(view: Sparse | None, law: Law) -> Precision:
    return rough_precision(Latent(law.effects if view is None else view @ law.effects, law))


def _with_sliver(structure: Structure, root: Sparse, information: Floats) -> Floats:
    component = structure.component
    blind = np.unique(component, return_index=True)[1][np.bincount(component, information) == 0]
    information[blind] = _SLIVER * root.power(2).sum(axis=0)[blind]
    return information


def _offset(structure: Structure, field: Floats, seen: Floats) -> Floats:
    """The part of the means that bypasses the basis, which would distort it as θ moves.

    That is what the prior leaves flat, and all of a signal too strong to vanish. Correlated groups
    have two: what they share, and their departures from it, which vanish as ρ nears 1.
    """
    offset = np.zeros_like(field)
    for flat in structure.flat:
        offset += np.outer(field @ flat.values, flat.values) / (flat.values @ flat.values)
    signal, groups = field[0] - offset[0], structure.dependent_groups
    shared = np.tile(signal.reshape(groups, -1).mean(axis=0), groups)
    for part in (shared, signal - shared):
        if len(seen) / 2 * np.log1p(np.mean(seen * part**2)) > _OUT_OF_REACH:
            offset[0] += part
    return offset


def _scores(
    means: Floats, firmer: Floats, gain: float, prior: Floats, data: Floats
) -> tuple[Floats, Floats, Floats]:
    """Scores, couplings and pivots that give `means`, and `firmer` for `gain` times the data.

    `prior` and `data` are the two parts of each coordinate's precision.
    """
    scores = means * (prior + data)
    change = firmer * (prior / gain + data) - scores
    # The coupling levels off within a few factors of e, as the pull of coarser coordinates does.
    pivots = data + 2 * prior
    share = prior / (prior + pivots)
    fall = prior / (prior + gain * pivots) - share
    coupling = change * fall / (fall**2 + _LEAST_FALL**2)
    return scores - share * coupling, coupling, pivots


def _shares(parts: Floats) -> Floats:
    """Rows that sum to 1. An empty one goes to the first column, the constant source."""
    totals = parts.sum(axis=1, keepdims=True)
    return np.where(totals > 0, parts / np.where(totals > 0, totals, 1), np.eye(1, parts.shape[1]))


def _responses(
    structure: Structure, theta: Floats, vectors: Sparse, tails: Floats
) -> tuple[Floats, Floats]:
    """How each coordinate's prior precision follows the term's own shape, and its groups'.

    Each is a mixture of 1 and exp ±aθ that is 1 at this θ, and right a step or its tail to
    either side. That is exact for bym2, for exchangeable groups, and for ar1 without gaps.
    """
    own = len((innermost(structure) or structure).hypers)
    found = [np.tile([1.0, 0, 0], (len(structure), 1)), np.empty((0, 3))]
    for position in range(1, len(theta)):
        power = structure.shape_power if position < own else 1.0
        step = max(_STEP, power * tails[position])
        near = theta + np.outer([-step, 0, step], np.eye(len(theta))[position]) / power
        low, at, high = (
            (structure.root(one) @ vectors).power(2).sum(axis=0) + 1e-300 for one in near
        )
        slope = np.clip((high - low) / (2 * np.sinh(step) * at), -1, 1)
        moving = np.clip((high + low - 2 * at) / (2 * (np.cosh(step) - 1) * at), np.abs(slope), 1)
        shares = np.column_stack([1 - moving, (moving + slope) / 2, (moving - slope) / 2])
        found[position >= own] = shares / np.exp(power * theta[position] * np.array([0, 1, -1]))
    return found[0], found[1]
