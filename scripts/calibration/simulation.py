"""A scenario: parameters from its priors, data from those, and the call that fits them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .censoring import Censoring, censored_log_likelihood
from .laws import Law
from .terms import Term
from .values import Columns, Floats, Values


@dataclass(frozen=True)
class Scenario:
    name: str
    rows: int
    law: Law
    term: Term | None = None
    censoring: Censoring | None = None
    method: str = "nuts"
    has_covariate: bool = True
    is_wrong: bool = False  # on purpose, so it must fail
    misstated: dict[str, Any] = field(default_factory=dict)  # priors that only the fit is given

    @property
    def coefficients(self) -> dict[str, tuple[float, float]]:
        """The mean and sd of each one's prior."""
        slope = {"x": (0.1, 0.3)} if self.has_covariate else {}
        priors = {"Intercept": (self.law.level, 0.4)} | slope
        for name, level in self.law.further().items():
            priors |= {f"{name}.Intercept": (level, 0.4), f"{name}.x": (0.1, 0.3)}
        return priors

    def arguments(self) -> dict[str, Any]:
        """Of `lgmstan.fit`, without the data."""
        response = "surv(y, event, time2, truncation)" if self.censoring else "y"
        formula = f"{response} ~ {'x' if self.has_covariate else '1'}"
        hyper, arguments = self.law.hyper(), self.law.arguments()
        if self.term:
            formula, hyper = f"{formula} + {self.term.formula}", hyper | self.term.hyper()
            arguments |= self.term.arguments()
        fixed = {
            name: {"mean": mean, "prec": sd**-2} for name, (mean, sd) in self.coefficients.items()
        }
        return arguments | {
            "formula": [formula, *(f"{name} ~ x" for name in self.law.further())],
            "hyper": hyper | self.misstated,
            "fixed": fixed,
            "method": self.method,
        }

    def simulate(self, rng: np.random.Generator) -> tuple[Values, Columns]:
        while True:
            truth, columns = self._draw(rng)
            if self.law.admits(columns["y"]):
                return truth, columns

    def _draw(self, rng: np.random.Generator) -> tuple[Values, Columns]:
        truth = {name: rng.normal(*prior, 1) for name, prior in self.coefficients.items()}
        truth = self.law.reported(truth | self.law.draw(rng))
        columns: Columns = {
            "x": rng.uniform(-1, 2, self.rows),  # off centre, so that the coefficients correlate
            "w": rng.uniform(0.5, 2, self.rows),
            "s": np.arange(self.rows) % self.law.strata,
            "n": 1 + np.arange(self.rows) % 7,
        }
        if self.term:
            truth |= self.term.draw(rng)
            columns |= self.term.columns(self.rows, rng)
        response = self._response(truth, columns)
        if self.censoring:
            return truth, columns | self.censoring.observe(response, self.rows, rng)
        return truth, columns | {"y": response.rvs(size=(1, self.rows), random_state=rng)[0]}

    def log_likelihood(self, values: Values, columns: Columns) -> Floats:
        """Of all the rows together given the effects, for each draw."""
        response = self._response(values, columns)
        if self.censoring:
            return censored_log_likelihood(response, columns).sum(axis=1)
        density = response.logpmf if self.law.is_count else response.logpdf
        return density(columns["y"]).sum(axis=1)

    def predictor(self, values: Values, columns: Columns) -> Floats:
        level = np.reshape(values.get("Intercept", 0), (-1, 1))
        eta = level + np.outer(values.get("x", 0), columns["x"])
        return eta + self.term.predictor(values, columns) if self.term else eta

    def _response(self, values: Values, columns: Columns) -> Any:
        return self.law.response(self.predictor(values, columns), values, columns)
