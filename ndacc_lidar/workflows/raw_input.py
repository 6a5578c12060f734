"""Raw input that can be read twice, once to judge it and once to sum it, in flat memory."""

import itertools
import os
import pickle
import tempfile
import weakref
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from ndacc_lidar.formats.paths import Paths, find_files
from ndacc_lidar.formats.raw import read_records
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.model.records import Record, Rejection

Raw: TypeAlias = Paths | Iterable[Record]
OnError: TypeAlias = Callable[[Rejection], None] | None
#: Streams one file's records with these datasets, the same at every call.
Part: TypeAlias = Callable[[Collection[str] | None, OnError], Iterator[Record]]


def parts_of(raw: Raw) -> list[Part]:
    """One part for each file named, or one for all the records given."""
    if isinstance(raw, str | os.PathLike):
        raw = [raw]
    items: Iterator[Any] = iter(raw)
    first = next(items, None)
    if first is None:
        raise DataError("there is no raw input; give files, folders, patterns or records")
    is_record = isinstance(first, Record)
    alike = (_checked(item, is_record) for item in itertools.chain([first], items))
    if not is_record:
        return [partial(_read_file, path) for path in find_files(alike)]
    records = list(alike) if isinstance(raw, Sequence) else _Spool(alike)
    return [lambda datasets, on_error: iter(records)]


def nothing_read(unreadable: Sequence[Rejection]) -> DataError:
    """The error for input without a single record, which names the first file's fault."""
    if not unreadable:
        return DataError("the input holds no record; name the raw files of a night")
    first, count = unreadable[0], len(unreadable)
    others = f" (none of the {count} files can be read)" if count > 1 else ""
    return DataError(f"{first.source}: {first.reason}{others}")


def _checked(item: Any, is_record: bool) -> Any:
    if not isinstance(item, Record if is_record else str | os.PathLike):
        raise SettingsError(
            f"the raw input holds a {type(item).__name__}; give only paths, or only Record objects"
        )
    return item


def _read_file(path: Path, datasets: Collection[str] | None, on_error: OnError) -> Iterator[Record]:
    return read_records([path], datasets, on_error=on_error)


class _Spool:
    """Records from a generator, kept in a nameless temporary file."""

    def __init__(self, records: Iterable[Record]) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - closed with this object
        weakref.finalize(self, self._file.close)
        self._offsets = []
        for record in records:
            self._offsets.append(self._file.tell())
            pickle.dump(record, self._file, pickle.HIGHEST_PROTOCOL)

    def __iter__(self) -> Iterator[Record]:
        for offset in self._offsets:
            self._file.seek(offset)
            yield pickle.load(self._file)
