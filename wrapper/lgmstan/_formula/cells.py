"""Columns of an interaction, or of nested factors, that cells with no rows leave undetermined."""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from .._columns import refuse_rows
from .._errors import listing
from .._types import Floats, Ints
from .evaluation import is_factor
from .rank import independent

_MOST_CELLS_NAMED = 4


@dataclass(frozen=True)
class EmptyCells:
    """A row can be predicted if its dropped columns follow from the rest as in the fitted rows."""

    dropped: Ints
    relation: Floats  # all columns by dropped ones; a fitted row times it is 0
    description: str
    nested: list[tuple[str, str]]  # each outer factor, with one that lies within it

    @classmethod
    def find(
        cls, matrix: Floats, terms: list[tuple[str, ...]], values: dict[str, Any]
    ) -> Self | None:
        """`terms` holds each column's variables, and `values` is keyed by the same labels."""
        crossed, nested = {term for term in terms if len(term) > 1}, _nested_pairs(values)
        if not crossed and not nested:
            return None
        factors = {name: f for name in values if (f := _as_factor(values[name])) is not None}
        empty = {
            term: _empty_cells({name: factors[name] for name in term if name in factors})
            for term in crossed
            if factors.keys() & term
        }
        for pair in nested:
            cells = _empty_cells({name: factors[name] for name in pair})
            for term in {term for term in terms if set(pair).intersection(term)}:
                empty[term] = empty.get(term) or cells
        is_suspect = np.array(
            [
                term in empty and bool(empty[term] or not column.any())
                for term, column in zip(terms, matrix.T, strict=True)
            ]
        )
        # Cells tie together only columns that have the same covariates. Any other tie is true
        # collinearity, which is for the user to resolve.
        alike = defaultdict(list)
        for position, term in enumerate(terms):
            alike[frozenset(term).difference(factors)].append(position)
        relations: dict[int, Floats] = {}
        for positions in map(np.array, alike.values()):
            if is_suspect[positions].any():
                is_free = independent(matrix[:, positions])
                lost = positions[~is_free & is_suspect[positions]]
                relations |= zip(lost, _relations(matrix, positions[is_free], lost), strict=True)
        if not relations:
            return None
        dropped = sorted(relations)
        cells = list(dict.fromkeys(cell for position in dropped for cell in empty[terms[position]]))
        description = "; or ".join(cells[:_MOST_CELLS_NAMED]) or "a value other than 0 there"
        description += ", among others" if len(cells) > _MOST_CELLS_NAMED else ""
        relation = np.array([relations[position] for position in dropped]).T
        return cls(np.array(dropped), relation, description, nested)

    def refuse_rows_in(self, matrix: Floats, index: pd.Index) -> None:
        is_off = np.abs(matrix @ self.relation) > 1e-7 * (np.abs(matrix) @ np.abs(self.relation))
        cure = f"No fitted row has {self.description}."
        refuse_rows(is_off.any(axis=1), index, "A combination of levels cannot be predicted", cure)


def _as_factor(values: Any) -> pd.Categorical | None:
    """A column of 0 and 1 makes cells too."""
    if is_factor(values):
        return values.array
    if isinstance(values, dict) or np.ndim(values) != 1 or not np.isin(values, (0, 1)).all():
        return None
    return pd.Categorical(np.asarray(values, dtype=int))


def _nested_pairs(values: dict[str, Any]) -> list[tuple[str, str]]:
    factors = {name: value.array for name, value in values.items() if is_factor(value)}
    pairs = itertools.permutations(factors, 2)
    return [(outer, inner) for outer, inner in pairs if _holds(factors[outer], factors[inner])]


def _holds(outer: pd.Categorical, inner: pd.Categorical) -> bool:
    """Whether each inner level meets one outer level. A factor's copy is a mistake instead."""
    parent = np.zeros(len(inner.categories), dtype=int)
    parent[inner.codes] = outer.codes
    is_finer = 1 < len(outer.categories) < len(inner.categories)
    return is_finer and bool((parent[inner.codes] == outer.codes).all())


def _empty_cells(factors: dict[str, pd.Categorical]) -> list[str]:
    """The first few combinations of levels that no row has, in words."""
    if len(factors) < 2:
        return []
    rows = pd.DataFrame({name: factor.codes for name, factor in factors.items()}).drop_duplicates()
    seen = set(rows.itertuples(index=False, name=None))
    cells = itertools.product(*(range(len(factor.categories)) for factor in factors.values()))
    return [
        " with ".join(
            f"{name} = {listing([factor.categories[code]])}"
            for (name, factor), code in zip(factors.items(), cell, strict=True)
        )
        for cell in itertools.islice((c for c in cells if c not in seen), _MOST_CELLS_NAMED + 1)
    ]


def _relations(matrix: Floats, free: Ints, lost: Ints) -> Floats:
    """For each lost column, weights of all the columns that add up to 0."""
    sizes = np.abs(matrix).max(axis=0)
    sizes[sizes == 0] = 1
    shares = np.linalg.lstsq(matrix[:, free] / sizes[free], matrix[:, lost] / sizes[lost])[0]
    weights = np.zeros((len(lost), len(sizes)))
    weights[:, free] = np.where(np.abs(shares) > 1e-8, shares, 0).T
    weights[np.arange(len(lost)), lost] = -1
    return weights / sizes
