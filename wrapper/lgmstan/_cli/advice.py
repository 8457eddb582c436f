"""The library's advice as it is typed here: priors='scaled' becomes --priors scaled.

A flag stands for the argument whose name it has, so a new flag needs nothing here.
"""

import ast
import json
import re
import shlex
from contextlib import suppress

import click

# The library's names for things that are commands or flags here.
_SPELLINGS = {
    "fit()": "`lgmstan fit`",
    "hierarchical_normal": "`lgmstan hierarchical`",
    "lgmstan.export": "`lgmstan export`",
    "summary()": "`lgmstan summary`",
    "summary(scale='sd')": "`lgmstan summary --sd`",
    "terms=[]": "--population",
    "marginal_means()": "`lgmstan marginal-means`",
    "random()": "`lgmstan summary --random`",
    "sensitivity()": "`lgmstan sensitivity`",
    "cross_validate()": "`lgmstan cross-validate`",
    "pool_strata": "--pool-strata",
    "prior_only": "--prior-only",
    "target_accept": "--target-accept",
}
_QUOTES = "'\""
_QUOTED = r"'(?:[^'\\\n]|\\.)*'" + r'|"(?:[^"\\\n]|\\.)*"'
_MAPPING = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_VALUE = rf"{_QUOTED}|{_MAPPING}|True|False|-?\d+(?:\.\d+)?(?:e-?\d+)?"
_PIECE = re.compile(
    rf"(?<![\w/.-])(?:(?:[Ff]it\.)?(?P<spelling>{'|'.join(map(re.escape, _SPELLINGS))})(?![\w=])"
    rf"|(?P<name>[a-z]\w*)(?:=(?P<value>{_VALUE})?|\[(?P<key>{_QUOTED})\]))"
    # These stay: quoted words are the user's own, and a call such as f(t, n=3) is in a formula.
    rf"|(?<!\w)(?:{_QUOTED}|`[^`]*`)|\b\w+\([^()]*\)"
)
# Flags of `hierarchical`, which in any other message mean something else.
_AMBIGUOUS = {"a", "b", "alpha"}


def with_flags(message: object) -> str:
    options = _options()

    def translated(piece: re.Match[str]) -> str:
        if piece["spelling"]:
            return _SPELLINGS[piece["spelling"]]
        if piece["name"] not in options or piece["name"] in _AMBIGUOUS:
            return piece[0]
        typed = _typed(options[piece["name"]], piece["value"])
        return f"{piece['key']} in {typed}" if piece["key"] else typed

    return _PIECE.sub(translated, str(message))


def _options() -> dict[str, click.Option]:
    """Those of every command, since `summary` repeats advice that was meant for `fit`."""
    root = click.get_current_context().find_root()
    commands = getattr(root.command, "commands", {})
    running = [commands[root.invoked_subcommand]] if root.invoked_subcommand else []
    return {
        option.name: option
        for command in (*commands.values(), *running)
        for option in command.params
        if isinstance(option, click.Option)
    }


def _typed(option: click.Option, value: str | None) -> str:
    flag = option.opts[0]
    if option.is_flag:
        return option.secondary_opts[0] if value == "False" and option.secondary_opts else flag
    if value is None:
        return flag
    if not value.startswith("{"):
        return f"{flag} {_word(value[1:-1] if value[0] in _QUOTES else value)}"
    if option.metavar != "JSON":
        return f"{flag} {option.metavar}"
    return f"{flag} {shlex.quote(re.sub(f'{_QUOTED}|True|False', _as_json, value))}"


def _word(text: str) -> str:
    """A lone comma or stop needs no quotes for the shell, but does for the reader."""
    return f"'{text}'" if text in (",", ".") else shlex.quote(text)


def _as_json(literal: re.Match[str]) -> str:
    with suppress(SyntaxError, ValueError):
        return json.dumps(ast.literal_eval(literal[0]), ensure_ascii=False)
    return literal[0]
