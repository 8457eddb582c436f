"""Finds CmdStan, and compiles programs with it on first use, into the user's cache."""

import atexit
import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path

from .._errors import EngineError
from .._stan.programs import program_source
from .._system import cache_folder, written_atomically
from .lean import lean_cpp, lean_header, lean_stan
from .processes import CommandFailed, run_commands, scratch_folder
from .toolchain import (
    IS_WINDOWS,
    Toolchain,
    activate_rtools,
    find_toolchain,
    make_command,
    place_to_build,
)

COMPILE_COST = "up to three minutes and 3.5 GB of memory"
_OLDEST = (2, 35)
_SUFFIX = ".exe" if IS_WINDOWS else ""


def cmdstan_home() -> Path | None:
    """CMDSTAN, or else the newest release where cmdstanpy's installer puts them."""
    if named := os.environ.get("CMDSTAN"):
        return Path(named).absolute()

    def release(folder: Path) -> tuple[list[int], bool]:
        numbers, _, candidate = folder.name.partition("-rc")
        return [int(number) for number in re.findall(r"\d+", numbers)], not candidate

    with suppress(OSError, RuntimeError):  # a service may have no home
        found = [path for path in (Path.home() / ".cmdstan").glob("cmdstan-*") if path.is_dir()]
        return max(found, key=release, default=None)
    return None


class CmdStan:
    def __init__(self) -> None:
        """Raises an EngineError unless a recent enough CmdStan is installed."""
        if (home := cmdstan_home()) is None:
            raise EngineError("No CmdStan is installed.")
        try:
            makefile = (home / "makefile").read_text(errors="replace")
        except OSError:
            raise EngineError(f"{home} is not a CmdStan folder: missing makefile.") from None
        found = re.search(r"CMDSTAN_VERSION := ((\d+)\.(\d+)\S*)", makefile)
        if not found or not (home / "bin" / f"stanc{_SUFFIX}").exists():
            raise EngineError(f"The CmdStan in {home} is incomplete or not built.")
        self.home, self.version = home.resolve(), found[1]
        if (int(found[2]), int(found[3])) < _OLDEST:
            raise EngineError(
                f"CmdStan {self.version} is too old: lgmstan needs {_OLDEST[0]}.{_OLDEST[1]} "
                "or later."
            )

    def environment(self) -> dict[str, str]:
        """Windows finds a program's libraries through PATH."""
        if not IS_WINDOWS:
            return dict(os.environ)
        activate_rtools()
        tbb = os.environ.get("STAN_TBB") or self.home / "stan/lib/stan_math/lib/tbb"
        return os.environ | {"PATH": f"{tbb};{os.environ.get('PATH', '')}"}

    def build_environment(self) -> dict[str, str]:
        """CmdStan puts these flags after its own, and uses them for the program alone."""
        flags = self._toolchain.flags if self._toolchain else ""
        asked = os.environ.get("CXXFLAGS_PROGRAM", "")
        return self.environment() | {"CXXFLAGS_PROGRAM": f"{flags} {asked}"}

    def executable(self, program: str) -> Path:
        """The program's lean copy, which is compiled if need be."""
        if path := self.cached(program):
            return path
        if sys.stderr:
            print(_announcement(program), file=sys.stderr, flush=True)
        return self.compile(program)

    def cached(self, program: str) -> Path | None:
        """The program as this compiler and these flags build it, if it is there and still loads.

        A container's image may have a read-only cache, and no compiler. Then any build will do.
        """
        name = self._file_name(program)
        pattern = name if self._toolchain else f"{name.rpartition('-')[0]}-*"
        for folder in (_programs_cache(), _writable(_programs_cache())):
            with suppress(OSError):
                for path in sorted(folder.glob(pattern)):
                    if path.suffix == _SUFFIX and not self._load_fault(path):
                        return path
        return None

    def compile(self, program: str, *, force: bool = False) -> Path:
        """Of several processes, one compiles and the rest wait."""
        from filelock import FileLock

        path = _writable(_programs_cache()) / self._file_name(program)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(path.with_suffix(".lock")):
                if self._load_fault(path):
                    path.unlink(missing_ok=True)  # or the new file would take its mode
                if force or not path.exists():
                    self._build(program, path)
        except (CommandFailed, OSError) as error:
            raise EngineError(f"CmdStan could not compile {program}: {error}") from None
        if fault := self._load_fault(path):
            raise EngineError(f"CmdStan compiled {program}, but it does not start: {fault}")
        return path

    @cached_property
    def _toolchain(self) -> Toolchain | None:
        return find_toolchain(self.home, self.environment())

    def _file_name(self, program: str) -> str:
        code = program_source(program), lean_header()
        source = _digest(self.home, self.version, platform.machine(), *code)
        return f"{Path(program).name}-{source}-{_digest(self._toolchain)}{_SUFFIX}"

    def _load_fault(self, path: Path) -> str | None:
        """A cached program may be damaged, or its libraries may have been replaced."""
        try:
            run_commands([[str(path), "info"]], self.home, self.environment())
        except (CommandFailed, OSError) as error:
            return str(error)
        return None

    def _build(self, program: str, destination: Path) -> None:
        with scratch_folder(place_to_build(self.home)) as folder:
            source = folder / f"{Path(program).name}.stan"
            code, target = source.with_suffix(".hpp"), source.with_suffix(_SUFFIX)
            source.write_text(lean_stan(program_source(program)), encoding="utf-8")
            environment = self.build_environment() | {"TMPDIR": str(folder)}
            run_commands([[make_command(), code.as_posix()]], self.home, environment)
            code.write_text(lean_cpp(code.read_text(encoding="utf-8")), encoding="utf-8")
            run_commands([[make_command(), target.as_posix()]], self.home, environment)
            with written_atomically(destination) as partial:
                shutil.copy(target, partial)


def _announcement(program: str) -> str:
    return (
        f"Compiling {program}.stan for CmdStan, once. This takes {COMPILE_COST}. "
        'To skip it, use engine="embedded" (--engine embedded). '
        "To do it ahead, run `lgmstan compile`."
    )


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def _programs_cache() -> Path:
    return cache_folder().absolute() / "cmdstan"


@cache
def _writable(folder: Path) -> Path:
    """The folder, or if that cannot be written, one that lasts for this process."""
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    temporary = tempfile.mkdtemp(prefix="lgmstan-")
    atexit.register(shutil.rmtree, temporary, ignore_errors=True)
    return Path(temporary)
