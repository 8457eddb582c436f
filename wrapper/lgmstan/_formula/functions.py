"""Every function that a formula may call."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, ContrastsRegistry

from .._columns import Levels
from .._errors import InputError, listing
from .._types import Floats
from . import splines

Function = Callable[..., Any]


def _logit(share: Floats) -> Floats:
    return np.log(share) - np.log1p(-share)


def _expit(odds: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -odds))


_UNARY = "abs arccos arcsin arctan ceil cos exp expm1 floor log log10 log1p log2 round sign sin"
_NUMPY: dict[str, tuple[Function, int]] = {
    **{name: (getattr(np, name), 1) for name in f"{_UNARY} sqrt square tan tanh".split()},
    **{name: (getattr(np, name), 2) for name in ("maximum", "minimum", "power")},
    "clip": (np.clip, 3),
    "where": (np.where, 3),
}
_R_NAMES = {"acos": "arccos", "asin": "arcsin", "atan": "arctan", "ceiling": "ceil"}
_R_NAMES |= {"ifelse": "where", "pmax": "maximum", "pmin": "minimum"}
# Each with its count of arguments.
ELEMENTWISE: dict[str, tuple[Function, int]] = {
    **_NUMPY,
    **{name: _NUMPY[numpy_name] for name, numpy_name in _R_NAMES.items()},
    **dict.fromkeys(("logit", "qlogis"), (_logit, 1)),
    **dict.fromkeys(("expit", "inv_logit", "plogis"), (_expit, 1)),
    "as.integer": (np.trunc, 1),
    "as.numeric": (np.positive, 1),
    **{f"np.{name}": entry for name, entry in _NUMPY.items()},
}
WAVES = tuple(f"{prefix}{name}" for prefix in ("", "np.") for name in ("cos", "sin", "tan"))
CONSTANTS = {"np.pi": np.pi, "np.e": np.e}


def _statistic(compute: Function, x: Floats, *, _state: splines.State, na_rm: bool = True) -> float:
    """Rows with gaps are gone by now, so R's na.rm changes nothing."""
    if not _state:
        _state["value"] = compute(x)
    return _state["value"]


_STATISTICS: dict[str, Function] = {
    **{name: getattr(np, name) for name in ("max", "mean", "median", "min")},
    "sd": partial(np.std, ddof=1),
}
BASES: dict[str, Function] = {
    **{name: getattr(splines, name) for name in ("bs", "cc", "cr", "ns")},
    "poly": TRANSFORMS["poly"],
}
# These take numbers, options, and a `_state` for what they learn from the fitted rows.
LEARNT: dict[str, Function] = {
    **{name: TRANSFORMS[name] for name in ("center", "scale", "standardize")},
    **{name: partial(_statistic, compute) for name, compute in _STATISTICS.items()},
    **BASES,
}


def _level_codes(values: pd.Series, wanted: Any) -> list[int]:
    """The positions of the `wanted` levels. Those that no fitted row has come after them."""
    labels = pd.Series(wanted if isinstance(wanted, list | tuple) else [wanted], dtype=object)
    known = Levels(tuple(values.cat.categories))
    return known.encode(pd.DataFrame({"level": labels}), "level")[0].tolist()


def _factor(
    values: pd.Series, levels: Any = None, labels: Any = None, ordered: bool = False
) -> Any:
    known = values.cat.categories
    codes = list(range(len(known))) if levels is None else _level_codes(values, levels)
    if lacking := [level for code, level in enumerate(known) if code not in codes]:
        raise InputError(f"levels= lacks {listing(lacking)}. List every level, or drop those rows.")
    if labels is not None and len(labels) != len(codes):
        raise InputError(f"labels= must name each of the {len(codes)} levels.")
    present = [position for position, code in enumerate(codes) if code < len(known)]
    values = values.cat.reorder_categories(known[[codes[position] for position in present]])
    if labels is not None:
        values = values.cat.rename_categories([labels[position] for position in present])
    return TRANSFORMS["C"](values, ContrastsRegistry.poly) if ordered else values


def _relevel(values: pd.Series, ref: Any) -> pd.Series:
    known = values.cat.categories
    # To R a number is a position, and only text is a label.
    (code,) = [ref - 1] if isinstance(ref, int) else _level_codes(values, ref)
    if not 0 <= code < len(known):
        raise InputError(
            f"ref must be one of {listing(map(str, known))} in quotes, or its position from 1."
        )
    return values.cat.reorder_categories(known[[code]].append(known.delete(code)))


# These take a categorical Series, and options.
FACTORS: dict[str, Function] = {
    "C": TRANSFORMS["C"],
    **dict.fromkeys(("factor", "as.factor"), _factor),
    **dict.fromkeys(("ordered", "as.ordered"), partial(_factor, ordered=True)),
    "relevel": _relevel,
}
_CODINGS = ("diff", "helmert", "poly", "sum", "treatment")
CONTRASTS: dict[str, Function] = {
    **{name.title(): TRANSFORMS[name.title()] for name in _CODINGS},
    **{f"contr.{name}": getattr(ContrastsRegistry, name) for name in _CODINGS},
}

# What to write for functions that other packages' formulas have.
ADVICE = {
    **dict.fromkeys(("pspline", "rcs"), "write s(x) for a smooth curve, or ns(x, df=5)"),
    **dict.fromkeys(("gp", "t2", "te"), "write s(x) for a curve, or matern(x, y) for a surface"),
    **dict.fromkeys(("cluster", "Error", "frailty"), "write (1 | group)"),
    **dict.fromkeys(("cut", "diff", "lag", "rank"), "compute this column beforehand"),
    "diag": "write (1 + x || group)",
    "dummy": "write I(column == 'level')",
    "interaction": "write a:b",
    "strata": "pass strata='column' beside the formula",
    "us": "write (1 + x | group)",
}
