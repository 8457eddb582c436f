"""The priors of the fixed effects."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from .._arguments import number, positive, settings
from .._errors import InputError, unknown
from .._types import Bools, Floats
from .defaults import Defaults
from .predictor import Predictor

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
    predictors: dict[str, Predictor], fixed: dict[str, Any], defaults: Defaults
) -> CoefficientPriors:
    """Those of different predictors are independent."""
    names = [name for predictor in predictors.values() for name in predictor.design.names]
    for key in fixed:
        if not any(applies_to(predictor, key) for predictor in predictors.values()):
            raise unknown("fixed effect", key, names)
    parts = [_of_predictor(name, one, fixed, defaults) for name, one in predictors.items()]
    if len(parts) == 1:
        return parts[0]
    return CoefficientPriors(
        mean=np.concatenate([part.mean for part in parts]),
        precision=np.concatenate([part.precision for part in parts]),
        contrast=linalg.block_diag(*(part.contrast for part in parts)),
        given=np.concatenate([part.given for part in parts]),
    )


def _of_predictor(
    parameter: str, predictor: Predictor, fixed: dict[str, Any], defaults: Defaults
) -> CoefficientPriors:
    design, family = predictor.design, defaults.spec.likelihood
    size, chosen = len(design.names), _by_position(predictor, fixed)
    given = np.array([position in chosen for position in range(size)], dtype=bool)
    mean, precision, contrast = np.zeros(size), np.full(size, DEFAULT_PRECISION), np.eye(size)
    # The likelihood may level off along any other predictor, as that of a share of zeros does.
    if design.has_intercept and family.flat_intercept and parameter == family.predictors[0]:
        precision[0] = 0
    if design.has_intercept and parameter in family.intercept_priors:
        mean[0], precision[0] = family.intercept_priors[parameter]
    separate = precision
    if defaults.is_scaled and size:
        scales = defaults.scales_of(parameter)
        mean, precision, contrast = scales.coefficients(design.has_intercept, given)
        separate = scales.separate_precisions() if chosen else precision
    if family.has_baseline:
        if 0 in chosen:
            raise InputError("The baseline hazard stands for the intercept, and takes no prior.")
        mean[0] = precision[0] = 0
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


def applies_to(predictor: Predictor, key: str) -> bool:
    """Whether this key of `fixed` is for any of its coefficients."""
    names = predictor.design.names
    return key in names or key.strip("`") in names or key == predictor.formula.prefix + OTHERS


def _by_position(
    predictor: Predictor, fixed: dict[str, Any]
) -> dict[int, tuple[str, dict[str, Any]]]:
    """Each coefficient's entry in `fixed`, with its key."""
    design = predictor.design
    names, named, others = design.names, {}, {}
    for name, entry in fixed.items():
        if not applies_to(predictor, name):
            continue
        is_others = name == predictor.formula.prefix + OTHERS and name not in names
        chosen = name, settings(entry, f"fixed[{name!r}]", ("mean", "sd", "prec"))
        if is_others:
            others = dict.fromkeys(range(design.has_intercept, len(names)), chosen)
        else:
            named[names.index(name if name in names else name.strip("`"))] = chosen
    return others | named
