"""make and the C++ compiler, as CmdStan's makefile will use them."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from .._system import cache_folder

IS_WINDOWS = sys.platform == "win32"
GCC_FLAGS = "-O2 --param=inline-unit-growth=200"
_SETTINGS = ("CXX", "COMPILE.cpp", "CXXFLAGS_PROGRAM", "LINK.cpp", "LDLIBS", "STANCFLAGS")
# Read after CmdStan's makefile. With no goal on its command line, that builds nothing.
_QUESTION = "".join(f"$(info lgmstan:$(strip $({name})))\n" for name in _SETTINGS) + (
    ".DEFAULT_GOAL := lgmstan\nlgmstan: ;\n"
)
_PLAIN_PATH = re.compile(r"[\w/.+:~-]+" if IS_WINDOWS else r"[\w/.+-]+")


@dataclass(frozen=True)
class Toolchain:
    compiler: str  # what it prints as its version
    settings: tuple[str, ...]
    local: bytes  # make/local, which may also hold rules

    @property
    def flags(self) -> str:
        """Our programs use up GCC's allowance for inlining before it reaches Stan's allocator.

        Clang would refuse its precompiled header at another level. CmdStan's CXX_TYPE goes by the
        compiler's name, and so does not know conda's GCC.
        """
        return GCC_FLAGS if "Free Software Foundation" in self.compiler else ""


def find_toolchain(home: Path, environment: Mapping[str, str]) -> Toolchain | None:
    """None where make or the compiler does not run."""
    local = b""
    with suppress(OSError):
        local = (home / "make" / "local").read_bytes()
    with suppress(OSError, ValueError, IndexError, subprocess.CalledProcessError):
        settings = _settings(home, frozenset(environment.items()), local)
        compiler = shlex.split(settings[0], posix=not IS_WINDOWS)
        # In another language, the same compiler would pass for a new one.
        version = _output([*compiler, "--version"], home, {**environment, "LC_ALL": "C"})
        return Toolchain(version, settings, local)
    return None


@lru_cache(maxsize=4)
def _settings(home: Path, environment: frozenset[tuple[str, str]], _: bytes) -> tuple[str, ...]:
    """make takes 0.1 s to answer, so it is asked once for each environment and make/local."""
    command = [make_command(), "-s", "-f", "makefile", "-f", "-"]
    answer = _output(command, home, dict(environment), _QUESTION)
    return tuple(re.findall(r"^lgmstan:(.*)", answer, re.MULTILINE))


def _output(
    command: list[str], folder: Path, environment: Mapping[str, str], text: str = ""
) -> str:
    return subprocess.run(
        command,
        cwd=folder,
        env=environment,
        input=text,
        capture_output=True,
        errors="replace",
        check=True,
    ).stdout


def make_command() -> str:
    older = "mingw32-make" if IS_WINDOWS and shutil.which("mingw32-make") else None
    return os.environ.get("MAKE") or older or "make"


def activate_rtools() -> None:
    """Windows has no make of its own. cmdstanpy installs RTools, and puts it on PATH when asked."""
    if not shutil.which(make_command()):
        from cmdstanpy.utils import cxx_toolchain_path

        with suppress(ValueError):  # there is none, which the first compile will report
            cxx_toolchain_path()


def place_to_build(home: Path) -> Path:
    """A folder for temporary files whose path holds no space, nor any other of make's syntax."""
    temporary = tempfile.gettempdir()
    if IS_WINDOWS:
        from cmdstanpy.utils.filesystem import windows_short_path

        temporary = windows_short_path(temporary)
    for folder in (*map(Path, (temporary, "/tmp", "/var/tmp")), cache_folder(), home):
        is_plain = folder.is_absolute() and _PLAIN_PATH.fullmatch(folder.as_posix())
        if is_plain and os.access(folder, os.W_OK):
            return folder
    raise OSError(f"make cannot build in {temporary}. Set TMPDIR to a path without spaces.")
