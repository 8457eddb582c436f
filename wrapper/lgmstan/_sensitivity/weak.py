"""The same model under weak priors, which data overrule however wrong the scaled priors' guess."""

import math
from dataclasses import replace

from .._errors import InputError
from .._formula import RULES
from .._model import Hyperparameter, Model
from .._model.coefficients import coefficient_priors
from .._model.defaults import Defaults
from .._model.hyperparameters import Hyperparameters
from .._model.propriety import refuse_improper
from .._priors.lkj import Lkj
from .._priors.scalar import HalfCauchy, Normal, PcMgamma, PcPrec, ScalarPrior

# Where only a scale gives a posterior, it is that of the scaled priors times this.
_WIDTH = 4.0
# A coefficient's prior is flat to any data, but proper beside the long tails of the sds' priors.
_FLATTENING = 1e-8
_SHAPES = {"size": PcMgamma(0.01), "alpha": Normal(0, 30**-2)}


def weakened(model: Model, *, keep_given: bool = False) -> Model:
    """What is fixed stays so, and so does the law that pools strata.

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
    changed = replace(model, coefficients=wide, hypers=_hypers(model, defaults, keep_given))
    flat = replace(wide, precision=wide.precision * is_kept)
    try:
        refuse_improper(replace(changed, coefficients=flat))
    except InputError:
        refuse_improper(changed)
        return changed
    precision = flat.precision + _FLATTENING * wide.precision * ~is_kept
    return replace(changed, coefficients=replace(wide, precision=precision))


def _hypers(model: Model, defaults: Defaults, keep_given: bool) -> Hyperparameters:
    now, wide = model.hypers, Hyperparameters.of(defaults, model.strata, model.terms)
    entries = [
        entry if keep_given and entry.prior_given else replace(entry, prior=_weak_prior(other))
        for entry, other in zip(now.entries, wide.entries, strict=True)
    ]
    joint = dict(wide.joint)
    for term in (term for term in model.terms if term.name in joint):
        of_term, prior = now.entries[now.terms[term.name]], joint[term.name]
        if keep_given and of_term[0].prior_given:
            joint[term.name] = now.joint[term.name]
        elif any(entry.fixed for entry in of_term):
            # A wider Wishart would hold small sds up all the more.
            joint[term.name] = defaults.scales_for(term).widened(_WIDTH**-2).wishart(term)
        elif isinstance(prior, Lkj):
            joint[term.name] = replace(prior, sds=tuple(map(_long_tailed, prior.sds)))
    return replace(now, entries=entries, joint=joint)


def _weak_prior(entry: Hyperparameter) -> ScalarPrior | None:
    if entry.kind == "rho" and isinstance(entry.prior, Normal):
        return replace(entry.prior, precision=entry.prior.precision / 4)
    return _SHAPES.get(entry.kind) or (entry.prior and _long_tailed(entry.prior))


def _long_tailed(prior: ScalarPrior) -> ScalarPrior:
    """With the same median. Far beyond that, the density of the log sd falls only as 1 / sd."""
    return HalfCauchy(math.log(2) / prior.rate) if isinstance(prior, PcPrec) else prior
