"""Telling faults of the computer from faults of the data, and the temporary folder.

A damaged file is left out, and the work goes on. A file that the system fails to deliver may be
sound, so leaving it out would give a wrong result that looks final.
"""

import errno
import os
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ndacc_lidar.model.errors import MachineError

OUT_OF_MEMORY = "out of memory; close other programs, or use fewer workers or less input at a time"
#: What is said of a name that leads to no file.
WRONG_PATH = (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.ELOOP)

#: A damaged offset makes a seek fail with these. Windows gives EINVAL for a lost network too.
_BAD_OFFSET = (errno.EOVERFLOW, errno.EFBIG, *([] if os.name == "nt" else [errno.EINVAL]))
#: How the loader of libraries and the start of a thread say that memory has run out.
_NO_MEMORY = ("failed to map segment", "cannot allocate memory", "can't start new thread")
_LONGEST_WINDOWS_PATH = 259


def is_out_of_memory(error: BaseException) -> bool:
    """Whether that is behind this error."""
    return any(
        isinstance(item, MemoryError)
        or (
            isinstance(item, OSError | ImportError | RuntimeError)
            and any(sign in str(item).lower() for sign in _NO_MEMORY)
        )
        for item in _causes(error)
    )


def raise_if_machine(error: BaseException, source: object) -> None:
    """Call before blaming ``source`` for an error, which a library may have disguised."""
    if isinstance(error, MachineError):
        raise error
    if is_out_of_memory(error):
        raise MachineError(f"cannot read {source}: {OUT_OF_MEMORY}") from error
    for item in _causes(error):
        # Decompressors raise OSError without a number, and netCDF with a negative one.
        number = (item.errno or 0) if isinstance(item, OSError) else 0
        if number > 0 and number not in WRONG_PATH + _BAD_OFFSET:
            assert isinstance(item, OSError)
            raise cannot_read(source, item) from item


def _causes(error: BaseException) -> Iterator[BaseException]:
    """The error and those that led to it, but none that our caller happens to be handling."""
    yield error
    earlier = error.__cause__
    if earlier is None and (context := error.__context__) and context.__traceback__:
        frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
        earlier = context if context.__traceback__.tb_frame in frames else None
    if earlier is not None:
        yield from _causes(earlier)


def read_through(path: Path) -> None:
    """Raise ``MachineError`` unless all of a file can be read. C libraries do not say."""
    try:
        with path.open("rb") as file:
            while file.read(2**20):
                pass
    except OSError as error:
        raise cannot_read(path, error) from error


def cannot_read(source: object, error: OSError) -> MachineError:
    """The error for a file or folder that the system does not deliver."""
    if error.errno in WRONG_PATH:
        remedy = "check the path"
    elif isinstance(error, PermissionError):
        remedy = "check its rights, close any program that holds it, or leave it out"
    else:
        remedy = "it may well be sound, so check the disk or network and run again"
    return MachineError(f"cannot read {source}: {_explained(error, remedy)}")


def cannot_write(folder: object, error: OSError) -> MachineError:
    """The error for an output folder that the system refuses."""
    remedy = "choose a folder that you may write to and that has room, and run again"
    return MachineError(f"cannot write to {folder}: {_explained(error, remedy)}")


def _explained(error: OSError, remedy: str) -> str:
    """The cause and its remedy. Windows says of a path that is too long that it does not exist."""
    length = max(len(str(name)) for name in (error.filename, error.filename2))
    too_long = os.name == "nt" and error.errno == errno.ENOENT and length > _LONGEST_WINDOWS_PATH
    if too_long or error.errno == errno.ENAMETOOLONG:
        return f"a path of {length} characters is too long here; use a folder with a shorter one"
    if error.errno == errno.ENOMEM:
        return OUT_OF_MEMORY
    return f"{error.strerror or error}; {remedy}"


def temporary_folder_failed(cause: object) -> MachineError:
    """The error for a temporary folder that is full or cannot be used."""
    return MachineError(
        f"cannot write to the temporary folder: {cause}; "
        "set the variable TMPDIR to a folder that has room"
    )


@contextmanager
def writing_temporary() -> Iterator[None]:
    """For a block that touches only temporary files, so that no other disk gets the blame."""
    try:
        yield
    except OSError as error:
        raise temporary_folder_failed(error.strerror or error) from error


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder whose path is ASCII, as libraries in C and Fortran need.

    The usual one holds the user's name on Windows.
    """
    with writing_temporary():
        usual = tempfile.gettempdir()
        places = (usual, os.environ.get("PUBLIC", ""), "/tmp")
        place = next((item for item in places if item.isascii() and os.path.isdir(item)), usual)
        folder = tempfile.TemporaryDirectory(dir=place, ignore_cleanup_errors=True)
    with folder as name:
        yield Path(name)
