"""CmdStan, through cmdstanpy. Programs are compiled on first use, into the user's cache."""

import atexit
import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import cmdstanpy
import psutil
from filelock import FileLock

from .._errors import EngineError
from .._stan.programs import program_source
from .._system import cache_folder, written_atomically
from .base import MAX_TREE_DEPTH, VARIABLES, Chains, NutsSettings
from .embedded import StanDensity
from .stan_csv import read_chains

_Result = TypeVar("_Result")
_WRAPPER_VERSION = version("cmdstanpy")
_SUFFIX = ".exe" if sys.platform == "win32" else ""


class CmdStan:
    name = "cmdstan"

    def __init__(self) -> None:
        """Raises an EngineError unless a recent enough CmdStan is installed."""
        try:
            self.home = Path(cmdstanpy.cmdstan_path())
            makefile = (self.home / "makefile").read_text(errors="replace")
        except (ValueError, OSError) as error:
            raise EngineError(str(error)) from None
        found = re.search(r"CMDSTAN_VERSION := ((\d+)\.(\d+)\S*)", makefile)
        if not found or not (self.home / "bin" / f"stanc{_SUFFIX}").exists():
            raise EngineError(f"The CmdStan in {self.home} is incomplete or not built.")
        self.version = found[1]
        least = (2, 35) if _WRAPPER_VERSION.startswith("1.") else (2, 37)
        if (int(found[2]), int(found[3])) < least:
            raise EngineError(
                f"CmdStan {self.version} is too old: with cmdstanpy {_WRAPPER_VERSION}, "
                f"lgmstan needs {least[0]}.{least[1]} or later."
            )

    def versions(self) -> dict[str, str]:
        return {"cmdstan": self.version, "cmdstanpy": _WRAPPER_VERSION}

    def executable(self, program: str, *, announce: bool = False) -> Path:
        source = program_source(program)
        identity = f"{self.home}{self.version}{platform.machine()}{source}"
        key = hashlib.sha256(identity.encode()).hexdigest()[:20]
        path = _executables_folder(cache_folder()) / f"{program}-{key}{_SUFFIX}"
        if not path.exists():
            with FileLock(path.with_suffix(".lock")):
                if not path.exists():
                    if announce:
                        print(f"Compiling {program}.stan for CmdStan, once.", file=sys.stderr)
                    _compile(program, source, path)
        return path

    def sample(self, density: StanDensity, settings: NutsSettings) -> Chains:
        executable = self.executable(density.problem.program, announce=settings.progress)
        with _scratch_folder("sample") as folder:
            data = folder / "data.json"
            data.write_text(density.problem.data)
            starts = [
                {name: values[chain] for name, values in settings.starts.items() if values.size}
                for chain in range(settings.chains)
            ]

            def run() -> Any:
                return cmdstanpy.CmdStanModel(exe_file=executable).sample(
                    data=str(data),
                    chains=settings.chains,
                    parallel_chains=min(settings.chains, settings.cores),
                    force_one_process_per_chain=True,
                    seed=settings.seed,
                    inits=starts if settings.chains > 1 else starts[0],
                    iter_warmup=settings.warmup,
                    iter_sampling=settings.draws * settings.thin,
                    thin=settings.thin,
                    adapt_delta=settings.target_accept,
                    max_treedepth=MAX_TREE_DEPTH,
                    metric=settings.metric,
                    inv_metric=settings.inverse_metric,
                    output_dir=folder,
                    sig_figs=18,
                    show_progress=settings.progress,
                )

            # cmdstanpy ends its bars with blank lines, which do not belong among the results.
            with redirect_stdout(sys.stderr) if settings.progress else nullcontext():
                _supervised(run, folder)
            # The names end in the chain's number.
            files = sorted(folder.glob("*.csv"), key=lambda file: (len(file.name), file.name))
            return read_chains(files, VARIABLES)[0]


@cache
def _executables_folder(cache_root: Path) -> Path:
    """In the cache, or if that cannot be written, in a folder that lasts for this process."""
    folder = cache_root / "cmdstan"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    temporary = tempfile.mkdtemp(prefix="lgmstan-")
    atexit.register(shutil.rmtree, temporary, ignore_errors=True)
    return Path(temporary)


def _compile(program: str, source: str, destination: Path) -> None:
    # make cannot build in a path with spaces, as the cache's may have.
    with _scratch_folder("compile") as folder:
        file = folder / f"{program}.stan"
        file.write_text(source, encoding="utf-8")
        built = _supervised(lambda: cmdstanpy.compile_stan_file(file), folder)
        with written_atomically(destination) as partial:
            shutil.copy(built, partial)


@contextmanager
def _scratch_folder(task: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="lgmstan-") as folder, cmdstanpy.disable_logging():
        try:
            yield Path(folder)
        except (RuntimeError, ValueError, OSError) as error:
            raise EngineError(f"CmdStan could not {task}: {str(error)[-2000:]}") from None


def _supervised(work: Callable[[], _Result], folder: Path) -> _Result:
    """Runs `work`. On Ctrl-C, ends the processes that it started on files in `folder`.

    cmdstanpy would wait for them, and in a notebook the interrupt does not reach them.
    """
    with ThreadPoolExecutor(max_workers=1) as pool:
        future = pool.submit(work)
        try:
            while not future.done():
                wait([future], timeout=0.2)
        finally:
            while not future.done():
                _end_processes(folder)
                wait([future], timeout=0.05)
        return future.result()


def _end_processes(folder: Path) -> None:
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(folder.name in word for word in child.cmdline()):
                for process in (*child.children(recursive=True), child):
                    with suppress(psutil.Error):
                        process.kill()
