"""Which reader a file belongs to: a station's own, or one of ours."""

import dataclasses
import functools
import io
from collections.abc import Collection, Iterator
from typing import BinaryIO

from ndacc_lidar.formats.raw import count_table, licel, ortec, scc
from ndacc_lidar.formats.raw.contract import ForeignFileError, RawReader, numbered
from ndacc_lidar.model.errors import DataError, LidarError, SettingsError
from ndacc_lidar.model.records import Record

ENTRY_POINT_GROUP = "ndacc_lidar.raw_readers"

_BUILT_IN: dict[str, RawReader] = {
    "Licel": licel,
    "Ortec MCS": ortec,
    "SCC raw netCDF": scc,
    "count table": count_table,
}


def reader_for(head: bytes) -> tuple[str, RawReader]:
    """The name and the reader of the format of a file that begins with these bytes."""
    if not head:
        raise DataError("is empty; copy it again or leave it out")
    for name, reader in readers():
        if reader.recognises(head):
            return name, reader
    names = ", ".join(name for name, _ in readers())
    raise ForeignFileError(f"is in none of the raw formats ({names}); leave it out")


@functools.cache
def readers() -> tuple[tuple[str, RawReader], ...]:
    """A station's readers come first, so that one can take over a dialect of a format of ours."""
    from importlib.metadata import entry_points

    installed = []
    for point in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda point: point.name):
        try:
            reader = point.load()
            if not isinstance(reader, RawReader):
                raise TypeError("it needs the functions recognises and read")
        except Exception as error:
            raise SettingsError(
                f"the raw reader {point.name!r} ({point.value}) cannot be loaded: {error}; "
                "mend or uninstall its package"
            ) from error
        installed.append((point.name, _Installed(point.name, reader)))
    return (*installed, *_BUILT_IN.items())


@dataclasses.dataclass(frozen=True)
class _Installed:
    """Someone else's reader, held to the contract so that it can stay short."""

    name: str
    reader: RawReader

    def recognises(self, head: bytes) -> bool:
        try:
            return self.reader.recognises(head)
        except Exception as error:
            raise SettingsError(
                f"the raw reader {self.name!r} fails in recognises: {error!r}; "
                "make it return False for files of other formats"
            ) from error

    def read(
        self, file: BinaryIO, source: str, datasets: Collection[str] | None
    ) -> Iterator[Record]:
        buffered = io.BufferedReader(file) if isinstance(file, io.FileIO) else file
        try:
            for number, record in enumerate(self.reader.read(buffered, source, datasets), 1):
                kept = {
                    name: dataset
                    for name, dataset in record.datasets.items()
                    if datasets is None or name in datasets
                }
                label = numbered(source, number)
                yield dataclasses.replace(record, source=label, datasets=kept)
        except LidarError:
            raise
        except Exception as error:
            raise DataError(
                f"the raw reader {self.name!r} fails on it: {error!r}; check file and reader"
            ) from error
