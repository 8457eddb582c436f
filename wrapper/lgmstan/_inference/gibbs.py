"""The semi-conjugate Gibbs sampler of the hierarchical normal model, all chains in step."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from scipy import special
from tqdm import tqdm

from .._draws.diagnostics import check_chains
from .._draws.posterior import Posterior, Stream, generator
from .._model import Model, Parameters
from .._priors.pooling import draw_positions, strata_spread
from .._priors.scalar import LogGamma, ScalarPrior
from .._types import Floats
from .modes import Landscape
from .plan import Planner
from .run import Options, Record, Run

_BURN_IN = 1000
# Successive sweeps are correlated in ν₀ and τ², and cheap.
_THIN = 3
_NOTABLE_SHARE = 0.02


def run_gibbs(model: Model, options: Options, start: dict[str, float]) -> Run:
    rng, warmup = generator(options.seed, Stream.SAMPLER), options.warmup or _BURN_IN
    total = warmup + _THIN * options.draws
    sweeps = islice(_sweeps(model, options.chains, rng), total)
    shown = tqdm(sweeps, "Sampling", total, False, delay=1, disable=not options.shows_progress)
    kept = list(islice(shown, warmup, None, _THIN))
    mu, theta, means, nu0 = (
        np.stack(values, axis=1).reshape(options.total, -1) for values in zip(*kept, strict=True)
    )
    parameters = Parameters(mu, theta, {model.terms[0].name: (means - mu)[:, None]})
    given_nu0 = nu0[:, 0] if model.hypers.pooling else None
    posterior = Posterior(model, parameters, options.chains, options.seed, given_nu0=given_nu0)
    landscape = next(Planner(model, "gibbs", start).plans()).landscape
    record = Record("numpy", warmup=warmup, thin=_THIN, rival=landscape.rival)
    convergence = replace(check_chains(posterior), modes_without_a_chain=_missed(landscape, theta))
    return Run(posterior, options, record, convergence, landscape.theta)


def _missed(landscape: Landscape[Any], theta: Floats) -> int:
    """How many modes of some weight no draw of τ² came near. Sweeps seldom cross a valley."""
    shares, missed = special.softmax([mode.log_mass for mode in landscape.modes]), 0
    for mode, share in zip(landscape.modes, shares, strict=True):
        distance = np.abs(theta[:, -1] - landscape.space.theta(mode.point)[-1]).min()
        missed += bool(share > _NOTABLE_SHARE and distance > 2 * landscape.theta_sds(mode)[-1])
    return missed


def _gamma_prior(prior: ScalarPrior | None) -> tuple[float, float]:
    assert isinstance(prior, LogGamma)
    return prior.shape, prior.rate


def _sweeps(model: Model, chains: int, rng: np.random.Generator) -> Iterator[tuple[Floats, ...]]:
    """μ, θ in the model's order, the group means and ν₀: each with chains in its first axis."""
    (term,), hypers, y = model.terms, model.hypers, model.observations.y
    group, groups, pooling = model.rows.terms[term.name].unit, term.units, hypers.pooling
    sizes = np.bincount(group, minlength=groups)
    averages = np.bincount(group, y, groups) / np.maximum(sizes, 1)
    squares = np.bincount(group, (y - averages[group]) ** 2, groups)
    seen = sizes > 0  # a group with no response has a mean, but no stratum
    mu0, mu0_precision = model.coefficients.mean[0], model.coefficients.precision[0]
    between_shape, between_rate = _gamma_prior(hypers.entries[-1].prior)
    shape, rate = _gamma_prior(hypers.entries[-2].prior)  # of σ₀², or of the one precision
    if pooling:
        nu0_values, nu0_base = pooling.base_weights(int(seen.sum()))

    def gamma(shape: Floats | float, rate: Floats) -> Floats:
        return rng.standard_gamma(shape, rate.shape) / rate

    variance = y.var() or 1.0
    mu = rng.normal(y.mean(), np.sqrt(variance), (chains, 1))
    between, sigma0_sq = np.exp(rng.normal(size=(2, chains, 1))) * [[[1 / variance]], [[variance]]]
    within, nu0 = np.ones(groups) / sigma0_sq, np.ones((chains, 1))
    while True:
        precision = sizes * within + between
        means = rng.normal((sizes * within * averages + between * mu) / precision, precision**-0.5)
        precision = groups * between + mu0_precision
        weighted = between * means.sum(axis=1, keepdims=True) + mu0_precision * mu0
        mu = rng.normal(weighted / precision, precision**-0.5)
        spread = ((means - mu) ** 2).sum(axis=1, keepdims=True)
        between = gamma(between_shape + groups / 2, between_rate + spread / 2)
        residuals = squares + sizes * (averages - means) ** 2
        if pooling:
            within = gamma((nu0 + sizes) / 2, (nu0 * sigma0_sq + residuals) / 2)
            strata = within[:, seen]
            total = strata.sum(axis=1, keepdims=True)
            sigma0_sq = gamma(shape + strata.shape[1] * nu0 / 2, rate + nu0 * total / 2)
            distance = strata_spread(np.log(strata), np.log(sigma0_sq[:, 0]))
            nu0 = 1 + draw_positions(rng, nu0_base - np.outer(distance, nu0_values))[:, None]
            yield mu, np.log(np.hstack([strata, sigma0_sq, between])), means, nu0
        else:
            within = gamma(shape + len(y) / 2, rate + residuals.sum(axis=1, keepdims=True) / 2)
            yield mu, np.log(np.hstack([within, between])), means, nu0
