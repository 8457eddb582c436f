"""The same model under weak priors, which data overrule however wrong the scaled priors' guess."""

import math
from dataclasses import replace

from .._coordinates.pilot import without_effects
from .._errors import InputError
from .._formula import RULES
from .._model import Hyperparameter, Model
from .._model.coefficients import coefficient_priors
from .._model.defaults import Defaults
from .._model.hyperparameters import Hyperparameters
from .._model.propriety import refuse_improper
from .._priors.lkj import Lkj
from .._priors.scalar import HalfCauchy, Normal, PcPrec, ScalarPrior
from .._types import Floats
from .term_sds import term_sds

# Where only a scale gives a posterior, it is that of the scaled priors times this.
_WIDTH = 4.0
# A coefficient's prior is flat to any data, but proper beside the long tails of the sds' priors.
_FLATTENING = 1e-8
# A log precision with a smaller posterior sd is set by the data: scaled priors give it 2.6.
_PINNED = 0.5


def weakened(model: Model, theta: Floats, *, keep_given: bool = False) -> Model:
    """`theta` holds posterior draws. What is fixed stays so, as does the law that pools strata.

    Raises:
        InputError: if the data have no scale, or such priors no posterior.
    """
    given = model.coefficients
    defaults = Defaults(model.spec, model.observations, model.blocks, True, _WIDTH, RULES)
    is_kept = given.given & keep_given
    kept = {
        name: {"mean": given.mean[position], "prec": given.precision[position]}
        for position, name in enumerate(model.design_names)
        if is_kept[position]
    }
    wide = coefficient_priors(model.predictors, kept, defaults)
    changed = replace(model, coefficients=wide, hypers=_hypers(model, theta, defaults, keep_given))
    is_kept = is_kept | model.has_flat_tail
    flat = replace(wide, precision=wide.precision * is_kept)
    try:
        refuse_improper(replace(changed, coefficients=flat))
    except InputError:
        refuse_improper(changed)
        return changed
    precision = flat.precision + _FLATTENING * wide.precision * ~is_kept
    return replace(changed, coefficients=replace(wide, precision=precision))


def _hypers(model: Model, theta: Floats, defaults: Defaults, keep_given: bool) -> Hyperparameters:
    now, wide = model.hypers, Hyperparameters.of(defaults, model.strata, model.terms)
    entries = [
        replace(entry, prior=other.prior)
        for entry, other in zip(now.entries, wide.entries, strict=True)
    ]
    joint = dict(wide.joint)
    for term in model.terms:
        if term.name in joint and any(entry.fixed for entry in entries[now.terms[term.name]]):
            # A wider Wishart would hold small sds up all the more.
            joint[term.name] = defaults.scales_for(term).widened(_WIDTH**-2).wishart(term)
    widened = replace(model, hypers=replace(now, entries=entries, joint=joint))
    seen = _sds_in_the_data(model, widened, theta)
    for position, entry in enumerate(now.entries):
        prior = _weak_prior(entries[position], seen.get(position, 0.0))
        entries[position] = (
            entry if keep_given and entry.prior_given else replace(entry, prior=prior)
        )
    for name, law in joint.items():
        first = now.terms[name].start
        if keep_given and now.entries[first].prior_given:
            joint[name] = now.joint[name]
        elif isinstance(law, Lkj):
            sds = (_long_tailed(sd, seen.get(first + j, 0.0)) for j, sd in enumerate(law.sds))
            joint[name] = replace(law, sds=tuple(sds))
    return replace(now, entries=entries, joint=joint)


def _sds_in_the_data(model: Model, widened: Model, theta: Floats) -> dict[int, float]:
    """The terms' sds by the pilot fit, which reads no prior of θ.

    Under far too small a scale, a term vanishes and the likelihood is flat over all the draws.
    """
    if all(sd.log_precision.std() < _PINNED for sd in term_sds(widened, theta).values()):
        return {}
    pilot = term_sds(widened, without_effects(model).theta_center)
    return {position: math.exp(-sd.log_precision / 2) for position, sd in pilot.items()}


def _weak_prior(entry: Hyperparameter, seen: float) -> ScalarPrior | None:
    if entry.kind == "rho" and isinstance(entry.prior, Normal):
        # As wide as Jeffreys' arcsine law. A wider one is a spike at ρ = 1, and not weak.
        return replace(entry.prior, precision=math.pi**-2)
    return entry.weak or (entry.prior and _long_tailed(entry.prior, seen))


def _long_tailed(prior: ScalarPrior, seen: float) -> ScalarPrior:
    """Nearly flat up to the prior's median, and up to the sd that was `seen` in the data."""
    if not isinstance(prior, PcPrec):
        return prior
    return HalfCauchy(max(math.log(2) / prior.rate, seen))
