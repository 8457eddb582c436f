"""Reads the "prior", "param" and "sd" of an entry in `hyper=`."""

from typing import Any

import numpy as np

from .._arguments import numbers, positive, settings
from .._errors import InputError, require_choice
from .._priors.lkj import Lkj
from .._priors.scalar import LogGamma, ScalarPrior, laws_for
from .._priors.wishart import Wishart
from .defaults import Defaults
from .hyperparameters import Hyperparameter
from .terms import Term

PRIOR_KEYS = ("prior", "param", "sd")


def known_laws(entry: Hyperparameter) -> dict[str, ScalarPrior]:
    """By name, those that can be its prior. A term's own may depend on its graph."""
    defaults = {prior.name: prior for prior in (entry.documented, entry.prior) if prior}
    return laws_for(entry.kind) | defaults


def scalar_prior(entry: Hyperparameter, chosen: dict[str, Any], where: str) -> ScalarPrior:
    if entry.prior is None or entry.documented is None:
        raise InputError(
            f"{where} has no prior of its own. Pooled strata take theirs from 'sigma0_sq' and "
            "'nu0', and a correlated term takes one prior for all its θ."
        )
    # A bare param means the same whichever defaults are in force.
    name = chosen.get("prior", (entry.prior if entry.prior_given else entry.documented).name)
    laws = known_laws(entry)
    require_choice(f"{where} prior", name, tuple(laws))
    kept = entry.prior.param if name == entry.prior.name else None
    return laws[name].with_param(chosen.get("param", kept), where)


def joint_prior(
    term: Term, now: Wishart | Lkj, chosen: dict[str, Any], where: str, defaults: Defaults
) -> Wishart | Lkj:
    name = chosen.get("prior", Lkj.name if "sd" in chosen else Wishart.name)
    if isinstance(name, str) and name in laws_for("prec"):
        raise InputError(
            f"{where} is a correlated term, whose choices are 'wishartkd' and 'lkj'. For a prior "
            f"on each of its sds, give {{'prior': 'lkj', 'sd': {{'prior': {name!r}, ...}}}}."
        )
    require_choice(f"{where} prior", name, (Wishart.name, Lkj.name))
    if name == Wishart.name:
        if "sd" in chosen:
            raise InputError(f"sd of {where} belongs to the prior 'lkj', not to 'wishartkd'.")
        if "param" in chosen:
            return Wishart.from_param(chosen["param"], term.order, where)
        return now if isinstance(now, Wishart) else defaults.wishart(term)
    eta = numbers(chosen.get("param", 1), f"param of {where}")
    if len(eta) != 1:
        raise InputError(f"param of {where} must be one number for lkj, eta. Got {eta}.")
    sds = _sd_priors(term, chosen["sd"], where) if "sd" in chosen else defaults.sds(term)
    return Lkj(positive(eta[0], f"eta in param of {where}"), sds, np.eye(term.order))


def _sd_priors(term: Term, given: object, where: str) -> tuple[ScalarPrior, ...]:
    entries = given if isinstance(given, list | tuple) else [given] * term.order
    if len(entries) != term.order:
        raise InputError(
            f"sd of {where} must be one prior, or a list of {term.order}: one for each of "
            f"{', '.join(term.parts)}. Got {len(entries)}."
        )
    return tuple(sd_prior(entry, f"the sd of {where}") for entry in entries)


def sd_prior(entry: object, where: str) -> ScalarPrior:
    """Of one sd of a correlated term."""
    chosen, laws = settings(entry, where, ("prior", "param")), laws_for("prec")
    name = chosen.get("prior", LogGamma.name)
    require_choice(f"prior for {where}", name, tuple(laws))
    return laws[name].with_param(chosen.get("param"), where)
