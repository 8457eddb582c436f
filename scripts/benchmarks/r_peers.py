"""R's packages as peers. They are optional: `micromamba create` installs them from conda-forge."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from .timing import Call, Judge

PACKAGES = ("lme4", "glmmTMB", "mgcv")
_DONE = "finished"


class R:
    """One process, so that a call's time is that of its fit and summary alone."""

    def __init__(self, process: "subprocess.Popen[str]", folder: Path) -> None:
        self._process, self._folder, self._tables = process, folder, 0

    def run(self, code: str) -> list[str]:
        assert self._process.stdin
        assert self._process.stdout
        print(f"{code}\ncat('\\n{_DONE}\\n')", file=self._process.stdin, flush=True)
        lines: list[str] = []
        for line in self._process.stdout:
            if line.strip() == _DONE:
                return lines
            lines += line.split()
        raise RuntimeError(f"R failed at {code}")

    def version(self, package: str) -> str | None:
        found = self.run(f"if (require({package})) cat(format(packageVersion('{package}')))")
        return found[0] if found else None

    def call(self, table: pd.DataFrame, fit: str) -> Call:
        """`fit` is R's call without its `data` argument and its last bracket."""
        self._tables += 1
        name = f"table{self._tables}"
        table.to_csv(self._folder / name, index=False)
        self.run(f"{name} <- read.csv('{name}', stringsAsFactors = TRUE)")

        def call(seed: int) -> Judge:
            self.run(f"invisible(summary({fit}, data = {name})))")
            return lambda: (pd.DataFrame(), 0)

        return call


@contextmanager
def running_r() -> Iterator[R | None]:
    """None where R is not on the path."""
    if not shutil.which("R"):
        yield None
        return
    command, pipe = ["R", "--vanilla", "--no-echo"], subprocess.PIPE
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            command, cwd=folder, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True
        ) as process,
    ):
        yield R(process, Path(folder))
