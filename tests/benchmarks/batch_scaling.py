"""How a batch scales with nights and workers.

Each figure is of a whole command in a new process, without reports and with a warm file cache. A
simulated night has one channel and 60 files of 2,400 bins, and so is less work than a real one.
"""

import os
import subprocess
import sys
import time
from contextlib import suppress

import psutil

from tests.benchmarks.timing import Line, Run, at_most, duration, faster
from tests.support.archives import STATION, write_archive

_STATION = (
    STATION.replace("records = 4", "records = 60")
    .replace("raw_bin_width_m = 300", "raw_bin_width_m = 75")
    .replace("bin_width_m = 900", "bin_width_m = 300")
)


def batch_scaling(folder):
    _batch(write_archive(folder / "compile", 1, _STATION), folder / "compiled", 1)
    long, short = (write_archive(folder / str(size), size, _STATION) for size in (1000, 100))
    os.sync()  # Or the first run shares the machine with the writing of 66,000 files.
    cases = {"large": (long, 1), "two": (long, 2), "small": (short, 1)}
    turns = [
        [
            _batch(archive, folder / f"{name}-{turn}", workers)
            for name, (archive, workers) in cases.items()
        ]
        for turn in range(2)
    ]
    large, two, small = map(min, *turns)
    rerun = _batch(long, folder / "two-0", 2)
    yield at_most("`batch`, 1,000 nights against 100, one worker", large.seconds, small.seconds, 10)
    measured = f"{large.megabytes:.0f} MB against {small.megabytes:.0f} MB"
    flat = large.megabytes < 1.1 * small.megabytes
    yield Line("Their peak memory", measured, "flat (within 10 %)", flat)
    yield faster("1,000 nights, two workers", two.seconds, "one worker", large.seconds, 1.7)
    yield Line("A rerun with nothing changed", duration(rerun.seconds), "", True)


def _batch(archive, output, workers):
    return _run("batch", *archive, "-o", output, "--workers", workers, "--no-report")


def _run(*arguments):
    """Memory is the sum of the processes' resident peaks, looked at once a second."""
    command = [sys.executable, "-m", "ndacc_lidar", *map(str, arguments)]
    peaks, start = {}, time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for member in (watched, *watched.children()):
                    peaks[member.pid] = max(peaks.get(member.pid, 0), member.memory_info().rss)
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)
    if process.returncode:
        raise RuntimeError(f"{' '.join(command)} ended with status {process.returncode}")
    return Run(time.perf_counter() - start, sum(peaks.values()) / 1e6, "")
