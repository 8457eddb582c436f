"""The maps between a hyperparameter and its internal scale θ."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._types import Floats


@dataclass(frozen=True)
class Transform:
    formula: str  # θ in terms of x
    to_theta: Callable[[Floats], Floats]
    from_theta: Callable[[Floats], Floats]


def _log_above_two(x: Floats) -> Floats:
    return np.log(x - 2)


def _two_plus_exp(theta: Floats) -> Floats:
    return 2 + np.exp(theta)


IDENTITY = Transform("x", np.asarray, np.asarray)
LOG = Transform("log(x)", np.log, np.exp)
LOG_ABOVE_TWO = Transform("log(x - 2)", _log_above_two, _two_plus_exp)
