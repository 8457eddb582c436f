"""An exported folder's run.sh, around a stand-in for the compiled program."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

import lgmstan
from fake_cmdstan import BUILD, builds, fake_cmdstan, shell_script
from processes import eventually, is_alive

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")


@pytest.fixture
def folder(tmp_path):
    data = {"y": [1, 3, 2, 5, 4, 8]}
    return lgmstan.export("y ~ 1", data, tmp_path / "a folder", "tstrata", program="standalone")


def start(folder, chain="", **environment):
    """Each chain runs the commands `chain`, with id=N as $1."""
    if not (home := folder.parent / "cmdstan").exists():
        fake_cmdstan(home, recipe=BUILD, program=chain)
    return subprocess.Popen(
        ["sh", folder / "run.sh"],
        env=os.environ | {"CMDSTAN": str(home)} | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


def run(folder, chain="", **environment):
    process = start(folder, chain, **environment)
    errors = process.communicate(timeout=120)[1]
    return process.returncode, errors


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_the_chains_run_side_by_side_and_end_with_the_script(ending, folder, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    previous = signal.signal(ending, signal.SIG_DFL)  # under nohup, sh could not trap it
    process = start(folder, 'touch "$1"; exec sleep 600', TMPDIR=str(scratch))
    signal.signal(ending, previous)
    eventually(lambda: len(list(folder.glob("id=*"))) == 4)
    chains = psutil.Process(process.pid).children()
    process.send_signal(ending)
    process.communicate(timeout=60)
    assert (process.returncode, len(chains)) == (128 + ending, 4)
    eventually(lambda: not any(map(is_alive, chains)))
    assert not any(scratch.iterdir())


@pytest.mark.parametrize(
    ("action", "code", "message"),
    [
        ("kill -KILL $$", 137, "Chain 3 was killed by SIGKILL"),
        ("echo no start; exit 255", 255, "no start\nChain 3 failed"),
    ],
)
def test_a_chain_that_fails_is_named_and_leaves_no_older_draws(action, code, message, folder):
    (folder / "output_3.csv").touch()
    found, errors = run(folder, f'if [ "$1" = id=3 ]; then {action}; fi')
    assert found == code
    assert message in errors
    assert not (folder / "output_3.csv").exists()


@pytest.mark.parametrize("name", ["my files", "a(1)"])
def test_tmpdir_may_hold_what_make_cannot_take(name, folder, tmp_path):
    (tmp_path / name).mkdir()
    assert run(folder, TMPDIR=str(tmp_path / name)) == (0, "")


def test_it_compiles_again_only_what_is_stale_or_does_not_load(folder, tmp_path):
    def builds_after_a_run():
        assert run(folder) == (0, "")
        return len(builds(tmp_path / "cmdstan"))

    assert [builds_after_a_run(), builds_after_a_run()] == [1, 1]
    shell_script(folder / "model", "exit 127")
    assert builds_after_a_run() == 2
    os.utime(folder / "model", (0, 0))
    assert builds_after_a_run() == 3


def test_under_a_windows_shell_the_program_is_an_exe(folder, tmp_path):
    (tools := tmp_path / "tools").mkdir()
    shell_script(tools / "uname", "echo MINGW64_NT-10.0")
    shell_script(tools / "cygpath", 'echo "$3"')
    assert run(folder, 'echo "$0"', PATH=f"{tools}:{os.environ['PATH']}") == (0, "")
    assert (folder / "chain_4.log").read_text() == "./model.exe\n"
