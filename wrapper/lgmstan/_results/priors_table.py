"""The priors in force, as a table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._model import Model
from .._priors.lkj import Lkj
from .._priors.scalar import ScalarPrior

_Row = tuple[str, str, list[float], str]


def priors_table(model: Model) -> pd.DataFrame:
    rows = [*_coefficients(model), *_hyperparameters(model), *_correlated_terms(model)]
    return pd.DataFrame(rows, columns=["parameter", "prior", "param", "on"]).set_index("parameter")


def _coefficients(model: Model) -> Iterator[_Row]:
    priors, designs = model.coefficients, (one.design for one in model.predictors.values())
    intercepts = {design.names[0] for design in designs if design.has_intercept}
    for position, name in enumerate(model.coefficient_names):
        param, on = [float(priors.mean[position]), float(priors.precision[position])], name
        if not position and model.family.has_baseline:
            yield "baseline", "flat", [], "the log hazard in each interval"
            continue
        if not position and (categories := model.observations.categories):
            on = f"-cut[{categories.cut_labels[categories.anchor]}]"
        if np.count_nonzero(priors.contrast[position]) > 1:
            on += _basis_note(is_intercept=name in intercepts)
        yield (name, "normal", param, on) if param[1] else (name, "flat", [], on)


def _basis_note(*, is_intercept: bool) -> str:
    return ", with the " + ("covariates at their means" if is_intercept else "columns orthogonal")


def _scalar(name: str, prior: ScalarPrior, on: str, sd: str) -> _Row:
    return name, prior.name, prior.param, sd if prior.is_for == "prec" else on


def _hyperparameters(model: Model) -> Iterator[_Row]:
    hypers = model.hypers
    for position, entry in enumerate(hypers.entries):
        on = entry.transform.formula.replace("x", entry.name)
        if model.spec.se and position < hypers.family_size:
            continue
        if entry.fixed:
            yield entry.name, "fixed", [entry.initial], on
        elif entry.prior:
            yield _scalar(entry.name, entry.prior, on, f"1 / sqrt({entry.name})")
        elif position < hypers.family_size:
            yield entry.name, "pooled", [], on
    if pooling := hypers.pooling:
        if pooling.fixed_nu0:
            yield "nu0", "fixed", [float(pooling.fixed_nu0)], "nu0"
        else:
            yield "nu0", "geometric", [pooling.alpha], "nu0"
    for name, value in model.observations.constants.items():
        yield name, "fixed", [value], name


def _correlated_terms(model: Model) -> Iterator[_Row]:
    for term in model.terms:
        prior = model.hypers.joint.get(term.name)
        if isinstance(prior, Lkj):
            note = "" if prior.is_plain else _basis_note(is_intercept=False)
            yield term.name, prior.name, prior.param, f"the correlations{note}"
            for part, sd_prior in zip(term.parts, prior.sds, strict=True):
                sd = f"{term.name}.sd[{part}]"
                yield _scalar(sd, sd_prior, f"-2 log({sd}){note}", f"{sd}{note}")
        elif prior:
            yield term.name, prior.name, prior.param, "the precision matrix"
