"""Applies `hyper=` to a model's hyperparameters."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from .._arguments import flag, number, numbers, positive, settings, whole
from .._columns import Levels
from .._errors import InputError, require_choice, unknown
from .._families import Family
from .._priors.lkj import Lkj
from .._priors.pooling import LARGEST_NU0, Pooling
from .._priors.transforms import IDENTITY
from .defaults import Defaults
from .hyperparameters import Hyperparameters
from .prior_settings import PRIOR_KEYS, joint_prior, scalar_prior
from .summary_settings import Setter, correlated_setters, sd_setters
from .terms import Term

_KEYS = ("prior", "param", "initial", "fixed")
# exp(θ) must stay well inside the range of a float, squared.
_LARGEST_LOG = 300


def read_constants(family: Family, hyper: dict[str, Any]) -> dict[str, int]:
    """The hyperparameters that are fixed integers by definition, such as fmri's df."""
    constants = {}
    for constant in family.constants:
        name, alias = constant.name, constant.alias
        if name in hyper and alias in hyper:
            raise InputError(f"hyper sets {name!r} twice: {alias!r} is another name for it.")
        entry = hyper.get(name, hyper.get(alias, {}))
        chosen = settings(entry, f"hyper[{name!r}]", ("initial", "fixed"))
        if not flag(chosen.get("fixed", True), f"fixed of {name!r}"):
            raise InputError(f"{name!r} is always fixed. Set its value with 'initial'.")
        value = chosen.get("initial", constant.default)
        constants[name] = whole(value, name, 1, constant.largest)
    return constants


def apply_settings(
    hypers: Hyperparameters,
    hyper: dict[str, Any],
    defaults: Defaults,
    strata: Levels | None,
    terms: Sequence[Term],
) -> None:
    constants = {name for c in defaults.spec.likelihood.constants for name in (c.name, c.alias)}
    broad, single = _setters(hypers, defaults, strata, terms)
    # What is said of one entry overrides what is said of all, in whichever order they came.
    ranks = _with_summary_names(hypers, defaults, terms, broad, single)
    by_name = {term.name: term for term in terms}
    requests = [(term.name, term.spec.hyper, True) for term in terms if term.spec.hyper]
    requests += [(key, entry, False) for key, entry in hyper.items() if key not in constants]
    chosen: list[tuple[int, Setter, dict[str, Any], str]] = []
    for key, entry, is_in_formula in requests:
        entry = settings(entry, f"hyper[{key!r}]")
        if term := by_name.get(key):
            if not is_in_formula and (key in single or key in broad):
                raise InputError(
                    f"hyper[{key!r}] could mean the family's hyperparameter or the latent term. "
                    "Rename the column."
                )
            keys = (*_KEYS, "sd") if term.order > 1 else _KEYS
            whole_term = {name: entry.pop(name) for name in keys if name in entry}
            chosen.append((0, partial(_set_term, hypers, defaults, term), whole_term, key))
            parts = {f"{key}.{name}": part for name, part in entry.items()}
        else:
            parts = {key: entry}
        for name, part in parts.items():
            rank = next((rank for rank, setters in enumerate(ranks) if name in setters), None)
            if rank is None:
                known = [*hypers.terms, *constants, *chain(*ranks)]
                raise unknown("hyperparameter", name, known)
            chosen.append(
                (rank, ranks[rank][name], settings(part, f"hyper[{name!r}]", _KEYS), name)
            )
    for _, setter, entry, name in sorted(chosen, key=lambda choice: choice[0]):
        setter(entry, repr(name))
    for term in terms:
        _condition_on_fixed(hypers, defaults, term)


def _setters(
    hypers: Hyperparameters, defaults: Defaults, strata: Levels | None, terms: Sequence[Term]
) -> tuple[dict[str, Setter], dict[str, Setter]]:
    """By name: the setters of several entries at once, and those of one."""

    def setter(*positions: int) -> Setter:
        return partial(_set_entries, hypers, positions)

    broad: dict[str, Setter] = {}
    single = {entry.name: setter(position) for position, entry in enumerate(hypers.entries)}
    single |= {f"theta{position + 1}": setter(position) for position in range(hypers.family_size)}
    positions = range(hypers.strata.start, hypers.strata.stop)
    strata = strata if positions else None  # those of a baseline hazard have no precisions
    labels = [str(label) for label in strata.labels] if strata else ["1"] * len(positions)
    for count, (position, label) in enumerate(zip(positions, labels, strict=True), start=1):
        is_ambiguous = label != str(count) and str(count) in labels
        single[f"prec{count}"] = _refuse_ambiguous if is_ambiguous else setter(position)
    if defaults.spec.se:
        single |= dict.fromkeys(("prec", "prec1", "theta1"), _refuse_noise)
    if strata:
        broad["prec"] = setter(*positions)
    if gaps := [position for position, entry in enumerate(hypers.entries) if entry.kind == "gap"]:
        broad["gap"] = setter(*gaps)
    if hypers.pooling:
        single["nu0"] = partial(_set_nu0, hypers)
    for term in terms:
        first = hypers.terms[term.name].start
        for offset in range(term.theta_size):
            single[f"{term.name}.theta{offset + 1}"] = setter(first + offset)
        if term.order > 1:
            single[f"{term.name}.theta1"] = partial(_set_first_theta, hypers, defaults, term)
        else:
            single[f"{term.name}.theta"] = setter(first)
    return broad, single


def _with_summary_names(
    hypers: Hyperparameters,
    defaults: Defaults,
    terms: Sequence[Term],
    broad: dict[str, Setter],
    single: dict[str, Setter],
) -> list[dict[str, Setter]]:
    """All the setters by name, in the order in which they apply."""
    noise = defaults.spec.likelihood.noise_name
    names = {e.name: noise + e.name.removeprefix("prec") for e in hypers.entries[hypers.strata]}
    names |= {"prec": noise} | {f"{term.name}.prec": f"{term.name}.sd" for term in terms}
    of_all: dict[str, Setter] = {}
    of_one: dict[str, Setter] = {}
    for term in (term for term in terms if term.order > 1):
        for name, setter in correlated_setters(hypers, defaults, term).items():
            (of_all if name == f"{term.name}.sd" else of_one)[name] = setter
    return [broad | sd_setters(broad, names), single | sd_setters(single, names), of_all, of_one]


def _refuse_ambiguous(entry: dict[str, Any], where: str) -> None:
    raise InputError(
        f"{where} could count the strata or name a level, and here those differ. "
        "Name the level, as in 'prec[2]'."
    )


def _refuse_noise(entry: dict[str, Any], where: str) -> None:
    raise InputError(f"With se=, each row's sd is known, so there is no {where} to set.")


def _set_entries(
    hypers: Hyperparameters, positions: Sequence[int], chosen: dict[str, Any], where: str
) -> None:
    for position in positions:
        entry = hypers.entries[position]
        if "prior" in chosen or "param" in chosen:
            entry = replace(entry, prior=scalar_prior(entry, chosen, where), prior_given=True)
        if "initial" in chosen:
            initial = number(chosen["initial"], f"initial of {where}")
            if entry.transform != IDENTITY and abs(initial) > _LARGEST_LOG:
                raise InputError(
                    f"initial of {where} is on the internal scale, {entry.transform.formula}, "
                    f"where {initial:g} is out of range."
                )
            entry = replace(entry, initial=initial, initial_given=True)
        if "fixed" in chosen:
            entry = replace(entry, fixed=flag(chosen["fixed"], f"fixed of {where}"))
        hypers.entries[position] = entry


def _set_joint(
    hypers: Hyperparameters, defaults: Defaults, term: Term, chosen: dict[str, Any], where: str
) -> dict[str, Any]:
    """Takes the prior out of `chosen`, and returns the rest."""
    if given := {key: value for key, value in chosen.items() if key in PRIOR_KEYS}:
        prior = joint_prior(term, hypers.joint[term.name], given, where, defaults)
        hypers.joint[term.name], span = prior, hypers.terms[term.name]
        if "param" in given or isinstance(prior, Lkj):
            hypers.entries[span] = [replace(e, prior_given=True) for e in hypers.entries[span]]
    return {key: value for key, value in chosen.items() if key not in PRIOR_KEYS}


def _condition_on_fixed(hypers: Hyperparameters, defaults: Defaults, term: Term) -> None:
    """θ is the Wishart prior's own scale, and no other can hold a part of it still."""
    entries = hypers.entries[hypers.terms[term.name]]
    if isinstance(hypers.joint.get(term.name), Lkj) and any(entry.fixed for entry in entries):
        if entries[0].prior_given and not all(entry.fixed for entry in entries):
            raise InputError(
                f"Part of the θ of {term.name!r} is fixed, which an 'lkj' prior does not allow. "
                "Use 'wishartkd', or write || for effects that are not correlated."
            )
        hypers.joint[term.name] = defaults.wishart(term)


def _set_first_theta(
    hypers: Hyperparameters, defaults: Defaults, term: Term, chosen: dict[str, Any], where: str
) -> None:
    rest = _set_joint(hypers, defaults, term, chosen, where)
    _set_entries(hypers, [hypers.terms[term.name].start], rest, where)


def _set_term(
    hypers: Hyperparameters, defaults: Defaults, term: Term, chosen: dict[str, Any], where: str
) -> None:
    span = hypers.terms[term.name]
    if term.order == 1:  # the term's own name stands for its precision
        _set_entries(hypers, [span.start], chosen, where)
        return
    chosen, positions = (
        _set_joint(hypers, defaults, term, chosen, where),
        range(span.start, span.stop),
    )
    if "initial" in chosen:
        initial = numbers(chosen.pop("initial"), f"initial of {where}")
        if len(initial) != len(positions):
            raise InputError(f"initial of {where} must hold all {len(positions)} θ.")
        for position, value in zip(positions, initial, strict=True):
            _set_entries(hypers, [position], {"initial": value}, where)
    _set_entries(hypers, positions, chosen, where)


def _set_nu0(hypers: Hyperparameters, chosen: dict[str, Any], where: str) -> None:
    require_choice(f"{where} prior", chosen.get("prior", "geometric"), ("geometric",))
    alpha = numbers(chosen.get("param", Pooling.alpha), f"param of {where}")
    if len(alpha) != 1:
        raise InputError(f"param of {where} must be one number, alpha.")
    value = whole(chosen.get("initial", 1), f"initial of {where}", 1, LARGEST_NU0)
    is_fixed = flag(chosen.get("fixed", False), f"fixed of {where}")
    hypers.pooling = Pooling(positive(alpha[0], f"param of {where}"), value if is_fixed else None)
