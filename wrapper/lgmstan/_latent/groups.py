"""How the copies of a term depend on each other, from one group to the next.

Each law here has a variance of 1, and θ holds its correlation, if it has one. Draws run over the
groups, then the nodes of a copy, then the rows of θ.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import sparse, special

from .._columns import Levels
from .._errors import DataWarning, InputError, listing, warn
from .._formula import LatentSpec
from .._priors.hyper_spec import HyperSpec
from .._priors.scalar import Normal
from .._priors.transforms import CORRELATION, Transform
from .._types import Floats, Ints
from .algebra import Sparse
from .autoregression import Ar1, ar1_bridge, bridged
from .law import Law, independent_units
from .walks import Rw1

_MOST_EXCHANGEABLE = 100  # every group is every other's neighbour


class Groups(ABC):
    stan_code: ClassVar[int]  # see fields/data.stan
    labels: tuple[object, ...]
    hypers: tuple[HyperSpec, ...] = ()
    rough_theta: Floats = np.empty(0)
    description: str = ""

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def rank(self) -> int:
        return len(self)

    @property
    def stan_gaps(self) -> Floats:
        """From each group to the next, and then a 1."""
        return np.ones(len(self))

    @property
    @abstractmethod
    def law(self) -> Law: ...

    def root(self, theta: Floats) -> Sparse:
        return self.law.root(theta)

    @abstractmethod
    def locate(self, table: pd.DataFrame) -> tuple[Ints, Floats]:
        """Each row's group, and the places of unseen groups, which are counted on."""

    @abstractmethod
    def coloured(self, theta: Floats, noise: Floats) -> Floats:
        """Independent copies, made to depend on each other as the groups do."""

    @abstractmethod
    def extended(self, theta: Floats, values: Floats, places: Floats, noise: Floats) -> Floats:
        """Unseen groups given the others, from an independent copy for each."""


class Independent(Groups):
    stan_code = 1

    def __init__(self, column: str | None, table: pd.DataFrame) -> None:
        self.column, self.levels = column, Levels.of(table, column) if column else Levels(("",))
        self.labels = self.levels.labels

    @property
    def law(self) -> Law:
        return independent_units(len(self), 1).reading(lambda theta: np.zeros((len(theta), 1)))

    def locate(self, table: pd.DataFrame) -> tuple[Ints, Floats]:
        if self.column is None:
            return np.zeros(len(table), dtype=int), np.empty(0)
        codes, unseen = self.levels.encode(table, self.column)
        if unseen:
            warn(
                DataWarning(
                    f"The fit never saw {listing(unseen)} in {self.column!r}, so those effects are "
                    f"drawn from the population. It knows {listing(self.labels, most=4)}."
                )
            )
        return codes, np.arange(len(unseen), dtype=float)

    def coloured(self, theta: Floats, noise: Floats) -> Floats:
        return noise

    def extended(self, theta: Floats, values: Floats, places: Floats, noise: Floats) -> Floats:
        return noise


class Exchangeable(Independent):
    """Any two of G groups have the correlation ρ, and θ = log((1 + (G - 1)ρ) / (1 - ρ))."""

    stan_code = 4
    rough_theta = np.ones(1)

    def __init__(self, column: str | None, table: pd.DataFrame) -> None:
        super().__init__(column, table)
        if not 2 <= len(self) <= _MOST_EXCHANGEABLE:
            raise InputError(
                f"Exchangeable groups number 2 to {_MOST_EXCHANGEABLE}, and {column!r} has "
                f"{len(self)}. Choose another group_model, or use replicate=."
            )
        others = len(self) - 1
        formula = f"log((1 + {others} x) / (1 - x))"
        self._scale = Transform(formula, partial(_to_ratio, others), partial(_from_ratio, others))
        self.hypers = (HyperSpec("rho", self._scale, Normal(0, 0.2), 1.0, Normal(0, 0.2)),)

    def _log_variances(self, theta: Floats) -> Floats:
        """Of a departure from the groups' mean, and of that mean times √G."""
        shifted = theta - np.log(len(self) - 1)
        parts = [special.log_expit(-shifted) - np.log(len(self) - 1), special.log_expit(shifted)]
        return np.hstack(parts) + np.log(len(self))

    @property
    def law(self) -> Law:
        size = len(self)
        return replace(
            super().law,
            parts=sparse.csr_array(np.vstack([np.eye(size) - 1 / size, np.full(size, size**-0.5)])),
            contrast=np.arange(size + 1),
            weight=np.arange(size + 1) // size,
            weights=lambda theta: np.exp(-self._log_variances(theta) / 2),
            weight_count=2,
            log_determinant=lambda theta: -self._log_variances(theta) @ [size - 1, 1],
        )

    def coloured(self, theta: Floats, noise: Floats) -> Floats:
        within, between = np.exp(self._log_variances(theta) / 2).T
        return within * noise + (between - within) * noise.mean(axis=0)

    def extended(self, theta: Floats, values: Floats, places: Floats, noise: Floats) -> Floats:
        # A negative correlation cannot hold among more groups than it was fitted to.
        rho, drawn = np.maximum(self._scale.from_theta(theta[:, 0]), 0), noise.copy()
        total = values.sum(axis=0)
        for new, count in enumerate(len(self) + np.arange(len(places))):
            weight = rho / (1 + (count - 1) * rho)
            drawn[new] = (
                weight * total + np.sqrt(np.maximum(1 - count * weight * rho, 0)) * noise[new]
            )
            total = total + drawn[new]
        return drawn


def _to_ratio(others: int, rho: Floats) -> Floats:
    return np.log1p(others * rho) - np.log1p(-rho)


def _from_ratio(others: int, theta: Floats) -> Floats:
    return 1 - special.expit(np.log(others) - theta) * (others + 1) / others


def _at_unit_precision(theta: Floats) -> Floats:
    return np.insert(theta, 0, 0, axis=-1)


class _Series(Groups):
    """Groups in time."""

    def __init__(self, series: Ar1 | Rw1) -> None:
        self.series, self.labels, self.description = series, series.labels, series.description

    @property
    def law(self) -> Law:
        return self.series.law.reading(_at_unit_precision)

    def root(self, theta: Floats) -> Sparse:
        return self.series.root(_at_unit_precision(theta))

    def locate(self, table: pd.DataFrame) -> tuple[Ints, Floats]:
        return self.series.locate(table)


class Autoregressive(_Series):
    stan_code = 2
    series: Ar1

    def __init__(self, spec: LatentSpec, table: pd.DataFrame) -> None:
        super().__init__(Ar1(spec, table, None))
        self.hypers, self.rough_theta = self.series.hypers[1:], self.series.rough_theta(1.0)[1:]

    @property
    def stan_gaps(self) -> Floats:
        return np.append(np.diff(self.series.steps), 1)

    def _bridge(self, theta: Floats) -> partial[tuple[Floats, Floats, Floats]]:
        return partial(ar1_bridge, CORRELATION.from_theta(np.clip(theta[:, 0], -30, 30)))

    def coloured(self, theta: Floats, noise: Floats) -> Floats:
        return bridged(np.empty(0), noise[:0], self.series.steps, noise, self._bridge(theta))

    def extended(self, theta: Floats, values: Floats, places: Floats, noise: Floats) -> Floats:
        return bridged(self.series.steps, values, places, noise, self._bridge(theta))


class Walking(_Series):
    """Scaled, as R-INLA's is. What stays the same in every group has a flat prior."""

    stan_code = 3
    series: Rw1

    def __init__(self, spec: LatentSpec, table: pd.DataFrame) -> None:
        super().__init__(Rw1(replace(spec, constr=False, scale_model=True), table, None))

    @property
    def rank(self) -> int:
        return len(self) - 1

    @property
    def stan_gaps(self) -> Floats:
        """The variance of each step."""
        return np.append(2 / self.series.contrasts.power(2).sum(axis=1), 1)

    def coloured(self, theta: Floats, noise: Floats) -> Floats:
        walk = (np.sqrt(np.roll(self.stan_gaps, 1))[:, None, None] * noise).cumsum(axis=0)
        return walk - walk.mean(axis=0)

    def extended(self, theta: Floats, values: Floats, places: Floats, noise: Floats) -> Floats:
        known = self.series.timeline.places
        rate = self.stan_gaps[0] / (known[1] - known[0])

        def bridge(before: float, after: float) -> tuple[float, float, float]:
            total = 1 / before + 1 / after
            return 1 / before / total, 1 / after / total, np.sqrt(rate / total)

        return bridged(known, values, places, noise, bridge)


def groups_of(spec: LatentSpec, table: pd.DataFrame) -> Groups:
    column, model = spec.copies.group, spec.copies.group_model
    if column and model in ("ar1", "rw1"):
        series = LatentSpec(spec.name, (column,), model=model, rules=spec.rules)
        return (Autoregressive if model == "ar1" else Walking)(series, table)
    return (Exchangeable if model == "exchangeable" else Independent)(column, table)
