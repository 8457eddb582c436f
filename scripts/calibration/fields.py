"""Matérn fields, smooths and groups of a term, each drawn from its dense covariance."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist

from .priors import Prior
from .structured import Autoregression, Besag, Indexed, intrinsic
from .values import Columns, Floats, Values


@dataclass(frozen=True)
class Matern(Indexed):
    """Smoothness 1, on a spiral of sites in a square of side 1. They are in order from the west."""

    range: ClassVar[Prior] = Prior("pc.range", (0.2, 0.3))

    @property
    def formula(self) -> str:
        return f"matern(east, north, lonlat=False, name='{self.name}')"

    @property
    def sites(self) -> Floats:
        number = np.array(self.values)
        return np.column_stack([number / len(number), number * 0.618 % 1])

    def hyper(self) -> dict[str, Any]:
        return super().hyper() | {f"{self.name}.range": self.range.setting}

    def columns(self, rows: int, rng: np.random.Generator) -> Columns:
        east, north = self.sites[np.arange(rows) % len(self.values)].T
        return super().columns(rows, rng) | {"east": east, "north": north}

    def draw(self, rng: np.random.Generator) -> Values:
        length = self.range.draw(rng)
        u = np.maximum(np.sqrt(8) * cdist(self.sites, self.sites) / length, 1e-30)
        values = self._with_effects(u * special.kv(1, u) + 1e-6 * np.eye(len(u)), rng)
        values[f"{self.name}.sd"] = values.pop(f"{self.name}.prec") ** -0.5
        return values | {f"{self.name}.range": length}


@dataclass(frozen=True)
class Cycle(Indexed):
    """A cyclic smooth with a knot at each of its evenly spread values."""

    name: str = "s(g)"

    @property
    def formula(self) -> str:
        return f"s(g, bs='cc', knots=c(1, {len(self.values) + 1}))"

    def _stencil(self, *weights: float) -> Floats:
        return np.asarray(linalg.circulant(np.pad(weights, (0, len(self.values) - 3))).T)

    def columns(self, rows: int, rng: np.random.Generator) -> Columns:
        return {"g": np.resize(self.values, rows)}

    def draw(self, rng: np.random.Generator) -> Values:
        heights, curvatures = self._stencil(1, 4, 1) / 6, self._stencil(1, -2, 1)
        covariance = intrinsic(curvatures.T @ np.roll(heights, 1, 0) @ curvatures, scaled=False)
        values = self._with_effects(covariance / (heights @ covariance @ heights.T)[0, 0], rng)
        values[f"{self.name}.sd"] = values.pop(f"{self.name}.prec") ** -0.5
        return values

    def predictor(self, values: Values, columns: Columns) -> Floats:
        return values[self.name][:, 0] @ self._stencil(1, 4, 1)[columns["g"] - 1].T / 6


@dataclass(frozen=True)
class MovingMap(Besag):
    """A map for each of three years, joined by an ar1."""

    years: ClassVar[int] = 3

    @property
    def formula(self) -> str:
        return f"{super().formula[:-1]}, group=year, group_model='ar1')"

    def hyper(self) -> dict[str, Any]:
        return super().hyper() | {f"{self.name}.group_rho": Autoregression.rho.setting}

    def columns(self, rows: int, rng: np.random.Generator) -> Columns:
        year = np.arange(rows) // len(self.values) % self.years
        return super().columns(rows, rng) | {"year": year}

    def draw(self, rng: np.random.Generator) -> Values:
        rho = Autoregression.rho.draw(rng)
        covariance = np.kron(linalg.toeplitz(rho ** np.arange(self.years)), self.covariance())
        return {f"{self.name}.group_rho": rho} | self._with_effects(covariance, rng)

    def predictor(self, values: Values, columns: Columns) -> Floats:
        return values[self.name][:, 0, columns["year"] * len(self.values) + columns[self.name] - 1]
