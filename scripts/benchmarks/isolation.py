"""Runs each measurement in a process of its own, under a time limit."""

import os
import pickle
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

_T = TypeVar("_T")
_LAUNCHED = "BENCHMARK_LAUNCHED"

# What did not finish. The other measurements go on, and the exit status tells.
failures: list[str] = []


@dataclass(frozen=True)
class Failure:
    reason: str


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="lgmstan-benchmark-")


def _environment() -> dict[str, str]:
    # One run leaves bytecode for the next, however the packages were installed.
    variables = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    return variables | {
        "PYTHONPYCACHEPREFIX": str(Path(_scratch().name) / "bytecode"),
        _LAUNCHED: repr(time.time()),
    }


def run_python(label: str, arguments: list[str], limit: float) -> str | Failure:
    """What a new interpreter prints."""
    print(f"[{label}]", file=sys.stderr, flush=True)
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        process = subprocess.Popen(
            [sys.executable, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=_environment(),
            start_new_session=True,  # so that its compilers and chains can be ended with it
        )
        try:
            status = process.wait(limit)
        except subprocess.TimeoutExpired:
            return _failed(label, f"over the limit of {limit:g} s")
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        log.seek(0)
        output = log.read()
    if status:
        print(output[-3000:], file=sys.stderr)
        return _failed(label, f"failed with status {status}")
    return output


def _failed(label: str, reason: str) -> Failure:
    failures.append(f"{label} ({reason})")
    return Failure(reason)


def isolated(label: str, limit: float, function: Callable[..., _T], *values: Any) -> _T | Failure:
    """`function(*values)`, in a new process."""
    path = Path(_scratch().name) / "exchange.pickle"
    path.write_bytes(pickle.dumps((function, values)))
    outcome = run_python(label, ["-m", __name__, str(path)], limit)
    return outcome if isinstance(outcome, Failure) else pickle.loads(path.read_bytes())


def seconds_since_launch() -> float:
    return time.time() - float(os.environ[_LAUNCHED])


def peak_mebibytes() -> float:
    """This process's largest resident size so far."""
    status = Path("/proc/self/status")
    # Linux carries the parent's ru_maxrss over into a child, and VmHWM starts afresh.
    for line in status.read_text().splitlines() if status.exists() else ():
        if line.startswith("VmHWM:"):
            return int(line.split()[1]) / 2**10
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def _serve(path: Path) -> None:
    function, values = pickle.loads(path.read_bytes())
    path.write_bytes(pickle.dumps(function(*values)))


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
