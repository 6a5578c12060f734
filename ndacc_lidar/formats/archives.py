"""Files inside gzip, xz, bzip2, zip and tar, in any nesting. A workbook holds its table as text.

A member is unpacked to memory or, if large, to a nameless temporary file. The name that an archive
gives it is only ever a label.
"""

import bz2
import gzip
import io
import lzma
import tarfile
import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from functools import partial
from itertools import chain
from typing import IO, Any, BinaryIO, NamedTuple, cast

from ndacc_lidar.formats.workbook import is_workbook, workbook_text
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.machine import raise_if_machine, writing_temporary

#: How much of a file tells whether it is packed, and how.
HEAD_BYTES = tarfile.BLOCKSIZE
MOST_MEMBER_BYTES = 2**30
MOST_ARCHIVE_BYTES = 200 * 2**30
MOST_MEMBERS = 1_000_000
MOST_NESTING = 4
_MEMORY_BYTES = 64 * 2**20
_CHUNK_BYTES = 2**20

_COMPRESSIONS: dict[bytes, Callable[[BinaryIO], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_MAGIC = (*_COMPRESSIONS, *_ZIP)
#: What the standard library raises for a cut or damaged archive.
UNPACKING_ERRORS = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


class UntrustedArchiveError(DataError):
    """A checksum failed after members were read, so these cannot be taken back one by one."""


class ArchiveMember(NamedTuple):
    """A packed file. It must be opened, if at all, before the next is asked for."""

    source: str
    open: Callable[[], AbstractContextManager[IO[bytes]]]


def is_packed(head: bytes) -> bool:
    """Whether a file that begins with these bytes is an archive or compressed."""
    return head.startswith(_MAGIC) or _is_tar(head)


def members(file: BinaryIO, head: bytes, source: str) -> Iterator[ArchiveMember]:
    """The files one layer inside a packed file, in the order in which they are stored."""
    if _is_tar(head):
        yield from _labelled(_tar_entries(file), source)
    elif head.startswith(_ZIP) and is_workbook(file):
        text = workbook_text(file)
        yield ArchiveMember(source, lambda: io.BytesIO(text))
    elif head.startswith(_ZIP):
        yield from _labelled(_zip_entries(file), source)
    else:
        opener = next(opener for magic, opener in _COMPRESSIONS.items() if head.startswith(magic))
        with opener(file) as stream:
            holds_tar = _is_tar(stream.read(tarfile.BLOCKSIZE))
            stream.seek(0)
            if holds_tar:
                yield from _labelled(_compressed_tar_entries(stream, source), source)
            else:
                yield ArchiveMember(source, lambda: stream)


def unpacked(head: bytes, rest: IO[bytes]) -> BinaryIO:
    """A member as a seekable file. Reading it to its end is what verifies its checksum."""
    copy = tempfile.SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115 (the caller closes it)
    try:
        copy_stream(chain([head], chunks(rest)), copy)
    except BaseException:
        with suppress(OSError):  # closing tries the failed write again
            copy.close()
        raise
    copy.seek(0)
    return cast(BinaryIO, copy)


def copy_stream(pieces: Iterable[bytes], temporary: IO[bytes]) -> None:
    """Fill a temporary file, so that a fault in writing it is not taken for one in reading."""
    for piece in pieces:
        with writing_temporary():
            temporary.write(piece)
            temporary.flush()


def chunks(stream: IO[bytes]) -> Iterator[bytes]:
    """The rest of a stream that is being unpacked, as long as it stays within the limit."""
    size = 0
    while chunk := stream.read(_CHUNK_BYTES):
        _check_member_size(size := size + len(chunk))
        yield chunk


def _is_tar(head: bytes) -> bool:
    return head[257:263] in (b"ustar\0", b"ustar ")


def _check_member_size(size: int) -> None:
    if size > MOST_MEMBER_BYTES:
        raise DataError(
            f"holds a file beyond the limit of {MOST_MEMBER_BYTES / 2**30:g} GiB unpacked; "
            "if that is right, unpack it first"
        )


def _labelled(entries: Iterator[tuple[ArchiveMember, int]], source: str) -> Iterator[ArchiveMember]:
    """Members under names of their own, within the limits, and without hidden files."""
    uses: Counter[str] = Counter()
    total = 0
    for count, (member, size) in enumerate(entries, 1):
        total += size
        _check_member_size(size)
        if count > MOST_MEMBERS or total > MOST_ARCHIVE_BYTES:
            raise DataError(
                f"holds more than the limit of {MOST_MEMBERS:,} files or "
                f"{MOST_ARCHIVE_BYTES / 2**30:g} GiB; split it"
            )
        parts = [part for part in member.source.split("/") if part not in ("", ".", "..")]
        if not any(part.startswith(".") or part == "__MACOSX" for part in parts):
            name = "/".join([source, *parts])
            uses[name] += 1
            yield ArchiveMember(name if uses[name] == 1 else f"{name} ({uses[name]})", member.open)
    if not uses:
        raise DataError("is an archive without files; leave it out")


def _zip_entries(file: BinaryIO) -> Iterator[tuple[ArchiveMember, int]]:
    try:
        archive = zipfile.ZipFile(file)
    except (ValueError, NotImplementedError) as error:
        raise zipfile.BadZipFile(error) from error
    with archive:
        for entry in archive.infolist():
            if not entry.filename.endswith("/"):
                opener = partial(_open_zipped, archive, entry)
                yield ArchiveMember(entry.filename, opener), entry.file_size


def _open_zipped(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(entry)
    except (RuntimeError, ValueError):
        raise DataError(
            "is encrypted, damaged or packed by an unusual method; unpack the archive first"
        ) from None


class _TarStream:
    """What ``tarfile`` reads from, as it trusts a header's length and takes damage for the end."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.seek, self.tell = file, file.seek, file.tell
        self.last_read = b""

    def read(self, size: int) -> bytes:
        if not 0 <= size <= 2 * _CHUNK_BYTES:
            raise tarfile.ReadError("a member's header is too long")
        self.last_read = self._file.read(size)
        return self.last_read

    def seekable(self) -> bool:
        return True


def _tar_entries(file: BinaryIO) -> Iterator[tuple[ArchiveMember, int]]:
    stream = _TarStream(file)
    try:
        with tarfile.open(fileobj=cast(BinaryIO, stream), mode="r:", errors="replace") as archive:
            for entry in archive:
                if entry.size < 0:
                    raise tarfile.ReadError("a member has a negative size")
                if entry.isfile():
                    opener = cast(Callable[[], IO[bytes]], partial(archive.extractfile, entry))
                    yield ArchiveMember(entry.name, opener), entry.size
    except (ValueError, IndexError, RecursionError) as error:
        raise tarfile.ReadError(error) from error
    if stream.last_read != bytes(tarfile.BLOCKSIZE):
        raise tarfile.ReadError("it lacks the mark that ends a tar file")


class _Watched:
    """A decompressed stream whose one checksum covers members that were already handed out."""

    def __init__(self, stream: BinaryIO, source: str) -> None:
        self.read = partial(self._call, stream.read)
        self.seek = partial(self._call, stream.seek)
        self.tell, self._source = stream.tell, source

    def _call(self, method: Callable[..., Any], *arguments: int) -> Any:
        try:
            return method(*arguments)
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise_if_machine(error, self._source)
            raise UntrustedArchiveError(
                f"{self._source}: is damaged ({error}), so none of the files in it can be "
                "trusted; restore it or leave it out"
            ) from error


def _compressed_tar_entries(stream: BinaryIO, source: str) -> Iterator[tuple[ArchiveMember, int]]:
    watched = cast(BinaryIO, _Watched(stream, source))
    try:
        yield from _tar_entries(watched)
    except tarfile.TarError:
        _read_to_checksum(watched)
        raise
    _read_to_checksum(watched)


def _read_to_checksum(stream: BinaryIO) -> None:
    for _ in chunks(stream):
        pass
