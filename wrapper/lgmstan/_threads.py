"""NumPy's work, a part at a time and on several cores.

The parts never depend on the number of cores, so neither do the results. BLAS's own threads would
change the rounding, and they spin after each call on the cores that the chains need.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

from ._system import usable_cores

_CELLS_AT_ONCE = 250_000
_MOST_THREADS = 8  # each has temporary arrays of its own, and memory is soon the limit
_cores: ContextVar[int | None] = ContextVar("cores", default=None)
_Part = TypeVar("_Part")
_Result = TypeVar("_Result")
_Arguments = ParamSpec("_Arguments")
_turn = threading.RLock()


def _free_turn() -> None:
    """The thread that held it is not in a forked child."""
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_turn)


def in_turn(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For work on tables, which threads take turns at. It must not wait for another thread's turn.

    pandas and xarray swap the process's warning filters for a moment, to ignore UserWarning among
    others. Where two threads' moments overlap, the swap is never undone.
    """

    @wraps(function)
    def waiting(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        with _turn:
            return function(*arguments, **keywords)

    return waiting


def chunks(count: int, cells_each: int) -> list[slice]:
    """Runs of draws or rows whose temporary arrays stay small."""
    step = max(1, _CELLS_AT_ONCE // max(cells_each, 1))
    return [slice(start, start + step) for start in range(0, count, step)]


def shares(count: int, cells_each: int) -> list[slice]:
    """Like `chunks`, but if the work is worth two threads, an even number of equal ones."""
    parts = len(chunks(count, cells_each))
    if count * cells_each > _CELLS_AT_ONCE / 2:
        parts = min(parts + parts % 2, count)
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401 - only the libraries that are loaded are found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def using_cores(count: int | None = None) -> Iterator[None]:
    """Within this, `in_threads` takes so many cores, or as many as before, and BLAS takes one."""
    token = _cores.set(count or _cores.get())
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _cores.reset(token)


def in_threads(function: Callable[[_Part], _Result], parts: Sequence[_Part]) -> list[_Result]:
    """A caller that is itself a thread is left to work alone, as it has others beside it."""
    is_main = threading.current_thread() is threading.main_thread()
    if len(parts) < 2 or not is_main or (cores := _cores.get() or usable_cores()) == 1:
        return [function(part) for part in parts]
    caller = copy_context()  # which holds NumPy's errstate
    with using_cores(), ThreadPoolExecutor(min(cores, _MOST_THREADS)) as pool:
        return list(pool.map(lambda part: caller.copy().run(function, part), parts))
