"""The machine: its cores, its cache folder, and files that appear whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def cache_folder() -> Path:
    return Path(os.environ.get("LGMSTAN_CACHE") or platformdirs.user_cache_dir("lgmstan"))


@contextmanager
def written_atomically(path: Path) -> Iterator[Path]:
    """A path beside `path`, for a file or a folder. It takes that name if the block succeeds."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial{path.suffix}")
    try:
        yield partial
        partial.replace(path)
    finally:
        if partial.is_dir():
            shutil.rmtree(partial)
        elif partial.exists():
            partial.unlink()
