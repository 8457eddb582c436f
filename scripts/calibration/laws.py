"""Each family's hyperparameters, and the law of a response given them, from SciPy."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special, stats

from .priors import Prior, loggamma
from .values import Columns, Floats, Values

_PRECISION, _FMRI_PRECISION = loggamma(3.0, 1.0), loggamma(5.0, 3.0)
_DOF = loggamma(2.0, 0.5)  # of ν - 2
_SIGMA0_SQ = (4.0, 8.0)
_ALPHA = 0.15
_NU0 = np.arange(1, 5001)
INVERSE_LINKS = {"logit": special.expit, "probit": stats.norm.cdf, "cloglog": stats.gumbel_l.cdf}


class Law(ABC):
    strata: int = 1
    level: ClassVar[float] = 1.0  # the mean of the intercept's prior
    is_count: ClassVar[bool] = False

    @abstractmethod
    def arguments(self) -> dict[str, Any]: ...

    def priors(self) -> dict[str, Prior]:
        return {}

    def hyper(self) -> dict[str, Any]:
        return {name: prior.setting for name, prior in self.priors().items()}

    def draw(self, rng: np.random.Generator) -> Values:
        return {name: prior.draw(rng) for name, prior in self.priors().items()}

    def further(self) -> dict[str, float]:
        """The parameters that have a formula in x, with the means of their intercepts' priors."""
        return {}

    def reported(self, truth: Values) -> Values:
        """As the summary has them."""
        return truth

    def admits(self, y: Floats) -> bool:
        """Discarding data by a rule that reads them alone leaves every posterior as it was."""
        return True

    @abstractmethod
    def response(self, eta: Floats, values: Values, columns: Columns) -> Any: ...


def further_predictor(name: str, values: Values, columns: Columns) -> Floats:
    return values[f"{name}.Intercept"][:, None] + np.outer(values[f"{name}.x"], columns["x"])


@dataclass(frozen=True)
class Gaussian(Law):
    strata: int = 1
    pooled: bool = False
    prior: Prior = _PRECISION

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
        return {"prec": self.prior.setting}

    def draw(self, rng: np.random.Generator) -> Values:
        values, prior = {}, self.prior
        if self.pooled:
            weights = np.exp(-_ALPHA * _NU0)
            nu0 = rng.choice(_NU0, 1, p=weights / weights.sum())
            values = {"nu0": nu0, "sigma0_sq": loggamma(*_SIGMA0_SQ).draw(rng)}
            prior = loggamma(nu0[0] / 2, nu0[0] * values["sigma0_sq"][0] / 2)
        return values | {name: prior.draw(rng) for name in self.precisions}

    def sd(self, values: Values, columns: Columns) -> Floats:
        precisions = np.column_stack([values[name] for name in self.precisions])
        return (columns["w"] * precisions[:, columns["s"]]) ** -0.5

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        return stats.norm(eta, self.sd(values, columns))


@dataclass(frozen=True)
class Student(Gaussian):
    dof: Prior = _DOF
    has_variance_one: bool = True

    family: ClassVar[str] = "tstrata"

    def hyper(self) -> dict[str, Any]:
        return super().hyper() | {"dof": self.dof.setting}

    def draw(self, rng: np.random.Generator) -> Values:
        least = 2 if self.dof.name == "loggamma" else 0
        return super().draw(rng) | {"dof": least + self.dof.draw(rng)}

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        dof = values["dof"][:, None]
        spread = stats.t.std(dof) if self.has_variance_one else 1
        return stats.t(dof, eta, self.sd(values, columns) / spread)


@dataclass(frozen=True)
class KnownSds(Law):
    def arguments(self) -> dict[str, Any]:
        return {"se": "w"}

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        return stats.norm(eta, columns["w"])


@dataclass(frozen=True)
class Lognormal(Gaussian):
    family: ClassVar[str] = "lognormal"

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        return stats.lognorm(self.sd(values, columns), scale=np.exp(eta))


@dataclass(frozen=True)
class Gamma(Gaussian):
    family: ClassVar[str] = "gamma"

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        shape = columns["w"] * values["prec"][:, None]
        return stats.gamma(shape, scale=np.exp(eta) / shape)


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
    prior: Prior = _FMRI_PRECISION

    family: ClassVar[str] = "fmri"

    def hyper(self) -> dict[str, Any]:
        return super().hyper() | {"df": {"initial": self.df}}

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        return Magnitude(self.df, np.exp(eta), self.sd(values, columns))


@dataclass(frozen=True)
class FmriSurv(Fmri):
    family: ClassVar[str] = "fmrisurv"


@dataclass(frozen=True)
class Weibull(Law):
    level: ClassVar[float] = -1.2  # which puts the times among the cuts

    def arguments(self) -> dict[str, Any]:
        return {"family": "weibullsurv"}

    def priors(self) -> dict[str, Prior]:
        return {"alpha": Prior("pc.alphaw", (5,))}

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        alpha = values["alpha"][:, None]
        return stats.weibull_min(alpha, scale=np.exp(-eta / alpha))


@dataclass(frozen=True)
class AcceleratedWeibull(Weibull):
    level: ClassVar[float] = -1.0

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"variant": 1}

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        return stats.weibull_min(values["alpha"][:, None], scale=np.exp(-eta))


@dataclass(frozen=True)
class LognormalSurv(Law):
    def arguments(self) -> dict[str, Any]:
        return {"family": "lognormalsurv"}

    def priors(self) -> dict[str, Prior]:
        return {"prec": _PRECISION}

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        return stats.lognorm(values["prec"][:, None] ** -0.5, scale=np.exp(eta))


@dataclass(frozen=True)
class VaryingNoise(Law):
    def arguments(self) -> dict[str, Any]:
        return {"weights": "w"}

    def further(self) -> dict[str, float]:
        return {"sd": -0.5}

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        return stats.norm(
            eta, np.exp(further_predictor("sd", values, columns)) / columns["w"] ** 0.5
        )


@dataclass(frozen=True)
class Poisson(Law):
    is_count: ClassVar[bool] = True

    def arguments(self) -> dict[str, Any]:
        return {"family": "poisson", "exposure": "w"}

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        return stats.poisson(columns["w"] * np.exp(eta))


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"family": "nbinomial"}

    def priors(self) -> dict[str, Prior]:
        return {"size": Prior("pc.mgamma", (2,))}

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        size = values["size"][:, None]
        return stats.nbinom(size, size / (size + columns["w"] * np.exp(eta)))


@dataclass(frozen=True)
class Binomial(Law):
    link: str = "logit"

    level: ClassVar[float] = -0.4
    is_count: ClassVar[bool] = True

    def arguments(self) -> dict[str, Any]:
        return {"family": "binomial", "trials": "n", "link": self.link}

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        return stats.binom(columns["n"], INVERSE_LINKS[self.link](eta))


@dataclass(frozen=True)
class Beta(Law):
    has_formula: bool = False

    level: ClassVar[float] = -0.4

    def arguments(self) -> dict[str, Any]:
        return {"family": "beta"}

    def further(self) -> dict[str, float]:
        return {"phi": 2.0} if self.has_formula else {}

    def priors(self) -> dict[str, Prior]:
        return {} if self.has_formula else {"phi": loggamma(4, 0.5)}

    def shapes(self, eta: Floats, values: Values, columns: Columns) -> tuple[Floats, Floats]:
        if self.has_formula:
            phi = np.exp(further_predictor("phi", values, columns))
        else:
            phi = values["phi"][:, None]
        return phi * special.expit(eta), phi * special.expit(-eta)

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        return stats.beta(*self.shapes(eta, values, columns))


@dataclass(frozen=True)
class BetaBinomial(Beta):
    is_count: ClassVar[bool] = True

    def arguments(self) -> dict[str, Any]:
        return {"family": "betabinomial", "trials": "n"}

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        return stats.betabinom(columns["n"], *self.shapes(eta, values, columns))
