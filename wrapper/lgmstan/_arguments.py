"""Checks on the plain values that users pass."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ._errors import InputError, unknown


def number(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(value: object, name: str) -> float:
    checked = number(value, name)
    if checked <= 0:
        raise InputError(f"{name} must be positive, not {value!r}.")
    return checked


def whole(value: object, name: str, least: int, most: float = math.inf) -> int:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    checked: Any = value
    if not (is_number and least <= checked <= most and checked % 1 == 0):
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be an integer {span}, not {value!r}.")
    return int(checked)


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def numbers(value: object, name: str) -> list[float]:
    entries = value if isinstance(value, list | tuple) else [value]
    return [number(entry, f"Each entry of {name}") for entry in entries]


def settings(value: object, name: str, keys: tuple[str, ...] | None = None) -> dict[str, Any]:
    """A dict of options, all of which are among `keys` if those are given."""
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a dict, not {value!r}.")
    for key in value:
        if keys is not None and key not in keys:
            raise unknown(f"{name} setting", key, keys)
    return dict(value)


def plain(value: Any) -> Any:
    """A deep copy made of built-in types, which can be saved and which no caller can change."""
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return value
