"""When a program is compiled for CmdStan, and what is said when that or a chain fails."""

import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from click.testing import CliRunner

import lgmstan
from fake_cmdstan import BUILD, builds, fake_cmdstan, shell_script
from lgmstan._cli.engines import compile_programs
from lgmstan._engines import installation, toolchain
from lgmstan._engines.installation import CmdStan
from lgmstan._engines.toolchain import GCC_FLAGS

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
GCC = "echo 'c++ (conda-forge gcc 14.4.0) Copyright (C) 2024 Free Software Foundation, Inc.'"


@pytest.fixture
def home(tmp_path, monkeypatch):
    home = fake_cmdstan(tmp_path / "cmdstan", recipe=BUILD)
    monkeypatch.setenv("CMDSTAN", str(home))
    monkeypatch.setenv("CXX", str(shell_script(tmp_path / "x86_64-conda-linux-gnu-c++", GCC)))
    monkeypatch.setenv("LGMSTAN_CACHE", str(tmp_path / "a cache"))
    monkeypatch.delenv("CXXFLAGS_PROGRAM", raising=False)
    return home


def executable():
    return CmdStan().executable("poisson")


def test_a_first_compile_says_its_cost_and_the_way_round(home, capsys):
    first = executable()
    message = capsys.readouterr().err
    assert all(part in message for part in ("three minutes", "3.5 GB", 'engine="embedded"'))
    assert (executable(), capsys.readouterr().err, len(builds(home))) == (first, "", 1)


def test_of_several_first_fits_one_compiles(home):
    makefile = home / "makefile"
    makefile.write_text(makefile.read_text().replace("cp program", "sleep 0.5; cp program"))
    with ThreadPoolExecutor(3) as pool:
        paths = set(pool.map(lambda _: executable(), range(3)))
    assert len(paths) == len(builds(home)) == 1


@pytest.mark.parametrize(
    "name", ["CXXFLAGS_PROGRAM", "CXXFLAGS", "CPPFLAGS", "LDFLAGS", "STANCFLAGS"]
)
def test_other_flags_get_another_build(name, home, monkeypatch):
    first = executable()
    with monkeypatch.context() as changed:
        changed.setenv(name, "-g")
        assert executable() != first
    monkeypatch.setenv("UNRELATED", "1")
    assert (executable(), len(builds(home))) == (first, 2)


def test_so_do_another_make_local_and_another_compiler(home, tmp_path):
    executable()
    (home / "make" / "local").write_text("STAN_THREADS = true\n")
    executable()
    shell_script(Path(os.environ["CXX"]), GCC.replace("14.4", "15.1"))
    executable()
    clang = shell_script(tmp_path / "c++", "echo Apple clang version 17")
    (home / "make" / "local").write_text(f"CXX = {clang}\n")
    executable()
    assert builds(home) == [GCC_FLAGS] * 3 + [""]


def test_the_user_s_flags_come_last(home, monkeypatch):
    monkeypatch.setenv("CXXFLAGS_PROGRAM", "-O3")
    executable()
    assert builds(home) == [f"{GCC_FLAGS} -O3"]


def test_a_link_to_the_same_cmdstan_compiles_nothing(home, tmp_path, monkeypatch):
    first = executable()
    (tmp_path / "current").symlink_to(home)
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "current"))
    assert (executable(), len(builds(home))) == (first, 1)


@pytest.mark.parametrize("name", ["CXX", "MAKE"])
def test_a_filled_cache_needs_no_toolchain(name, home, monkeypatch):
    first = executable()
    monkeypatch.setenv(name, "absent")
    assert (executable(), len(builds(home))) == (first, 1)


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b"\x7fELF"),
        lambda path: path.chmod(0o444),
        lambda path: shell_script(path, "echo error while loading shared libraries; exit 127"),
    ],
)
def test_a_program_that_no_longer_loads_is_built_again(damage, home):
    damage(executable())
    assert executable().read_text() == (home / "program").read_text()
    executable()
    assert len(builds(home)) == 2


def test_a_new_program_that_does_not_load_is_reported(home):
    shell_script(home / "program", "echo libtbb.so: cannot open shared object file; exit 127")
    with pytest.raises(lgmstan.EngineError, match=r"does not start: libtbb\.so"):
        executable()


def test_a_failed_compile_shows_the_compiler_s_error(home, monkeypatch):
    recipe = "@echo 'a.hpp:1: error: the cause'; seq 100; false"
    monkeypatch.setenv("CMDSTAN", str(fake_cmdstan(home / "broken", recipe=recipe)))
    with pytest.raises(lgmstan.EngineError, match=r"compile poisson: a\.hpp:1: error: the cause"):
        executable()


@pytest.mark.parametrize("name", ["my files", "a(1)", "50%", "c:d", "it's", "$x"])
def test_tmpdir_may_hold_what_make_cannot_take(name, home, tmp_path, monkeypatch):
    (tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / name))
    assert executable().read_text() == (home / "program").read_text()


def test_the_command_compiles_each_program_once_unless_forced(home):
    def run(*arguments):
        return CliRunner().invoke(compile_programs, arguments, catch_exceptions=False)

    first = run("poisson")
    assert "Compiling nearly_normal.stan (1 of 2)" in first.stderr  # for many rows or groups
    assert Path(first.stdout.splitlines()[1]) == executable()
    assert (run("poisson", "--force").stdout, len(builds(home))) == (first.stdout, 4)
    everything = run()
    assert set(first.stdout.splitlines()) < set(everything.stdout.splitlines())
    assert "poisson" not in everything.stderr
    assert "tstrata" in everything.stderr
    with pytest.raises(lgmstan.InputError, match="Did you mean 'poisson'"):
        run("poison")


def test_a_killed_chain_is_reported_as_killed(home, monkeypatch):
    program = 'echo Iteration: 1; case "$*" in *id=2*) kill -KILL $$ ;; esac'
    monkeypatch.setenv("CMDSTAN", str(fake_cmdstan(home / "other", recipe=BUILD, program=program)))
    with pytest.raises(lgmstan.EngineError, match=r"sample: chain 2 was killed by SIGKILL.*memory"):
        lgmstan.fit("y ~ 1", {"y": [3, 5, 4]}, "poisson", engine="cmdstan", chains=2)


def test_windows_without_make_gets_rtools(home, tmp_path, monkeypatch):
    """cmdstanpy looks for RTools on Windows alone, so its search is stood in for."""
    (rtools := tmp_path / "rtools").mkdir()
    shell_script(rtools / "mingw32-make", "")
    monkeypatch.setattr(
        "cmdstanpy.utils.cxx_toolchain_path", lambda: monkeypatch.setenv("PATH", str(rtools))
    )
    for module in (installation, toolchain):
        monkeypatch.setattr(module, "IS_WINDOWS", True)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("MAKE", raising=False)
    assert CmdStan().environment()["PATH"].endswith(f"tbb;{rtools}")
    assert toolchain.make_command() == "mingw32-make"
