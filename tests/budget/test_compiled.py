import logging
import os
import subprocess
import sys

import numba
import pytest

from ndacc_lidar.budget import compiled
from tests.support.machine import disk_full_at

MODULE = """
import logging
from ndacc_lidar.budget.compiled import kernel
logging.basicConfig(level=logging.INFO)
@kernel
def double(value):
    return 2 * value
print(double(21))
"""


def double(value):
    return 2 * value


def test_the_first_compilation_is_announced_once_and_a_cached_one_not(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    caplog.set_level(logging.INFO, "ndacc_lidar")
    for announcements in (1, 0):
        compiled._say_once.cache_clear()
        caplog.clear()
        function = compiled.kernel(double)
        assert (function(2.0), function(3.0)) == (4, 6)
        assert caplog.text.count("compiling") == announcements


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_cut_cache_is_made_again(tmp_path, monkeypatch, caplog, ending, share):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    caplog.set_level(logging.INFO, "ndacc_lidar")
    compiled.kernel(double)(2.0)
    [path] = tmp_path.rglob(f"*.{ending}")
    os.truncate(path, int(share * path.stat().st_size))
    for damaged in (True, False):
        compiled._say_once.cache_clear()
        caplog.clear()
        assert compiled.kernel(double)(2.0) == 4
        assert ("is damaged" in caplog.text, "compiling" in caplog.text) == (damaged, damaged)


@pytest.mark.parametrize("room", [0, 3000])
def test_a_full_cache_folder_is_named_and_stops_nothing(tmp_path, monkeypatch, caplog, room):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    caplog.set_level(logging.INFO, "ndacc_lidar")
    with disk_full_at(room):
        assert compiled.kernel(double)(2.0) == 4
    assert f"cannot keep compiled code in {tmp_path}" in caplog.text
    # An index that named the missing file would next find an earlier version's code there.
    assert not any(b".nbc" in path.read_bytes() for path in tmp_path.rglob("*.nbi"))


@pytest.fixture
def run(tmp_path):
    """Run a kernel whose folder cannot hold a cache. A file in the way stops root too."""
    (tmp_path / "module.py").write_text(MODULE)
    (tmp_path / "__pycache__").touch()

    def run(home):
        names = ("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA")
        environment = os.environ | dict.fromkeys(names, str(tmp_path / home))
        environment.pop("NUMBA_CACHE_DIR", None)
        command = [sys.executable, tmp_path / "module.py"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        assert done.stdout == "42\n"
        return done.stderr

    return run


def test_a_read_only_installation_compiles_once_into_the_users_cache(run):
    assert "compiling" in run("home")
    assert "compiling" not in run("home")


def test_without_any_cache_kernels_still_run_and_the_remedy_is_named(run):
    assert "NUMBA_CACHE_DIR" in run("__pycache__/home")
