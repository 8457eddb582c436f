"""Starts a Python of its own, and watches processes."""

import os
import subprocess
import sys
import textwrap
import time
from contextlib import suppress

import psutil
import pytest

COUNTS = {"y": [3, 5, 4, 9, 2, 6]}


def python(code, imports="import lgmstan, numpy as np", **environment):
    source = f"{imports}\nCOUNTS = {COUNTS}\n{textwrap.dedent(code)}"
    return subprocess.Popen(
        [sys.executable, "-c", source],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def eventually(condition):
    for _ in range(2400):
        if found := condition():
            return found
        time.sleep(0.05)
    pytest.fail("It never happened.")
