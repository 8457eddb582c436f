"""How a family or a latent model declares a hyperparameter."""

from dataclasses import dataclass

from .scalar import ScalarPrior
from .transforms import Transform


@dataclass(frozen=True)
class HyperSpec:
    """One row of a table of hyperparameters."""

    name: str
    transform: Transform
    prior: ScalarPrior
    initial: float
    scaled_prior: ScalarPrior | None = None  # None: a precision, scaled to the residuals
    weak_prior: ScalarPrior | None = None  # for the prior check. None: the scaled one, or wider


@dataclass(frozen=True)
class Constant:
    """A positive integer that `hyper=` sets, as in R-INLA, but that is never estimated."""

    name: str
    alias: str
    default: int
    largest: int
