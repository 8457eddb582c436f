"""Sends fits to the workers a few batches at a time, and gathers what comes back."""

import math
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing
from typing import Any, ClassVar, Protocol

from .._arguments import whole
from .._engines import choose_engine, on_main_thread
from .._errors import EngineError
from .._types import FilePath
from .checkpoint import open_checkpoint
from .outcome import Outcome
from .settings import Settings
from .tally import Tally
from .workers import Workers, choose_workers

# Enough that the last batches leave no worker idle for long.
_BATCHES_PER_WORKER = 16
_MOST_RESTARTS = 3  # in a row, with no batch finished between them


class Batch(Protocol):
    """The data of a few fits, as sent to a worker."""

    def __len__(self) -> int: ...

    def fit(self, member: int, settings: Settings) -> Outcome: ...


class Job(Protocol):
    """All the fits, each known by its position."""

    unit: ClassVar[str]  # what one fit is of
    largest_batch: ClassVar[int]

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
    workers = choose_workers(executor, len(job))
    if workers.is_local:
        choose_engine(settings.options.engine)  # a missing one is one error, not one for each fit
    tally, remaining = Tally(job.unit, len(job), job.label), set(range(len(job)))

    def record(position: int, outcome: Outcome) -> None:
        if position in remaining:
            remaining.remove(position)
            job.record(position, outcome)
            tally.add(position, outcome)

    with ExitStack() as stack:
        store = None
        if checkpoint is not None:
            store = stack.enter_context(open_checkpoint(checkpoint, settings, job.digest()))
            settings = settings.with_seed(store.seed)
            for position, outcome in store.finished():
                record(position, outcome)
        share = math.ceil(len(remaining) / (_BATCHES_PER_WORKER * workers.count()))
        size = batch_size or max(1, min(share, job.largest_batch))
        ordered = sorted(remaining)
        waiting = deque(ordered[start : start + size] for start in range(0, len(ordered), size))
        done, is_silent = len(job) - len(remaining), not settings.options.shows_progress
        bar = stack.enter_context(
            tqdm(total=len(job), initial=done, unit=job.unit, desc="Fitting", disable=is_silent)
        )
        for outcomes in stack.enter_context(closing(_finished(job, settings, waiting, workers))):
            if store:
                store.save(outcomes)
            for position, outcome in outcomes.items():
                record(position, outcome)
            bar.update(len(outcomes))
    return settings.options.seed, tally


def _finished(
    job: Job, settings: Settings, waiting: deque[list[int]], workers: Workers
) -> Generator[dict[int, Outcome], None, None]:
    """Each batch's outcomes by position, as it ends."""
    running: dict[Future[list[Outcome]], list[int]] = {}
    restarts = 0
    try:
        while waiting or running:
            try:
                for _ in range(min(workers.capacity() - len(running), len(waiting))):
                    batch = job.batch(waiting[0])
                    future = workers.submit(on_main_thread, _fit_batch, batch, settings)
                    running[future] = waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    outcomes = future.result()
                    restarts = 0
                    yield dict(zip(running.pop(future), outcomes, strict=True))
            except workers.losses as error:
                restarts += 1
                if not workers.is_local or restarts > _MOST_RESTARTS:
                    raise EngineError(
                        "The workers were lost, perhaps for want of memory. With a checkpoint, "
                        "the same call resumes from the last finished batch."
                    ) from error
                workers.stop(running)
                waiting.extendleft(reversed(running.values()))
                running.clear()
    finally:
        workers.stop(running)


def _fit_batch(batch: Batch, settings: Settings) -> list[Outcome]:
    from threadpoolctl import threadpool_limits

    outcomes = []
    with threadpool_limits(1, user_api="blas"):  # BLAS rounds differently with more threads
        for member in range(len(batch)):
            try:
                outcomes.append(batch.fit(member, settings))
            except Exception as error:  # whatever is wrong with one fit must not end the others
                outcomes.append(Outcome.failed(error))
    return outcomes
