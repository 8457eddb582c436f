"""Terms in time and space. Each is drawn from its covariance matrix, built densely."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from .priors import Prior, mixing_share
from .terms import Term
from .values import Columns, Floats, Values

_EVEN = tuple(range(1, 9))
_SD = Prior("pc.prec", (1.0, 0.05))


@dataclass(frozen=True)
class Indexed(Term):
    """One effect for each value of the column `name`."""

    values: tuple[int, ...] = _EVEN
    prior: Prior = _SD
    name: str = "g"

    def hyper(self) -> dict[str, Any]:
        return {self.name: self.prior.setting}

    def columns(self, rows: int, rng: np.random.Generator) -> Columns:
        return {self.name: np.resize(self.values, rows)}

    def predictor(self, values: Values, columns: Columns) -> Floats:
        return values[self.name][:, 0, np.searchsorted(self.values, columns[self.name])]

    def _with_effects(self, covariance: Floats, rng: np.random.Generator) -> Values:
        """`covariance` is the effects' at a precision of 1."""
        precision = self.prior.draw(rng)
        effects = rng.multivariate_normal(np.zeros(len(covariance)), covariance, (1, 1))
        return {f"{self.name}.prec": precision, self.name: effects / np.sqrt(precision)}


def intrinsic(structure: Floats, *, scaled: bool) -> Floats:
    """The covariance of effects that have no part in the structure's null space."""
    covariance = np.linalg.pinv(structure, 1e-10, hermitian=True)
    return covariance / np.exp(np.log(np.diag(covariance)).mean()) if scaled else covariance


@dataclass(frozen=True)
class Walk(Indexed):
    """An rw2 that is not cyclic has a flat prior on its trend, which cannot be drawn from. It is
    left at 0: in a location family the ranks are the same for every trend, and so uniform."""

    order: int = 1
    cyclic: bool = False
    scaled: bool = False

    @property
    def formula(self) -> str:
        options = f"cyclic={self.cyclic}, scale_model={self.scaled}"
        return f'f({self.name}, model="rw{self.order}", {options})'

    def draw(self, rng: np.random.Generator) -> Values:
        each = np.eye(len(self.values))
        gaps = np.diff(self.values)[:, None]
        slopes = np.diff(each, axis=0) / gaps
        if self.cyclic:
            steps = np.linalg.matrix_power(np.roll(each, 1, axis=1) - each, self.order)
        elif self.order == 1:
            steps = slopes * np.sqrt(gaps)
        else:
            steps = np.diff(slopes, axis=0) / np.sqrt((gaps[1:] + gaps[:-1]) / 2)
        return self._with_effects(intrinsic(steps.T @ steps, scaled=self.scaled), rng)


@dataclass(frozen=True)
class Autoregression(Indexed):
    rho: ClassVar[Prior] = Prior("pc.cor1", (0.0, 0.8))

    @property
    def formula(self) -> str:
        return f'f({self.name}, model="ar1")'

    def hyper(self) -> dict[str, Any]:
        return super().hyper() | {f"{self.name}.rho": self.rho.setting}

    def draw(self, rng: np.random.Generator) -> Values:
        rho, lags = self.rho.draw(rng), np.abs(np.subtract.outer(self.values, self.values))
        return {f"{self.name}.rho": rho} | self._with_effects(rho**lags, rng)


@dataclass(frozen=True)
class Besag(Indexed):
    """On a map with a mainland of five regions, an island of two, and an island of one."""

    edges: ClassVar = ((1, 2), (1, 3), (2, 3), (3, 4), (4, 5), (6, 7))

    @property
    def formula(self) -> str:
        return f'f({self.name}, model="besag", scale_model=True)'

    @property
    def adjacency(self) -> Floats:
        one_way = np.zeros((len(self.values), len(self.values)))
        one_way[tuple(np.transpose(self.edges) - 1)] = 1
        return one_way + one_way.T

    def arguments(self) -> dict[str, Any]:
        return {"graphs": {self.name: self.adjacency}}

    def covariance(self) -> Floats:
        count, component = csgraph.connected_components(self.adjacency)
        parts = [self.adjacency[np.ix_(component == c, component == c)] for c in range(count)]
        blocks = [
            intrinsic(csgraph.laplacian(part), scaled=True) if len(part) > 1 else np.eye(1)
            for part in parts
        ]
        return np.asarray(linalg.block_diag(*blocks))

    def draw(self, rng: np.random.Generator) -> Values:
        return self._with_effects(self.covariance(), rng)


@dataclass(frozen=True)
class Bym2(Besag):
    phi: ClassVar[Prior] = Prior("pc", (0.5, 0.5))

    @property
    def formula(self) -> str:
        return f'f({self.name}, model="bym2")'

    def hyper(self) -> dict[str, Any]:
        return super().hyper() | {f"{self.name}.phi": self.phi.setting}

    def draw(self, rng: np.random.Generator) -> Values:
        spatial, (u, alpha) = self.covariance(), self.phi.param
        phi = mixing_share(rng, u, alpha, np.linalg.eigvalsh(spatial))
        mixed = phi * spatial + (1 - phi) * np.eye(len(spatial))
        return {f"{self.name}.phi": np.array([phi])} | self._with_effects(mixed, rng)
