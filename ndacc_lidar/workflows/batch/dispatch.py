"""Feeding jobs to a pool and collecting their results, whichever pool it is."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from itertools import islice
from typing import TypeVar

from ndacc_lidar.model.errors import LidarError, MachineError, SettingsError
from ndacc_lidar.model.machine import OUT_OF_MEMORY, is_out_of_memory
from ndacc_lidar.workflows.batch.fingerprint import software_digest
from ndacc_lidar.workflows.batch.pools import Pool

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

#: Jobs in flight for each worker: enough that none waits, few enough that memory stays flat.
_QUEUE_DEPTH = 3
#: How soon workers that join a cluster get work, and a lost scheduler is noticed.
_LOOK_AGAIN_S = 2.0
# The HDF libraries and matplotlib must not be entered by two threads of a Dask worker at once.
_ONE_JOB_AT_A_TIME = threading.Lock()


def results_of(
    function: Callable[[_Job], _Result], jobs: Iterable[_Job], pool: Pool
) -> Iterator[tuple[_Job, _Result | None]]:
    """Each job with its result as it ends, or with None if it kills the worker that runs it.

    A death also fails the jobs beside the guilty one, so each of them is tried again on its own.
    """
    suspects = []
    for job, result in _attempts(function, iter(jobs), pool):
        if result is None:
            suspects.append(job)
        else:
            yield job, result
    for job in suspects:
        yield from _attempts(function, iter([job]), pool)


def _attempts(
    function: Callable[[_Job], _Result], jobs: Iterator[_Job], pool: Pool
) -> Iterator[tuple[_Job, _Result | None]]:
    running: dict[Future[_Result], _Job] = {}
    while True:
        room = _QUEUE_DEPTH * max(pool.size(), 1) - len(running)
        for job in islice(jobs, max(room, 0)):
            running[pool.submit(partial(_on_worker, software_digest(), function, job))] = job
        if not running:
            return
        for future in wait(running, _LOOK_AGAIN_S, FIRST_COMPLETED).done:
            yield running.pop(future), _result(future, pool)


def _result(future: Future[_Result], pool: Pool) -> _Result | None:
    try:
        return future.result()
    except pool.deaths:
        return None
    except LidarError:
        raise
    except Exception as error:
        if is_out_of_memory(error):
            raise MachineError(f"a worker is {OUT_OF_MEMORY}") from error
        raise MachineError(
            f"the workers failed ({type(error).__name__}: {error}); see that they run and have "
            "this software installed, then run again to resume"
        ) from error


def _on_worker(software: str, function: Callable[[_Job], _Result], job: _Job) -> _Result:
    if software_digest() != software:
        raise SettingsError(
            "a worker runs other code or library versions than this command; "
            "install the same on all machines and restart the workers"
        )
    package_log = logging.getLogger("ndacc_lidar")
    with _ONE_JOB_AT_A_TIME:
        # Thousands of nights' warnings would bury the progress; the index and products keep them.
        level = package_log.level
        package_log.setLevel(logging.ERROR)
        try:
            return function(job)
        finally:
            package_log.setLevel(level)
