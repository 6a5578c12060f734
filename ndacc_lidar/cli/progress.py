"""Progress with the time left, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from ndacc_lidar.cli.terminal import say
from ndacc_lidar.model.progress import Progress

_SECONDS_BETWEEN_LINES = 10


@contextmanager
def shown_progress() -> Iterator[Progress]:
    """Bars on a terminal; in a log, a line now and then."""
    if not sys.stderr.isatty():
        yield _as_lines()
        return

    import rich.console
    import rich.progress

    with rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True) as bars:
        tasks: dict[str, rich.progress.TaskID] = {}

        def update(task: str, done: int, total: int) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task)
            bars.update(tasks[task], completed=done, total=total)

        yield update


def _as_lines() -> Progress:
    began: dict[str, tuple[float, int]] = {}
    last_line = time.monotonic()

    def update(task: str, done: int, total: int) -> None:
        nonlocal last_line
        now = time.monotonic()
        start, done_at_start = began.setdefault(task, (now, done))
        if now - last_line >= _SECONDS_BETWEEN_LINES and done > done_at_start:
            left = round((now - start) * (total - done) / (done - done_at_start))
            say(f"{task}: {done} of {total}, {timedelta(seconds=left)} left")
            last_line = now

    return update
