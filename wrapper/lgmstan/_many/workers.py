"""Where batches run: in this process, in local processes, or on the user's executor."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager
from numbers import Integral
from typing import Any

from .._arguments import whole
from .._errors import InputError
from .._system import usable_cores

_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"),
    *("MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
)


class Workers:
    """This process alone."""

    is_local = True

    def count(self) -> int:
        return 1

    def capacity(self) -> int:
        """How many batches to have under way. A few in reserve keep every worker busy."""
        return 1

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future

    def stop(self, running: Iterable[Future[Any]]) -> None:
        """Ends whatever was started here. A later `submit` starts it again."""


class _Borrowed(Workers):
    """The user's executor, which outlives the run."""

    is_local = False

    def __init__(self, executor: Executor, count: Callable[[], int]) -> None:
        self._executor, self._count = executor, count

    def count(self) -> int:
        return max(self._count(), 1)

    def capacity(self) -> int:
        return 4 * self.count()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._executor.submit(function, *arguments)

    def stop(self, running: Iterable[Future[Any]]) -> None:
        for future in running:
            future.cancel()


class _LocalPool(Workers):
    """loky's workers do not import the user's script, so it needs no `__main__` guard."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: Any = None

    def count(self) -> int:
        return self._count

    def capacity(self) -> int:
        return 2 * self._count

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if self._pool is None:
            import loky

            self._pool = loky.ProcessPoolExecutor(
                self._count,
                initializer=_serve,
                initargs=(os.getpid(),),
                env=dict.fromkeys(_THREAD_VARIABLES, "1"),
            )
        return self._pool.submit(function, *arguments)

    def stop(self, running: Iterable[Future[Any]]) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


def _serve(parent: int) -> None:
    """Leaves Ctrl-C to the parent, and ends this worker if the parent is killed."""
    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        except psutil.NoSuchProcess:
            pass
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def choose_workers(executor: Any, fits: int) -> Workers:
    if executor is None or isinstance(executor, Integral):
        count = min(usable_cores() if executor is None else whole(executor, "executor", 1), fits)
        return _LocalPool(count) if count > 1 else Workers()
    if isinstance(executor, Executor):
        return _Borrowed(executor, lambda: getattr(executor, "_max_workers", 0) or usable_cores())
    if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):
        # A Dask cluster may grow during the run, so its size is asked for each time.
        threads = executor.nthreads
        return _Borrowed(executor.get_executor(pure=False), lambda: sum(threads().values()))
    raise InputError(
        "executor must be a number of local workers, a concurrent.futures executor or a Dask "
        f"Client, not {type(executor).__name__}."
    )


class _OneThread:
    """Holds BLAS to one thread while any batch runs here: its sums round by thread count."""

    def __init__(self) -> None:
        self._lock, self._users, self._limits = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        from threadpoolctl import threadpool_limits

        with self._lock:
            if not self._users:
                self._limits.enter_context(threadpool_limits(1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limits.close()


one_blas_thread = _OneThread()
