"""The hardware and the versions."""

import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import psutil

from . import markdown
from .settings import CHAINS, Settings

_PACKAGES = (
    *("lgmstan", "stanli", "pymc", "pytensor", "numba", "nutpie", "bambi"),
    *("arviz", "numpy", "scipy", "pandas"),
)


def cores() -> int:
    """Every measurement inherits these, so `taskset` limits all sides alike."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def stolen_seconds() -> float:
    """How long each core has waited for a virtual machine's host, on average."""
    return float(getattr(psutil.cpu_times(), "steal", 0)) / (os.cpu_count() or 1)


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


def report(settings: Settings) -> None:
    versions = [f"Python {platform.python_version()}"]
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    rows = [
        ["Hardware", f"{_processor()}, {cores()} core(s), {memory:.0f} GiB"],
        ["System", f"{platform.system()} {platform.machine()}, load {os.getloadavg()[0]:.1f}"],
        ["Versions", ", ".join(versions)],
        ["Runs", f"{CHAINS} chains of {settings.draws} draws, lgmstan on the embedded engine"],
    ]
    markdown.heading("Setting")
    markdown.table(["Item", "Value"], rows)
    if settings.quick:
        markdown.paragraph("**`--quick` shrinks every run, so these figures prove nothing.**")
