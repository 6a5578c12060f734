"""Real processes that are killed, or that cannot write."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing
from functools import partial

import psutil
import pytest

from ndacc_lidar.formats.products import read_product
from ndacc_lidar.workflows.average import average
from ndacc_lidar.workflows.batch import batch
from ndacc_lidar.workflows.batch.dispatch import results_of
from ndacc_lidar.workflows.batch.pools import LocalPool
from tests.support.archives import STATION, assert_same_products, products_in


def started(station, raw, output, **options):
    command = ["batch", station, raw, "-o", output, "--workers", "1", "--no-report"]
    return subprocess.Popen(
        [sys.executable, "-m", "ndacc_lidar", *command],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def visible_files(output):
    files = (path for path in output.rglob("*") if path.is_file() and ".batch" not in path.parts)
    return {path: path.read_bytes() for path in files}


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes_to_the_same_results(finished, inline, tmp_path, ending):
    station, raw, reference = finished
    # A shell's background jobs inherit deafness to Ctrl-C.
    hearing = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with started(station, raw, tmp_path, preexec_fn=hearing) as process:
        while len(products_in(tmp_path)) < 3 and process.poll() is None:
            time.sleep(0.005)
        workers = psutil.Process(process.pid).children()
        process.send_signal(ending)
        # The pipe closes when the last of the workers has gone, too.
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert workers
    assert process.returncode != 0
    left = visible_files(tmp_path)
    assert 3 <= len(left) < 16
    assert all(read_product(path).profiles for path in left)

    summary = batch(station, raw, tmp_path, report=False)
    # The last night may have been in place but not yet recorded.
    assert 16 - len(left) <= len(summary.processed) <= 17 - len(left)
    assert_same_products(tmp_path, reference)
    assert not list(tmp_path.glob(".batch/work-*"))


@pytest.mark.parametrize("room", ["for the state", "none"])
def test_a_full_disk_harms_no_product_and_the_next_run_finishes(finished, inline, tmp_path, room):
    """A limit on the size of files makes the system refuse real writes, as a full disk does."""
    station, output = tmp_path / "station.toml", tmp_path / "out"
    files = sorted(finished[1].rglob("RM*"))
    raw = tmp_path / "raw"
    raw.mkdir()
    for file in files[:4]:
        shutil.copy(file, raw)
    station.write_text(STATION)
    batch(station, raw, output, report=False)
    ((old, content),) = [(path, path.read_bytes()) for path in products_in(output).values()]
    for file in files[4:8]:
        shutil.copy(file, raw)
    station.write_text(STATION.replace("bin_width_m = 900", "bin_width_m = 600"))

    limit = 1000 if room == "none" else len(content) // 2
    with started(
        station,
        raw,
        output,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit,) * 2),
    ) as process:
        messages = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "cannot write" in messages
    assert "Traceback" not in messages
    left = visible_files(output)
    assert ({path.name for path in left}, left[old]) == (
        {old.name, "index.csv", "index.html"},
        content,
    )
    if room != "none":
        assert "2 of 2 nights failed" in messages
        assert "may stem from other settings" in average(output).notes[0]

    summary = batch(station, raw, output, report=False)
    assert (len(summary.processed), summary.failed) == (2, ())
    assert "may stem" not in " ".join(average(output).notes)


def test_only_the_job_that_kills_its_worker_is_lost():
    def square(number):
        return os._exit(1) if number == 2 else number**2

    with closing(LocalPool(1)) as pool:
        assert dict(results_of(square, range(5), pool)) == {0: 0, 1: 1, 2: None, 3: 9, 4: 16}
