"""A job's files arrive together or not at all, and a killed job leaves nothing for long."""

import errno
import os
import subprocess
import sys
import time
from contextlib import nullcontext

import pytest

from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.model.errors import DataError
from tests.support.machine import held_open, system_error

WRITER = """
import pathlib, sys
from ndacc_lidar.formats.atomic import staged
with staged(pathlib.Path(sys.argv[1])) as staging:
    (staging / "half").touch()
    print(flush=True)
    input()
"""


def write(folder, text, names="abcd"):
    with staged(folder) as staging:
        for name in names:
            (staging / name).write_text(text)


def content(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


def refusal(number):
    def refuse(*_, **__):
        raise system_error(number)

    return refuse


def test_a_failed_job_leaves_nothing_and_harms_nothing(tmp_path):
    write(tmp_path, "old", "a")
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(DataError, match="No space left"), staged(folder) as staging:
            (staging / "a").write_text("half")
            raise system_error(errno.ENOSPC)
    assert content(tmp_path) == {"a": "old"}


def test_a_job_within_a_job_syncs_its_files_once(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr("os.fsync", synced.append)
    with staged(tmp_path) as outer:
        write(outer, "whole", "a")
    assert (content(tmp_path), len(synced)) == ({"a": "whole"}, 1)


@pytest.mark.parametrize("hard_links", [True, False])
@pytest.mark.parametrize("obstacle", ["open", "folder"])
def test_one_target_that_cannot_be_replaced_keeps_all_the_old(
    tmp_path, monkeypatch, hard_links, obstacle
):
    write(tmp_path, "old", "acd" if obstacle == "open" else "ad")
    if obstacle == "folder":
        (tmp_path / "c").mkdir()
    if not hard_links:
        monkeypatch.setattr("os.link", refusal(errno.EPERM))
    before = content(tmp_path)
    with (
        held_open(tmp_path / "c") if obstacle == "open" else nullcontext(),
        pytest.raises(DataError, match=r"cannot replace \S+/c: .* no file was changed; close"),
    ):
        write(tmp_path, "new")
    assert content(tmp_path) == before


def test_a_target_that_is_held_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    real = os.replace
    monkeypatch.setattr("os.replace", refusal(errno.EACCES))
    monkeypatch.setattr("time.sleep", lambda _: monkeypatch.setattr("os.replace", real))
    write(tmp_path, "new", "a")
    assert content(tmp_path) == {"a": "new"}


def test_what_a_killed_job_left_is_cleared_but_not_a_living_job(tmp_path):
    command = [sys.executable, "-c", WRITER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        write(tmp_path, "", "a")
        assert len(list(tmp_path.glob(".partial-*/half"))) == 1
        other.kill()
    write(tmp_path, "", "a")
    assert content(tmp_path) == {"a": ""}


def test_without_locks_or_syncing_age_tells_what_is_abandoned(tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.flock", refusal(errno.ENOLCK))
    monkeypatch.setattr("os.fsync", refusal(errno.EINVAL))
    (old := tmp_path / ".partial-old").mkdir()
    os.utime(old, (time.time() - 90_000,) * 2)
    with staged(tmp_path) as living:
        write(tmp_path, "", "a")
        (living / "b").touch()
    assert content(tmp_path) == {"a": "", "b": ""}


def test_staging_has_the_rights_of_any_folder(tmp_path):
    (tmp_path / "plain").mkdir()
    with staged(tmp_path) as staging:
        assert staging.stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_a_path_that_is_too_long_is_called_so(tmp_path):
    with pytest.raises(DataError, match=r"a path of \d+ characters is too long"):
        write(tmp_path, "", ["x" * 300])
