"""Runs a call on a main thread, if need be that of a process started for the purpose.

stanli 0.24 crashes on a gradient in any thread but the one that loaded it, and Dask, thread pools
and web servers all run their tasks elsewhere.
multiprocessing and loky are of no use here: they refuse children to Dask's daemonic workers.
"""

import os
import pickle
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from typing import Any, TypeVar

from .worker_process import ONE_THREAD, follow_parent

_LOADED_BY_MAIN_THREAD = threading.current_thread() is threading.main_thread()
_ATTEMPTS = 2
_Result = TypeVar("_Result")
_this_thread = threading.local()


def on_main_thread(function: Callable[..., _Result], *arguments: Any) -> _Result:
    if _LOADED_BY_MAIN_THREAD and threading.current_thread() is threading.main_thread():
        return function(*arguments)
    for _ in range(_ATTEMPTS):
        if not hasattr(_this_thread, "deputy"):
            _this_thread.deputy = _Deputy()
        try:
            result, error = _this_thread.deputy.call(function, arguments)
        except (EOFError, OSError, pickle.UnpicklingError):
            del _this_thread.deputy
            continue
        if error:
            raise error
        return result
    raise BrokenExecutor("The process that runs Stan for this thread ended in the middle of a fit.")


class _Deputy:
    """A process that works for one thread, and ends with it."""

    def __init__(self) -> None:
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as own; own._serve({os.getpid()})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        weakref.finalize(self, _end, self._process)

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        pickle.dump((function, arguments), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)


def _end(process: Any) -> None:
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            pipe.close()


def _serve(parent: int) -> None:
    follow_parent(parent)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a fit prints must stay out of the replies
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            reply: tuple[Any, Exception | None]
            try:
                reply = function(*arguments), None
            except Exception as error:
                reply = None, error
            pickle.dump(reply, replies)
            replies.flush()
