"""The errors and warnings that users see, and the phrases they share."""

import difflib
import inspect
import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path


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
    """Issues `warning` from the line of the user's code that led here."""
    package = str(Path(__file__).parent) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
