"""The priors of the fixed effects."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arguments import number, positive, settings
from .._errors import InputError, unknown
from .._formula import Design
from .._types import Bools, Floats
from .defaults import Defaults

DEFAULT_PRECISION = 0.001
OTHERS = "*"  # in `fixed`: every coefficient but the intercept that has no entry


@dataclass(frozen=True)
class CoefficientPriors:
    """Entry p of `contrast @ β` is normal, or flat where its precision is 0."""

    mean: Floats
    precision: Floats
    contrast: Floats
    given: Bools

    def log_densities(self, beta: Floats) -> Floats:
        """Each prior, at each row of β. A flat one gives 0."""
        constants = np.log(np.where(self.precision > 0, self.precision / math.tau, 1))
        return 0.5 * (constants - self.precision * (beta @ self.contrast.T - self.mean) ** 2)


def coefficient_priors(
    design: Design, fixed: dict[str, Any], defaults: Defaults
) -> CoefficientPriors:
    size, chosen = len(design.names), _by_position(design, fixed)
    given = np.array([position in chosen for position in range(size)], dtype=bool)
    mean, precision, contrast = np.zeros(size), np.full(size, DEFAULT_PRECISION), np.eye(size)
    if design.has_intercept and defaults.spec.likelihood.flat_intercept:
        precision[0] = 0
    separate = precision
    if defaults.is_scaled and size:
        mean, precision, contrast = defaults.scales.coefficients(design.has_intercept, given)
        separate = defaults.scales.separate_precisions() if chosen else precision
    for position, (name, entry) in chosen.items():
        mean[position] = number(entry.get("mean", 0), f"The mean of {name!r}")
        precision[position] = _precision(entry, name, separate[position])
        if precision[position] < 0 or (precision[position] == 0 and mean[position] != 0):
            raise InputError(
                f"prec of {name!r} must be positive, or 0 for a flat prior with no mean."
            )
        contrast[position] = np.arange(size) == position
    return CoefficientPriors(mean, precision, contrast, given)


def _precision(entry: dict[str, Any], name: str, default: float) -> float:
    if "sd" not in entry:
        return number(entry.get("prec", default), f"prec of {name!r}")
    if "prec" in entry:
        raise InputError(f"fixed[{name!r}] has both 'sd' and 'prec', which is 1 / sd². Give one.")
    sd = positive(entry["sd"], f"sd of {name!r}")
    if not 1e-150 <= sd <= 1e150:
        raise InputError(f"sd of {name!r} must lie between 1e-150 and 1e150, not {sd:g}.")
    return sd**-2


def _by_position(design: Design, fixed: dict[str, Any]) -> dict[int, tuple[str, dict[str, Any]]]:
    """Each coefficient's entry in `fixed`, with its key."""
    names, named, others = design.names, {}, {}
    for name, entry in fixed.items():
        is_others = name == OTHERS and OTHERS not in names
        if not is_others and name not in names and name.strip("`") not in names:
            raise unknown("fixed effect", name, names)
        chosen = name, settings(entry, f"fixed[{name!r}]", ("mean", "sd", "prec"))
        if is_others:
            others = dict.fromkeys(range(design.has_intercept, len(names)), chosen)
        else:
            named[names.index(name if name in names else name.strip("`"))] = chosen
    return others | named
