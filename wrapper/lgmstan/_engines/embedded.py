"""stanli: Stan's compiler, math and NUTS in this process, with no C++ step."""

import hashlib
import importlib.util
import io
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext, redirect_stdout, suppress
from functools import cache
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from .._errors import EngineError, library_muted
from .._stan.data import Problem
from .._stan.programs import program_source
from .._system import cache_folder, written_atomically
from .._types import Floats
from .base import STATISTICS, Chains, NutsSettings
from .lean import lean_stan
from .main_thread import may_run_stanli
from .progress import REFRESH, sampling_bar

_PROGRESS = re.compile(r"Chain \[(\d+)\] (Iteration: +\d+ /)")
_REPORT = re.compile(r"\s*$|Chain \[| +[\d.]+ seconds|Warning: \d+ of")


def stanli_fault() -> str | None:
    """Why stanli cannot be used, if it cannot. A thread that may not load it only looks for it."""
    try:
        if may_run_stanli():
            _stanli()
        elif importlib.util.find_spec("stanli") is None:
            raise ModuleNotFoundError
    except ModuleNotFoundError:
        return "stanli is not installed."
    except (ImportError, OSError) as error:
        return f"stanli does not load: {error}."
    return None


def _stanli() -> Any:
    # An exception here is kinder than the crash that would follow.
    assert may_run_stanli(), "Stan must be reached through on_main_thread."
    import stanli

    return stanli


def stanli_version() -> str:
    return _stanli().__version__


@cache
def _compiled(program: str, has_fields: bool) -> str:
    """Stan's intermediate form. It takes half a second to make, so it is kept on disk."""
    stanli, source = _stanli(), lean_stan(program_source(program, has_fields=has_fields))
    key = hashlib.sha256(f"{stanli.__version__}{stanli.build_id()}{source}".encode()).hexdigest()
    path = cache_folder() / "embedded" / f"{program}-{key[:20]}.mir"
    with suppress(OSError, UnicodeError):
        checksum, _, compiled = path.read_bytes().decode().partition("\n")
        if checksum == hashlib.sha256(compiled.encode()).hexdigest():
            return compiled
    compiled = str(stanli.stan_to_mir(source))
    with suppress(OSError):  # a fit must not need a writable home
        path.parent.mkdir(parents=True, exist_ok=True)
        with written_atomically(path) as partial:
            checksum = hashlib.sha256(compiled.encode()).hexdigest()
            partial.write_bytes(f"{checksum}\n{compiled}".encode())
    return compiled


class EmbeddedProgram:
    def __init__(self, problem: Problem) -> None:
        try:
            compiled = _compiled(problem.program, problem.has_fields)
            self.model = _stanli().Model(mir=compiled, data=problem.data)
        except RuntimeError as error:
            raise EngineError(f"Stan could not set up {problem.program}: {error}") from None

    def evaluate(self, points: Iterable[Floats]) -> Iterator[tuple[float, Floats] | None]:
        for point in points:
            try:
                yield self.model.log_prob_grad(point)
            except RuntimeError:
                yield None

    def optimize(self, start: Floats) -> Floats | None:
        with suppress(RuntimeError):
            return self.model.optimize(init=start).unconstrained
        return None

    def sample(self, settings: NutsSettings) -> Chains:
        # stanli has no setting for the stages of adaptation. It documents that a short warm-up
        # keeps the metric, and a test holds the pinned version to that.
        try:
            with (
                sampling_bar(settings) as advance,
                redirect_stdout(_ProgressReader(advance, sys.stdout))
                if settings.progress
                else nullcontext(),
            ):
                run = self.model.sample(
                    chains=settings.chains,
                    parallel_chains=min(settings.chains, settings.cores),
                    seed=settings.seed,
                    warmup=settings.warmup,
                    samples=settings.transitions,
                    delta=settings.target_accept,
                    max_depth=settings.max_depth,
                    step_size=settings.step_size,
                    adapt_engaged=settings.step_size is None,
                    inits=np.hstack(list(settings.starts.values())),
                    metric=settings.metric,
                    inv_metric=settings.inverse_metric,
                    refresh=REFRESH * settings.thin if settings.progress else 0,
                )
        except RuntimeError as error:
            raise EngineError(f"Stan could not sample: {error}") from None
        columns = _stanli().SAMPLER_COLUMNS
        statistics = {
            new: run.sampler_stats[:, :, columns.index(old)] for old, new in STATISTICS.items()
        }
        return Chains(run.draws(), statistics).thinned(settings.thin)


def log_densities_of_files(
    program: Path, data: Path, draws: Iterable[dict[str, Floats]]
) -> list[tuple[float, Floats, Floats]]:
    """The log density, its gradient and the unconstrained point, at draws of the parameters."""
    try:
        # stanli warns of slow generated quantities, which are not run here.
        with library_muted(RuntimeWarning):
            model = _stanli().Model(stan_file=program, data=data)
    except RuntimeError as error:
        raise EngineError(f"Stan could not set up {program}: {error}") from None
    points = [model.unconstrain(draw) for draw in draws]
    return [(*model.log_prob_grad(point), point) for point in points]


class _ProgressReader(io.TextIOBase):
    """stanli reports progress only by printing it. This moves a bar instead."""

    def __init__(self, advance: Callable[[int, str], None], others: TextIO) -> None:
        self.advance, self.others = advance, others
        self.pending = ""

    def write(self, text: str) -> int:
        *lines, self.pending = (self.pending + text).split("\n")
        for line in lines:
            for chain, report in _PROGRESS.findall(line):
                self.advance(int(chain), report)
            if not (_PROGRESS.search(line) or _REPORT.match(line)):
                print(line, file=self.others)
        return len(text)
