"""stanli: Stan's compiler, math and NUTS in this process, with no C++ step."""

import hashlib
import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from functools import cache
from typing import Any, TextIO

import numpy as np
import stanli

from .._errors import EngineError
from .._stan.data import Problem
from .._stan.programs import program_source
from .._system import cache_folder, written_atomically
from .._types import Floats
from .base import MAX_TREE_DEPTH, STATISTICS, VARIABLES, Chains, NutsSettings

_DIFFERENCE_STEP = 1e-3  # raw coordinates have sds near 1
_ITERATION = re.compile(r"Chain \[(\d+)\] Iteration: +(\d+) /")
_REPORT = re.compile(r"\s*$|Chain \[| +[\d.]+ seconds|Warning: \d+ of")


@cache
def _compiled(program: str) -> str:
    """Stan's intermediate form. It takes half a second to make, so it is kept on disk."""
    source = program_source(program)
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


class StanDensity:
    """A program's log density at raw points. Either engine starts from its mode."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        try:
            self.program: Any = stanli.Model(mir=_compiled(problem.program), data=problem.data)
        except RuntimeError as error:
            raise EngineError(f"Stan could not set up {problem.program}: {error}") from None

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        with suppress(RuntimeError):
            value, gradient = self.program.log_prob_grad(point)
            if np.isfinite(value):
                return value, gradient
        return -np.inf, np.zeros(len(point))

    def values(self, points: Floats) -> Floats:
        return np.array([self.value_and_gradient(point)[0] for point in points])

    def maximize(self, start: Floats) -> Floats:
        with suppress(RuntimeError):
            return self.program.optimize(init=start).unconstrained
        # Stan gives up where its line search fails, and keeps nothing of its progress.
        from scipy.optimize import minimize

        def loss(point: Floats) -> tuple[float, Floats]:
            value, gradient = self.value_and_gradient(point)
            return min(-value, 1e300), -gradient

        return minimize(loss, start, jac=True, method="L-BFGS-B").x

    def derivatives(self, point: Floats, size: int) -> tuple[Floats, Floats]:
        """The gradient and Hessian in the first `size` coordinates."""

        def gradient(at: Floats) -> Floats:
            return self.value_and_gradient(at)[1][:size]

        hessian = np.empty((size, size))
        for position in range(size):
            step = _DIFFERENCE_STEP * np.eye(1, len(point), position)[0]
            hessian[position] = gradient(point + step) - gradient(point - step)
        return gradient(point), (hessian + hessian.T) / (4 * _DIFFERENCE_STEP)


class Embedded:
    name = "embedded"

    def versions(self) -> dict[str, str]:
        return {"stanli": stanli.__version__}

    def sample(self, density: StanDensity, settings: NutsSettings) -> Chains:
        try:
            with _progress_bar(settings):
                run = density.program.sample(
                    chains=settings.chains,
                    parallel_chains=min(settings.chains, settings.cores),
                    seed=settings.seed,
                    warmup=settings.warmup,
                    samples=settings.draws * settings.thin,
                    thin=settings.thin,
                    delta=settings.target_accept,
                    max_depth=MAX_TREE_DEPTH,
                    inits=np.hstack(list(settings.starts.values())),
                    metric=settings.metric,
                    inv_metric=settings.inverse_metric,
                    refresh=20 * settings.thin if settings.progress else 0,
                )
        except RuntimeError as error:
            raise EngineError(f"Stan could not sample: {error}") from None
        nothing = np.empty((settings.chains, settings.draws, 0))
        columns = stanli.SAMPLER_COLUMNS
        return Chains(
            {name: run.draws(name) if name in run.variables else nothing for name in VARIABLES},
            {new: run.sampler_stats[:, :, columns.index(old)] for old, new in STATISTICS.items()},
        )


class _ProgressReader(io.TextIOBase):
    """stanli reports progress only by printing it. This moves a bar instead."""

    def __init__(self, bar: Any, others: TextIO) -> None:
        self.bar, self.others = bar, others
        self.iterations: dict[str, int] = {}
        self.pending = ""

    def write(self, text: str) -> int:
        *lines, self.pending = (self.pending + text).split("\n")
        for line in lines:
            if matches := _ITERATION.findall(line):
                self.iterations |= {chain: int(iteration) for chain, iteration in matches}
                self.bar.update(sum(self.iterations.values()) - self.bar.n)
            elif not _REPORT.match(line):
                print(line, file=self.others)
        return len(text)


@contextmanager
def _progress_bar(settings: NutsSettings) -> Iterator[None]:
    if not settings.progress:
        yield
        return
    from tqdm import tqdm

    total = settings.chains * (settings.warmup + settings.draws * settings.thin)
    with (
        tqdm(total=total, desc="Sampling", delay=1, leave=False) as bar,
        redirect_stdout(_ProgressReader(bar, sys.stdout)),
    ):
        yield
