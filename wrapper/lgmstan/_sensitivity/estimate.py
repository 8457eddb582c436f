"""The cheap measurement: rough draws of β and θ under other priors, without a second fit."""

import numpy as np

from .._draws.posterior import Stream, generator
from .._engines import on_main_thread
from .._inference.importance import resampled
from .._inference.rough import rough_draws
from .._model import Model
from .._stan.coordinates import Parameters
from .._types import Floats, Ints

# Log weights with a smaller sd than this move no mean by half an sd.
_HARMLESS = 0.3
_LEAST_EFFECTIVE_SHARE = 0.3
_ROUGH_DRAWS = 400


def take(draws: Parameters, chosen: Ints | slice) -> Parameters:
    return Parameters(draws.beta[chosen], draws.theta[chosen])


def log_prior(model: Model, draws: Parameters) -> Floats:
    total = model.coefficients.log_densities(draws.beta).sum(axis=1)
    return sum(model.hypers.log_densities(draws.theta).values(), total)


def draws_under(other: Model, model: Model, draws: Parameters, seed: int) -> Parameters:
    """From `draws` of `model`. They come back as they are if the priors hardly differ over them.

    Reweighting serves while the two posteriors overlap. Past that the other's mode is found.
    """
    with np.errstate(all="ignore"):
        log_weights = log_prior(other, draws) - log_prior(model, draws)
        if log_weights.std() < _HARMLESS:
            return draws
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
    rng = generator(seed, Stream.PRIOR)
    if 1 / np.sum(weights**2) > _LEAST_EFFECTIVE_SHARE * len(weights):
        return take(draws, resampled(weights, len(weights), rng))
    return on_main_thread(rough_draws, other, _ROUGH_DRAWS, rng)
