"""The raw files of a run and the nights that they belong to, held in the batch's state."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from ndacc_lidar.model.records import Rejection

# Paths are stored as bytes, since a file's name need not be valid text.
_THIS_RUN = """
CREATE TEMP TABLE listed (real_path BLOB UNIQUE, path BLOB, signature TEXT);
CREATE TEMP TABLE members (
    night TEXT, file INTEGER, shared INTEGER, PRIMARY KEY (night, file)
) WITHOUT ROWID;
"""
# A file without a night is tried again, since the fault may lie with the disk and pass.
_FORGET_CHANGED = """
DELETE FROM dated WHERE dating != ? OR nights = '' OR signature IS NOT
    (SELECT signature FROM listed WHERE listed.real_path = dated.real_path)
"""
_STORE = "INSERT INTO dated SELECT real_path, signature, ?, ?, ? FROM listed WHERE rowid = ?"
_UNDATED = "FROM listed WHERE real_path NOT IN (SELECT real_path FROM dated)"


class RawFile(NamedTuple):
    """One file of a night."""

    #: As the user named it, which is how the products name it.
    path: str
    real_path: str
    signature: str
    #: Whether it also holds records of other nights.
    shared: bool


class Contents(NamedTuple):
    """What a file's headers tell."""

    nights: Sequence[date]
    #: What could not be read, such as the rest of a tar file that is cut short.
    faults: Sequence[Rejection]


class FileCatalogue:
    """A file's headers are read once, for as long as it and the way of dating stay the same."""

    def __init__(
        self, state: sqlite3.Connection, files: Iterable[tuple[str, str, str]], dating: str
    ) -> None:
        """Take this run's files, each as its real path, its path as named and its signature.

        ``dating`` is a digest of all else that decides a file's nights.
        """
        self._state, self._dating = state, dating
        state.executescript(_THIS_RUN)
        with state:
            state.executemany(
                "INSERT OR IGNORE INTO listed VALUES (?, ?, ?)",
                ((os.fsencode(real), os.fsencode(path), mark) for real, path, mark in files),
            )
            state.execute(_FORGET_CHANGED, (dating,))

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

    def store(self, files: Mapping[int, Contents]) -> None:
        """Remember what the numbered files hold."""
        rows = (
            (self._dating, " ".join(map(str, nights)), _as_text(faults), number)
            for number, (nights, faults) in files.items()
        )
        with self._state:
            self._state.executemany(_STORE, rows)

    def faults(self) -> list[Rejection]:
        """What could not be read, and so belongs to no night."""
        rows = self._state.execute("SELECT faults FROM dated WHERE faults != ''")
        faults = [Rejection(*fault) for (text,) in rows for fault in json.loads(text)]
        return sorted(faults, key=lambda fault: fault.source)

    def sort_into_nights(self) -> list[date]:
        """Give each dated file to every night in which it has a record; return the nights."""
        files = self._state.execute(
            "SELECT listed.rowid, nights FROM listed JOIN dated USING (real_path)"
        )
        members = ((night, number, " " in own) for number, own in files for night in own.split())
        with self._state:
            self._state.executemany("INSERT INTO members VALUES (?, ?, ?)", members)
        rows = self._state.execute("SELECT DISTINCT night FROM members ORDER BY night")
        return [date.fromisoformat(night) for (night,) in rows]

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


def _as_text(faults: Sequence[Rejection]) -> str:
    return json.dumps([(fault.source, fault.reason) for fault in faults]) if faults else ""
