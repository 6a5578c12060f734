"""How a batch scales with nights and workers. Run: python -m tests.benchmarks.batch_scaling

Each figure is of a whole command in a new process, without reports and with a warm file cache. A
simulated night has one channel and 60 files of 2,400 bins, and so is less work than a real one.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.support.archives import STATION, write_archive

_STATION = (
    STATION.replace("records = 4", "records = 60")
    .replace("raw_bin_width_m = 300", "raw_bin_width_m = 75")
    .replace("bin_width_m = 900", "bin_width_m = 300")
)


def measure(sizes=(100, 1000)):
    """Seconds and peak megabytes by number of nights, and the ratios that are to hold."""
    small, large = sizes
    figures = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _batch(write_archive(folder / "compile", 1, _STATION), folder / "compiled", 1)
        for size in sizes:
            archive = write_archive(folder / str(size), size, _STATION)
            output = folder / f"one-{size}"
            figures[size] = {
                "one worker": _batch(archive, output, 1),
                "two workers": _batch(archive, folder / f"two-{size}", 2),
                "rerun": _batch(archive, output, 1),
                "average": _run("average", output, "-o", folder / f"mean-{size}", "--no-report"),
            }

    def growth(work, figure):
        return figures[large][work][figure] / figures[small][work][figure]

    one, two = (figures[large][work]["seconds"] for work in ("one worker", "two workers"))
    return {
        "nights": figures,
        "time per night, large over small": growth("one worker", "seconds") * small / large,
        "memory, large over small": growth("one worker", "megabytes"),
        "memory of average, large over small": growth("average", "megabytes"),
        "speed of two workers over one": one / two,
    }


def _batch(archive, output, workers):
    return _run("batch", *archive, "-o", output, "--workers", workers, "--no-report")


def _run(*arguments):
    """Memory is the sum of the processes' resident peaks, looked at ten times a second."""
    command = [sys.executable, "-m", "ndacc_lidar", *map(str, arguments)]
    peaks, start = {}, time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for member in (watched, *watched.children()):
                    peaks[member.pid] = max(peaks.get(member.pid, 0), member.memory_info().rss)
            time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"{' '.join(command)} ended with status {process.returncode}")
    return {"seconds": time.perf_counter() - start, "megabytes": sum(peaks.values()) / 1e6}


if __name__ == "__main__":
    measured = measure()
    for nights, runs in measured.pop("nights").items():
        for name, run in runs.items():
            print(f"{nights:5} nights, {name:12}{run['seconds']:7.1f} s{run['megabytes']:6.0f} MB")
    for name, ratio in measured.items():
        print(f"{name}: {ratio:.2f}")
