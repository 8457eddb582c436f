"""Turns each failure that is not a bug into one message and an exit code."""

import os
import sys
import warnings
from contextlib import suppress
from enum import IntEnum
from typing import Any

import click

from .._errors import EngineError, InputError
from .._startup import INTERRUPTED, finish_startup
from .advice import with_flags
from .messages import say, show_warning


class Exit(IntEnum):
    """1 is left to Python, for a bug."""

    INPUT = 2  # as click's own usage errors
    ENGINE = 3
    SYSTEM = 4
    INTERRUPTED = INTERRUPTED
    CLOSED_PIPE = 141  # 128 + SIGPIPE


class Program(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            finish_startup()
            with warnings.catch_warnings():  # noqa: TID251 - the command is the whole process
                warnings.showwarning = show_warning
                return super().invoke(ctx)
        except InputError as error:
            code, message = Exit.INPUT, f"Error: {with_flags(error)}"
        except EngineError as error:
            code, message = Exit.ENGINE, f"Error: {with_flags(error)}"
        except BrokenPipeError:
            code, message = Exit.CLOSED_PIPE, ""
            _abandon_output()
        except OSError as error:
            code, message = Exit.SYSTEM, f"Error: {error}"
            _abandon_output()
        except MemoryError:
            code, message = Exit.SYSTEM, "Error: Memory ran out. Ask for fewer draws or rows."
        except KeyboardInterrupt:
            code, message = Exit.INTERRUPTED, "Interrupted."
        if message:
            with suppress(OSError):
                say(message)
        raise click.exceptions.Exit(code)


def _abandon_output() -> None:
    """Python flushes these streams at exit, and would report their failure again."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
