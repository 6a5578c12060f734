"""What a reader of a raw format is, and what all readers share."""

from collections.abc import Collection, Iterator
from typing import BinaryIO, Protocol, runtime_checkable

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.records import Record
from ndacc_lidar.physics.constants import NOMINAL_RANGE_SPEED, SPEED_OF_LIGHT

#: How much of a file's beginning ``recognises`` is shown.
HEAD_BYTES = 8192


@runtime_checkable
class RawReader(Protocol):
    """A module, or any object, with these two functions."""

    def recognises(self, head: bytes) -> bool:
        """Whether a file that begins with these bytes is in this format."""

    def read(
        self, file: BinaryIO, source: str, datasets: Collection[str] | None
    ) -> Iterator[Record]:
        """The records of a seekable file, with the datasets named, or with all for None.

        The first record has ``source`` as its source, and the others are numbered after it, as
        ``numbered`` does. A file that cannot be read raises ``DataError``.
        """


class ForeignFileError(DataError):
    """The file is in no raw format, as opposed to a damaged file of one."""


def numbered(source: str, number: int) -> str:
    """The source of a file's record, counted from 1. It stays the same if the file grows."""
    return source if number == 1 else f"{source}#{number}"


def duration_of_width(width_m: float) -> float:
    """The duration in seconds of a bin whose width may be nominal or true.

    Recorders count in whole nanoseconds. A width that gives those on 150 m per microsecond, as
    7.5 m does, is nominal; any other, such as 7.4948 m, is a true length.
    """
    nominal_ns = 1e9 * width_m / NOMINAL_RANGE_SPEED
    if abs((nominal_ns + 0.5) % 1 - 0.5) < 0.01:
        return round(nominal_ns) / 1e9
    return 2 * width_m / SPEED_OF_LIGHT
