"""Counts with excess zeros."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .laws import Law, Poisson, further_predictor
from .priors import Prior
from .values import Columns, Floats, Values


@dataclass(frozen=True)
class Mixture:
    """0 with probability `prob`, or else a count. It has a SciPy law's methods."""

    count: Any
    prob: Floats
    has_hurdle: bool

    def logpmf(self, y: Floats) -> Floats:
        own = self.count.logpmf(y)
        if self.has_hurdle:
            own = np.where(y > 0, own - self.count.logsf(0), -np.inf)
        return np.logaddexp(np.log1p(-self.prob) + own, np.where(y > 0, -np.inf, np.log(self.prob)))

    def rvs(self, size: tuple[int, ...], random_state: np.random.Generator) -> Floats:
        share, chance = random_state.uniform(size=(2, *size))
        counts = self.count.isf(share * (self.count.sf(0) if self.has_hurdle else 1))
        return np.where(chance < self.prob, 0, counts)


@dataclass(frozen=True)
class ExcessZeros(Law):
    kind: str  # "zeroinflated" or "hurdle"
    count: Poisson
    has_formula: bool = False

    is_count: ClassVar[bool] = True

    def arguments(self) -> dict[str, Any]:
        arguments = self.count.arguments()
        return arguments | {"family": self.kind + arguments["family"]}

    def further(self) -> dict[str, float]:
        return self.count.further() | ({"zero": -1.0} if self.has_formula else {})

    def priors(self) -> dict[str, Prior]:
        return self.count.priors() | (
            {} if self.has_formula else {"prob": Prior("normal", (-1, 2))}
        )

    def draw(self, rng: np.random.Generator) -> Values:
        values = super().draw(rng)
        return values if self.has_formula else values | {"prob": special.expit(values["prob"])}

    def admits(self, y: Floats) -> bool:
        return bool(y.any() and not y.all())

    def response(self, eta: Floats, values: Values, columns: Columns) -> Any:
        if self.has_formula:
            prob = special.expit(further_predictor("zero", values, columns))
        else:
            prob = values["prob"][:, None]
        return Mixture(self.count.response(eta, values, columns), prob, self.kind == "hurdle")
