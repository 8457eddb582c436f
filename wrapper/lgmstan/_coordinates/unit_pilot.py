"""The pseudo-data through which independent units are drawn: docs/algebra.md#units.

Terms are taken from the smallest to the largest. Each is conditioned on the coefficients and on
the terms that it is nested in, and averaged over the terms nested in it: a school whose classes
have effects of their own is known far less well than its count of pupils suggests. This is block
elimination of the mixed-model equations, which is exact for nested terms and fills nothing in.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .._gaussian.working import Effects, WorkingFit
from .._model import Term
from .._priors.wishart import pack, precision_matrix, unpack
from .._types import Floats, Ints
from .coordinates import PseudoData, Tie
from .units import unit_information


@dataclass
class _Cells:
    """The pairs of units that share rows, and the information that each pair shares."""

    inner: Ints
    outer: Ints
    shared: Floats  # pairs by the inner term's components by the outer's

    @property
    def is_nested(self) -> bool:
        return bool((np.diff(self.inner) > 0).all())


def _cells(fit: WorkingFit, inner: Term, outer: Term) -> _Cells:
    first, other = fit.model.rows.terms[inner.name], fit.model.rows.terms[outer.name]
    pairs, pair = np.unique(first.unit * outer.units + other.unit, return_inverse=True)
    shared = np.zeros((len(pairs), inner.order, outer.order))
    for a, b in np.ndindex(first.loading.shape[1], other.loading.shape[1]):
        products = fit.weights * first.loading[:, a] * other.loading[:, b]
        np.add.at(shared, (pair, first.component[:, a], other.component[:, b]), products)
    return _Cells(pairs // outer.units, pairs % outer.units, shared)


def _eliminate(fit: WorkingFit) -> tuple[Effects, dict[tuple[str, str], _Cells]]:
    """Each term's information, and the cells of each (inner, outer) pair that is nested."""
    model = fit.model
    terms = [*model.sampled, *([model.integrated] if model.integrated else [])]
    cells = {
        (inner.name, outer.name): _cells(fit, inner, outer)
        for outer, inner in combinations(terms, 2)
        if not inner.structure
    }
    nested = {pair: link for pair, link in cells.items() if link.is_nested}
    in_a_nest = {name for pair in nested for name in pair}
    information = {}
    for term in terms:
        packed = unit_information(model.rows.terms[term.name], fit.weights, term.order, term.units)
        information[term.name] = unpack(packed.T, symmetric=True)
    for term in reversed(terms[len(model.structured) :]):
        values, vectors = np.linalg.eigh(information[term.name])
        if values.min() < 0:  # from rounding, or from nests that overlap
            information[term.name] = vectors * np.maximum(values, 0)[:, None] @ vectors.mT
        covariance = np.linalg.inv(information[term.name] + _prior(fit, term))
        for (inner, outer), link in cells.items():
            # Of crossed terms only the largest takes its share, so that none is taken twice.
            takes_share = link.is_nested or (term is terms[-1] and outer not in in_a_nest)
            if inner != term.name or not takes_share:
                continue
            gain = link.shared.mT @ covariance[link.inner]
            np.subtract.at(information[outer], link.outer, gain @ link.shared)
            for (middle, top), above in nested.items():
                if middle == outer and link.is_nested and (inner, top) in nested:
                    position = np.searchsorted(above.inner, link.outer)
                    np.subtract.at(above.shared, position, gain @ nested[inner, top].shared)
    return information, nested


def _prior(fit: WorkingFit, term: Term) -> Floats:
    return precision_matrix(fit.model.term_theta(term, fit.theta))


def unit_pseudo_data(fit: WorkingFit, effects: Effects) -> dict[str, PseudoData]:
    """Their conditional means are `effects`, and move with the coefficients as the fit's do."""
    if not fit.model.sampled:
        return {}
    information, nested = _eliminate(fit)
    found = {}

    def means(name: str) -> Floats:
        """Units by components by the value, then each slope."""
        return np.concatenate([effects[name][None], fit.slopes[name]]).T

    for term in fit.model.sampled[len(fit.model.structured) :]:
        scores = (information[term.name] + _prior(fit, term)) @ means(term.name)
        ties = []
        for (inner, outer), cells in nested.items():
            if inner == term.name:
                scores[cells.inner] += cells.shared @ means(outer)[cells.outer]
                unit = np.zeros(term.units, dtype=int)
                weights = np.zeros((term.units, *cells.shared.shape[1:]))
                unit[cells.inner], weights[cells.inner] = cells.outer, -cells.shared
                ties += [Tie(outer, part, unit, weight) for part, weight in enumerate(weights.T)]
        packed = pack(information[term.name]).T
        found[term.name] = PseudoData(packed, scores.T[0], scores.T[1:], ties)
    return found
