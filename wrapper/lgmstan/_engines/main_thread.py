"""Runs a call on a main thread, if need be that of a process started for the purpose.

stanli 0.24 crashes on a gradient in any thread but the one that loaded it, and Dask, thread pools
and web servers all run their tasks elsewhere. So only a main thread loads it, on first use.
multiprocessing and loky are of no use here: they refuse children to Dask's daemonic workers.
"""

import os
import pickle
import subprocess
import sys
import threading
import warnings
import weakref
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from typing import Any, TypeVar

from .._errors import warn
from .processes import end_process
from .worker_process import ONE_THREAD, follow_parent

_ATTEMPTS = 2
_Result = TypeVar("_Result")
_Reply = tuple[Any, Exception | None, list[Warning]]
_this_thread = threading.local()


def _is_main() -> bool:
    return threading.current_thread() is threading.main_thread()


# A thread that forks becomes the child's main thread, though another may have loaded stanli.
# If the user has loaded it already, that is taken to have been in the thread that imports this.
_stanli_thread = threading.main_thread().ident
if "stanli" in sys.modules:
    _stanli_thread = threading.get_ident() if _is_main() else None


def may_run_stanli() -> bool:
    global _stanli_thread
    if _is_main() and "stanli" not in sys.modules:
        _stanli_thread = threading.get_ident()
    return _is_main() and threading.get_ident() == _stanli_thread


def on_main_thread(function: Callable[..., _Result], *arguments: Any) -> _Result:
    if may_run_stanli():
        return function(*arguments)
    request = pickle.dumps((dict(os.environ), _current_folder(), function, arguments))
    for _ in range(_ATTEMPTS):
        # A deputy is put back only with its reply read. One whose call was cut short, as by
        # Ctrl-C, would give that reply to the next call.
        deputy = _this_thread.__dict__.pop("deputy", None)
        if deputy is None or deputy.employer != os.getpid():  # or is a forked parent's
            deputy = _Deputy()
        try:
            reply = deputy.call(request)
        except BaseException:
            deputy.dismiss()
            raise
        if reply is None:
            deputy.dismiss()
            continue
        _this_thread.deputy = deputy
        result, error, raised = pickle.loads(reply)
        for warning in raised:
            warn(warning)
        if error:
            raise error
        return result
    raise BrokenExecutor("The process that runs Stan for this thread ended in the middle of a fit.")


def _current_folder() -> str | None:
    with suppress(OSError):  # it may have been deleted
        return os.getcwd()  # noqa: PTH109
    return None


class _Deputy:
    """A process that works for one thread, and ends with it."""

    def __init__(self) -> None:
        self.employer = os.getpid()
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as m; m._serve({self.employer})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        self.dismiss = weakref.finalize(self, _end, self._process, self.employer)

    def call(self, request: bytes) -> bytes | None:
        """None if the process has ended."""
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            return None


def _end(process: Any, employer: int) -> None:
    if os.getpid() != employer:
        return
    end_process(process)
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            pipe.close()


def _serve(parent: int) -> None:
    follow_parent(parent)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a fit prints must stay out of the replies
    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(pickle.dumps(_answer(pickle.load(sys.stdin.buffer))), replies)
            replies.flush()


def _answer(request: bytes) -> _Reply:
    """Makes the call as its caller would have, with the same variables and current folder."""
    result, failure = None, None
    # This process is ours, and makes one call at a time.
    with warnings.catch_warnings(record=True, action="default") as raised:  # noqa: TID251
        try:
            variables, folder, function, arguments = pickle.loads(request)
            os.environ.clear()
            os.environ.update(variables | ONE_THREAD)
            if folder:
                os.chdir(folder)
            result = function(*arguments)
        except Exception as error:
            failure = error
    return (
        result,
        failure,
        [record.message for record in raised if isinstance(record.message, Warning)],
    )
