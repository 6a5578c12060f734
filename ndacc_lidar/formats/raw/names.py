"""The times that raw files' names hold."""

import os
import re
from contextlib import suppress
from datetime import datetime, timedelta

#: Year, month in hexadecimal, day, hour, a dot, minute, and seconds to some precision.
_LICEL = re.compile(
    r"[A-Z]{1,2}(\d\d)([1-9A-C])(\d\d)(\d\d)\.(\d\d)\d{1,5}", re.IGNORECASE | re.ASCII
)
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_]?)(\d\d)\2(\d\d)(?:\d\d){0,3}(?!\d)", re.ASCII)
#: A name may be on another clock than the header.
_ZONES = timedelta(hours=15)
#: A night's files may bear the date of its evening, or of its morning.
_DAY = timedelta(days=1)


def licel_stop(name: str) -> datetime | None:
    """The minute in which a record ended, if this is a name that Licel's software gives."""
    if match := _LICEL.fullmatch(name):
        year, day, hour, minute = map(int, match.group(1, 3, 4, 5))
        with suppress(ValueError):
            return datetime(
                year + (1900 if year >= 69 else 2000), int(match[2], 16), day, hour, minute
            )
    return None


def contradicting_date(source: str, stop: datetime) -> datetime | None:
    """The date in a file's name, if a first record that ends at ``stop`` cannot be from then."""
    name, stop = os.path.basename(source), stop.replace(tzinfo=None)
    if named := licel_stop(name):
        return named if abs(stop - named) > _ZONES else None
    # Later records of one file may be from any later night.
    if "#" not in name and (match := _DATE.search(name)):
        with suppress(ValueError):
            named = datetime(int(match[1]), int(match[3]), int(match[4]))
            return None if -_DAY <= stop - named <= 2 * _DAY else named
    return None
