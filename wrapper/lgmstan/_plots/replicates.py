"""What a predictive check compares: the data, and data sets that the model makes."""

from collections.abc import Iterator

import numpy as np

from .._draws.posterior import Posterior
from .._model import Rows
from .._results import residuals
from .._types import Floats

_MOST_RESIDUALS = 5000


def _predictors(posterior: Posterior, rows: Rows) -> Iterator[tuple[Floats, Floats]]:
    """η and the family's θ, one draw at a time."""
    model, parameters = posterior.model, posterior.parameters
    for draw, (beta, theta) in enumerate(zip(parameters.beta, posterior.family_theta, strict=True)):
        effects = {term.name: posterior.effects(term)[draw] for term in model.terms}
        yield rows.predictor(beta, effects), theta


def replicated_responses(posterior: Posterior, rng: np.random.Generator) -> Iterator[Floats]:
    """For each draw, a new response for every fitted row."""
    model = posterior.model
    for eta, theta in _predictors(posterior, model.rows):
        with np.errstate(all="ignore"):  # a vague prior's draws can be huge
            responses = model.family.simulate(rng, model.observations, eta, theta)
        yield responses


def binned_shares(posterior: Posterior, rng: np.random.Generator, bins: int) -> Floats:
    """Of 0/1 rows binned by probability: that, the data's share of 1s, and a replicate's.

    Those three by draws by bins. Each draw bins the rows anew: a fitted probability follows its
    own row's response, which would make a right model look too timid.
    """
    model, shares = posterior.model, []
    observations = model.observations
    place = np.arange(len(observations.y)) * bins // len(observations.y)
    for eta, theta in _predictors(posterior, model.rows):
        made = model.family.simulate(rng, observations, eta, theta)
        first = model.family.split(eta)[0]
        order = np.lexsort((rng.random(len(first)), first))  # ties must not follow the rows' order
        series = (model.family.mean(observations, eta, theta), observations.y, made)
        shares.append([np.bincount(place, values[order]) / np.bincount(place) for values in series])
    return np.swapaxes(shares, 0, 1)


def quantile_residuals(
    posterior: Posterior, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """For each draw, the first predictor of some rows, and their quantile residuals.

    New censored data would need a model of the censoring. These need only each row's bounds.
    """
    model, count = posterior.model, len(posterior.model.rows)
    chosen = np.sort(rng.permutation(count)[:_MOST_RESIDUALS])
    family, observations = model.family, model.observations.take(chosen)
    for eta, theta in _predictors(posterior, model.rows.take(chosen)):
        shares = rng.uniform(size=len(chosen))
        values = residuals.quantile_residuals(family, shares, observations, eta, theta)
        yield family.split(eta)[0], values
