"""Runs other programs so that no process or file outlives the call, however it ends."""

import signal
import subprocess
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_GRACE = 2.0  # seconds, in which make deletes the file that it was writing
_LINES_KEPT, _LONGEST_LINE = 8, 400


class CommandFailed(Exception):
    """Holds the errors that the command printed, or else its last lines."""


class CommandKilled(CommandFailed):
    """A signal ended the command, so its last lines say nothing of the cause."""

    def __init__(self, position: int, number: int) -> None:
        name = {int(known): known.name for known in signal.Signals}.get(number, f"signal {number}")
        cause = ", which the system sends when memory runs out" if name == "SIGKILL" else ""
        self.position, self.fate = position, f"was killed by {name}{cause}."
        super().__init__(f"its process {self.fate}")


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    with (
        _unwinding_before_exit(),
        tempfile.TemporaryDirectory(prefix="lgmstan-", dir=parent) as folder,
    ):
        yield Path(folder)


@contextmanager
def _unwinding_before_exit() -> Iterator[None]:
    """A signal that would end Python on the spot does so once the block has cleaned up."""
    is_main = threading.current_thread() is threading.main_thread()
    taken = [
        ending for ending in _ENDINGS if is_main and signal.getsignal(ending) == signal.SIG_DFL
    ]
    received: list[int] = []

    def unwind(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise SystemExit(128 + number)

    try:
        for ending in taken:
            signal.signal(ending, unwind)
        yield
    finally:
        for ending in taken:
            signal.signal(ending, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


def run_commands(
    commands: Sequence[Sequence[str]],
    folder: Path,
    environment: Mapping[str, str],
    *,
    at_once: int = 1,
    read: Callable[[int, str], None] = lambda position, line: None,
) -> None:
    """`read` gets each line that they print. The first to fail ends the others."""
    started: list[subprocess.Popen[str]] = []
    starting, is_over = threading.Lock(), threading.Event()

    def run(position: int) -> None:
        with starting:
            if is_over.is_set():
                return
            process = subprocess.Popen(
                commands[position],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                errors="replace",
            )
            started.append(process)
        last: deque[str] = deque(maxlen=_LINES_KEPT)
        errors: list[str] = []  # a compiler's, which pages of notes would push out of `last`
        with process:
            for line in process.stdout or ():
                shown = line.rstrip()[:_LONGEST_LINE]
                last.append(shown)
                errors += [shown] if " error: " in shown else []
                read(position, line)
        # A program that aborts has printed why.
        if process.returncode < 0 and process.returncode != -signal.SIGABRT:
            raise CommandKilled(position, -process.returncode)
        if process.returncode:
            printed = "\n".join(errors[:_LINES_KEPT] or last).strip()
            raise CommandFailed(f"{printed} (exit code {process.returncode})")

    with ThreadPoolExecutor(at_once) as pool:
        try:
            pending = {pool.submit(run, position) for position in range(len(commands))}
            while pending:
                # Without a timeout, Ctrl-C would not end the wait on Windows.
                done, pending = wait(pending, timeout=0.2, return_when=FIRST_EXCEPTION)
                for future in done:
                    future.result()
        finally:
            with starting:
                is_over.set()
            for process in started:
                end_process(process)


def end_process(process: "subprocess.Popen[str] | subprocess.Popen[bytes]") -> None:
    """Asks a process and its descendants to end, and kills any that do not."""
    if process.poll() is not None:
        return
    import psutil

    family = []
    with suppress(psutil.Error):
        family = psutil.Process(process.pid).children(recursive=True)
    process.terminate()
    for member in family:
        with suppress(psutil.Error):
            member.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(_GRACE)
    process.kill()
    for member in family:
        with suppress(psutil.Error):
            member.kill()
    process.wait()
