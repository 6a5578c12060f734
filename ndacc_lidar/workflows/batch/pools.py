"""Where work runs: this machine's cores, or a Dask cluster. Both hand back plain futures."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from ndacc_lidar.model.errors import DataError, MachineError, SettingsError
from ndacc_lidar.model.garbage import collect_garbage_rarely

logger = logging.getLogger(__name__)

_CONNECT_TIMEOUT_S = 10
#: Windows cannot wait for more processes at once.
_MOST_WORKERS_ON_WINDOWS = 60
# Each worker has one core; libraries that took all of them would slow the others.
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}


class Pool(Protocol):
    """Workers that see the same files as this process."""

    #: What a future raises when its worker died.
    deaths: tuple[type[Exception], ...]

    def size(self) -> int:
        """How many calls can run at once, at present."""

    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        """Queue a call."""

    def close(self) -> None:
        """Abandon what is still queued or running."""


def open_pool(workers: int | None, scheduler: str | None) -> Pool:
    """A cluster if a scheduler is named, else local workers: by default one for each core."""
    if scheduler is not None and workers is not None:
        raise SettingsError("give workers or a scheduler, not both; a cluster has its own workers")
    return LocalPool(workers) if scheduler is None else ClusterPool(scheduler)


class LocalPool:
    """Processes that start when first needed, and again after one has died."""

    deaths: tuple[type[Exception], ...] = (BrokenExecutor,)

    def __init__(self, workers: int | None) -> None:
        import loky

        if workers is not None and workers < 1:
            raise SettingsError(f"workers is {workers}; give 1 or more")
        self._size: int = workers or loky.cpu_count()
        if os.name == "nt":
            self._size = min(self._size, _MOST_WORKERS_ON_WINDOWS)
        self._executor: Any = None

    def size(self) -> int:
        return self._size

    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        import loky

        try:
            self._executor = self._executor or loky.ProcessPoolExecutor(
                self._size, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
            )
            future: Future[Any] = self._executor.submit(call)
        except BrokenExecutor:
            self.close()
            return self.submit(call)
        except OSError as error:
            raise MachineError(
                f"cannot start workers: {error.strerror or error}; use fewer, and see that there "
                "is free memory and, on Linux, room in /dev/shm"
            ) from error
        return future

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end if the parent is killed."""
    import psutil

    def watch() -> None:
        # On Windows an orphan's os.getppid() stays what it was.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    collect_garbage_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class ClusterPool:
    """The workers of a Dask scheduler, which may join and leave during the run."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise SettingsError(
                "a scheduler needs Dask; install it with: pip install 'ndacc-lidar[cluster]'"
            ) from None
        remedy = "give the address that `dask scheduler` prints, such as tcp://host:8786"
        if not address.strip():
            raise SettingsError(f"the scheduler's address is empty; {remedy}")
        client: Any = distributed.Client
        try:
            self._client = client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise SettingsError(f"no Dask scheduler answers at {address}; {remedy}") from error
        self._address = address
        self._executor = self._client.get_executor(pure=False)
        self.deaths: tuple[type[Exception], ...] = (distributed.KilledWorker,)
        if not self.size():
            logger.info("%s has no workers yet; waiting for them", address)

    def size(self) -> int:
        with self._connection():
            return len(self._client.nthreads())

    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        with self._connection():
            future: Future[Any] = self._executor.submit(call)
        return future

    def close(self) -> None:
        self._client.close()

    @contextmanager
    def _connection(self) -> Iterator[None]:
        lost = DataError(f"lost the scheduler at {self._address}; start it and run again to resume")
        if self._client.status != "running":
            raise lost
        try:
            yield
        except Exception as error:  # which one depends on how far Dask has got with closing down
            raise lost from error
