"""Each free hyperparameter's prior and posterior, in the units that people think in."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._draws.posterior import Posterior, Stream, generator
from .._model import Term
from .._priors.scalar import Normal
from .._priors.transforms import LOG_ABOVE_TWO
from .._priors.wishart import covariance_matrix, sds_and_correlations
from .._types import Floats
from . import laws
from .laws import Discrete, Exact, Law, Sampled, Scale, WishartCorrelation

_SD, _VARIANCE = laws.power_scale(-0.5), laws.power_scale(-1)
_PRIOR_DRAWS = 100_000


@dataclass(frozen=True)
class Update:
    """What the data did to one quantity."""

    name: str
    label: str | None  # which one, where several share the name
    scale: Scale
    posterior: Law
    prior: Law | None  # None where part of a joint prior is fixed


def updates(posterior: Posterior, only: Term | None) -> Iterator[Update]:
    model = posterior.model
    if only is None:
        if model.spec.hierarchical:
            prior = Normal(model.coefficients.mean[0], model.coefficients.precision[0])
            mu = Sampled(posterior.parameters.beta[:, 0], laws.LINEAR)
            yield Update("mu", None, laws.LINEAR, mu, Exact(prior, laws.LINEAR))
        yield from _family_updates(posterior)
    for term in [only] if only else model.terms:
        if term.order > 1:
            yield from _wishart_updates(posterior, term)
            continue
        name, scale = ("tau_sq", _VARIANCE) if model.spec.hierarchical else (f"{term.name}.sd", _SD)
        position = model.hypers.terms[term.name].start
        if position in model.hypers.free:
            yield _scalar_update(posterior, position, name, scale)


def _scalar_update(
    posterior: Posterior,
    position: int,
    name: str,
    scale: Scale,
    label: str | None = None,
    joint: Law | None = None,
) -> Update:
    prior = posterior.model.hypers.entries[position].prior
    draws = Sampled(scale.position(posterior.parameters.theta[:, position]), scale)
    return Update(name, label, scale, draws, Exact(prior, scale) if prior else joint)


def _family_updates(posterior: Posterior) -> Iterator[Update]:
    model, hypers = posterior.model, posterior.model.hypers
    noise, scale = ("sigma_sq", _VARIANCE) if model.spec.hierarchical else ("noise sd", _SD)
    pooled = _pooled_prior(posterior, scale)
    for position in (own for own in hypers.free if own < hypers.family_size):
        entry, stratum = hypers.entries[position], position - hypers.strata.start
        if 0 <= stratum < hypers.strata.stop - hypers.strata.start:
            label = str(model.strata.labels[stratum]) if model.strata else None
            yield _scalar_update(posterior, position, noise, scale, label, pooled)
        elif entry.transform is LOG_ABOVE_TWO:
            yield _scalar_update(posterior, position, entry.name, laws.DEGREES)
        elif entry.name == "sigma0_sq" and not model.spec.hierarchical:
            yield _scalar_update(posterior, position, "sigma0", laws.power_scale(0.5))
        else:
            yield _scalar_update(posterior, position, entry.name, laws.power_scale(1))
    if hypers.pooling and not hypers.pooling.fixed_nu0 and posterior.nu0 is not None:
        values, log_prior = hypers.pooling.prior()
        counts = np.bincount(posterior.nu0.astype(int) - 1, minlength=len(values))
        draws, prior = Discrete(values, 1.0 * counts), Discrete(values, np.exp(log_prior))
        yield Update("nu0", None, Scale(bounds=(0.5, np.inf)), draws, prior)


def _pooled_prior(posterior: Posterior, scale: Scale) -> Law | None:
    """One stratum's prior, with ν₀ and σ₀² averaged over. It has no closed form."""
    hypers = posterior.model.hypers
    if not hypers.pooling or any(entry.fixed for entry in hypers.entries[hypers.strata]):
        return None
    rng, common = generator(posterior.seed, Stream.PRIOR), hypers.entries[hypers.strata.stop]
    values, log_prior = hypers.pooling.prior()
    half = rng.choice(values, _PRIOR_DRAWS, p=np.exp(log_prior)) / 2
    log_sigma0_sq: Floats | float = common.initial
    if common.prior and not common.fixed:
        log_sigma0_sq = common.prior.draw(rng, _PRIOR_DRAWS)
    return Sampled(scale.position(np.log(rng.gamma(half, 1 / half)) - log_sigma0_sq), scale)


def _wishart_updates(posterior: Posterior, term: Term) -> Iterator[Update]:
    model, wishart = posterior.model, posterior.model.hypers.wisharts[term.name]
    is_free = not any(entry.fixed for entry in model.hypers.entries[model.hypers.terms[term.name]])
    varying = {row for quantity in posterior.quantities for row in quantity.row_names}
    theta = model.term_theta(term, posterior.parameters.theta)
    draws = sds_and_correlations(covariance_matrix(theta))
    for own, part in enumerate(term.parts):
        if f"{term.name}.sd[{part}]" in varying:
            prior: Law | None = Exact(wishart.marginal(own), _SD) if is_free else None
            sds = Sampled(np.log(draws[:, own, own]), _SD)
            yield Update(f"{term.name}.sd", part, _SD, sds, prior)
    centers, degrees = sds_and_correlations(wishart.matrix), wishart.degrees - term.order + 2
    for first, second in zip(*np.triu_indices(term.order, 1), strict=True):
        pair = f"{term.parts[first]},{term.parts[second]}"
        if f"{term.name}.cor[{pair}]" in varying:
            prior = WishartCorrelation(degrees, centers[first, second]) if is_free else None
            correlations = Sampled(draws[:, first, second], laws.CORRELATION)
            yield Update(f"{term.name}.cor", pair, laws.CORRELATION, correlations, prior)
