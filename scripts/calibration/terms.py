"""Latent terms: their priors, their columns, and their part of the linear predictor."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from .priors import Prior, loggamma
from .values import Columns, Floats, Values

_IID_PRIOR = loggamma(3.0, 0.5)


class Term(ABC):
    @property
    @abstractmethod
    def formula(self) -> str: ...

    def arguments(self) -> dict[str, Any]:
        return {}

    @abstractmethod
    def hyper(self) -> dict[str, Any]: ...

    @abstractmethod
    def columns(self, rows: int, rng: np.random.Generator) -> Columns: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Values: ...

    @abstractmethod
    def predictor(self, values: Values, columns: Columns) -> Floats: ...


@dataclass(frozen=True)
class Iid(Term):
    units: int
    constr: bool = False
    prior: Prior = _IID_PRIOR
    name: str = "g"

    @property
    def formula(self) -> str:
        return f'f({self.name}, model="iid", constr=True)' if self.constr else f"(1 | {self.name})"

    def hyper(self) -> dict[str, Any]:
        return {self.name: self.prior.setting}

    def columns(self, rows: int, rng: np.random.Generator) -> Columns:
        return {self.name: np.arange(rows) % self.units}

    def draw(self, rng: np.random.Generator) -> Values:
        precision = self.prior.draw(rng)
        effects = rng.normal(0, precision**-0.5, (1, 1, self.units))
        if self.constr:
            effects -= effects.mean()  # for exchangeable normals, the same as conditioning
        return {f"{self.name}.prec": precision, self.name: effects}

    def predictor(self, values: Values, columns: Columns) -> Floats:
        return values[self.name][:, 0, columns[self.name]]


@dataclass(frozen=True)
class Sum(Term):
    """Two independent terms, whose names must differ."""

    first: Term
    second: Term

    @property
    def formula(self) -> str:
        return f"{self.first.formula} + {self.second.formula}"

    def arguments(self) -> dict[str, Any]:
        return self.first.arguments() | self.second.arguments()

    def hyper(self) -> dict[str, Any]:
        return self.first.hyper() | self.second.hyper()

    def columns(self, rows: int, rng: np.random.Generator) -> Columns:
        return self.first.columns(rows, rng) | self.second.columns(rows, rng)

    def draw(self, rng: np.random.Generator) -> Values:
        return self.first.draw(rng) | self.second.draw(rng)

    def predictor(self, values: Values, columns: Columns) -> Floats:
        return self.first.predictor(values, columns) + self.second.predictor(values, columns)


@dataclass(frozen=True)
class Nested(Term):
    outer: Iid
    each: int  # inner units in an outer one

    formula = "(1 | g/h)"

    @property
    def inner(self) -> Iid:
        return Iid(self.outer.units * self.each, prior=loggamma(4.0, 0.4), name="g:h")

    def hyper(self) -> dict[str, Any]:
        return self.outer.hyper() | self.inner.hyper()

    def columns(self, rows: int, rng: np.random.Generator) -> Columns:
        outer, inner = np.divmod(np.arange(rows) % self.inner.units, self.each)
        return {"g": outer, "h": inner}

    def draw(self, rng: np.random.Generator) -> Values:
        return self.outer.draw(rng) | self.inner.draw(rng)

    def predictor(self, values: Values, columns: Columns) -> Floats:
        inner = values["g:h"][:, 0, columns["g"] * self.each + columns["h"]]
        return self.outer.predictor(values, columns) + inner


@dataclass(frozen=True)
class Iidkd(Term):
    """Written as f(g, model="iidkd"), where each row has one component of one unit."""

    units: int
    order: int = 2
    constr: bool = False

    @property
    def formula(self) -> str:
        size = self.order * self.units
        return f'f(g, model="iidkd", order={self.order}, n={size}, constr={self.constr})'

    @property
    def parts(self) -> list[str]:
        return [str(part + 1) for part in range(self.order)]

    @property
    def wishart(self) -> tuple[float, Floats]:
        """r and R. R's entries differ, so that a wrong order of them shows."""
        position = np.arange(self.order)
        sds = 1 - 0.15 * position
        correlations = (-0.5) ** np.abs(position[:, None] - position)
        return self.order + 5, correlations * np.outer(sds, sds)

    def hyper(self) -> dict[str, Any]:
        r, matrix = self.wishart
        below = [matrix[row, column] for column, row in combinations(range(self.order), 2)]
        return {"g": {"param": [r, *np.diag(matrix), *below]}}

    def columns(self, rows: int, rng: np.random.Generator) -> Columns:
        return {"g": 1 + np.arange(rows) % (self.order * self.units)}

    def covariance(self, rng: np.random.Generator) -> Floats:
        r, matrix = self.wishart
        return np.linalg.inv(stats.wishart.rvs(r, np.linalg.inv(matrix), random_state=rng))

    def draw(self, rng: np.random.Generator) -> Values:
        covariance = self.covariance(rng)
        effects = np.linalg.cholesky(covariance) @ rng.standard_normal((self.order, self.units))
        if self.constr:
            effects -= effects.mean(axis=1, keepdims=True)
        sds, parts = np.sqrt(np.diag(covariance)), self.parts
        values = {f"g.sd[{part}]": sd for part, sd in zip(parts, sds, strict=True)}
        for a, b in combinations(range(self.order), 2):
            values[f"g.cor[{parts[a]},{parts[b]}]"] = covariance[a, b] / (sds[a] * sds[b])
        return {name: np.array([value]) for name, value in (values | {"g": effects}).items()}

    def predictor(self, values: Values, columns: Columns) -> Floats:
        part, unit = np.divmod(columns["g"] - 1, self.units)
        return values["g"][:, part, unit]


@dataclass(frozen=True)
class Slopes(Iidkd):
    """The same law, written as correlated intercepts and slopes."""

    @property
    def formula(self) -> str:
        return "(1 + t | g)"

    @property
    def parts(self) -> list[str]:
        return ["Intercept", "t"]

    def columns(self, rows: int, rng: np.random.Generator) -> Columns:
        return {"g": np.arange(rows) % self.units, "t": rng.uniform(-1, 1.5, rows)}

    def predictor(self, values: Values, columns: Columns) -> Floats:
        effects = values["g"][:, :, columns["g"]]
        return effects[:, 0] + columns["t"] * effects[:, 1]


@dataclass(frozen=True)
class Lkj(Iidkd):
    """The sds' priors differ, so that a wrong order of them shows."""

    eta: float = 2.0

    @property
    def sd_priors(self) -> list[Prior]:
        priors = [
            Prior("halfnormal", (0.8,)),
            Prior("pc.prec", (1, 0.05)),
            Prior("halft", (7, 0.4)),
        ]
        return priors[: self.order]

    def hyper(self) -> dict[str, Any]:
        sds = [prior.setting for prior in self.sd_priors]
        return {"g": {"prior": "lkj", "param": [self.eta], "sd": sds}}

    def covariance(self, rng: np.random.Generator) -> Floats:
        # The correlations of a Wishart matrix with these degrees of freedom are LKJ.
        matrix = stats.wishart.rvs(2 * self.eta + self.order - 1, np.eye(self.order), 1, rng)
        precisions = np.concatenate([prior.draw(rng) for prior in self.sd_priors])
        scales = (precisions * np.diag(matrix)) ** -0.5
        return np.asarray(matrix * np.outer(scales, scales))


@dataclass(frozen=True)
class LkjSlopes(Lkj, Slopes):
    pass
