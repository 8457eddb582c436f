"""The priors of the fixed effects."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arguments import number, settings
from .._errors import InputError, unknown
from .._families import Family
from .._formula import Design
from .._types import Bools, Floats
from .scales import Scales, column_scales

DEFAULT_PRECISION = 0.001
# A scaled prior lets one sd of a covariate move the response by this many of its own.
_SCALED_WIDTH = 2.5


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
    design: Design, matrix: Floats, family: Family, fixed: dict[str, Any], scales: Scales | None
) -> CoefficientPriors:
    names = design.names
    contrast = np.eye(len(names))
    if scales:
        mean, precision = _scaled(matrix, scales)
        if design.has_intercept:
            contrast[0] = matrix.mean(axis=0)
    else:
        mean, precision = np.zeros(len(names)), np.full(len(names), DEFAULT_PRECISION)
        if design.has_intercept and family.flat_intercept:
            precision[0] = 0
    given = np.zeros(len(names), dtype=bool)
    for name, entry in fixed.items():
        if name not in names and name.strip("`") not in names:
            raise unknown("fixed effect", name, names)
        position = names.index(name if name in names else name.strip("`"))
        chosen = settings(entry, f"fixed[{name!r}]", ("mean", "prec"))
        mean[position] = number(chosen.get("mean", 0), f"The mean of {name!r}")
        precision[position] = number(chosen.get("prec", precision[position]), f"prec of {name!r}")
        if precision[position] < 0 or (precision[position] == 0 and mean[position] != 0):
            raise InputError(
                f"prec of {name!r} must be positive, or 0 for a flat prior with no mean."
            )
        contrast[position] = np.arange(len(names)) == position
        given[position] = True
    return CoefficientPriors(mean, precision, contrast, given)


def _scaled(matrix: Floats, scales: Scales) -> tuple[Floats, Floats]:
    """Priors centred on a constant predictor at the data's level, if the columns can make one."""
    sizes = column_scales(matrix, centred=False)
    constant = np.linalg.lstsq(matrix / sizes, np.ones(len(matrix)))[0] / sizes
    if np.allclose(matrix @ constant, 1):
        mean = np.where(np.abs(constant * sizes) > 1e-6, constant.round(12), 0) * scales.center
        sd = scales.spread / column_scales(matrix, centred=True)
    else:
        mean, sd = np.zeros_like(sizes), math.hypot(scales.center, scales.spread) / sizes
    return mean, (_SCALED_WIDTH * sd) ** -2
