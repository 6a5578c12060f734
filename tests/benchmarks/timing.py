"""Timing two pieces of work side by side, and judging the ratio.

Times are those of the processor, in the program and the system, so a shared machine will do.
"""

import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

COMMAND = str(Path(sys.executable).with_name("ndacc-lidar"))
# A child's peak memory starts from its parent's, so a small go-between starts it.
_GO_BETWEEN = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
"""


class Line(NamedTuple):
    work: str
    measured: str
    target: str
    holds: bool


class Run(NamedTuple):
    seconds: float
    megabytes: float
    messages: str


def best_seconds(*functions, repeats=7):
    """The least time of each function. They take turns, so that a busy moment hits all alike."""
    best = [float("inf")] * len(functions)
    for _ in range(repeats):
        for index, function in enumerate(functions):
            start = time.process_time()
            function()
            best[index] = min(best[index], time.process_time() - start)
    return best


def whole_process(*arguments, repeats=3, **options):
    """The quickest of some runs of a command."""
    runs = []
    for _ in range(repeats):
        command = [sys.executable, "-c", _GO_BETWEEN, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, **options)
        if done.returncode:
            raise RuntimeError(done.stderr)
        runs.append(Run(*map(float, done.stdout.split()), done.stderr))
    return min(runs)


def in_turns(*commands, output, repeats=3):
    """The quickest run of each command. They too take turns, and each finds ``output`` empty."""

    def run(command):
        shutil.rmtree(output, ignore_errors=True)
        output.mkdir()
        return whole_process(*command, repeats=1)

    turns = [list(map(run, commands)) for _ in range(repeats)]
    return [min(runs) for runs in zip(*turns, strict=True)]


def duration(seconds):
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.1 else f"{seconds:.3g} s"


def faster(work, ours, peer, theirs, times):
    measured = f"{duration(ours)}; {peer} {duration(theirs)}: {theirs / ours:,.1f} times as fast"
    return Line(work, measured, f"{times:,} times", theirs / ours >= times)


def at_most(work, larger, smaller, times):
    measured = f"{duration(larger)} against {duration(smaller)}: {larger / smaller:.1f} times"
    return Line(work, measured, f"at most {times} times", larger / smaller <= times)
