"""Sends fits to the workers a few batches at a time, and gathers what comes back."""

import math
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing
from typing import Any, ClassVar, Protocol

from .._arguments import whole
from .._engines import choose_engine, on_main_thread, report_unused_engine
from .._threads import using_cores
from .._types import FilePath
from .checkpoint import open_checkpoint
from .dispatch import finished_batches
from .outcome import Outcome
from .settings import Settings
from .tally import Tally
from .workers import choose_workers

# Enough that the last batches leave no worker idle for long.
_BATCHES_PER_WORKER = 16


class Batch(Protocol):
    """The data of a few fits, as sent to a worker."""

    def fit(self, settings: Settings) -> list[Outcome]: ...


class Job(Protocol):
    """All the fits, each known by its position."""

    unit: ClassVar[str]  # what one fit is of
    batch_sizes: ClassVar[tuple[int, int]]  # the least and the most that are worth sending

    def __len__(self) -> int: ...

    def digest(self) -> str: ...

    def label(self, position: int) -> tuple[object, ...]: ...

    def batch(self, positions: Sequence[int]) -> Batch: ...

    def record(self, position: int, outcome: Outcome) -> None: ...


def run_job(
    job: Job, settings: Settings, executor: Any, checkpoint: FilePath | None, batch_size: int | None
) -> tuple[int, Tally]:
    """Records every fit's outcome in `job`. Returns the seed in force, and the warnings."""
    from tqdm import tqdm

    if batch_size is not None:
        batch_size = whole(batch_size, "batch_size", 1)
    least, most = job.batch_sizes
    workers = choose_workers(executor, math.ceil(len(job) / least))
    if workers.is_local:
        choose_engine(settings.options.engine)  # a missing one is one error, not one for each fit
    tally, remaining = Tally(job.unit, len(job), job.label), set(range(len(job)))

    def record(position: int, outcome: Outcome) -> None:
        if position in remaining:
            remaining.remove(position)
            job.record(position, outcome)
            tally.add(position, outcome)

    def send(positions: list[int]) -> Future[list[Outcome]]:
        return workers.submit(on_main_thread, _fit_batch, job.batch(positions), settings)

    with ExitStack() as stack:
        store = None
        if checkpoint is not None:
            store = stack.enter_context(open_checkpoint(checkpoint, settings, job.digest()))
            settings = settings.with_seed(store.seed)
            for position, outcome in store.finished():
                record(position, outcome)
        share = math.ceil(len(remaining) / (_BATCHES_PER_WORKER * workers.count()))
        size = batch_size or max(least, min(share, most))
        ordered = sorted(remaining)
        batches = [ordered[start : start + size] for start in range(0, len(ordered), size)]
        done, is_silent = len(job) - len(remaining), not settings.options.shows_progress
        bar = stack.enter_context(
            tqdm(total=len(job), initial=done, unit=job.unit, desc="Fitting", disable=is_silent)
        )
        for outcomes in stack.enter_context(closing(finished_batches(batches, send, workers))):
            if store:
                store.save(outcomes)
            for position, outcome in outcomes.items():
                record(position, outcome)
            bar.update(len(outcomes))
    if tally.methods and ("nuts" not in tally.methods or settings.options.prior_only):
        report_unused_engine(settings.options.engine, "numpy")
    return settings.options.seed, tally


def _fit_batch(batch: Batch, settings: Settings) -> list[Outcome]:
    with using_cores(1):
        return batch.fit(settings)
