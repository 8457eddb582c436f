"""What the warning can speak of: each prior, and its quantities in the data's units."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._model import Hyperparameter, Model, Parameters, Term
from .._priors.wishart import covariance_matrix, pack, packed_entries, sds_and_correlations
from .._types import Floats


@dataclass(frozen=True)
class Subject:
    name: str
    kind: str  # "coefficient", "sd" or "other"
    values: Floats
    prior: str  # the key of its prior among the log densities
    setting: str  # the arguments that set that prior
    is_given: bool


def subjects(model: Model, draws: Parameters) -> list[Subject]:
    with np.errstate(all="ignore"):
        found = [*_coefficients(model, draws.beta), *_family(model, draws.theta)]
        return found + [one for term in model.terms for one in _term(model, term, draws.theta)]


def log_densities(model: Model, draws: Parameters) -> dict[str, Floats]:
    coefficients = model.coefficients.log_densities(draws.beta).T
    named = dict(zip(model.coefficient_names, coefficients, strict=True))
    return named | model.hypers.log_densities(draws.theta)


def _coefficients(model: Model, beta: Floats) -> Iterator[Subject]:
    for position, key in enumerate(model.coefficient_names):
        if model.family.has_baseline and not position:
            continue
        name, setting = key, f"fixed[{key!r}]"
        if model.spec.hierarchical:
            name, setting = "mu", "mu0 and gamma0_sq"
        is_given = bool(model.coefficients.given[position])
        yield Subject(name, "coefficient", beta[:, position], key, setting, is_given)


def _scalar(entry: Hyperparameter, theta: Floats, key: str, sd_name: str) -> Subject:
    name, kind, values = entry.name, "other", entry.transform.from_theta(theta)
    if entry.kind == "prec":
        name, kind, values = sd_name, "sd", np.exp(-theta / 2)
    return Subject(name, kind, values, entry.name, f"hyper[{key!r}]", entry.prior_given)


def _variance(entry: Hyperparameter, values: Floats, name: str, setting: str) -> Subject:
    return Subject(name, "other", values, entry.name, setting, is_given=True)


def _family(model: Model, theta: Floats) -> Iterator[Subject]:
    for entry, draws in zip(
        model.hypers.entries[: model.hypers.family_size], theta.T, strict=False
    ):
        if entry.fixed or not entry.prior:
            continue
        if not model.spec.hierarchical:
            noise = f"The noise {model.family.noise_name}{entry.name.removeprefix('prec')}"
            yield _scalar(entry, draws, entry.name, noise)
        elif entry.kind == "prec":
            yield _variance(entry, np.exp(-draws), "sigma_sq", "nu0 and sigma0_sq")
        else:
            yield _variance(entry, np.exp(draws), "sigma0_sq", "a and b")


def _term(model: Model, term: Term, theta: Floats) -> Iterator[Subject]:
    entries, draws = (
        model.hypers.entries[model.hypers.terms[term.name]],
        model.term_theta(term, theta),
    )
    if model.spec.hierarchical:
        yield _variance(entries[0], np.exp(-draws[:, 0]), "tau_sq", "eta0 and tau0_sq")
    elif term.order == 1:
        for entry, values in zip(entries, draws.T, strict=True):
            if not entry.fixed:
                key = term.name if entry.kind == "prec" else entry.name
                yield _scalar(entry, values, key, f"{term.name}.sd")
    elif not all(entry.fixed for entry in entries):
        shared = f"{term.name}.theta", f"hyper[{term.name!r}]", entries[0].prior_given
        packed = pack(sds_and_correlations(covariance_matrix(draws))).T
        for row, column, values in zip(*packed_entries(term.order), packed, strict=True):
            if row == column:
                yield Subject(f"{term.name}.sd[{term.parts[row]}]", "sd", values, *shared)
            else:
                pair = f"{term.parts[column]},{term.parts[row]}"
                yield Subject(f"{term.name}.cor[{pair}]", "other", values, *shared)
