"""A single packed file, as SABER, IGRA and ERA5 are served, unpacked in memory."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, NamedTuple

from ndacc_lidar.formats import archives
from ndacc_lidar.formats.text import check_text_size, decode, read_text
from ndacc_lidar.model.errors import DataError, MachineError


class SeveralFilesError(DataError):
    """An archive where one file was expected."""


class Stamp(NamedTuple):
    """A file or folder as it is now: the key of anything remembered about it."""

    path: Path
    changed_ns: int
    size: int


def stamp(path: Path) -> Stamp:
    status = path.stat()
    # The time of the last change of status also shows new rights, and a copy with an old date.
    return Stamp(path.absolute(), max(status.st_mtime_ns, status.st_ctime_ns), status.st_size)


def is_packed(path: Path) -> bool:
    with path.open("rb") as stream:
        return archives.is_packed(stream.read(archives.HEAD_BYTES))


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """A seekable stream of the file's content, packed or not."""
    with io.BytesIO(unpacked(path)) if is_packed(path) else path.open("rb") as stream:
        yield stream


def text_of(path: Path) -> str:
    if not is_packed(path):
        return read_text(path)
    check_text_size(len(unpacked(path)), str(path))
    return decode(unpacked(path), str(path))


def unpacked(path: Path) -> bytes:
    """The content of a packed file. The last two are remembered, as a reader comes back to them."""
    return _unpacked(stamp(path))


@lru_cache(maxsize=2)
def _unpacked(file: Stamp) -> bytes:
    content = None
    with file.path.open("rb") as packed:
        head = packed.read(archives.HEAD_BYTES)
        packed.seek(0)
        try:
            for member in archives.members(packed, head, str(file.path)):
                if content is not None:
                    raise SeveralFilesError("holds several files; unpack it and name the folder")
                with member.open() as stream:
                    content = b"".join(archives.chunks(stream))
        except (archives.UntrustedArchiveError, MachineError):
            raise
        except DataError as error:
            raise type(error)(f"{file.path} {error}") from None
    return content or b""
