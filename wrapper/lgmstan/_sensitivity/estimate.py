"""The cheap measurement: rough draws of β and θ under other priors, without a second fit."""

import numpy as np

from .._coordinates.pilot import without_effects
from .._draws.posterior import Stream, generator
from .._engines import on_main_thread
from .._inference.importance import resampled
from .._inference.rough import rough_draws
from .._model import Model, Parameters
from .._priors.scalar import HalfCauchy
from .._types import Floats, Ints
from .term_sds import term_sds

# Log weights with a smaller sd than this move no mean by half an sd.
_HARMLESS = 0.3
_LEAST_EFFECTIVE_SHARE = 0.3
_ROUGH_DRAWS = 400
# A prior that falls this much further than its weak twin, in log density, can hide a mode.
_HIDING = 10.0


def take(draws: Parameters, chosen: Ints | slice) -> Parameters:
    return Parameters(draws.beta[chosen], draws.theta[chosen])


def log_prior(model: Model, draws: Parameters) -> Floats:
    total = model.coefficients.log_densities(draws.beta).sum(axis=1)
    return sum(model.hypers.log_densities(draws.theta).values(), total)


def _may_hide_a_mode(weak: Model, model: Model, draws: Parameters) -> bool:
    """Whether a prior rules out a term's sd that the data suggest, which no weights can show."""
    twins = term_sds(weak, draws.theta)
    for position, sd in term_sds(model, draws.theta).items():
        if position in twins and isinstance(twin := twins[position].prior, HalfCauchy):
            theta = np.array([np.median(sd.log_precision), twin.mode])
            with np.errstate(over="ignore"):
                here, there = sd.prior.log_density(theta) - twin.log_density(theta)
            if twin.mode < theta[0] and here - there > _HIDING:
                return True
    return False


def draws_under(other: Model, model: Model, draws: Parameters, seed: int) -> Parameters:
    """From `draws` of `model`. They come back as they are if the priors hardly differ over them.

    Reweighting serves while the two posteriors overlap. Past that the other's mode is found.
    """
    rng = generator(seed, Stream.PRIOR)
    if _may_hide_a_mode(other, model, draws):
        return _afresh(other, model, rng)
    with np.errstate(all="ignore"):
        log_weights = log_prior(other, draws) - log_prior(model, draws)
        if log_weights.std() < _HARMLESS:
            return draws
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
    if 1 / np.sum(weights**2) > _LEAST_EFFECTIVE_SHARE * len(weights):
        return take(draws, resampled(weights, len(weights), rng))
    return _afresh(other, model, rng)


def _afresh(other: Model, model: Model, rng: np.random.Generator) -> Parameters:
    other.memo["pilot"] = without_effects(model)  # as good a start as its own
    other.memo["lent integrals"] = model.memo.get("integrals", {})
    other.memo["lent coordinates"] = model.memo.get("coordinates")
    return on_main_thread(rough_draws, other, _ROUGH_DRAWS, rng)
