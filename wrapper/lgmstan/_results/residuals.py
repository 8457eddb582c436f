"""How far the responses lie from the model: residuals, and the share of variance explained."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from .._draws.posterior import Posterior
from .._errors import InputError, require_choice
from .._families import CensorableFamily, Censoring, Family, Observations
from .._inference import Run
from .._model import Term
from .._threads import chunks
from .._types import Bools, Floats
from .estimates import Layout
from .prediction import Outcome, Target
from .randomness import Randomness


def _is_whole(observations: Observations) -> Bools:
    """The rows that are neither censored nor truncated, whose mean is the law's own."""
    censoring = observations.censoring
    if censoring is None:
        return np.ones(len(observations.y), dtype=bool)
    opens, closes = censoring.window()
    return censoring.is_exact & (opens == 0) & np.isinf(closes)


def _response(family: Family, observations: Observations, eta: Floats, theta: Floats) -> Floats:
    y = np.where(_is_whole(observations), observations.y, np.nan)
    return y - family.expected(observations, eta, theta)


def _pearson(family: Family, observations: Observations, eta: Floats, theta: Floats) -> Floats:
    sd = np.sqrt(family.variance(observations, eta, theta))
    with np.errstate(divide="ignore", invalid="ignore"):
        residual = _response(family, observations, eta, theta)
        return np.where(residual == 0, 0, residual / sd)  # a probability may round to 0 or 1


def quantile_residuals(
    family: Family, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
) -> Floats:
    """Dunn and Smyth's residuals, which are N(0, 1) if the model is right.

    Each is the row's distribution function, given its truncation, at a random point in its bounds.
    """
    if not isinstance(family, CensorableFamily):
        raise InputError(
            f"Quantile residuals are for families that can be censored, not {family.name}. "
            "Use kind='pearson', or plot('predictive')."
        )
    y = observations.y
    censoring = observations.censoring or Censoring(np.ones(len(y), int), 0 * y, 0 * y)
    opens, closes = censoring.window()

    def log_mass_below(time: Floats) -> Floats:
        result, rows = np.full(eta.shape, -np.inf), np.flatnonzero(time > opens)
        result[..., rows] = family.log_probability(
            observations.take(rows), eta[..., rows], theta, opens[rows], time[rows]
        )
        return result

    with np.errstate(all="ignore"):
        total = log_mass_below(closes)
        least, most = (np.exp(log_mass_below(bound) - total) for bound in censoring.interval(y))
    ranks = least + (most - least) * rng.uniform(size=eta.shape)
    return special.ndtri(np.clip(ranks, 1e-15, 1 - 1e-15))


def residuals_table(
    posterior: Posterior, kind: str, terms: Sequence[Term], layout: Layout
) -> pd.DataFrame:
    """On the rows of `fitted`, so those with no response are there, and empty."""
    model, rng = posterior.model, Randomness.of(posterior).for_rows(None)
    outcomes: dict[str, Outcome] = {
        "response": partial(_response, model.family),
        "pearson": partial(_pearson, model.family),
        "quantile": partial(quantile_residuals, model.family, rng),
    }
    require_choice("kind of residual", kind, tuple(outcomes))
    index, positions = model.source.index[model.kept], np.searchsorted(model.kept, model.fitted)
    target = replace(Target.fitted(posterior, terms), index=index, positions=positions)
    return target.table(outcomes[kind], layout)


def r2_table(run: Run, terms: Sequence[Term], probabilities: tuple[float, ...]) -> pd.DataFrame:
    """The variance of the expected responses, over that plus the residuals' (Gelman et al. 2019).

    The residuals are the data's, so a model that understates its noise gains nothing by it.
    Where the data do not show them, the model's own variance stands in.
    """
    posterior = run.posterior
    model = posterior.model
    family, observations = model.family, model.observations
    has_residuals = not run.options.prior_only and _is_whole(observations).all()

    shares = np.empty(len(posterior))
    for part in chunks(len(posterior), len(model.rows)):
        theta = posterior.family_theta[part]
        with np.errstate(all="ignore"):  # a vague prior's draws can be huge
            expected = family.expected(observations, posterior.predictor(part, terms), theta)
            if has_residuals:
                unexplained = np.var(observations.y - expected, axis=1)
            else:
                eta = posterior.predictor(part)
                left_out = family.expected(observations, eta, theta) - expected
                noise = family.variance(observations, eta, theta)
                unexplained = np.var(left_out, axis=1) + np.mean(noise, axis=-1)
            shares[part] = 1 / (1 + unexplained / np.var(expected, axis=1))
    return posterior.table(shares[None], pd.Index(["r2"], name="quantity"), probabilities)
