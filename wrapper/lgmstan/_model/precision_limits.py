"""Refuses data whose units or counts lie beyond what double precision can fit."""

import math

import numpy as np

from .._columns import LARGEST_VALUE
from .._errors import InputError
from .._families import Observations
from .._priors.transforms import IDENTITY
from .._types import Floats
from .predictor import Predictor
from .rows import Rows
from .spec import Spec
from .terms import Term, TermRows

# How many powers of ten from 1 a parameter's natural size may lie.
_MOST_DECADES = 140  # its precision is its square
_MOST_DECADES_BETWEEN_SLOPES = 50  # a covariance's determinant multiplies several
_MOST_DECADES_IN_A_FIELD = 70


def refuse_beyond_precision(
    spec: Spec,
    predictors: dict[str, Predictor],
    blocks: dict[str, Rows],
    observations: Observations,
) -> None:
    family, response = spec.likelihood, repr(spec.parsed.response.label)
    if (total := observations.y.sum()) > family.largest_total:
        raise InputError(
            f"The counts in {response} add up to {total:.3g}. Past {family.largest_total:g}, "
            f"rounding swamps the {family.name} likelihood. Counts so large are as good as "
            "continuous: use family='gamma' or 'lognormal'."
        )
    has_units = family.link is IDENTITY
    values = family.normal_observations(observations).y
    if (has_units or family.has_noise_floor) and 0 < np.abs(values).max() < 1 / LARGEST_VALUE:
        raise InputError(
            f"All of {response} is below {1 / LARGEST_VALUE:g}. Squares of such numbers "
            "underflow: use smaller units."
        )
    for name, predictor in predictors.items():
        rows, eta, noise = blocks[name], 0.0, 0.0
        if has_units and name == family.predictors[0]:
            eta = _decades(values - rows.offset - np.median(values - rows.offset))
            noise = eta + _decades(observations.weight) / 2
        _check_predictor(predictor, rows, eta=eta, noise=noise)


def _check_predictor(predictor: Predictor, rows: Rows, *, eta: float, noise: float) -> None:
    """`eta` and `noise` are the natural sizes of η and of the noise sd, in powers of ten."""
    for name, column in zip(predictor.design.names, rows.design.T, strict=True):
        _require_within(_MOST_DECADES, eta - _decades(column), f"the coefficient {name!r}")
    for term in predictor.terms:
        if term.structure:
            _require_within(_MOST_DECADES_IN_A_FIELD, noise, f"the noise sd beside {term.name!r}")
        _check_sds(term, rows.terms[term.name], eta)


def _check_sds(term: Term, rows: TermRows, eta: float) -> None:
    sizes = [_decades(column) for column in (rows.loading.T if term.slopes else [rows.weight])]
    for size in sizes:
        decades = eta - size - math.log10(term.spread)
        _require_within(_MOST_DECADES, decades, f"an sd of {term.name!r}")
    ratio = f"the ratio of two sds of {term.name!r}"
    _require_within(_MOST_DECADES_BETWEEN_SLOPES, max(sizes) - min(sizes), ratio)


def _decades(values: Floats) -> float:
    return math.log10(np.abs(values).max() or 1.0)


def _require_within(most: int, decades: float, what: str) -> None:
    if abs(decades) > most + 1:
        raise InputError(
            f"In these units {what} would be about 1e{round(decades)}, and the limit is "
            f"1e±{most}. Rescale the columns behind it, or the response, to bring it nearer to 1."
        )
