"""Sorts a formula's parts into response, fixed effects, offsets and latent terms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import pandas as pd

from .._errors import InputError
from .effects import Effects
from .expressions import Expression
from .latent import LatentSpec, bar_terms, f_term, require_distinct, taken_apart, together
from .response import read_additions, read_response
from .rules import RULES, Rules, rules_of
from .smooths import matern_term, smooth_term
from .tokens import Token, Tokens, split, tokenize

_TERMS = {"f": f_term, "s": smooth_term, "matern": matern_term}


@dataclass(frozen=True, kw_only=True)
class RightSide:
    """One linear predictor, as written."""

    fixed: Effects
    offsets: tuple[Expression, ...]
    latent: tuple[LatentSpec, ...]  # as written; a model's terms come from `latent_in`
    prefix: str = ""  # of the names of its coefficients and terms

    @property
    def predictor_columns(self) -> tuple[str, ...]:
        parts: list[Effects | Expression | LatentSpec] = [self.fixed, *self.offsets, *self.latent]
        return tuple(dict.fromkeys(column for part in parts for column in part.columns))

    def prefixed(self, term: LatentSpec) -> LatentSpec:
        return replace(term, name=self.prefix + term.name)

    def latent_in(self, table: pd.DataFrame) -> tuple[LatentSpec, ...]:
        """The latent terms for these fitted rows, whose levels say how many a || makes."""
        terms = [part for term in self.latent for part in taken_apart(term, table)]
        require_distinct(terms)
        return tuple(map(self.prefixed, terms))


@dataclass(frozen=True, kw_only=True)
class Formula(RightSide):
    response: Expression
    failures: Expression | None  # of cbind(successes, failures)
    censoring: dict[str, Expression]  # surv()'s other arguments
    arguments: dict[str, Expression]  # those of fit() that `y | trials(n)` gives

    @property
    def response_columns(self) -> tuple[str, ...]:
        parts = (self.response, self.failures, *self.censoring.values())
        return tuple(dict.fromkeys(column for part in parts if part for column in part.columns))


def parse_formula(text: str, rules: int = RULES) -> Formula:
    if not isinstance(text, str):
        raise InputError(f"The formula must be text such as 'y ~ x', not {type(text).__name__}.")
    return _parse(text, rules_of(rules))


@lru_cache(maxsize=64)
def _parse(text: str, rules: Rules) -> Formula:
    sides = [run for _, run in split(tokenize(text), ["~"])]
    if len(sides) != 2 or not all(sides):
        raise InputError(f"A formula reads 'response ~ terms', with one ~. Got {text!r}.")
    right = _read_right_side(sides[1], rules)
    (_, left), *additions = split(sides[0], ["|"])
    response, fixed = read_response(left, rules), right.fixed
    if rules.is_strict and response.value.column in {fixed.label(*term) for term in fixed.terms}:
        raise InputError(f"The response {response.value.column!r} is among the terms. Drop it.")
    return Formula(
        response=response.value,
        failures=response.failures,
        censoring=response.censoring,
        arguments={k: v for _, run in additions for k, v in read_additions(run, rules).items()},
        fixed=fixed,
        offsets=right.offsets,
        latent=right.latent,
    )


@lru_cache(maxsize=64)
def parse_right_side(text: str, prefix: str, rules: int = RULES) -> RightSide:
    """From a formula with no response, such as `~ x + (1 | g)`."""
    sides = [run for _, run in split(tokenize(text), ["~"])]
    if len(sides) != 2 or sides[0] or not sides[1]:
        raise InputError(f"A parameter's formula reads '~ terms', with one ~. Got {text!r}.")
    return replace(_read_right_side(sides[1], rules_of(rules)), prefix=prefix)


def split_formulas(given: object) -> tuple[str, dict[str, str]]:
    """From a list such as `["y ~ x", "sd ~ z"]`: the first, and `{"sd": "~ z"}`."""
    texts: list[Any] = list(given) if isinstance(given, list | tuple) and given else [given]
    for text in texts:
        if not isinstance(text, str):
            raise InputError(
                f"The formula must be text such as 'y ~ x', not {type(text).__name__}."
            )
    further: dict[str, str] = {}
    for text in texts[1:]:
        name, _, terms = (part.strip() for part in text.partition("~"))
        if not (name.isidentifier() and terms):
            raise InputError(
                f"A further formula reads 'parameter ~ terms', as 'sd ~ x'. Got {text!r}."
            )
        if name in further:
            raise InputError(f"There are two formulas for {name!r}. Join their terms in one.")
        further[name] = f"~ {terms}"
    return texts[0], further


def _read_right_side(tokens: Tokens, rules: Rules) -> RightSide:
    plain = [Token("number", "1")]
    offsets: list[Expression] = []
    latent: list[LatentSpec] = []
    for sign, run in _summands(tokens):
        alone = run[0] if len(run) == 1 and sign != "-" else Token("", "")
        if alone.is_call("offset") and alone.inner:
            offsets.append(Expression(alone.inner, rules))
        elif alone.is_call(*_TERMS):
            latent.append(_TERMS[alone.text](alone, rules))
        elif _is_bar(alone):
            latent += bar_terms(alone, rules)
        elif sign or run:
            plain += [Token("symbol", sign or "+"), *run]
    fixed = Effects.read(plain, rules)
    return RightSide(fixed=fixed, offsets=tuple(offsets), latent=together(latent, rules))


def _is_bar(token: Token) -> bool:
    return token.kind == "bracket" and any(inner.is_symbol("|", "||") for inner in token.inner)


def _summands(tokens: Tokens) -> Iterator[tuple[str, list[Token]]]:
    """The signed runs, with those of a bracket that merely gathers latent terms and others."""
    for sign, run in split(tokens, ["+", "-"]):
        if sign != "-" and len(run) == 1 and _gathers_bars(run[0]):
            yield from _summands(run[0].inner)
        else:
            yield sign, run


def _gathers_bars(token: Token) -> bool:
    if (token.kind, token.text) != ("bracket", "(") or _is_bar(token):
        return False
    is_sum = not any(inner.is_symbol("-") for inner in token.inner)
    return is_sum and any(_is_bar(inner) or _gathers_bars(inner) for inner in token.inner)
