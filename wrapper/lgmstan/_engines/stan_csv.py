"""Reads the CSV files that CmdStan writes."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson

from .._errors import InputError
from .._types import Floats
from .base import STATISTICS

_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(\S+)")


@dataclass(frozen=True)
class Output:
    """Each array runs over chains, then draws, then a variable's entries, column by column."""

    variables: dict[str, Floats]
    statistics: dict[str, Floats]
    settings: dict[str, str]  # the first chain's


def is_sampler_output(path: Path) -> bool:
    """A chain's diagnostic file starts with the same comments, and differs in its columns."""
    is_sampled = False
    with path.open(encoding="utf-8", errors="replace") as file:
        for line in file:
            if line.startswith("#"):
                is_sampled |= re.match(r"#\s*method\s*=\s*sample", line) is not None
            elif line.strip():
                return is_sampled and not _is_diagnostic(line.strip().split(","))
    return is_sampled


def _is_diagnostic(columns: list[str]) -> bool:
    """It holds each coordinate, then their momenta, then their gradients."""
    names = [name for name in columns if not name.endswith("__")]
    first = names[: len(names) // 3]
    return bool(first) and names == [kind + name for kind in ("", "p_", "g_") for name in first]


def _numbers(rows: list[str]) -> Floats:
    """Plain decimals are JSON too, which orjson reads exactly, in a third of NumPy's time."""
    if not any(row.encode().translate(None, b"0123456789.,e+-") for row in rows):
        with suppress(ValueError):
            return np.array([np.array(orjson.loads(f"[{row}]"), float) for row in rows])
    return np.loadtxt(rows, delimiter=",", ndmin=2)


def read_table(path: Path) -> tuple[list[str], Floats]:
    """The column names and the rows, without the comments."""
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    header, *rows = [line for line in lines if line.strip() and not line.startswith("#")]
    names = header.split(",")
    return names, _numbers(rows) if rows else np.empty((0, len(names)))


def read_chain(path: Path) -> tuple[dict[str, str], list[str], Floats]:
    """The run's settings, its column names, and its draws after warm-up."""
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    settings = {match[1]: match[2] for line in lines if (match := _SETTING.match(line))}
    table = [line for line in lines if line.strip() and not line.startswith("#")]
    try:
        thin = int(settings["thin"])
        expected = math.ceil(int(settings["num_samples"]) / thin)
        saved = settings["save_warmup"] in ("1", "true")
        skipped = math.ceil(int(settings["num_warmup"]) / thin) if saved else 0
    except (KeyError, ValueError):
        raise InputError(f"{path.name} lacks the comments that CmdStan writes first.") from None
    rows = table[1 + skipped :]
    has_footer = any("Elapsed Time" in line for line in lines[-8:])
    if len(rows) != expected or not expected or not has_footer:
        raise InputError(
            f"{path.name} is unfinished or edited: it holds {len(rows)} of {expected} draws"
            f"{'' if has_footer else ', and no closing lines'}. Run that chain again."
        )
    names = table[0].split(",")
    try:
        values = _numbers(rows)
    except ValueError as error:
        raise InputError(f"{path.name} is damaged: {error}") from None
    if values.shape[1] != len(names) or not set(STATISTICS) <= set(names):
        raise InputError(f"{path.name} does not have the columns of a NUTS run.")
    return settings, names, values


def read_chains(paths: Sequence[Path], variables: Sequence[str]) -> Output:
    settings, names, tables = zip(*map(read_chain, paths), strict=True)
    for path, columns, table in zip(paths, names, tables, strict=True):
        if columns != names[0] or len(table) != len(tables[0]):
            raise InputError(f"{path.name} and {paths[0].name} differ in their columns or length.")
    draws = np.stack(tables)
    stems = np.array([name.partition(".")[0] for name in names[0]])
    return Output(
        {name: draws.compress(stems == name, axis=2) for name in variables},
        {new: draws[:, :, names[0].index(old)] for old, new in STATISTICS.items()},
        settings[0],
    )
