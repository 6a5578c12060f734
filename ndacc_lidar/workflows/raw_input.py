"""Raw input that can be read twice, once to judge it and once to sum it, in flat memory."""

import itertools
import logging
import os
import pickle
import tempfile
import weakref
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

from ndacc_lidar.formats.paths import Paths, find_files
from ndacc_lidar.formats.raw import read_records
from ndacc_lidar.model.errors import DataError, MachineError, SettingsError
from ndacc_lidar.model.machine import writing_temporary
from ndacc_lidar.model.records import Record, Rejection
from ndacc_lidar.retrieval.joining import joined

Raw: TypeAlias = Paths | Iterable[Record]
OnError: TypeAlias = Callable[[Rejection], None] | None
#: Streams one file's records with these datasets, the same at every call.
Part: TypeAlias = Callable[[Collection[str] | None, OnError], Iterator[Record]]

_log = logging.getLogger(__name__)


class Place(NamedTuple):
    """Where a record is in the input, whichever datasets are read."""

    part: int
    source: str
    #: Counts from 1 the part's records of this name, which only a caller's own can share.
    repeat: int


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


def placed(number: int, records: Iterable[Record]) -> Iterator[tuple[Place, Record]]:
    """The records of the part with this number, each with its place."""
    seen: Counter[str] = Counter()
    for record in records:
        seen[record.source] += 1
        yield Place(number, record.source, seen[record.source]), record


def read_again(
    parts: Sequence[Part], needs: Mapping[Place, frozenset[str]], *, analog: bool = False
) -> Iterator[tuple[Place, Record]]:
    """The records at these places, part by part, each with at least the datasets that it needs.

    Other photon-counting datasets are read as witnesses, and with ``analog`` all datasets, unless
    they are what is damaged.
    """
    by_part: dict[int, dict[Place, frozenset[str]]] = defaultdict(dict)
    for place, names in needs.items():
        by_part[place.part][place] = names
    # The first file of a kind shows which datasets count photons, and the rest need no others.
    counting: dict[frozenset[str], set[str]] = {}
    for number, awaited in by_part.items():
        named = frozenset[str]().union(*awaited.values())
        for datasets in (counting.get(named) if named and not analog else None, named):
            # What cannot be read was reported the first time.
            records = parts[number](datasets, lambda fault: None) if awaited else ()
            for place, record in placed(number, records):
                if place in awaited and record.datasets.keys() >= awaited[place]:
                    del awaited[place]
                    witnesses = (n for n, item in record.datasets.items() if item.photon_counting)
                    counting.setdefault(named, set(named)).update(witnesses)
                    yield place, record
        if awaited:
            raise changed_meanwhile(next(iter(awaited)).source)


def changed_meanwhile(source: str) -> DataError:
    """The error for a record that is not what it was at the first reading."""
    return MachineError(f"{source} changed while it was being processed; run again")


def joined_part(parts: Sequence[Part], groups: Sequence[Mapping[Place, frozenset[str]]]) -> Part:
    """A part with one record for each group of places, each of which gives these datasets.

    The pieces wait in a temporary file, since a record's last may come long after its first.
    """
    needs = {place: names for group in groups for place, names in group.items()}
    spool = _Spool(())
    numbers = {place: spool.add(record) for place, record in read_again(parts, needs)}
    return lambda datasets, on_error: (
        joined([spool[numbers[place]] for place in group]) for group in groups
    )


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


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # closing tries a failed write again
        file.close()


class _Spool:
    """Records kept in a nameless temporary file."""

    def __init__(self, records: Iterable[Record]) -> None:
        with writing_temporary():
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 - closed with this object
        weakref.finalize(self, _discard, self._file)
        self._offsets: list[int] = []
        for record in records:
            self.add(record)

    def add(self, record: Record) -> int:
        with writing_temporary():
            self._offsets.append(self._file.seek(0, os.SEEK_END))
            pickle.dump(record, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        return len(self._offsets) - 1

    def __getitem__(self, number: int) -> Record:
        self._file.seek(self._offsets[number])
        record: Record = pickle.load(self._file)
        return record

    def __iter__(self) -> Iterator[Record]:
        return map(self.__getitem__, range(len(self._offsets)))


def warn_left_out(rejections: Iterable[Rejection]) -> None:
    """Name each file or record that is not used, with the reason."""
    for rejection in rejections:
        _log.warning("left out %s: %s", rejection.source, rejection.reason)
