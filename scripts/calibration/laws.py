"""Each family's hyperparameters, and the law of a response given them, from SciPy."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import stats

from .values import Columns, Floats, Values

_DOF = (2.0, 0.5)  # shape and rate, of ν - 2
_SIGMA0_SQ = (4.0, 8.0)
_ALPHA = 0.15
_NU0 = np.arange(1, 5001)


def _gamma(rng: np.random.Generator, shape: float, rate: float) -> Floats:
    return rng.gamma(shape, 1 / rate, 1)


@dataclass(frozen=True)
class Gaussian:
    strata: int = 1
    pooled: bool = False
    shape: float = 3.0
    rate: float = 1.0

    family: ClassVar[str] = "gaussian"

    @property
    def precisions(self) -> list[str]:
        return [f"prec[{s}]" for s in range(self.strata)] if self.strata > 1 else ["prec"]

    def arguments(self) -> dict[str, Any]:
        strata = {"strata": "s", "pool_strata": self.pooled} if self.strata > 1 else {}
        return {"family": self.family, "weights": "w"} | strata

    def hyper(self) -> dict[str, Any]:
        if self.pooled:
            return {"sigma0_sq": {"param": _SIGMA0_SQ}, "nu0": {"param": [_ALPHA]}}
        return {"prec": {"param": [self.shape, self.rate]}}

    def draw(self, rng: np.random.Generator) -> Values:
        values, shape, rate = {}, self.shape, self.rate
        if self.pooled:
            weights = np.exp(-_ALPHA * _NU0)
            nu0 = rng.choice(_NU0, 1, p=weights / weights.sum())
            values = {"nu0": nu0, "sigma0_sq": _gamma(rng, *_SIGMA0_SQ)}
            shape, rate = nu0[0] / 2, nu0[0] * values["sigma0_sq"][0] / 2
        return values | {name: _gamma(rng, shape, rate) for name in self.precisions}

    def sd(self, values: Values, columns: Columns) -> Floats:
        precisions = np.column_stack([values[name] for name in self.precisions])
        return (columns["w"] * precisions[:, columns["s"]]) ** -0.5

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        return stats.norm(eta, self.sd(values, columns))


@dataclass(frozen=True)
class Student(Gaussian):
    has_variance_one: bool = True

    family: ClassVar[str] = "tstrata"

    def hyper(self) -> dict[str, Any]:
        return super().hyper() | {"dof": {"param": _DOF}}

    def draw(self, rng: np.random.Generator) -> Values:
        return super().draw(rng) | {"dof": 2 + _gamma(rng, *_DOF)}

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        dof = values["dof"][:, None]
        spread = stats.t.std(dof) if self.has_variance_one else 1
        return stats.t(dof, eta, self.sd(values, columns) / spread)


@dataclass(frozen=True)
class Magnitude:
    """The law of y, where (y / sd)² is non-central χ². It has a SciPy law's methods."""

    df: int
    signal: Floats
    sd: Floats

    def _of_square(self, function: Any, y: Floats) -> Floats:
        return function((y / self.sd) ** 2, self.df, (self.signal / self.sd) ** 2)

    def logpdf(self, y: Floats) -> Floats:
        return self._of_square(stats.ncx2.logpdf, y) + np.log(2 * y / self.sd**2)

    def cdf(self, y: Floats) -> Floats:
        return self._of_square(stats.ncx2.cdf, y)

    def sf(self, y: Floats) -> Floats:
        return self._of_square(stats.ncx2.sf, y)

    def ppf(self, p: Floats) -> Floats:
        return self.sd * np.sqrt(stats.ncx2.ppf(p, self.df, (self.signal / self.sd) ** 2))

    def isf(self, p: Floats) -> Floats:
        return self.sd * np.sqrt(stats.ncx2.isf(p, self.df, (self.signal / self.sd) ** 2))

    def rvs(self, size: tuple[int, ...], random_state: np.random.Generator) -> Floats:
        """The length of a noisy vector, as a scanner makes it."""
        vector = self.sd * random_state.standard_normal((self.df, *size))
        vector[0] += self.signal
        return np.linalg.norm(vector, axis=0)


@dataclass(frozen=True)
class Fmri(Gaussian):
    df: int = 4
    shape: float = 5.0
    rate: float = 3.0

    family: ClassVar[str] = "fmri"

    def hyper(self) -> dict[str, Any]:
        return super().hyper() | {"df": {"initial": self.df}}

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        return Magnitude(self.df, np.exp(eta), self.sd(values, columns))


@dataclass(frozen=True)
class Poisson:
    strata: ClassVar[int] = 1

    def arguments(self) -> dict[str, Any]:
        return {"family": "poisson", "exposure": "w"}

    def hyper(self) -> dict[str, Any]:
        return {}

    def draw(self, rng: np.random.Generator) -> Values:
        return {}

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        return stats.poisson(columns["w"] * np.exp(eta))


Law = Gaussian | Poisson
