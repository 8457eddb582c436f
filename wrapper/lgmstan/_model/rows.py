"""The map from coefficients and effects to η, for the rows of a table.

With K predictors and N rows, η has K N entries: one block of N for each predictor, in the
family's order, as R-INLA stacks several likelihoods. The design is then block-diagonal, and a term
has a loading of 0 outside its predictor's block, so the algebra sees one linear model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg

from .._types import Floats, Ints
from .terms import TermRows


@dataclass(frozen=True)
class Rows:
    """Each array runs over the entries of η. `len` and `take` count the table's rows."""

    design: Floats
    offset: Floats
    terms: dict[str, TermRows]
    blocks: int = 1

    @staticmethod
    def stacked(parts: Sequence["Rows"]) -> "Rows":
        """From each predictor's view of the same rows."""
        if len(parts) == 1:
            return parts[0]
        terms = {
            name: _within_block(rows, block, len(parts))
            for block, part in enumerate(parts)
            for name, rows in part.terms.items()
        }
        design = linalg.block_diag(*(part.design for part in parts))
        return Rows(design, np.concatenate([part.offset for part in parts]), terms, len(parts))

    def __len__(self) -> int:
        return len(self.offset) // self.blocks

    def take(self, rows: slice | Ints) -> "Rows":
        if self.blocks > 1:
            rows = np.arange(len(self.offset)).reshape(self.blocks, -1)[:, rows].ravel()
        terms = {name: term.take(rows) for name, term in self.terms.items()}
        return Rows(self.design[rows], self.offset[rows], terms, self.blocks)

    def predictor(self, beta: Floats, effects: Mapping[str, Floats]) -> Floats:
        """η, in the last axis. Terms that `effects` lacks are left out."""
        eta = beta @ self.design.T
        if self.offset.any():
            eta += self.offset
        for name, values in effects.items():
            eta += self.terms[name].contribution(values)
        return eta


def _within_block(rows: TermRows, block: int, blocks: int) -> TermRows:
    """A row keeps its unit in every block, so terms that nest in the table still nest."""
    count = len(rows.unit)
    entries = np.arange(blocks * count)
    repeated = rows.take(entries % count)
    return replace(repeated, loading=repeated.loading * (entries // count == block)[:, None])


def distinct_rows(columns: Sequence[Floats | Ints], terms: Mapping[str, TermRows]) -> Ints:
    """Numbers the rows from 0, alike where they agree in these columns and in every term."""
    of_terms = [c for t in terms.values() for c in (t.unit, *t.component.T, *t.loading.T)]
    kind = np.zeros(len(columns[0]), dtype=int)
    for column in (*columns, *of_terms):
        if kind.max() + 1 == len(kind):
            break
        codes, values = pd.factorize(column)
        kind = pd.factorize(kind * len(values) + codes)[0]
    return kind
