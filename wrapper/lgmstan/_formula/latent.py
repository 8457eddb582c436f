"""Latent terms as they are written: lme4's bars and R-INLA's f()."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from .._arguments import flag, settings, whole
from .._columns import Levels, is_boolean, is_categorical
from .._errors import DataWarning, InputError, withheld
from .._limits import EFFECTS, FORMULA_TERMS, NESTING
from .copies import COPY_ARGUMENTS, Copies, read_copies
from .design import INTERCEPT, Design
from .effects import Effects, term_bound
from .expressions import Expression
from .rules import TODAY, Rules
from .syntax import literal
from .tokens import Token, Tokens, call_arguments, column_name, keyword, spell, split

LARGEST_ORDER = 24
_SWITCHES = ("constr", "cyclic", "scale_model")
_F_ARGUMENTS = (
    *("index", "weights", "model", "order", "n", "hyper"),
    *(*_SWITCHES, "scale.model", *COPY_ARGUMENTS),
)
# A group is a factor whether or not one of these says so.
_GROUP_CALLS = ("C", "as.factor", "factor", "gr")

Grouping = tuple[str, ...]


@dataclass(frozen=True)
class LatentSpec:
    """A latent term as written: `(slopes | groups)`, `f(index, ...)`, `s(...)` or `matern(...)`."""

    name: str
    groups: Grouping
    slopes: Effects | None = None
    weights: Expression | None = None
    order: int = 1
    n: int | None = None  # given where the index counts the effects from 1
    model: str = "iid"
    # None where f() does not say.
    constr: bool | None = None
    cyclic: bool | None = None
    scale_model: bool | None = None
    hyper: dict[str, Any] = field(default_factory=dict)
    copies: Copies = field(default_factory=Copies)
    # Of s() and matern(): what they are functions of, and their own arguments.
    inputs: tuple[Expression, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    by_level: tuple[Levels, int] | None = None  # where `weights` is a factor: the rows that count
    is_uncorrelated: bool = False  # written with ||, and yet to be taken apart
    rules: Rules = TODAY  # a stored fit reads its times and regions as its release did

    @property
    def constrained(self) -> bool:
        return bool(self.constr)

    @property
    def columns(self) -> tuple[str, ...]:
        loading = self.slopes or self.weights
        return self.groups + self.copies.columns + (loading.columns if loading else ())


def f_term(call: Token, rules: Rules) -> LatentSpec:
    if any(keyword(run)[0] == "graph" for _, run in split(call.inner, [","])):
        raise InputError(f"Take graph= out of {call}, and pass graphs={{column: graph}} instead.")
    arguments = call_arguments(call, _F_ARGUMENTS, positional=2)
    index = column_name(arguments.pop("index", []))
    if index is None:
        raise InputError(f"The first argument of {call} must be a column.")
    weights = Expression(arguments.pop("weights"), rules) if "weights" in arguments else None
    copies, hyper = read_copies(arguments, call)
    options = {name: literal(run) for name, run in arguments.items()}
    model = options.get("model", "iid")
    if "scale.model" in options:
        if "scale_model" in options:
            raise InputError(f"scale.model and scale_model in f({index}) are one option. Give one.")
        options["scale_model"] = options.pop("scale.model")
    constr, cyclic, scale_model = (
        flag(options[name], f"{name} in f({index})") if name in options else None
        for name in _SWITCHES
    )
    order, n = 1, options.get("n")
    if model == "iidkd":
        if "order" not in options or n is None:
            raise InputError(f"f({index}, model='iidkd') needs order and n, the count of effects.")
        order = whole(options["order"], f"order in f({index})", 2, LARGEST_ORDER)
    elif "order" in options:
        raise InputError(f"order in f({index}) belongs to model='iidkd'.")
    if n is not None:
        n = whole(n, f"n in f({index})", 1)
        EFFECTS.check(n)
        if n % order:
            raise InputError(f"n={n} in f({index}) must be divisible by order={order}.")
    return LatentSpec(
        name=index,
        groups=(index,),
        weights=weights,
        order=order,
        n=n,
        model=model,
        constr=constr,
        cyclic=cyclic,
        scale_model=scale_model,
        hyper=hyper | settings(options.get("hyper", {}), f"hyper in f({index})"),
        copies=copies,
        rules=rules,
    )


def bar_terms(bracket: Token, rules: Rules) -> list[LatentSpec]:
    (_, left), (bar, right), *more = split(bracket.inner, ["|", "||"])
    if more or not left or bracket.text != "(":
        raise InputError(f"Cannot read {bracket}. Write (1 | g), (1 + x | g) or (1 + x || g).")
    FORMULA_TERMS.check(term_bound(right))
    slopes = None if spell(left) == "1" else Effects.read(left, rules)
    return [
        LatentSpec(":".join(groups), groups, slopes, is_uncorrelated=bar == "||")
        for groups in _groupings(right, bracket)
    ]


def _groupings(tokens: Tokens, term: Token) -> list[Grouping]:
    """a + b is each, a:b their cells, a * b all three, and a/b is a and b within a."""
    for symbols in (["+"], ["*", "/"], [":"]):
        (_, first), *others = split(tokens, symbols)
        if others:
            found = _groupings(first, term)
            for symbol, run in others:
                found = _combined(found, symbol, _groupings(run, term))
            return found
    if name := column_name(tokens):
        return [(name,)]
    only = tokens[0] if len(tokens) == 1 else Token("", "")
    if only.kind == "bracket" and only.text == "(":
        return _groupings(only.inner, term)
    names = tuple(column_name(run) or "" for _, run in split(only.inner, [","]))
    if all(names) and only.is_call("interaction", *(_GROUP_CALLS if len(names) == 1 else ())):
        return [names]
    raise InputError(
        f"Cannot read the groups of {term}. Write a column, or columns joined by +, :, / or *."
    )


def _combined(left: list[Grouping], symbol: str, right: list[Grouping]) -> list[Grouping]:
    if symbol == "+":
        return left + right
    if symbol == "/":
        others = dict.fromkeys(name for group in left for name in group if name not in left[-1])
        outer = (*left[-1], *others)
        NESTING.check(len(outer))
        return left + [outer + inner for inner in right]
    cells = [first + second for first in left for second in right]
    return cells if symbol == ":" else left + right + cells


def together(terms: list[LatentSpec], rules: Rules) -> tuple[LatentSpec, ...]:
    """A formula's terms, each with a name of its own, and no effect in two of them."""
    terms = _named_apart(terms)
    if not rules.is_strict:
        return tuple(terms)
    owners: dict[tuple[frozenset[str], frozenset[str]], str] = {}
    for term in terms:
        for effect in _effects(term):
            if owners.setdefault((frozenset(term.groups), effect), term.name) != term.name:
                group = ":".join(term.groups)
                what = f"a slope of {':'.join(sorted(effect))}" if effect else "an intercept"
                raise InputError(
                    f"The formula gives each {group!r} {what} twice. Keep it in one term. "
                    f"(x | {group}) has an intercept too, and (0 + x | {group}) has none."
                )
    return tuple(
        replace(term, slopes=replace(term.slopes, beside_intercept=True))
        if term.slopes and owners.get((frozenset(term.groups), frozenset()), term.name) != term.name
        else term
        for term in terms
    )


def _effects(term: LatentSpec) -> list[frozenset[str]]:
    """The variables of each effect that is independent from group to group."""
    if term.slopes:
        return [frozenset(map(term.slopes.label, variables)) for variables in term.slopes.terms]
    if term.model != "iid" or term.copies.columns:
        return []
    return [frozenset([term.weights.label] if term.weights else [])]


def _named_apart(terms: list[LatentSpec]) -> list[LatentSpec]:
    """Where terms share a grouping, those with slopes are named `slope|group`."""
    for slopes_of in (_slope_columns, _slope_terms):
        counts = Counter(term.name for term in terms)
        terms = [
            replace(term, name=f"{'+'.join(slopes_of(term.slopes))}|{':'.join(term.groups)}")
            if counts[term.name] > 1 and term.slopes and slopes_of(term.slopes)
            else term
            for term in terms
        ]
    require_distinct(terms)
    return terms


def _slope_columns(slopes: Effects) -> list[str]:
    return [*slopes.aliases.columns.values(), *slopes.aliases.factors.values()]


def _slope_terms(slopes: Effects) -> list[str]:
    return [slopes.label(*term) for term in slopes.terms if term]


def require_distinct(terms: list[LatentSpec]) -> None:
    for name, count in Counter(term.name for term in terms).items():
        if count > 1:
            raise InputError(
                f"Two latent terms are named {name!r}. Drop one, or copy the column under "
                "another name. matern() takes a name=."
            )


def taken_apart(term: LatentSpec, table: pd.DataFrame) -> list[LatentSpec]:
    """A term for each column left of a ||, a factor's too, or for each level of a smooth's `by`.

    Any other term stays as it is.
    """
    by = term.weights.column if term.model == "smooth" and term.weights else None
    if by and (is_categorical(table, by) or is_boolean(table, by)):
        levels = Levels.of(table, by)
        # As in mgcv, an ordered factor's first level is the reference for the others' curves.
        first = int(getattr(table[by].dtype, "ordered", False))
        return [
            replace(term, name=f"{term.name}{label}", by_level=(levels, code))
            for code, label in list(enumerate(levels.labels))[first:]
        ]
    whole_term = replace(term, is_uncorrelated=False)
    if not (term.is_uncorrelated and term.slopes):
        return [whole_term]
    with withheld(DataWarning):  # each part will warn
        names = Design.learn(term.slopes, table)[0].names
    if len(names) < 2:
        return [whole_term]
    group = ":".join(term.groups)
    return [
        replace(whole_term, name=group, slopes=None)
        if name == INTERCEPT
        else replace(whole_term, name=f"{name}|{group}", slopes=replace(term.slopes, only=name))
        for name in names
    ]
