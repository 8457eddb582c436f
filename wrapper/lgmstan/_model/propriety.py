"""Refuses models whose posterior does not exist. A sampler would not always notice."""

from itertools import compress

import numpy as np

from .._errors import InputError, listing
from .._families.base import OpenEnds
from .._priors.scalar import LogGamma, PcAlphaw
from .._types import Bools
from .flat_fields import refuse_flat_fields
from .model import Model
from .separation import separation, separation_along


def refuse_improper(model: Model) -> None:
    _refuse_flat_priors(model)
    refuse_flat_fields(model)
    if not (model.coefficient_names or model.hypers.free or model.terms):
        raise InputError("This model has nothing to estimate: every part of it is fixed.")
    if model.hypers.strata.stop and not model.family.has_noise_floor:
        _refuse_vanishing_noise(model)
    _refuse_endless_shape(model)
    _refuse_exact_rows(model)
    if model.family.has_baseline and model.strata:
        _refuse_effects_of_strata(model)


def _refuse_flat_priors(model: Model) -> None:
    priors, names = model.coefficients, model.coefficient_names
    flat = np.flatnonzero(priors.precision == 0)
    if not flat.size:
        return
    if model.family.levels_off:
        raise InputError(
            f"The {model.family.name} likelihood levels off as the signal vanishes, so a flat "
            f"prior on {names[flat[0]]!r} has no proper posterior. Give it a positive prec."
        )
    if (tailed := flat[model.has_flat_tail[flat]]).size:
        raise InputError(
            f"The likelihood levels off along {names[tailed[0]]!r}, so a flat prior on it has no "
            "proper posterior. Give it a positive prec."
        )
    # The directions of β that move one prior and no other.
    directions = np.linalg.inv(priors.contrast)
    # Under the rules of format 1 each is tried alone, so that every such file opens.
    for positions in [flat] if model.spec.rules > 1 else flat[:, None]:
        columns = model.rows.design @ directions[:, positions]
        if found := separation_along(model, columns, [names[p] for p in positions]):
            unbounded = [names[position] for position in positions[found.positions]]
            raise InputError(
                f"{found.cause}, so a flat prior on {listing(unbounded)} has no proper posterior. "
                f"Pass priors='scaled', or fixed={{{unbounded[0]!r}: {{'prec': ...}}}}."
            )


def _refuse_vanishing_noise(model: Model) -> None:
    """A stratum that can be fitted exactly has a likelihood that grows without bound as its
    noise vanishes. Some priors are too weak to stop that."""
    hypers, sizes = model.hypers, model.observations.stratum_sizes
    entries = hypers.entries[hypers.strata]
    is_free = np.array([not entry.fixed for entry in entries])
    is_weak = np.array([bool(entry.prior and entry.prior.reaches_zero) for entry in entries])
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
            scale.prior.shape + (varying * hypers.pooling.span[0] - np.sum(sizes[constant] - 1)) / 2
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


def _refuse_endless_shape(model: Model) -> None:
    """A Weibull law that closes in on one time gains more than pc.alphaw's long tail loses."""
    censoring, entries = model.observations.censoring, model.hypers.entries
    is_weak = any(isinstance(entry.prior, PcAlphaw) and not entry.fixed for entry in entries)
    can_follow = model.predictor.design.has_intercept and model.coefficients.precision[0] == 0
    if is_weak and can_follow and censoring and censoring.fits_one_time(model.observations.y):
        raise InputError(
            "Every event is at one time, and no row is known to have lasted longer. Under these "
            "priors alpha can grow without bound, and no posterior exists. Pass priors='scaled', "
            "or fix alpha at 1 with hyper={'alpha': {'initial': 0, 'fixed': True}}."
        )


def _refuse_exact_rows(model: Model) -> None:
    """Where a formula lets the noise of exactly fitted rows vanish, only its prior stops that."""
    family = model.family
    for name in (name for name in family.sharpens if name in model.predictors):
        mean, noise = model.blocks["mu"], model.predictors[name].design.names
        y = family.split(family.rough_predictor(model.observations))[0] - mean.offset
        left = y - y.mean() * model.predictor.design.has_intercept
        basis = np.linalg.qr(mean.design)[0]
        is_exact = np.abs(left - basis @ (basis.T @ left)) <= 1e-12 * np.abs(y).max()
        cause = "The fixed effects leave no residual"
        ends = OpenEnds(is_exact, np.zeros_like(is_exact), cause)
        if found := separation(model, ends, model.blocks[name].design, noise):
            raise InputError(
                f"{found.cause}, so nothing bounds {name} there. Drop those rows, or take that "
                f"term out of the formula for {name}."
            )


def _refuse_effects_of_strata(model: Model) -> None:
    """Each stratum's baseline absorbs whatever is constant within it."""
    observations, columns = model.observations, model.rows.design[:, 1:]
    if not columns.size:
        return
    columns = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    means = (
        np.array([observations.stratum_totals(c) for c in columns.T]) / observations.stratum_sizes
    )
    _, sizes, axes = np.linalg.svd(np.linalg.qr(columns - means.T[observations.stratum], mode="r"))
    absorbed = np.abs(axes[np.sum(sizes > 1e-7) :]).max(axis=0, initial=0) > 1e-6
    if absorbed.any():
        names = listing(compress(model.coefficient_names[1:], absorbed))
        raise InputError(
            f"Each stratum has its own baseline hazard, which leaves nothing to say of {names}. "
            f"Take what is constant within {model.spec.strata!r} out of the formula."
        )


def _constant_strata(model: Model) -> Bools:
    observations = model.observations
    y = model.family.split(model.family.rough_predictor(observations) - model.rows.offset)[0]
    example = np.empty(observations.strata)
    example[observations.stratum] = y
    return observations.stratum_totals(np.abs(y - example[observations.stratum])) == 0
