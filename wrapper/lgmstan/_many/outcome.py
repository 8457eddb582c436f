"""What is kept of one fit among many: its summary and its warnings, and none of its draws."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from .._draws.posterior import SUMMARY_COLUMNS
from .._draws.statistics import estimates
from .._errors import DataWarning, EngineError, InputError, withheld
from .._inference import Run
from .._model import Model
from .._results.problems import problems_of
from .._threads import in_turn
from .._types import Floats
from .derived import derived_draws


class Undefined(DataWarning):
    """A derived quantity has no value."""


class PoorFit(DataWarning):
    """A voxel's residuals are far larger than its noise."""


@dataclass(frozen=True)
class Outcome:
    parameters: tuple[str, ...]
    summary: Floats  # parameters by SUMMARY_COLUMNS
    method: str = ""
    warnings: list[tuple[str, str]] = field(default_factory=list)  # category's name, message
    failure: str | None = None
    extras: tuple[float, ...] = ()  # numbers that have no summary, such as a direction

    @classmethod
    def of(cls, run: Run, earlier: list[Warning], derived: dict[str, str] | None = None) -> Self:
        """`earlier` holds the warnings from building the model."""
        posterior = run.posterior
        names = tuple(name for quantity in posterior.quantities for name in quantity.row_names)
        rows = [np.empty((0, len(posterior))), *(q.values for q in posterior.quantities)]
        series = np.ascontiguousarray(np.vstack(rows))
        found = [*earlier, *problems_of(run)]
        if derived:
            added = derived_draws(derived, dict(zip(names, series, strict=True)))
            for name, draws in zip(derived, added, strict=True):
                if not np.isfinite(draws).all():
                    draws[:] = np.nan
                    found.append(Undefined(f"{name!r} is NaN or infinite in some draws."))
            names, series = (*names, *derived), np.vstack([series, *added])
        summary = np.hstack([estimates(series), posterior.checks(series)])
        return cls(names, summary, run.options.method, recorded(found))

    @classmethod
    def failed(cls, error: Exception) -> Self:
        is_explained = isinstance(error, InputError | EngineError)
        reason = str(error) if is_explained else f"{type(error).__name__}: {error}"
        return cls((), np.empty((0, len(SUMMARY_COLUMNS))), failure=reason)

    def has(self, category: type[Warning]) -> bool:
        return any(name == category.__name__ for name, _ in self.warnings)


def recorded(found: list[Warning]) -> list[tuple[str, str]]:
    return [(type(warning).__name__, str(warning)) for warning in found]


def attempted(fit: Callable[[], Outcome]) -> Outcome:
    try:
        return fit()
    except Exception as error:  # whatever is wrong with one fit must not end the others
        return Outcome.failed(error)


@in_turn
def built_quietly(build: Callable[[], Model]) -> tuple[Model, list[Warning]]:
    """The model, and the warnings about its data that building it would have issued."""
    with withheld(DataWarning) as notes:
        return build(), [*notes]


def seed_for(seed: int, label: tuple[object, ...]) -> int:
    """One fit's seed. Unlike `hash`, it is the same in every process and every release."""
    digest = hashlib.sha256(json.dumps([seed, *label]).encode()).digest()
    return int.from_bytes(digest[:6], "big")
