"""Checks on --out, made before any work that a bad path would waste."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .._errors import InputError


def _expanded(path: str) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's version raises on "~$book.xlsx")


def output_file(out: str, source: str, suffixes: Sequence[str]) -> Path:
    target = _expanded(out)
    try:
        if target.exists() and _expanded(source).exists() and target.samefile(_expanded(source)):
            raise InputError(f"--out {out} is the input file. Give another name.")
        if target.suffix.lower() not in suffixes:
            raise InputError(f"--out must end in {' or '.join(suffixes)}, and {out!r} does not.")
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"Cannot write --out {out}: it is read-only, or not a file.")
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise InputError(f"Cannot write --out {out}: {error.strerror}.") from None
    return target


def output_folder(out: str) -> Path:
    """A folder that may not exist yet, nor its parents."""
    target = _expanded(out).absolute()
    try:
        tempfile.TemporaryFile(dir=next(p for p in target.parents if p.exists())).close()
    except (OSError, StopIteration) as error:
        reason = getattr(error, "strerror", "name a new folder")
        raise InputError(f"Cannot write --out {out}: {reason}.") from None
    return target
