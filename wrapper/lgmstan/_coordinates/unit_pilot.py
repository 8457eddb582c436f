"""The normal approximations through which sampled effects are drawn.

Terms are taken from the smallest to the largest. Each is conditioned on the coefficients and on
the terms that it is nested in, and averaged over the terms nested in it: a school whose classes
have effects of their own is known far less well than its count of pupils suggests. This is block
elimination of the mixed-model equations, which is exact for nested terms and fills nothing in.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .._model import Term
from .._priors.wishart import pack
from .._types import Floats, Ints
from .coordinates import Guide, Tie
from .mixed_model import Effects, MixedModel


@dataclass
class _Cells:
    """The pairs of units that share rows, and the information that each pair shares."""

    inner: Ints
    outer: Ints
    shared: Floats  # pairs by the inner term's components by the outer's

    @property
    def is_nested(self) -> bool:
        return bool((np.diff(self.inner) > 0).all())


def _cells(mixed: MixedModel, inner: Term, outer: Term) -> _Cells:
    own, other = mixed.model.rows.terms[inner.name], mixed.model.rows.terms[outer.name]
    pairs, pair = np.unique(own.unit * outer.units + other.unit, return_inverse=True)
    shared = np.zeros((len(pairs), inner.order, outer.order))
    for a, b in np.ndindex(own.loading.shape[1], other.loading.shape[1]):
        products = mixed.precision * own.loading[:, a] * other.loading[:, b]
        np.add.at(shared, (pair, own.component[:, a], other.component[:, b]), products)
    return _Cells(pairs // outer.units, pairs % outer.units, shared)


def _eliminate(mixed: MixedModel) -> tuple[Effects, dict[tuple[str, str], _Cells]]:
    """Each term's information, and the cells of each (inner, outer) pair that is nested."""
    model = mixed.model
    terms = [*model.sampled, *([model.integrated] if model.integrated else [])]
    cells = {
        (inner.name, outer.name): _cells(mixed, inner, outer)
        for outer, inner in combinations(terms, 2)
        if not inner.structure
    }
    nested = {pair: own for pair, own in cells.items() if own.is_nested}
    in_a_nest = {name for pair in nested for name in pair}
    information = {name: values.copy() for name, values in mixed.information.items()}
    for term in reversed(terms[len(model.structured) :]):
        values, vectors = np.linalg.eigh(information[term.name])
        if values.min() < 0:  # from rounding, or from nests that overlap
            information[term.name] = vectors * np.maximum(values, 0)[:, None] @ vectors.mT
        covariance = np.linalg.inv(information[term.name] + mixed.prior[term.name])
        for (inner, outer), own in cells.items():
            # Of crossed terms only the largest takes its share, so that none is taken twice.
            takes_share = own.is_nested or (term is terms[-1] and outer not in in_a_nest)
            if inner != term.name or not takes_share:
                continue
            gain = own.shared.mT @ covariance[own.inner]
            np.subtract.at(information[outer], own.outer, gain @ own.shared)
            for (middle, top), above in nested.items():
                if middle == outer and own.is_nested and (inner, top) in nested:
                    position = np.searchsorted(above.inner, own.outer)
                    np.subtract.at(above.shared, position, gain @ nested[inner, top].shared)
    return information, nested


def make_guides(mixed: MixedModel, effects: Effects, slopes: Effects) -> dict[str, Guide]:
    """Guides whose conditional means are `effects`, and move with the coefficients by `slopes`."""
    if not mixed.model.sampled:
        return {}
    information, nested = _eliminate(mixed)
    guides = {}

    def means(name: str) -> Floats:
        """Units by components by the value, then each slope."""
        return np.concatenate([effects[name][None], slopes[name]]).T

    for term in mixed.model.sampled[len(mixed.model.structured) :]:
        scores = (information[term.name] + mixed.prior[term.name]) @ means(term.name)
        ties = []
        for (inner, outer), cells in nested.items():
            if inner == term.name:
                scores[cells.inner] += cells.shared @ means(outer)[cells.outer]
                unit = np.zeros(term.units, dtype=int)
                weights = np.zeros((term.units, *cells.shared.shape[1:]))
                unit[cells.inner], weights[cells.inner] = cells.outer, -cells.shared
                ties += [Tie(outer, part, unit, weight) for part, weight in enumerate(weights.T)]
        guides[term.name] = Guide(pack(information[term.name]).T, scores.T[0], scores.T[1:], ties)
    return guides
