"""Each free hyperparameter's prior and posterior, in the units that people think in."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._draws.posterior import Posterior, Stream, generator
from .._model import Term
from .._priors.lkj import Lkj
from .._priors.scalar import Normal
from .._priors.wishart import Wishart, covariance_matrix, packed_entries, sds_and_correlations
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
            yield from _correlated_updates(posterior, term)
            continue
        span = model.hypers.terms[term.name]
        for position in (free for free in model.hypers.free if span.start <= free < span.stop):
            entry = model.hypers.entries[position]
            name, scale = entry.name, laws.SCALES[entry.transform]
            if entry.kind == "prec":
                name, scale = f"{term.name}.sd", _SD
            if model.spec.hierarchical:
                name, scale = "tau_sq", _VARIANCE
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
    noise, scale = f"noise {model.family.noise_name}", _SD
    if model.spec.hierarchical:
        noise, scale = "sigma_sq", _VARIANCE
    pooled = _pooled_prior(posterior, scale)
    for position in (free for free in hypers.free if free < hypers.family_size):
        entry, stratum = hypers.entries[position], position - hypers.strata.start
        if 0 <= stratum < hypers.strata.stop - hypers.strata.start:
            label = str(model.strata.labels[stratum]) if model.strata else None
            yield _scalar_update(posterior, position, noise, scale, label, pooled)
        elif entry.name == "sigma0_sq" and not model.spec.hierarchical:
            yield _scalar_update(posterior, position, "sigma0", laws.power_scale(0.5))
        else:
            yield _scalar_update(posterior, position, entry.name, laws.SCALES[entry.transform])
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


def _correlated_updates(posterior: Posterior, term: Term) -> Iterator[Update]:
    model, prior = posterior.model, posterior.model.hypers.joint[term.name]
    is_free = not any(entry.fixed for entry in model.hypers.entries[model.hypers.terms[term.name]])
    varying = {row for quantity in posterior.quantities for row in quantity.row_names}
    theta = model.term_theta(term, posterior.parameters.theta)
    draws = sds_and_correlations(covariance_matrix(theta))
    margin = _margins(prior, generator(posterior.seed, Stream.PRIOR))
    for first, second in zip(*packed_entries(term.order)[::-1], strict=True):
        name, label, scale = f"{term.name}.sd", term.parts[first], _SD
        if first != second:
            name, label = f"{term.name}.cor", f"{label},{term.parts[second]}"
            scale = laws.CORRELATION
        if f"{name}[{label}]" in varying:
            law = margin(first, second) if is_free else None
            yield Update(name, label, scale, _sampled_entry(draws, first, second), law)


def _sampled_entry(draws: Floats, first: int, second: int) -> Law:
    values = draws[:, first, second]
    return Sampled(np.log(values), _SD) if first == second else Sampled(values, laws.CORRELATION)


def _margins(prior: Wishart | Lkj, rng: np.random.Generator) -> Callable[[int, int], Law]:
    """The prior of one sd, or of one correlation."""
    if isinstance(prior, Wishart):
        centers, degrees = sds_and_correlations(prior.matrix), prior.degrees - prior.order + 2
        return lambda i, j: (
            Exact(prior.marginal(i), _SD) if i == j else WishartCorrelation(degrees, centers[i, j])
        )
    if prior.is_plain:
        # LKJ's margin is a beta law, which is also that of a Wishart with a diagonal R.
        beta_law = WishartCorrelation(2 * prior.eta + prior.order - 1, 0.0)
        return lambda i, j: Exact(prior.sds[i], _SD) if i == j else beta_law
    theta = prior.draw(rng, _PRIOR_DRAWS // prior.order)
    return partial(_sampled_entry, sds_and_correlations(covariance_matrix(theta)))
