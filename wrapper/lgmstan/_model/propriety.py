"""Refuses models whose posterior does not exist. A sampler would not always notice."""

import numpy as np

from .._errors import InputError, listing
from .._priors.scalar import LogGamma, PcPrec
from .._priors.transforms import IDENTITY
from .._types import Bools
from .model import Model


def refuse_improper(model: Model) -> None:
    for position in np.flatnonzero(model.coefficients.precision == 0):
        column, name = model.rows.design[:, position], model.coefficient_names[position]
        model.family.check_flat_prior(model.observations, column, name)
    if not (model.coefficient_names or model.hypers.free or model.terms):
        raise InputError("This model has nothing to estimate: every part of it is fixed.")
    if model.family.link is IDENTITY:
        _refuse_vanishing_noise(model)


def _refuse_vanishing_noise(model: Model) -> None:
    """A stratum that can be fitted exactly has a likelihood that grows without bound as its
    noise vanishes. Some priors are too weak to stop that."""
    hypers, sizes = model.hypers, model.observations.stratum_sizes
    entries = hypers.entries[hypers.strata]
    is_free = np.array([not entry.fixed for entry in entries])
    is_weak = np.array([isinstance(entry.prior, PcPrec) for entry in entries])
    if not (hypers.pooling or is_weak.any()):
        return
    constant = _constant_strata(model) & is_free & (sizes > 1)
    if hypers.pooling:
        # Near σ₀² = 0 the posterior behaves as σ₀² to this power, less one.
        scale = hypers.entries[hypers.strata.stop]
        if scale.fixed or not isinstance(scale.prior, LogGamma):
            return
        varying = np.sum(~constant & (sizes > 1))
        power = (
            scale.prior.first + (varying * hypers.pooling.span[0] - np.sum(sizes[constant] - 1)) / 2
        )
        constant &= power <= 0
    else:
        constant &= is_weak
    if constant.any():
        names = listing(entries[position].name for position in np.flatnonzero(constant))
        raise InputError(
            f"The response is constant in the rows behind {names}. Under these priors that noise "
            "can shrink to 0, and no posterior exists. Drop those rows, use one variance for all, "
            "or give unpooled precisions a loggamma prior."
        )


def _constant_strata(model: Model) -> Bools:
    observations = model.observations
    y = observations.y - model.rows.offset
    example = np.empty(observations.strata)
    example[observations.stratum] = y
    return observations.stratum_totals(np.abs(y - example[observations.stratum])) == 0
