"""When a file that cannot be read was recorded, so that its night can answer for it."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ndacc_lidar.formats.raw import licel, ortec
from ndacc_lidar.formats.raw.licel_header import MOST_HEADER_BYTES, parse_header
from ndacc_lidar.formats.raw.names import licel_stop
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.machine import cannot_read
from ndacc_lidar.model.records import Record


def salvage_times(path: Path) -> Record | None:
    """A record without datasets, timed by what is left of the header or else by the file's name."""
    start = stop = licel_stop(path.name)
    head = b""
    try:
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(MOST_HEADER_BYTES)
    except OSError as error:
        raise cannot_read(path, error) from error
    with suppress(DataError):
        if licel.recognises(head) and (header := parse_header(head)):
            start, stop = header.start, header.stop
        elif ortec.recognises(head):
            start = stop = ortec.start_in(head)
    return _record(path, start, stop)


def named_times(path: Path) -> Record | None:
    """Likewise, by the file's name alone."""
    stop = licel_stop(path.name)
    return _record(path, stop, stop)


def _record(path: Path, start: datetime | None, stop: datetime | None) -> Record | None:
    with suppress(DataError):
        if start and stop:
            return Record(source=str(path), start=start, stop=stop, datasets={})
    return None
