"""Checks a folder before hours of work come to depend on it."""

import os
import tempfile
from pathlib import Path

from .._errors import InputError


def writable_folder(path: object, argument: str) -> Path:
    """The folder at `path`, made if need be."""
    if not isinstance(path, str | os.PathLike) or path == "":
        raise InputError(f"{argument} must be a folder's path, not {path!r}.")
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{argument} must be a folder that can be written to, and {folder} is not: "
            f"{error.strerror}."
        ) from None
    return folder
