"""The errors and warnings that users see, and the phrases they share."""

import difflib
import inspect
import os
import re
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

_Category = TypeVar("_Category", bound=Warning)
_Collector = tuple[type[Warning], list[Any]]
_collectors: ContextVar[tuple[_Collector, ...]] = ContextVar("collectors", default=())


class InputError(ValueError):
    """The data, the formula or an argument cannot be used. The message names the cause."""


class EngineError(RuntimeError):
    """Stan is missing, or could not compile or run a program."""


class ConvergenceWarning(UserWarning):
    """The draws may not represent the posterior."""


class PriorConflictWarning(UserWarning):
    """A prior disagrees with the data, or decides what the data cannot."""


class DataWarning(UserWarning):
    """Some rows were left out or recoded."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, quoted where they are text, and a count of the rest."""
    shown = [repr(str(item)) if isinstance(item, str) else str(item) for item in items]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """An error for a name that is not among `known`, with the nearest spelling."""
    spellings = {str(choice).casefold(): str(choice) for choice in known}
    if not spellings:
        return InputError(f"There is no {kind} {name!r}: this model has none.")
    nearest = difflib.get_close_matches(str(name).casefold(), spellings, n=1, cutoff=0.5)
    hint = f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
    choices = listing(spellings.values(), most=12)
    return InputError(f"There is no {kind} {name!r}.{hint} The choices are {choices}.")


def require_choice(argument: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise unknown(argument, value, choices)


def warn(warning: Warning) -> None:
    """Issues `warning` from the line of the user's code that led here, unless it is withheld."""
    for category, collected in reversed(_collectors.get()):
        if isinstance(warning, category):
            collected.append(warning)
            return
    package = str(Path(__file__).parent) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


@contextmanager
def withheld(category: type[_Category]) -> Iterator[list[_Category]]:
    """Collects what `warn` is given of this category, on this thread, in place of issuing it."""
    collected: list[_Category] = []
    token = _collectors.set((*_collectors.get(), (category, collected)))
    try:
        yield collected
    finally:
        _collectors.reset(token)


class _OnThisThread:
    """A filter's pattern that matches on no other thread."""

    def __init__(self, pattern: str) -> None:
        self.pattern, self.thread = pattern, threading.get_ident()

    def match(self, text: str) -> bool:
        return threading.get_ident() == self.thread and bool(re.match(self.pattern, text))


@contextmanager
def library_muted(
    category: type[Warning] = Warning, *, message: str = "", module: str = ""
) -> Iterator[None]:
    """Drops a library's warning that cannot be avoided, on this thread alone.

    `catch_warnings` would swap the filters of all threads, and two that overlap never swap back.
    """
    entry = ("ignore", _OnThisThread(message), category, re.compile(module), 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        entry[1].thread = 0  # a library may have copied the filters meanwhile
        with suppress(ValueError):
            filters.remove(entry)
