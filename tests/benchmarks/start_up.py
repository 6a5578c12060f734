"""How long a user waits for ``--help``, and for the very first profile."""

import os

from tests.benchmarks.timing import COMMAND, Line, duration, whole_process
from tests.support.outside import SAMPLE


def start_up(folder):
    seconds = whole_process(COMMAND, "--help", repeats=5).seconds
    yield Line("`--help`", duration(seconds), "under 0.3 s", seconds < 0.3)
    arguments = (SAMPLE / "station.toml", SAMPLE / "raw", "-o", folder / "out", "--no-report")
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    first = whole_process(COMMAND, "process", *arguments, repeats=1, env=empty_cache)
    holds = first.seconds < 20 and "compiling" in first.messages
    yield Line("The first run, compiling", duration(first.seconds), "under 20 s, announced", holds)

    check = whole_process(COMMAND, "verify", *arguments[:-1])
    yield Line("`verify` on the sample", duration(check.seconds), "under 10 s", check.seconds < 10)
