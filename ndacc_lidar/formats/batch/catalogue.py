"""The raw files of a run and the nights that they belong to, held in the batch's state."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from typing import NamedTuple

from ndacc_lidar.formats.batch.state import parsing
from ndacc_lidar.model.machine import temporary_folder_failed
from ndacc_lidar.model.records import Rejection

# Paths are stored as bytes, since a file's name need not be valid text.
_THIS_RUN = """
CREATE TEMP TABLE listed (real_path BLOB UNIQUE, path BLOB, signature TEXT);
CREATE TEMP TABLE members (
    night TEXT, file INTEGER, shared INTEGER, PRIMARY KEY (night, file)
) WITHOUT ROWID;
"""
_FORGET_ABSENT = "DELETE FROM dated WHERE real_path NOT IN (SELECT real_path FROM listed)"
# A changed file keeps its row, without a signature, so its nights are known if reading it fails.
# One without a night is always read again.
_DOUBT_CHANGED = """
UPDATE dated SET signature = '' WHERE dating != ? OR nights = '' OR signature IS NOT
    (SELECT signature FROM listed WHERE listed.real_path = dated.real_path)
"""
_STORE = "REPLACE INTO dated SELECT real_path, signature, ?, ?, ? FROM listed WHERE rowid = ?"
_UNDATED = """FROM listed WHERE NOT EXISTS
    (SELECT * FROM dated WHERE dated.real_path = listed.real_path AND dated.signature != '')"""
_NIGHTS = "SELECT nights FROM listed JOIN dated USING (real_path) WHERE nights != ''"
_TEMPORARY_FAULTS = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_CANTOPEN")


class RawFile(NamedTuple):
    """One file of a night."""

    #: As the user named it, which is how the products name it.
    path: str
    real_path: str
    signature: str
    #: Whether it also holds records of other nights.
    shared: bool


class FileNights(NamedTuple):
    """What a file's headers tell."""

    nights: Sequence[date]
    #: What could not be read, such as the rest of a tar file that is cut short.
    faults: Sequence[Rejection]
    #: False if the system failed to deliver the file. The nights are then those of its name.
    delivered: bool = True


class Unread(NamedTuple):
    """A file that the system failed to deliver."""

    fault: Rejection
    #: Those that an earlier run or its name gave it; there may be none.
    nights: frozenset[date]
    #: Those of the dated files before and after it in the input.
    neighbours: frozenset[date]


class FileCatalogue:
    """A file's headers are read once, for as long as it and the way of dating stay the same."""

    def __init__(
        self, state: sqlite3.Connection, files: Iterable[tuple[str, str, str]], dating: str
    ) -> None:
        """Take this run's files, each as its real path, its path as named and its signature.

        The signature is empty for a file that cannot be reached.
        ``dating`` is a digest of all else that decides a file's nights.
        """
        self._state, self._dating = state, dating
        self._undelivered: dict[int, FileNights] = {}
        with _filling_temporary_tables(), state:
            state.executescript(_THIS_RUN)
            state.executemany(
                "INSERT OR IGNORE INTO listed VALUES (?, ?, ?)",
                ((os.fsencode(real), os.fsencode(path), mark) for real, path, mark in files),
            )
        with state:
            state.execute(_FORGET_ABSENT)
            state.execute(_DOUBT_CHANGED, (dating,))

    def undated_count(self) -> int:
        """How many files have yet to be read."""
        return int(self._state.execute(f"SELECT count(*) {_UNDATED}").fetchone()[0])

    def undated(self, group_size: int) -> Iterator[dict[int, str]]:
        """Those files in groups, each path under the number that ``store`` takes."""
        query = f"SELECT rowid, path {_UNDATED} AND rowid > ? ORDER BY rowid LIMIT ?"
        last = 0
        while rows := self._state.execute(query, (last, group_size)).fetchall():
            last = rows[-1][0]
            yield {number: os.fsdecode(path) for number, path in rows}

    def store(self, files: Mapping[int, FileNights]) -> None:
        """Remember what the numbered files hold."""
        rows = []
        for number, contents in files.items():
            nights, faults, delivered = contents
            # A link that once led to a night's file may lead to a disk that is not mounted.
            if not delivered or (not nights and self._has_vanished(number)):
                self._undelivered[number] = contents
            else:
                rows.append((self._dating, " ".join(map(str, nights)), _as_text(faults), number))
        with self._state:
            self._state.executemany(_STORE, rows)

    def _has_vanished(self, number: int) -> bool:
        query = f"{_NIGHTS} AND listed.rowid = ? AND listed.signature = ''"
        return self._state.execute(query, (number,)).fetchone() is not None

    def unread(self) -> list[Unread]:
        """The files that the system failed to deliver in this run."""

        def nights(condition: str, number: int) -> frozenset[date]:
            row = self._state.execute(
                f"{_NIGHTS} AND listed.rowid {condition}", (number,)
            ).fetchone()
            return frozenset(_dates(row[0] if row else ""))

        found = []
        for number, contents in sorted(self._undelivered.items()):
            own, neighbours = nights("= ?", number).union(contents.nights), frozenset[date]()
            if not own:
                neighbours = nights("< ? ORDER BY listed.rowid DESC LIMIT 1", number)
                neighbours |= nights("> ? ORDER BY listed.rowid LIMIT 1", number)
            found.append(Unread(contents.faults[0], own, neighbours))
        return found

    def faults(self) -> list[Rejection]:
        """What is damaged or foreign, and so belongs to no night."""
        rows = self._state.execute(
            "SELECT faults FROM dated WHERE faults != '' AND signature != ''"
        )
        with parsing():
            faults = [Rejection(*fault) for (text,) in rows for fault in json.loads(text)]
        return sorted(faults, key=lambda fault: fault.source)

    def sort_into_nights(self) -> list[date]:
        """Give each dated file to every night in which it has a record; return the nights."""
        files = self._state.execute(
            "SELECT listed.rowid, nights FROM listed JOIN dated USING (real_path)"
        )
        members = ((night, number, " " in own) for number, own in files for night in own.split())
        with parsing(), _filling_temporary_tables(), self._state:
            self._state.executemany("INSERT INTO members VALUES (?, ?, ?)", members)
        rows = self._state.execute("SELECT DISTINCT night FROM members ORDER BY night")
        return _dates(" ".join(night for (night,) in rows))

    def files_of(self, night: date) -> list[RawFile]:
        """A night's files, in the order in which they were found."""
        rows = self._state.execute(
            "SELECT path, real_path, signature, shared FROM members "
            "JOIN listed ON file = listed.rowid WHERE night = ? ORDER BY file",
            (night.isoformat(),),
        )
        return [
            RawFile(os.fsdecode(path), os.fsdecode(real), signature, bool(shared))
            for path, real, signature, shared in rows
        ]


@contextmanager
def _filling_temporary_tables() -> Iterator[None]:
    """Long ones go to the temporary folder, so it is not the output folder that is full."""
    try:
        yield
    except sqlite3.OperationalError as error:
        if getattr(error, "sqlite_errorname", "").startswith(_TEMPORARY_FAULTS):
            raise temporary_folder_failed(error) from error
        raise


def _dates(text: str) -> list[date]:
    with parsing():
        return [date.fromisoformat(night) for night in text.split()]


def _as_text(faults: Sequence[Rejection]) -> str:
    return json.dumps([(fault.source, fault.reason) for fault in faults]) if faults else ""
