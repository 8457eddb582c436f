"""Messages on standard error, in the command line's own words."""

import re

import click

from .._results.display import printable

_WITH_FLAGS = (
    "decimal|delimiter|encoding|engine|exposure|method|pool_strata|priors|sheet|target_accept|"
    "variances|zeros"
)
# Not after a quote, where the words are the user's own.
_ARGUMENT = re.compile(rf"(?<![\w'\"`/-])({_WITH_FLAGS})=(?:'([^']*)'|True|(\d+(?:\.\d+)?))?")


def _as_flag(argument: re.Match[str]) -> str:
    value = argument[2] or argument[3] or ""
    word = value if re.fullmatch(r"(\w[\w.-]*)?", value) else f"'{value}'"
    return f"--{argument[1].replace('_', '-')} {word}".rstrip()


def with_flags(message: object) -> str:
    """The library's advice, such as priors='scaled', as it is typed here: --priors scaled."""
    return _ARGUMENT.sub(_as_flag, str(message))


def say(message: object) -> None:
    click.echo("\n".join(map(printable, str(message).split("\n"))), err=True)


def show_warning(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    say(f"{category.__name__}: {with_flags(message)}")
