"""The order in which gaussian_marginal.stan integrates the effects out."""

from dataclasses import dataclass

import numpy as np

from .._model import Model, Term
from .._types import Ints


@dataclass(frozen=True)
class Nest:
    """The terms that lie one inside the next, and those that cross them.

    Effects are counted term by term in that order, then component by component. A layer is one
    component of a nested term. No two of its effects share a row, even once the layers before
    it are integrated out, so a whole layer can be eliminated at once.
    """

    nested: tuple[Term, ...]  # the innermost first
    parents: tuple[Ints, ...]  # for each but the last, the next term's unit that a unit lies in
    crossed: tuple[Term, ...]

    @property
    def terms(self) -> tuple[Term, ...]:
        return (*self.nested, *self.crossed)

    @property
    def layer_sizes(self) -> list[int]:
        return [term.units for term in self.nested for _ in range(term.order)]

    @property
    def crossed_size(self) -> int:
        return sum(term.size for term in self.crossed)


def find_nest(model: Model) -> Nest:
    """The nest that leaves the fewest effects crossed."""
    terms = sorted(model.terms, key=lambda term: -term.units)
    nests = [_nest_around(model, innermost, terms) for innermost in terms]
    return min(nests, key=lambda nest: nest.crossed_size)


def _nest_around(model: Model, innermost: Term, terms: list[Term]) -> Nest:
    nested, parents, crossed = [innermost], [], []
    for term in (term for term in terms if term is not innermost):
        inner, outer = (model.rows.terms[one.name].unit for one in (nested[-1], term))
        parent = np.zeros(nested[-1].units, dtype=int)  # a unit without rows may lie anywhere
        parent[inner] = outer
        if np.array_equal(parent[inner], outer):
            nested.append(term)
            parents.append(parent)
        else:
            crossed.append(term)
    return Nest(tuple(nested), tuple(parents), tuple(crossed))
