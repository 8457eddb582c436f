"""Fixed factors that are nested in others, as towns are in states."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from .._columns import Levels
from .._errors import InputError, listing
from .._model import Model
from .._types import Bools, Floats


@dataclass(frozen=True)
class Nesting:
    parents: dict[str, tuple[str, ...]]  # of each nested factor: all that it lies within
    _levels: dict[str, Levels]
    _seen: pd.DataFrame  # the combinations of levels that the fitted rows have, as codes

    @classmethod
    def of(cls, model: Model) -> Self:
        """As in emmeans, a factor is nested in another if each of its levels meets only one of
        that one's, or if the formula never has it without that one. Factors that meet in every
        combination stay crossed.
        """
        effects = model.spec.parsed.fixed
        rows = model.source[list(effects.columns)].iloc[model.fitted]
        levels = dict(model.predictor.design.factors)
        levels |= {
            n: Levels.of(rows, n) for n in rows if n not in levels and rows[n].nunique() == 2
        }
        levels = {name: levels[name] for name in rows if len(levels.get(name, ())) > 1}
        seen = pd.DataFrame({name: levels[name].codes(rows, name) for name in levels})
        seen = seen.drop_duplicates()

        def count(*names: str) -> int:
            return len(seen[list(names)].drop_duplicates())

        def is_always_with(name: str, other: str) -> bool:
            return all(other in term for term in effects.column_sets if name in term)

        used = frozenset().union(*effects.column_sets)
        pairs = [(a, b) for a in levels for b in levels if a != b and {a, b} <= used]
        by_data = {(a, b) for a, b in pairs if count(a, b) == len(levels[a])}
        by_formula = {(a, b) for a, b in pairs if is_always_with(a, b) and (b, a) not in by_data}
        parents = _ancestors(by_data | by_formula, levels)
        crossed = [n for n, ps in parents.items() if count(n, *ps) == len(levels[n]) * count(*ps)]
        return cls({n: ps for n, ps in parents.items() if n not in crossed}, levels, seen)

    @property
    def families(self) -> list[set[str]]:
        """Each nested factor with its parents."""
        return [{name, *parents} for name, parents in self.parents.items()]

    def is_implied(self, parent: str, named: Collection[str]) -> bool:
        """Whether the `named` factors that are nested in `parent` say which its level is."""
        children = [name for name in named if parent in self.parents.get(name, ())]
        others = {p for name in children for p in self.parents[name] if p in named}
        return bool(self._seen.groupby([*children, *others])[parent].nunique().max() == 1)

    def exists(self, table: pd.DataFrame) -> Bools:
        """The rows in which each nested factor's level lies within those of its parents."""
        found = np.ones(len(table), dtype=bool)
        for family in self.families:
            if family <= {*table}:
                found &= self._is_seen(table, family)
        return found

    def weights(self, table: pd.DataFrame, averaged: Collection[str]) -> Floats:
        """For a table of every combination: each level counts equally within its parents, and
        a row that does not exist counts for nothing. Only `averaged` factors are looked at.
        """
        nested = [name for name in self.parents if name in averaged]
        if not nested:
            return np.full(len(table), 1 / len(table))
        nested.sort(key=lambda name: len(self.parents[name]))
        weights = np.ones(len(table))
        for name in nested:
            parents = list(self.parents[name])
            if (is_empty := (weights > 0) & ~self._is_seen(table, parents)).any():
                first = table[is_empty].iloc[0]
                cell = " with ".join(f"{p} = {listing([first[p]])}" for p in parents)
                raise InputError(f"No fitted row has {cell}.")
            weights *= self._is_seen(table, [name, *parents])
        if not weights.any():
            raise InputError(f"No chosen level of {listing(nested)} lies there.")
        for name in nested:
            codes = self._codes(table[weights > 0], [name, *self.parents[name]])
            siblings = codes.groupby(list(self.parents[name]))[name].transform("nunique")
            weights[weights > 0] /= siblings.to_numpy()
        return weights / weights.sum()

    def _codes(self, table: pd.DataFrame, names: Collection[str]) -> pd.DataFrame:
        return pd.DataFrame({name: self._levels[name].encode(table, name)[0] for name in names})

    def _is_seen(self, table: pd.DataFrame, names: Collection[str]) -> Bools:
        codes = self._codes(table, names)
        seen = pd.MultiIndex.from_frame(self._seen[codes.columns])
        return pd.MultiIndex.from_frame(codes).isin(seen)


def _ancestors(
    pairs: set[tuple[str, str]], names: Mapping[str, Levels]
) -> dict[str, tuple[str, ...]]:
    """From pairs of an inner factor and an outer one. Two that hold each other are not nested."""
    while wider := {(a, d) for a, b in pairs for c, d in pairs if b == c} - pairs:
        pairs = pairs | wider
    outer = {a: tuple(b for b in names if (a, b) in pairs and (b, a) not in pairs) for a in names}
    return {name: parents for name, parents in outer.items() if parents}
