"""Reading HDF4 in a second process, as a damaged file can crash or hang the library.

The process serves one file after another, and is replaced after any fault. It is sent a path, then
names of variables, then None to close the file. It ends when its input does.
"""

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ndacc_lidar.formats.geoms.content import OpenGeoms
from ndacc_lidar.formats.geoms.hdf4 import NEEDS_PYHDF, has_hdf4, open_here
from ndacc_lidar.model.errors import DataError, MachineError
from ndacc_lidar.model.machine import scratch_folder, writing_temporary

#: For one request; long enough for a network disk.
_PATIENCE_S = 120
#: The second process imports this package from where the first did.
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class _Reader:
    def __init__(self) -> None:
        #: Whether the last request was answered, and without a fault.
        self.is_sound = False
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        try:
            self.ask("ready?")
        except ValueError as error:
            self.stop()
            raise MachineError(
                f"cannot start the HDF4 reader ({error}); run again, or reinstall pyhdf"
            ) from None

    def ask(self, request: object) -> Any:
        """Raises ValueError for whatever goes wrong in the other process."""
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self.is_sound = False
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            answer = pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            answer = ValueError("the HDF4 library crashed or hung")
        if isinstance(answer, ValueError):
            raise answer
        self.is_sound = True
        return answer

    def stop(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()


#: By process id, as a forked process must not use the pipes of its parent.
_idle: dict[int, _Reader] = {}


@atexit.register
def _stop_idle() -> None:
    if reader := _idle.pop(os.getpid(), None):
        reader.stop()


@contextmanager
def open_hdf4(path: Path) -> Iterator[OpenGeoms]:
    """The open file. Raises ValueError if it is damaged."""
    if not has_hdf4():
        raise DataError(f"cannot read {path}: {NEEDS_PYHDF}")
    with _by_plain_name(path.absolute()) as plain, _served(plain) as file:
        yield file


@contextmanager
def _by_plain_name(path: Path) -> Iterator[Path]:
    """pyhdf hands a name on as UTF-8, which is not what every system or disk expects."""
    if str(path).isascii():
        yield path
        return
    content = path.read_bytes()
    with scratch_folder() as folder:
        with writing_temporary():
            (folder / "copy.hdf").write_bytes(content)
        yield folder / "copy.hdf"


@contextmanager
def _served(path: Path) -> Iterator[OpenGeoms]:
    reader = _idle.pop(os.getpid(), None) or _Reader()
    try:
        attributes, names = reader.ask(path)
        yield OpenGeoms(attributes, names, reader.ask)
    finally:
        if reader.is_sound:
            with suppress(ValueError):
                reader.ask(None)
        if not reader.is_sound or _idle.setdefault(os.getpid(), reader) is not reader:
            reader.stop()


def serve() -> None:
    """Be the second process."""
    # The library may print, so the answers get a descriptor of their own.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def answer(message: object) -> Any:
        """Returns the next request."""
        faulthandler.cancel_dump_traceback_later()
        pickle.dump(message, answers)
        answers.flush()
        request = pickle.load(sys.stdin.buffer)
        faulthandler.dump_traceback_later(_PATIENCE_S, exit=True)
        return request

    pickle.load(sys.stdin.buffer)
    try:
        import pyhdf.SD  # noqa: F401 (so that its absence is not blamed on a file)

        while True:
            with open_here(answer(None)) as file:
                name = answer((file.attributes, file.names))
                while name is not None:
                    name = answer(file.read(name))
    except EOFError:
        return
    except Exception as error:
        answer(ValueError(str(error) or type(error).__name__))
