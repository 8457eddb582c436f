"""Bases for curves, under R's names and arguments. Each keeps what it learns in `_state`."""

from typing import Any

import numpy as np
from formulaic import FactorValues
from formulaic.transforms import basis_spline, cyclic_cubic_spline, natural_cubic_spline

from .._arguments import flag, numbers, whole
from .._errors import DataWarning, listing, warn
from .._types import Floats
from .rank import independent

State = dict[str, Any]
_BS_OPTIONS = (
    *("df", "knots", "degree", "include_intercept"),
    *("lower_bound", "upper_bound", "extrapolation"),
)
_TIED = 1e-12  # of the boundary's width: a quantile of tied values can be out by rounding


def bs(x: Any, *positional: Any, _state: State, _as_in_r: bool = True, **named: Any) -> Any:
    """B-splines. Past the boundary the end pieces go on, with a warning, as in R.

    Without `_as_in_r`, df= puts knots at the quantiles of all the rows, wherever those fall.
    """
    if len(positional) > len(_BS_OPTIONS) or named.keys() & _BS_OPTIONS[: len(positional)]:
        raise TypeError("an option is given twice")
    named |= dict(zip(_BS_OPTIONS, positional, strict=False))
    if "intercept" in named:
        named["include_intercept"] = named.pop("intercept")
    if len(positional) == 5 and isinstance(named["lower_bound"], list):  # R's fifth option
        named["Boundary_knots"] = named.pop("lower_bound")
    if "Boundary_knots" in named:
        named["lower_bound"], named["upper_bound"] = _boundary(named.pop("Boundary_knots"))
    if named.get("knots") is not None:
        named["knots"] = sorted(numbers(named["knots"], "knots"))
    elif _as_in_r and "knots" not in _state and named.get("df"):
        named["knots"] = _bs_knots(x, named.pop("df"), named, _state)
    basis = basis_spline(x, _state=_state, **{"extrapolation": "extend"} | named)
    lower, upper = _state["lower_bound"], _state["upper_bound"]
    if "extrapolation" not in named and (outside := int(np.sum((x < lower) | (x > upper)))):
        warn(
            DataWarning(
                f"{outside} row(s) lie outside the range of a bs() spline, {lower:g} to {upper:g}, "
                "where its end polynomials can run wild. ns() goes on in a straight line."
            )
        )
    return FactorValues(
        _determined(basis, _state, "bs", spans_intercept=0 in basis),
        metadata=basis.__formulaic_metadata__,
    )


def _bs_knots(x: Floats, df: Any, options: dict[str, Any], state: State) -> list[float]:
    lower, upper = options.get("lower_bound"), options.get("upper_bound")
    ends = (x.min() if lower is None else lower, x.max() if upper is None else upper)
    least = whole(options.get("degree", 3), "degree", 0) + bool(options.get("include_intercept"))
    knots = _quantile_knots(x, ends, whole(df, "df", least) - least, state)
    inner = knots[(ends[0] < knots) & (knots < ends[1])]
    if len(inner) < len(knots):
        warn(
            DataWarning(
                f"So many rows lie at the ends of a bs() spline, {ends[0]:g} and {ends[1]:g}, that "
                f"{len(knots) - len(inner)} knot(s) fall there and are left out. Give knots= to "
                "place them."
            )
        )
    return inner.tolist()


def ns(
    x: Floats,
    df: int | None = None,
    knots: Any = None,
    intercept: bool = False,
    Boundary_knots: Any = None,
    *,
    _state: State,
    _as_in_r: bool = True,
) -> Any:
    """Cubic splines with no curvature at the boundary or past it, in the basis that R uses."""
    from scipy.interpolate import BSpline

    first = 0 if flag(intercept, "intercept") else 1
    if "knots" not in _state:
        ends = (x.min(), x.max()) if Boundary_knots is None else _boundary(Boundary_knots)
        if knots is not None:
            inner = np.sort(numbers(knots, "knots"))
        else:
            count = 0 if df is None else whole(df, "df", 2 - first) - (2 - first)
            inner = (
                _quantile_knots(x, ends, count, _state) if _as_in_r else _quantiles(x, ends, count)
            )
        if not (ends[0] < ends[1] and np.all((ends[0] < inner) & (inner < ends[1]))):
            raise ValueError(
                f"its knots must lie strictly between {ends[0]:g} and {ends[1]:g}. "
                "Give knots= inside that range"
            )
        _state["knots"] = np.concatenate([[ends[0]] * 4, inner, [ends[1]] * 4])
    every = _state["knots"]
    pieces = BSpline(every, np.eye(len(every) - 4)[:, first:], 3)
    natural = np.linalg.qr(pieces(every[[0, -1]], nu=2).T, mode="complete")[0][:, 2:]
    nearest = np.clip(x, every[0], every[-1])
    basis = (pieces(nearest) + (x - nearest)[:, None] * pieces(nearest, nu=1)) @ natural
    columns = _determined(
        dict(enumerate(basis.T, start=1)), _state, "ns", spans_intercept=intercept
    )
    return FactorValues(columns, kind="numerical", spans_intercept=intercept, drop_field=1)


def cr(x: Any, *positional: Any, **named: Any) -> Any:
    return _beside_intercept(natural_cubic_spline(x, *positional, **named), named["_state"])


def cc(x: Any, *positional: Any, **named: Any) -> Any:
    return _beside_intercept(cyclic_cubic_spline(x, *positional, **named), named["_state"])


def _beside_intercept(basis: Any, state: State) -> Any:
    """Unconstrained, the columns add up to 1, so the first gives way to an intercept."""
    return FactorValues(basis, spans_intercept=state.get("constraints") is None, drop_field=1)


def _boundary(given: Any) -> tuple[float, float]:
    ends = sorted(numbers(given, "Boundary.knots"))
    if len(ends) != 2:
        raise ValueError("Boundary.knots must be two numbers")
    return ends[0], ends[1]


def _quantiles(x: Floats, ends: tuple[float, float], count: int) -> Floats:
    inside = x[(x >= ends[0]) & (x <= ends[1])]
    if count and not inside.size:
        raise ValueError(f"no row lies between its boundary knots, {ends[0]:g} and {ends[1]:g}")
    return np.quantile(inside, np.linspace(0, 1, count + 2)[1:-1]) if count else np.empty(0)


def _quantile_knots(x: Floats, ends: tuple[float, float], count: int, state: State) -> Floats:
    """As in R, those that fall on the boundary move an eighth of the way to the next knot."""
    knots = _quantiles(x, ends, count)
    rounding = _TIED * (ends[1] - ends[0])
    state["is_tied"] = len(np.unique(x)) < len(x)
    for end in ends:
        is_on = np.abs(knots - end) <= rounding
        others = knots[~is_on]
        knots[is_on] = (
            end + (others[np.abs(others - end).argmin()] - end) / 8 if others.size else end
        )
    return knots


def _determined(
    columns: dict[int, Floats], state: State, name: str, *, spans_intercept: bool
) -> dict[int, Floats]:
    """Ties can leave more columns than the rows tell apart. R's lm() drops the later ones."""
    if "dropped" not in state:
        state["dropped"] = []
        if state.get("is_tied"):
            matrix = np.column_stack(list(columns.values()))
            constants = int(state["beside_intercept"] and not spans_intercept)
            is_free = independent(np.c_[np.ones((len(matrix), constants)), matrix])[constants:]
            state["dropped"] = [key for key, free in zip(columns, is_free, strict=True) if not free]
        if state["dropped"]:
            warn(
                DataWarning(
                    f"Tied values leave column(s) {listing(state['dropped'])} of a {name}() spline "
                    "undetermined, so they are left out. Trust the curve only at values that the "
                    "data have, or lower df."
                )
            )
    return {key: values for key, values in columns.items() if key not in state["dropped"]}
