import errno
import glob
import os

import pytest

from ndacc_lidar.formats.paths import find_files
from ndacc_lidar.model.errors import DataError, MachineError
from tests.support.machine import system_error


@pytest.fixture(autouse=True)
def tree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a/1.x", "a/2.y", "a/b/3.x", "a/b/b/4.x", "a/.5.x", ".c/6.x", "d/b/7.x", "8.x"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()


def names(*patterns):
    return [path.name for path in find_files(patterns)]


@pytest.mark.parametrize(
    "pattern",
    [
        *("*", "*/", "**", "**/*.x", "a/**", "**/b/*.x", "**/b/**/*.x", "?/[12].*", "a/[!1].*"),
        *(".*/*", "a/.*", "./*/../8.x", "*/b"),
    ],
)
def test_patterns_find_what_the_standard_library_does(pattern, tmp_path):
    for whole in (pattern, f"{tmp_path}/{pattern}"):
        assert sorted(names(whole)) == sorted(names(*glob.glob(whole, recursive=True)))


def test_brackets_are_part_of_a_name_that_has_them(tmp_path):
    for folder in ("run[1]", "run1", "run[1] b"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / f"{folder}.x").touch()
    assert names("run[1]/*.x") == names("**/run[1]/*") == ["run[1].x"]
    assert names("run[1]*/*.x") == ["run[1] b.x", "run[1].x"]
    assert names("run[12]/*.x") == ["run1.x"]


def test_files_are_found_once_through_loops_of_links(tmp_path):
    for name in ("a/up", "a/b/up", "d/up"):
        (tmp_path / name).symlink_to(tmp_path)
    assert sorted(names("**/*.x")) == ["1.x", "3.x", "4.x", "7.x", "8.x"]
    assert sorted(names(".", "**", "a/1.x")) == ["1.x", "2.y", "3.x", "4.x", "7.x", "8.x"]
    with pytest.raises(DataError, match="does not exist"):
        names("**/*.z")


@pytest.mark.parametrize("pattern", ["a", "a/*/*.x", "**/*.x", "a/b/*"])
@pytest.mark.parametrize("call", ["scandir", "stat"])
def test_a_folder_that_fails_is_not_taken_for_an_empty_one(monkeypatch, pattern, call):
    real = getattr(os, call)

    def failing(path, **options):
        if str(path) == "a/b":
            raise system_error(errno.ESTALE, path)
        return real(path, **options)

    monkeypatch.setattr(os, call, failing)
    with pytest.raises(MachineError, match="cannot read a/b: Stale file handle"):
        names(pattern)
