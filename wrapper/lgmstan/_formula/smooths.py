"""Latent terms that are functions of numbers: mgcv's s(), and matern()."""

from typing import Any

from .._arguments import flag, number, numbers, settings, whole
from .._errors import InputError, require_choice
from .._limits import BASIS_SIZE
from .copies import COPY_ARGUMENTS, read_copies
from .expressions import Expression
from .latent import LatentSpec
from .rules import Rules
from .syntax import literal
from .tokens import Token, call_arguments, keyword, split

SMOOTHNESSES = (0.5, 1.0, 1.5, 2.5)
MOST_NEIGHBOURS = 100
# For one covariate, mgcv's other bases give much the same curves as its cubic splines.
_OPEN_BASES, _CYCLIC_BASES = ("cr", "tp", "ps", "bs"), ("cc", "cp")


def _unnamed(call: Token) -> int:
    return sum(bool(run) and not keyword(run)[0] for _, run in split(call.inner, [","]))


def _columns(inputs: tuple[Expression, ...], call: Token) -> tuple[str, ...]:
    if not inputs or not all(part.columns for part in inputs):
        raise InputError(f"{call} needs a column to be a function of.")
    return tuple(dict.fromkeys(name for part in inputs for name in part.columns))


def smooth_term(call: Token, rules: Rules) -> LatentSpec:
    if _unnamed(call) > 1:
        raise InputError(f"{call} takes one covariate. For a surface, write matern(x, y).")
    arguments = call_arguments(call, ("x", "by", "k", "bs", "knots", "hyper"), positional=1)
    inputs = tuple(Expression(arguments.pop("x"), rules) for _ in {"x"} & arguments.keys())
    columns = _columns(inputs, call)
    by = Expression(arguments.pop("by"), rules) if "by" in arguments else None
    given = {name: literal(run) for name, run in arguments.items()}
    if (basis := given.get("bs", "cr")) == "re":
        raise InputError(f"For {call}, write (1 | {inputs[0].label}).")
    require_choice("basis of s()", basis, (*_OPEN_BASES, *_CYCLIC_BASES))
    options: dict[str, Any] = {}
    if "k" in given:
        options["k"] = whole(given["k"], f"k in {call}", 3)
        BASIS_SIZE.check(options["k"])
    if "knots" in given:
        options["ends"] = ends = numbers(given["knots"], f"knots in {call}")
        if basis not in _CYCLIC_BASES or len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(f"knots in {call} gives the two ends of a cycle, as in c(0, 24).")
    return LatentSpec(
        name=f"s({inputs[0].label})" + (f":{by.label}" if by else ""),
        groups=columns,
        weights=by,
        model="smooth",
        cyclic=basis in _CYCLIC_BASES,
        hyper=settings(given.get("hyper", {}), f"hyper in {call}"),
        inputs=inputs,
        options=options,
        rules=rules,
    )


def matern_term(call: Token, rules: Rules) -> LatentSpec:
    if _unnamed(call) > 3:
        raise InputError(f"{call} takes one to three coordinates.")
    axes = ("x", "y", "z")
    names = (*axes, "nu", "name", "lonlat", "neighbours", "hyper", *COPY_ARGUMENTS)
    arguments = call_arguments(call, names, positional=3)
    inputs = tuple(Expression(arguments.pop(axis), rules) for axis in axes if axis in arguments)
    copies, hyper = read_copies(arguments, call)
    given = {name: literal(run) for name, run in arguments.items()}
    options: dict[str, Any] = {"nu": number(given.get("nu", 1), f"nu in {call}")}
    if options["nu"] not in SMOOTHNESSES:
        raise InputError(f"nu in {call} must be 0.5, 1, 1.5 or 2.5.")
    if "lonlat" in given:
        options["lonlat"] = flag(given["lonlat"], f"lonlat in {call}")
    if "neighbours" in given:
        options["neighbours"] = whole(
            given["neighbours"], f"neighbours in {call}", 1, MOST_NEIGHBOURS
        )
    if not isinstance(name := given.get("name", "matern"), str) or not name.strip():
        raise InputError(f"name in {call} must be text in quotes.")
    return LatentSpec(
        name=name,
        groups=_columns(inputs, call),
        model="matern",
        hyper=hyper | settings(given.get("hyper", {}), f"hyper in {call}"),
        copies=copies,
        inputs=inputs,
        options=options,
        rules=rules,
    )
