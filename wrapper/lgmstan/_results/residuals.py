"""How far the responses lie from the model: residuals, and the share of variance explained."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from .._draws.posterior import Posterior
from .._errors import DataWarning, InputError, require_choice, warn
from .._families import CensorableFamily, Family, Observations
from .._families.censoring import Event
from .._inference import Run
from .._model import Term
from .._threads import chunks
from .._types import Bools, Floats, Ints
from .estimates import Layout
from .prediction import Target
from .randomness import Randomness

_MOST_LEVERAGE = 0.25  # on average, for the means of quantile residuals to pass for standard normal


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


@np.errstate(all="ignore")
def rank_bounds(
    family: Family, observations: Observations, eta: Floats, theta: Floats
) -> tuple[Floats, Floats]:
    """Each row's distribution function, given its truncation, at the two ends of what is known.

    They differ where the response is discrete or censored.
    """
    y, censoring = observations.y, observations.censoring
    if censoring is None:
        most = family.distribution(observations, eta, theta, y)
        is_discrete = family.is_discrete
        return family.distribution(observations, eta, theta, y - 1) if is_discrete else most, most
    assert isinstance(family, CensorableFamily)
    (opens, closes), blocks = censoring.window(), family.split(eta)

    def log_mass_below(time: Floats) -> Floats:
        result, rows = np.full(blocks[0].shape, -np.inf), np.flatnonzero(time > opens)
        if rows.size:
            own = np.concatenate([block[..., rows] for block in blocks], axis=-1)
            result[..., rows] = family.log_probability(
                observations.take(rows), own, theta, opens[rows], time[rows]
            )
        return result

    total = log_mass_below(closes)
    least, most = (np.exp(log_mass_below(bound) - total) for bound in censoring.interval(y))
    return least, most


def rank_shares(posterior: Posterior) -> Floats:
    """Where each fitted row's rank lies between its bounds. It is the same in every draw: a mean
    over fresh ones would put each row in the middle."""
    return Randomness.of(posterior).for_task("ranks").uniform(size=len(posterior.model.fitted))


def quantile_residuals(
    family: Family, shares: Floats, observations: Observations, eta: Floats, theta: Floats
) -> Floats:
    """Dunn and Smyth's (1996), which are N(0, 1) if the model is right and `shares` are uniform."""
    least, most = rank_bounds(family, observations, eta, theta)
    return special.ndtri(np.clip(least + (most - least) * shares, 1e-15, 1 - 1e-15))


def _quantile_chunks(target: Target) -> Iterator[tuple[Ints, Floats]]:
    posterior, shares = target.posterior, rank_shares(target.posterior)
    family, theta = posterior.model.family, posterior.family_theta
    for part in chunks(len(shares), len(posterior)):
        eta = target.rows.take(part).predictor(posterior.parameters.beta, target.effects)
        rows = target.observations.take(part)
        yield target.positions[part], quantile_residuals(family, shares[part], rows, eta, theta).T


def residuals_table(
    posterior: Posterior, kind: str, terms: Sequence[Term], layout: Layout
) -> pd.DataFrame:
    """On the rows of `fitted`, so those with no response are there, and empty."""
    require_choice("kind of residual", kind, ("response", "pearson", "quantile"))
    model = posterior.model
    index, positions = model.source.index[model.kept], np.searchsorted(model.kept, model.fitted)
    target = replace(Target.fitted(posterior, terms), index=index, positions=positions)
    if kind != "quantile":
        outcome = partial(_response if kind == "response" else _pearson, model.family)
        return target.table(outcome, layout)
    table = layout.table(index, len(posterior), _quantile_chunks(target))
    # Each draw's residual has variance 1, of which the mean keeps what the draws do not share.
    if terms and "sd" in table and (leverage := np.mean(table["sd"] ** 2)) > _MOST_LEVERAGE:
        warn(
            DataWarning(
                "The latent effects follow their own rows, so even under a right model the means "
                f"of these residuals have an sd near {np.sqrt(max(1 - leverage, 0)):.1f}. Each "
                "draw's are standard normal, and the pit of cross_validate() is uniform."
            )
        )
    return table


def _refuse_mostly_censored(observations: Observations) -> None:
    event = observations.censoring.event if observations.censoring else np.ones(1)
    share = np.isin(event, (Event.RIGHT_CENSORED, Event.LEFT_CENSORED)).mean()
    if share > 0.5:
        raise InputError(
            f"{share:.0%} of the rows are censored, so R² would describe responses that were "
            "mostly never seen. Use compare(), or plot('survival')."
        )


def r2_table(run: Run, terms: Sequence[Term], probabilities: tuple[float, ...]) -> pd.DataFrame:
    """The variance of the expected responses, over that plus the residuals' (Gelman et al. 2019).

    The residuals are the data's, so a model that understates its noise gains nothing by it.
    Where the data do not show them, the model's own variance stands in.
    """
    posterior = run.posterior
    model = posterior.model
    family, observations = model.family, model.observations
    if not run.options.prior_only:
        _refuse_mostly_censored(observations)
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
