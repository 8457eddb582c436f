"""What a predictive check compares: the data, and data sets that the model makes."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from .._draws.posterior import Posterior
from .._families import Observations
from .._model import Rows
from .._noncentral_chi import log_probability
from .._types import Floats

MOST_CENSORED_ROWS = 5000


def _predictors(posterior: Posterior, rows: Rows) -> Iterator[tuple[Floats, Floats]]:
    """η and the family's θ, one draw at a time."""
    model, parameters = posterior.model, posterior.parameters
    for draw, (beta, theta) in enumerate(zip(parameters.beta, parameters.theta, strict=True)):
        effects = {term.name: posterior.effects(term)[draw] for term in model.terms}
        yield rows.predictor(beta, effects), model.family_theta(theta)


def replicated_responses(posterior: Posterior, rng: np.random.Generator) -> Iterator[Floats]:
    """For each draw, a new response for every fitted row."""
    model = posterior.model
    for eta, theta in _predictors(posterior, model.rows):
        with np.errstate(all="ignore"):  # a vague prior's draws can be huge
            responses = model.family.simulate(rng, model.observations, eta, theta)
        yield responses


def quantile_residuals(posterior: Posterior, rng: np.random.Generator) -> Iterator[Floats]:
    """For each draw, Dunn and Smyth's residuals, which are N(0, 1) if the model is right.

    New censored data would need a model of the censoring. These need only each row's bounds.
    """
    model, count = posterior.model, len(posterior.model.rows)
    chosen = np.sort(rng.permutation(count)[:MOST_CENSORED_ROWS])
    observations = model.observations.take(chosen)
    for eta, theta in _predictors(posterior, model.rows.take(chosen)):
        with np.errstate(all="ignore"):
            ranks = _ranks(observations, eta, theta, rng)
        yield special.ndtri(np.clip(ranks, 1e-15, 1 - 1e-15))


def _ranks(
    observations: Observations, eta: Floats, theta: Floats, rng: np.random.Generator
) -> Floats:
    """Each row's distribution function, given its truncation, at a random point in its bounds."""
    assert observations.censoring
    root, df = np.sqrt(observations.precision(theta)), observations.constants["df"]
    opens, closes = observations.censoring.window()

    def log_mass_below(time: Floats) -> Floats:
        result, rows = np.full(len(time), -np.inf), time > opens
        lower, upper, signal = ((root * own)[rows] for own in (opens, time, np.exp(eta)))
        result[rows] = log_probability(lower, upper, signal, df)
        return result

    total = log_mass_below(closes)
    bounds = observations.censoring.interval(observations.y)
    least, most = (np.exp(log_mass_below(bound) - total) for bound in bounds)
    return least + (most - least) * rng.uniform(size=len(eta))
