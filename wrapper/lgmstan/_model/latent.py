"""The latent Gaussian object: a sparse map A from nodes to rows, and the nodes' law."""

from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Self

import numpy as np
from scipy import sparse

from .._latent import Law, joint_law
from .._latent.algebra import Sparse
from .._types import Floats
from .model import Model
from .terms import Term


@dataclass(frozen=True, eq=False)
class Latent:
    """The terms add A x to the linear predictor."""

    loadings: Sparse  # A
    law: Law
    terms: tuple[Term, ...] = ()
    ends: tuple[int, ...] = ()  # of each one's nodes

    @classmethod
    def of(
        cls, model: Model, terms: tuple[Term, ...] | None = None, *, rough: bool = False
    ) -> Self:
        """Of some of a model's terms, or of all. The law reads the model's whole θ."""
        terms = terms or model.terms
        laws = [
            (t.rough_law if rough else t.law).reading(partial(model.term_theta, t)) for t in terms
        ]
        law, ends = joint_law(laws), tuple(accumulate(law.size for law in laws))
        return cls(effect_loadings(model, terms) @ law.effects, law, terms, ends)

    def by_term(self, effects: Floats) -> dict[str, Floats]:
        """Views of rows of all the effects: those rows, by components, by units."""
        parts = np.split(effects, np.cumsum([term.size for term in self.terms])[:-1], axis=1)
        return {
            term.name: part.reshape(len(effects), term.order, term.units)
            for term, part in zip(self.terms, parts, strict=True)
        }


def effect_loadings(model: Model, terms: tuple[Term, ...]) -> Sparse:
    """Rows by the effects of these terms."""
    blocks = [model.rows.terms[term.name].matrix(term.units, term.size) for term in terms]
    return blocks[0] if len(blocks) == 1 else sparse.hstack(blocks, format="csr")
