"""Raw files of every format, told apart by content and read as a stream of records."""

import os
import stat
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from ndacc_lidar.formats import archives
from ndacc_lidar.formats.raw.contract import HEAD_BYTES, numbered
from ndacc_lidar.formats.raw.registry import reader_for
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.machine import WRONG_PATH, cannot_read, raise_if_machine
from ndacc_lidar.model.records import Record, Rejection

#: What reading gives: a record with its format's name, or a source with what is wrong with it.
Finding = tuple[str, Record] | tuple[str, DataError]


def read_records(
    files: Iterable[Path],
    datasets: Collection[str] | None,
    *,
    on_error: Callable[[Rejection], None] | None = None,
) -> Iterator[Record]:
    """The records in these files, one at a time and in the order in which they are stored.

    Each has those of ``datasets`` that it holds: all for None, none for an empty collection. A
    damaged file goes to ``on_error``, and without that raises ``DataError``. One that the system
    fails to deliver always raises ``MachineError``.
    """
    for path in files:
        for label, found in scan(path, datasets):
            if isinstance(found, Record):
                yield found
            elif on_error is None:
                raise type(found)(f"{label}: {found}") from found.__cause__
            else:
                on_error(Rejection(label, str(found)))


def scan(path: Path, datasets: Collection[str] | None) -> Iterator[Finding]:
    """All that one file gives. The errors do not repeat the source that they come with."""
    source = str(path)
    try:
        status = os.stat(source)
        # Opening a pipe would wait for ever, and a night is read more than once.
        if not stat.S_ISREG(status.st_mode):
            yield source, DataError("is not an ordinary file; save its content to one")
            return
        # Without a buffer, nothing is read but the header and the datasets asked for.
        with open(source, "rb", buffering=0) as file:
            head = file.read(HEAD_BYTES)
            file.seek(0)
            yield from _scan_file(file, head, source, datasets, 0)
    except OSError as error:
        if error.errno not in WRONG_PATH or not os.path.islink(source):
            raise cannot_read(source, error) from error
        yield source, DataError("is a link that leads nowhere; mend it or leave it out")


def _scan_file(
    file: BinaryIO, head: bytes, source: str, datasets: Collection[str] | None, depth: int
) -> Iterator[Finding]:
    count = 0
    try:
        if archives.is_packed(head):
            yield from _scan_archive(file, head, source, datasets, depth)
            return
        name, reader = reader_for(head)
        for record in reader.read(file, source, datasets):
            count += 1
            yield name, record
        if not count:
            raise DataError("holds no records; leave it out")
    except archives.UntrustedArchiveError:
        raise
    except DataError as error:
        raise_if_machine(error, source)
        # The records before a fault are good, and keep their sources to themselves.
        yield numbered(source, count + 1), _without_source(error, source)


def _scan_archive(
    file: BinaryIO, head: bytes, source: str, datasets: Collection[str] | None, depth: int
) -> Iterator[Finding]:
    if depth >= archives.MOST_NESTING:
        raise DataError(f"is packed more than {archives.MOST_NESTING} times over; unpack it first")
    try:
        for member in archives.members(file, head, source):
            yield from _scan_member(member, datasets, depth + 1)
    except archives.UNPACKING_ERRORS as error:
        raise _damaged(error) from error


def _scan_member(
    member: archives.ArchiveMember, datasets: Collection[str] | None, depth: int
) -> Iterator[Finding]:
    try:
        with member.open() as stream:
            head = stream.read(HEAD_BYTES)
            if not archives.is_packed(head):
                reader_for(head)  # Refuses a foreign file before it is unpacked.
            file = archives.unpacked(head, stream)
    except archives.UntrustedArchiveError:
        raise
    except (DataError, *archives.UNPACKING_ERRORS) as error:
        raise_if_machine(error, member.source)
        yield member.source, error if isinstance(error, DataError) else _damaged(error)
    else:
        with file:
            yield from _scan_file(file, head, member.source, datasets, depth)


def _damaged(error: Exception) -> DataError:
    return DataError(f"is cut short or damaged ({error}); copy it again or leave it out")


def _without_source(error: DataError, source: str) -> DataError:
    message = str(error)
    if message.startswith((f"{source}: ", f"{source}#")):
        error.args = (message[len(source) :].partition(": ")[2],)
    return error
