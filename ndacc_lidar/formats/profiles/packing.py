"""A single file inside gzip or zip, as SABER, IGRA and ERA5 are served. Nothing goes to disk."""

import gzip
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, NamedTuple, cast

from ndacc_lidar.formats.text import check_text_size, decode, read_text
from ndacc_lidar.model.errors import DataError

#: The longest IGRA record, the largest such file, is a few hundred megabytes.
MAX_UNPACKED_BYTES = 2**30

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"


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
        return stream.read(4).startswith((_GZIP, _ZIP))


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
    content = io.BytesIO()
    with _member(file.path) as stream:
        while chunk := stream.read(2**22):
            if content.tell() == 0 and chunk[257:262] == b"ustar":
                raise DataError(f"{file.path} is a tar archive; unpack it and name the folder")
            content.write(chunk)
            if content.tell() > MAX_UNPACKED_BYTES:
                raise DataError(f"{file.path} unpacks to more than 1 GiB; unpack it yourself")
    return content.getvalue()


@contextmanager
def _member(path: Path) -> Iterator[IO[bytes]]:
    with path.open("rb") as stream:
        if stream.peek(2).startswith(_GZIP):
            yield cast(IO[bytes], gzip.GzipFile(fileobj=stream))
            return
        archive = zipfile.ZipFile(stream)
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith("__MACOSX/")
        ]
        if len(members) != 1:
            raise DataError(f"{path} holds {len(members)} files; unpack it and name the folder")
        yield archive.open(members[0])
