"""Writing loses nothing and exposes nothing, whether it succeeds or fails."""

import errno
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import lgmstan
from lgmstan._system import usable_cores, written_atomically
from support import FIXTURES

posix = pytest.mark.skipif(os.name != "posix", reason="needs modes, links and limits")


def write(path, text="new"):
    with written_atomically(path) as partial:
        partial.write_text(text)


def fill(folder):
    with written_atomically(folder) as partial:
        partial.mkdir()
        for name in "abc":
            (partial / name).write_text(name)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def names(folder):
    return sorted(entry.name for entry in folder.iterdir())


@pytest.fixture
def old(tmp_path):
    (tmp_path / "file").write_text("old")
    return tmp_path / "file"


@posix
@pytest.mark.parametrize("kept", [0o600, 0o640, 0o666])
def test_a_file_keeps_its_mode_and_is_private_until_then(old, kept):
    old.chmod(kept)
    os.utime(old, (0, 0))
    with written_atomically(old) as partial:
        partial.write_text("new")
        assert mode(partial) == 0o600
    assert (old.read_text(), mode(old)) == ("new", kept)
    assert old.stat().st_mtime > 0


def test_a_new_file_gets_the_usual_mode(old):
    write(old.with_name("other"))
    assert mode(old.with_name("other")) == mode(old)


@posix
def test_a_file_keeps_its_owner(old):
    if os.geteuid():
        pytest.skip("only root can give a file away")
    os.chown(old, 1234, 5678)
    write(old)
    assert (old.stat().st_uid, old.stat().st_gid) == (1234, 5678)


@posix
@pytest.mark.parametrize("name", ["file", "not yet there"])
def test_a_link_is_followed(old, name):
    link = old.with_name("latest")
    link.symlink_to(name)
    write(link)
    assert link.is_symlink()
    assert old.with_name(name).read_text() == "new"


@posix
def test_what_cannot_be_written_over_is_left(old, monkeypatch):
    pipe = old.with_name("pipe")
    os.mkfifo(pipe)
    with pytest.raises(OSError, match="Not a regular file"):
        write(pipe)
    with pytest.raises(IsADirectoryError):
        write(old.parent)
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write to anything
    with pytest.raises(PermissionError):
        write(old)
    assert (old.read_text(), names(old.parent)) == ("old", ["file", "pipe"])


def test_an_interrupted_write_leaves_the_old_file(old):
    with pytest.raises(KeyboardInterrupt), written_atomically(old) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert (old.read_text(), names(old.parent)) == ("old", ["file"])


def test_a_failure_names_the_users_path(tmp_path):
    with pytest.raises(FileNotFoundError) as caught:
        write(tmp_path / "no folder" / "file")
    assert caught.value.filename == str(tmp_path / "no folder" / "file")


def test_a_folder_that_exists_is_filled_and_stays_itself(tmp_path, monkeypatch):
    tmp_path.chmod(0o700)
    before = tmp_path.stat()
    monkeypatch.chdir(tmp_path)
    fill(Path())
    assert names(Path()) == ["a", "b", "c"]
    assert (tmp_path.stat().st_ino, tmp_path.stat().st_mode) == (before.st_ino, before.st_mode)


def test_a_folder_with_files_is_left(old):
    with pytest.raises(OSError, match="not empty"):
        fill(old.parent)
    assert names(old.parent) == ["file"]


def test_a_folder_is_filled_whole_or_not_at_all(tmp_path, monkeypatch):
    def rename_two(source, destination):
        if len(names(tmp_path)) > 2:
            raise OSError(errno.ENOSPC, "No space")
        source.replace(destination)

    monkeypatch.setattr(Path, "rename", rename_two)
    with pytest.raises(OSError, match="No space"):
        fill(tmp_path)
    assert names(tmp_path) == []


OUT_OF_ROOM = """
import resource, lgmstan

fit = lgmstan.load("fit.nc")
data = {"x": [1, 2, 3, 4], "y": [1, 3, 2, 5]}
largest = max(file.stat().st_size for file in lgmstan.export("y ~ x", data, "whole").glob("*.nc"))
resource.setrlimit(resource.RLIMIT_FSIZE, (largest - 1000, largest - 1000))
for write in (lambda: fit.save("fit.nc"), lambda: lgmstan.export("y ~ x", data, "cut")):
    try:
        write()
    except OSError as error:
        print(error.errno)
"""


@posix
@pytest.mark.slow
def test_running_out_of_room_is_an_error_and_loses_nothing(tmp_path):
    content = (FIXTURES / "fit_v1.nc").read_bytes()
    (tmp_path / "fit.nc").write_bytes(content)
    done = subprocess.run(
        [sys.executable, "-c", OUT_OF_ROOM], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.split()) == (0, [str(errno.EFBIG)] * 2), done.stderr
    assert names(tmp_path) == ["fit.nc", "whole"]
    assert (tmp_path / "fit.nc").read_bytes() == content


def test_save_goes_through_the_same_door(old, growth_fit):
    old.chmod(0o600)
    before = mode(old)
    growth_fit.save(old)
    assert (lgmstan.load(old).seed, mode(old)) == (growth_fit.seed, before)


def test_the_cores_heed_a_quota(monkeypatch):
    monkeypatch.setattr("loky.backend.context._cpu_count_cgroup", lambda _: 1)
    assert usable_cores() == 1
