"""Groups that each have a mean and a pooled precision, as gaussian_pooled.stan sees them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._coordinates.coordinates import Coordinates
from .._model import Model
from .._priors.scalar import LogGamma
from .._types import Floats
from .data import Problem, to_json


def suits_pooled_program(model: Model) -> bool:
    """Whether it is the hierarchical normal model with group variances, however written."""
    hypers, observations, term = model.hypers, model.observations, model.integrated
    if not (model.family.name == "gaussian" and hypers.pooling and term) or model.sampled:
        return False
    rows, design = model.rows.terms[term.name], model.rows.design
    has_means_alone = (
        design.shape[1] == term.order == 1
        and not term.spec.constrained
        and bool(np.all(design == 1) and np.all(rows.loading == 1))
    )
    pairs = np.unique(rows.unit * observations.strata + observations.stratum)
    are_units_strata = (
        len(pairs) == len(np.unique(rows.unit)) == observations.strata
        and observations.stratum_sizes.min() > 0
    )
    has_usual_priors = (
        not hypers.pooling.fixed_nu0
        and len(hypers.free) == len(hypers.entries)
        and len(_gamma_priors(model)) == 2
    )
    return has_means_alone and are_units_strata and has_usual_priors


def _gamma_priors(model: Model) -> list[LogGamma]:
    """Of σ₀² and of the precision of the groups' means, where they are gamma laws."""
    return [e.prior for e in model.hypers.entries[-2:] if isinstance(e.prior, LogGamma)]


@dataclass(frozen=True)
class Groups:
    """Sufficient statistics, in the order of the strata."""

    rows: Floats
    weight: Floats
    mean: Floats
    squares: Floats

    @classmethod
    def of(cls, model: Model, origin: float) -> Self:
        observed = model.observations
        y = observed.y - model.rows.offset - origin
        weight = observed.stratum_totals(observed.weight)
        mean = observed.stratum_totals(observed.weight * y) / weight
        squares = observed.stratum_totals(observed.weight * (y - mean[observed.stratum]) ** 2)
        return cls(observed.stratum_sizes, weight, mean, squares)

    def log_precisions(self, raw: Floats, log_sigma0_sq: Floats, log_nu: Floats) -> Floats:
        """The groups are in the last axis of `raw`, where the other two have length 1."""
        nu = np.exp(log_nu)
        shape = (nu + self.rows - 1) / 2
        rate = (nu * np.exp(log_sigma0_sq) + self.squares) / 2
        return np.log(shape / rate) + raw / np.sqrt(shape)


def pooled_problem(model: Model, coordinates: Coordinates, groups: Groups) -> Problem:
    """`groups` must have their origin at the coordinates' centre."""
    pooling, prior, gammas = model.hypers.pooling, model.coefficients, _gamma_priors(model)
    assert pooling
    data = {
        "S": len(groups.rows),
        "group_rows": groups.rows,
        "group_weight": groups.weight,
        "group_mean": groups.mean,
        "group_squares": groups.squares,
        "mu_mean": float(prior.mean[0] - coordinates.beta_center[0]),
        "mu_precision": float(prior.precision[0]),
        "gamma_shape": [gamma.shape for gamma in gammas],
        "gamma_rate": [gamma.rate for gamma in gammas],
        "nu0_alpha": pooling.alpha,
        "nu0_range": list(pooling.span),
        "center": [0.0, *coordinates.theta_center[-2:]],
        "spread": [coordinates.beta_scale[0, 0], *coordinates.theta_scale[-2:]],
    }
    return Problem("gaussian_pooled", to_json(data), len(groups.rows))
