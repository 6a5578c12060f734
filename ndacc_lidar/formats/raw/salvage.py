"""When a Licel file that cannot be read was recorded, so that its night can answer for it."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ndacc_lidar.formats.raw import licel
from ndacc_lidar.formats.raw.licel_header import MOST_HEADER_BYTES, parse_header
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.records import Record

#: Year, month in hexadecimal, day, hour, a dot, minute, and seconds to some precision.
_NAME = re.compile(r"[A-Z]{1,2}(\d\d)([1-9A-C])(\d{4}\.\d\d)\d{1,5}", re.IGNORECASE | re.ASCII)


def salvage_times(path: Path) -> Record | None:
    """A record without datasets, timed by what is left of the header or else by the file's name."""
    with suppress(OSError, DataError):
        head = b""
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(MOST_HEADER_BYTES)
        if licel.recognises(head) and (header := parse_header(head)):
            return Record(source=str(path), start=header.start, stop=header.stop, datasets={})
    if name := _NAME.fullmatch(path.name):
        with suppress(ValueError):
            stop = datetime.strptime(f"{name[1]} {int(name[2], 16)} {name[3]}", "%y %m %d%H.%M")
            return Record(source=str(path), start=stop, stop=stop, datasets={})
    return None
