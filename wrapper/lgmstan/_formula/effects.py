"""The terms that a design is made of. formulaic expands them, and sees nothing but aliases."""

import ast
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import formulaic
from formulaic.errors import FormulaicError

from .._errors import InputError
from .._limits import FORMULA_TERMS
from .guard import checked_tree
from .rules import Rules
from .syntax import ALIAS, Aliases
from .tokens import Token, Tokens, spell, split

_SIGNS, _POWERS = ("+", "-"), ("**", "^")
_CROSSINGS = (":", "%in%")


def first_line(error: Exception) -> str:
    """Of an error from formulaic. The rest repeats the aliased formula with colour codes."""
    return str(error).partition("\n")[0]


@dataclass(frozen=True, eq=False)
class Effects:
    """The checked right-hand side of a formula, or the left of a `|`."""

    formula: Any
    variables: dict[str, ast.expr]  # what terms are products of, by alias: columns and calls
    aliases: Aliases
    rules: Rules
    beside_intercept: bool = False  # another latent term gives the same groups an intercept
    only: str | None = None  # the one column of the design that a part of a `||` keeps

    @classmethod
    def read(cls, tokens: Tokens, rules: Rules) -> Self:
        reader = _Reader(rules)
        source = reader.source(tokens)
        FORMULA_TERMS.check(term_bound(tokens))
        try:
            formula = formulaic.Formula(source)
        except (FormulaicError, SyntaxError, ValueError, TypeError, RecursionError) as error:
            reason = reader.aliases.restore(first_line(error))
            raise InputError(f"Cannot read {spell(tokens)!r} in the formula: {reason}") from None
        effects = cls(formula, reader.variables, reader.aliases, rules)
        if rules.is_strict:
            for doubt in _doubts(tokens, effects.has_intercept, is_nested=False):
                raise InputError(doubt)
        return effects

    @property
    def columns(self) -> tuple[str, ...]:
        return self.aliases.names

    @cached_property
    def terms(self) -> tuple[tuple[str, ...], ...]:
        """Each term's variables. The intercept has none."""
        return tuple(
            tuple(factor.expr for factor in term.factors if factor.expr in self.variables)
            for term in self.formula
        )

    @property
    def has_intercept(self) -> bool:
        return () in self.terms

    @property
    def column_sets(self) -> tuple[frozenset[str], ...]:
        """For each term, the columns of the table that it reads."""
        names = self.aliases.columns | self.aliases.factors
        sources = (" ".join(self.aliases.calls.get(v, v) for v in term) for term in self.terms)
        return tuple(
            frozenset(names[alias] for alias in ALIAS.findall(source) if alias in names)
            for source in sources
        )

    def label(self, *variables: str) -> str:
        return self.aliases.restore(":".join(variables))


class _Reader:
    def __init__(self, rules: Rules) -> None:
        self.rules, self.aliases = rules, Aliases()
        self.variables: dict[str, ast.expr] = {}

    def source(self, tokens: Tokens) -> str:
        return " ".join(map(self._word, tokens))

    def _word(self, token: Token) -> str:
        if token.kind == "bracket" and token.text == "(":
            return f"({self.source(token.inner)})"
        if token.kind == "bracket" and token.text == "{":
            token = Token("call", "I", token.inner)
        if token.is_symbol("|", "||") or token.is_call("f", "s", "matern", "offset"):
            raise InputError(
                "(1 | group), f(), s(), matern() and offset() must each be added with +, on their "
                f"own, and a | needs its brackets: see {token} in the formula."
            )
        if token.kind == "call":
            tree = checked_tree([token], self.aliases, self.rules, learns=True)
            alias = self.aliases.of(self.aliases.calls, ast.unparse(tree))
        elif token.kind in ("name", "quoted"):
            tree = ast.Name(alias := self.aliases.of(self.aliases.columns, token.text))
        elif token.is_symbol(*_CROSSINGS):
            return ":"
        elif token.kind == "number" or token.is_symbol("*", "/", *_SIGNS, *_POWERS):
            return token.text
        else:
            raise InputError(f"The formula cannot use {token} here. Put arithmetic inside I(...).")
        self.variables.setdefault(alias, tree)
        return alias


def term_bound(tokens: Tokens) -> float:
    """An upper bound on the terms that `tokens` expand into."""
    for symbols in (_SIGNS, ("*",), ("/",), _CROSSINGS):
        runs = split(tokens, symbols)
        if len(runs) > 1:
            bounds = [term_bound(run) for _, run in runs]
            if symbols == ("*",):
                return math.prod(bound + 1 for bound in bounds) - 1
            return math.prod(bounds) if symbols == _CROSSINGS else sum(bounds)
    (_, base), *powers = split(tokens, _POWERS)
    bound = max(sum(term_bound(t.inner) if t.kind == "bracket" else 1.0 for t in base), 1.0)
    for _, power in powers:
        if len(power) != 1 or not power[0].text.isdecimal() or len(powers) > 1:
            raise InputError(
                f"The power in {spell(tokens)} must be one whole number. "
                "Put arithmetic inside I(...)."
            )
        bound = min(max(bound, 2.0), 1e6) ** min(int(power[0].text[:9]), 50)
    return bound


def _doubts(tokens: Tokens, has_intercept: bool, *, is_nested: bool) -> Iterator[str]:
    """Where `tokens` look like arithmetic, which the algebra of terms would take in silence."""
    summands = split(tokens, _SIGNS)
    added = {word for sign, run in summands if sign != "-" for word in _variables(run)}
    for sign, run in summands:
        text = spell(run)
        if is_nested and has_intercept and text == ("1" if sign == "-" else "0"):
            yield (
                f"In ({spell(tokens)}), the {text} does nothing. Write 0 + outside all brackets "
                "to drop the intercept, or put arithmetic inside I(...)."
            )
        if sign == "-" and not _variables(run) <= added:
            yield f"- {text} takes out a term that is not there. Put arithmetic inside I(...)."
        (_, first), *others = split(run, ("*", *_CROSSINGS))
        if others and len(_variables(first)) == 1 and all(other == first for _, other in others):
            yield f"In a formula, {text} is just {spell(first)}. Write I({text})."
        for _, factor in split(run, ("*", "/", *_CROSSINGS)):
            (_, base), *powers = split(factor, _POWERS)
            if powers and len(_variables(base)) == 1 and spell(powers[0][1]) != "1":
                power = spell(factor)
                yield f"In a formula, {power} is just {spell(base)}. Write I({power})."
            for token in base:
                if token.kind == "number" and token.text != "1" and len(run) > 1:
                    yield f"The formula cannot use {text}. Put arithmetic inside I(...)."
                if token.kind == "bracket" and token.text == "(":
                    yield from _doubts(token.inner, has_intercept, is_nested=True)


def _variables(tokens: Tokens) -> set[str]:
    found: set[str] = set()
    for token in tokens:
        if token.kind == "bracket" and token.text == "(":
            found |= _variables(token.inner)
        elif token.kind not in ("symbol", "number"):
            found.add(str(token).replace("`", ""))
    return found
