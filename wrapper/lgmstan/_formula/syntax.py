"""Turns tokens, in Python's or R's spelling, into Python's syntax trees.

Column names and strings are swapped for plain aliases before Python or formulaic sees the
text. So any column name works, and nothing inside a string can be read as code.
"""

import ast
import re
from dataclasses import dataclass, field, replace
from typing import Any

from .._errors import InputError, library_muted
from .arithmetic import worked_out
from .functions import CONSTANTS, CONTRASTS, FACTORS, LEARNT, WAVES
from .rules import Rules
from .tokens import CLOSING, Token, Tokens, column_name, keyword, spell, split

ALIAS = re.compile(r"_lgm\d+_")
_RESERVED = ("True", "False", "None", *CONSTANTS)
_R_TRUTHS = {"TRUE": "True", "FALSE": "False"}
# Where a column could stand, these are columns.
_R_OPTIONS = _R_TRUTHS | {"T": "True", "F": "False", "NULL": "None"}
_OPTIONS = _R_OPTIONS | {name: name for name in CONTRASTS}
_LITERAL_NAMES = _R_OPTIONS | {name: repr(value) for name, value in CONSTANTS.items()}
_LITERAL_NAMES["pi"] = _LITERAL_NAMES["np.pi"]
_R_INFIXES = {"%%": "%", "%/%": "//", "%in%": "in"}
_SYMBOLS = _R_INFIXES | {"^": "**"}
_LOOSER_THAN_INFIXES = ("+", "-", "*", "/", "//", "%", "==", "!=", "<", "<=", ">", ">=")


@dataclass
class Aliases:
    """What each alias stands for."""

    columns: dict[str, str] = field(default_factory=dict)
    factors: dict[str, str] = field(default_factory=dict)  # columns written as C(column)
    strings: dict[str, str] = field(default_factory=dict)
    calls: dict[str, str] = field(default_factory=dict)  # their source, which holds aliases

    def of(self, table: dict[str, str], value: str) -> str:
        """The alias of `value` in one of the tables above."""
        for alias, known in table.items():
            if known == value:
                return alias
        count = sum(map(len, (self.columns, self.factors, self.strings, self.calls)))
        table[alias := f"_lgm{count}_"] = value
        return alias

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.columns.values(), *self.factors.values())))

    def restore(self, text: str) -> str:
        """`text` with the user's own words in place of the aliases."""
        return ALIAS.sub(lambda match: self._words(match[0]), text)

    def _words(self, alias: str) -> str:
        if alias in self.calls:
            return self.restore(self.calls[alias])
        if alias in self.strings:
            return repr(self.strings[alias])
        return self.columns.get(alias) or self.factors.get(alias, alias)


@dataclass(frozen=True)
class _Writer:
    """Writes Python source, with brackets wherever R's operators bind otherwise."""

    aliases: Aliases
    rules: Rules
    constants: dict[str, str]  # the names that are no columns here

    def arguments(self, tokens: Tokens) -> list[str]:
        written = []
        for _, run in split(tokens, [","]):
            name, value = keyword(run)
            written.append((f"{name.replace('.', '_')}=" if name else "") + self.logic(value))
        return written

    def logic(self, tokens: Tokens) -> str:
        for symbol in "|&" if self.rules.reads_r else "":
            if len(runs := split(tokens, [symbol, symbol * 2])) > 1:
                return symbol.join(f"({self.logic(run)})" for _, run in runs)
        if tokens and tokens[0].is_symbol("!"):
            return f"~({self.arithmetic(tokens[1:])})"
        return self.arithmetic(tokens)

    def arithmetic(self, tokens: Tokens) -> str:
        words, is_sign = [], False
        for symbol, run in split(tokens, _LOOSER_THAN_INFIXES):
            code = " ".join(map(self.word, run))
            if not any(token.is_symbol(*_R_INFIXES) for token in run):
                words += [symbol, code]
            else:
                words += [f"({symbol} {code})"] if is_sign else [symbol, f"({code})"]
            is_sign = not run
        return " ".join(words).strip()

    def word(self, token: Token) -> str:
        if token.kind == "bracket":
            return f"{token.text}{', '.join(self.arguments(token.inner))}{CLOSING[token.text]}"
        if token.kind == "call":
            return self.call(token)
        if token.kind == "string":
            return self.aliases.of(self.aliases.strings, literal([token]))
        if token.kind == "name" and token.text in (*_RESERVED, *self.constants):
            return self.constants.get(token.text, token.text)
        if token.kind in ("name", "quoted"):
            return self.aliases.of(self.aliases.columns, token.text)
        return _SYMBOLS.get(token.text, token.text)

    def call(self, call: Token) -> str:
        name = call.text
        if name == "c":
            return self.word(Token("bracket", "[", call.inner))
        if name in WAVES and self.rules.reads_r:
            written = self.knowing({"pi": "np.pi"}).arguments(call.inner)
        elif name in FACTORS or name in LEARNT:
            first = split(call.inner, [","])[0][1]
            column = column_name(first) if name in FACTORS else None
            written = (
                [self.aliases.of(self.aliases.factors, column)] if column else self.arguments(first)
            )
            written += self.knowing(_OPTIONS).arguments(call.inner[len(first) + 1 :])
        else:
            written = self.arguments(call.inner)
        # "as" is one of Python's keywords.
        return f"{re.sub(r'^as[.]', 'as_.', name)}({', '.join(written)})"

    def knowing(self, constants: dict[str, str]) -> "_Writer":
        return replace(self, constants=self.constants | constants)


def syntax_tree(tokens: Tokens, aliases: Aliases, rules: Rules) -> ast.expr:
    """The tree of an expression. A call's function is always a Name, dots included."""
    writer = _Writer(aliases, rules, _R_TRUTHS if rules.reads_r else {})
    tree = _parsed(writer.logic(tokens), spell(tokens))
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            node.func = ast.Name(ast.unparse(node.func).replace("as_.", "as."))
    return tree


def _parsed(source: str, shown: str) -> ast.expr:
    try:
        with library_muted():  # Python doubts escapes such as "\d"
            return ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read {shown!r} in the formula. Check its operators, and put a column name "
            "with spaces or symbols in backticks."
        ) from None


def literal(tokens: Tokens) -> Any:
    """The number, string, list or dict that `tokens` spell."""
    text = spell(tokens)
    tree = _parsed(_literal_source(tokens), text)
    try:
        return ast.literal_eval(worked_out(tree))
    except InputError:
        raise
    except (ValueError, TypeError, RecursionError):
        raise InputError(
            f"{text} in the formula must be written out: a number or arithmetic on numbers, a "
            "string in quotes, True, False, or a list or dict of those."
        ) from None


def _literal_source(tokens: Tokens) -> str:
    return " ".join(map(_literal_word, tokens))


def _literal_word(token: Token) -> str:
    if token.kind == "bracket":
        return f"{token.text}{_literal_source(token.inner)}{CLOSING[token.text]}"
    if token.is_call("c"):
        return f"[{_literal_source(token.inner)}]"
    if token.is_call("list"):
        entries = [keyword(run) for _, run in split(token.inner, [","]) if run]
        if all(name for name, _ in entries):
            pairs = (f"{name!r}: {_literal_source(value)}" for name, value in entries)
            return f"{{{', '.join(pairs)}}}"
    if token.kind == "call":
        return f"{token.text}({_literal_source(token.inner)})"
    if token.kind == "name":
        return _LITERAL_NAMES.get(token.text, token.text)
    return "**" if token.is_symbol("^") else str(token)
