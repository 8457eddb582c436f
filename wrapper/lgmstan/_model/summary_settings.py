"""The keys of `hyper=` that name an sd or a correlation, as a summary does."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from .._arguments import number
from .._errors import InputError
from .._priors.lkj import Lkj
from .._priors.scalar import Normal
from .._priors.wishart import packed_entries
from .defaults import Defaults
from .hyperparameters import Hyperparameters
from .prior_settings import joint_prior, sd_prior
from .terms import Term

Setter = Callable[[dict[str, Any], str], None]


def sd_setters(setters: dict[str, Setter], names: dict[str, str]) -> dict[str, Setter]:
    """`names` gives the sd's name for each precision's, where `setters` has that."""
    return {
        sd: partial(_set_sd, setters[precision], precision)
        for precision, sd in names.items()
        if precision in setters
    }


def correlated_setters(
    hypers: Hyperparameters, defaults: Defaults, term: Term
) -> dict[str, Setter]:
    def of_sds(*parts: int) -> Setter:
        return partial(_set_sds, hypers, defaults, term, parts)

    setters = {f"{term.name}.sd": of_sds(*range(term.order))}
    setters[f"{term.name}.cor"] = of_all = partial(_set_correlations, hypers, defaults, term)
    of_pair = of_all if term.order == 2 else partial(_refuse_pair, term)
    for row, column in zip(*packed_entries(term.order), strict=True):
        if row == column:
            setters[f"{term.name}.sd[{term.parts[row]}]"] = of_sds(row)
        else:
            setters[f"{term.name}.cor[{term.parts[column]},{term.parts[row]}]"] = of_pair
    return setters


def _set_sd(set_precision: Setter, precision: str, chosen: dict[str, Any], where: str) -> None:
    if "initial" in chosen:
        sd = number(chosen["initial"], f"initial of {where}")
        example = f" For an sd of {sd:g} it is {0 - 2 * math.log(sd):.6g}." if sd > 0 else ""
        raise InputError(
            f"initial is a log precision, so give it under {precision!r}, not {where}.{example}"
        )
    _refuse_doubtful_law(chosen, where)
    set_precision(chosen, where)


def _refuse_doubtful_law(chosen: dict[str, Any], where: str) -> None:
    """These would be read as laws of the log precision, which the name belies."""
    if chosen.get("prior") == Normal.name:
        raise InputError(
            f"The prior 'normal' is on the log precision. For a normal law of {where} itself, "
            "give {'prior': 'halfnormal', 'param': [scale]}."
        )
    if "param" in chosen and "prior" not in chosen:
        raise InputError(f"Name the 'prior' of {where}, such as 'halfnormal' or 'pc.prec'.")


def _set_sds(
    hypers: Hyperparameters,
    defaults: Defaults,
    term: Term,
    parts: tuple[int, ...],
    chosen: dict[str, Any],
    where: str,
) -> None:
    if chosen:
        _refuse_doubtful_law(chosen, where)
        now, prior = _as_lkj(hypers, defaults, term, where), sd_prior(chosen, where)
        sds = tuple(prior if part in parts else sd for part, sd in enumerate(now.sds))
        hypers.joint[term.name] = replace(now, sds=sds)


def _set_correlations(
    hypers: Hyperparameters, defaults: Defaults, term: Term, chosen: dict[str, Any], where: str
) -> None:
    if chosen.get("prior", Lkj.name) != Lkj.name or chosen.keys() - {"prior", "param"}:
        raise InputError(f"{where} takes only {{'prior': 'lkj', 'param': [eta]}}.")
    if chosen:
        now = _as_lkj(hypers, defaults, term, where)
        prior = joint_prior(term, now, chosen | {"prior": Lkj.name}, where, defaults)
        hypers.joint[term.name] = replace(now, eta=prior.param[0])


def _refuse_pair(term: Term, chosen: dict[str, Any], where: str) -> None:
    raise InputError(f"The correlations share one prior: set '{term.name}.cor', not {where}.")


def _as_lkj(hypers: Hyperparameters, defaults: Defaults, term: Term, where: str) -> Lkj:
    """What the user has given of the term's prior so far. From here on it counts as given."""
    now, span = hypers.joint[term.name], hypers.terms[term.name]
    if not hypers.entries[span.start].prior_given:
        now = joint_prior(term, now, {"prior": Lkj.name}, where, defaults)
        hypers.entries[span] = [replace(e, prior_given=True) for e in hypers.entries[span]]
    if not isinstance(now, Lkj):
        raise InputError(f"{term.name!r} has the prior 'wishartkd', which already sets {where}.")
    return now
