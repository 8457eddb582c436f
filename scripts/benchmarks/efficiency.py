"""Effective draws for each CPU second, from interpreters that stay alive and take turns."""

import os
import pickle
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from statistics import median
from typing import Protocol
from unittest import SkipTest

from .units import Job

_PATIENCE = 10  # CPU seconds for each contestant, after which no more rounds start


class Fitter(Protocol):
    def __call__(self, job: Job, seed: int) -> tuple[float, float]:
        """The least ESS, and the CPU seconds."""


def fit_here(job: Job, seed: int, route: str | None = None) -> tuple[float, float]:
    from .lgmstan_calls import fitting

    context: AbstractContextManager[None] = nullcontext()
    if route:
        from lgmstan._inference.plan import forcing

        context = forcing(route)
    with context, warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        summary, _ = fitting(job[0], **job[1])(seed)()
        return float(summary["ess_bulk"].min()), time.process_time() - start


@contextmanager
def fitting_in(checkout: Path) -> Iterator[Fitter]:
    """Fits by the package in that checkout."""
    paths = os.pathsep.join([str(checkout / "wrapper"), str(Path(__file__).parents[1])])
    with subprocess.Popen(
        [sys.executable, "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": paths},
    ) as process:

        def fit(job: Job, seed: int) -> tuple[float, float]:
            assert process.stdin
            assert process.stdout
            pickle.dump((job, seed), process.stdin)
            process.stdin.flush()
            if isinstance(answer := pickle.load(process.stdout), str):
                raise SkipTest(f"{checkout} refuses it: {answer}")
            return answer

        yield fit


def contest(
    job: Job, fitters: Mapping[str, Fitter], repeats: int
) -> dict[str, tuple[float, float]]:
    """Each one's median CPU seconds, and its median ESS for each of them."""
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in fitters}
    for seed in range(repeats + 1):
        for name, fit in fitters.items():
            if sum(seconds for _, seconds in runs[name]) < _PATIENCE:
                runs[name].append(fit(job, seed))
    # The first fit may have set a program up, which a long one hardly notices.
    kept = {name: results[1:] or results for name, results in runs.items()}
    return {
        name: (median(s for _, s in results), median(ess / s for ess, s in results))
        for name, results in kept.items()
    }


if __name__ == "__main__":
    while sys.stdin.buffer.peek():  # type: ignore[attr-defined]
        try:
            answer: tuple[float, float] | str = fit_here(*pickle.load(sys.stdin.buffer))
        except (TypeError, ValueError) as refusal:  # an older checkout lacks some models
            answer = str(refusal)
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.flush()
