import logging

import numba

from ndacc_lidar.budget import compiled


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


def test_a_kernel_runs_where_nothing_can_be_cached(caplog):
    caplog.set_level(logging.INFO, "ndacc_lidar")
    compiled._say_once.cache_clear()
    # numba finds no cache folder for a function without a file either.
    assert compiled.kernel(eval("lambda value: value + 1"))(1.0) == 2
    assert "NUMBA_CACHE_DIR" in caplog.text
