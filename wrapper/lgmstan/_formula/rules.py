"""What differs between the meaning of a formula today and in a fit that a release stored."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from formulaic.transforms import basis_spline

from .._errors import InputError
from . import splines

RULES = 3  # the version of what formulas and scaled priors mean


@dataclass(frozen=True)
class Rules:
    version: int = RULES
    # TRUE, FALSE and the pi of a wave are constants, and & and | bind loosely. Else they are
    # columns, and those operators bind as Python's do.
    reads_r: bool = True
    # Comparisons give 0 or 1. Else they give Booleans, in pandas's Series for a design and in
    # NumPy's arrays elsewhere, so that True + True is True.
    counts_truth: bool = True
    # True and False get a column each where a factor's levels would. Else False is always 0.
    codes_truth: bool = True
    # What cannot mean what it says is refused.
    is_strict: bool = True
    # Functions that stand in for today's. formulaic's own bs() does not sort its knots.
    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict, compare=False)


TODAY = Rules()
_PLAIN_QUANTILES = {name: partial(getattr(splines, name), _as_in_r=False) for name in ("bs", "ns")}
_VERSIONS = {
    1: Rules(1, False, False, False, False, _PLAIN_QUANTILES | {"bs": basis_spline}),
    2: Rules(2, functions=_PLAIN_QUANTILES),
    RULES: TODAY,
}


def rules_of(version: int) -> Rules:
    if version not in _VERSIONS:
        raise InputError(f"This lgmstan knows no version {version} of formulas: upgrade it.")
    return _VERSIONS[version]
