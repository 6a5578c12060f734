"""The raw files of a run and the nights that they belong to, held in the batch's state."""

import os
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date
from typing import NamedTuple

# Paths are stored as bytes, since a file's name need not be valid text.
_THIS_RUN = """
CREATE TEMP TABLE listed (real_path BLOB UNIQUE, path BLOB, signature TEXT);
CREATE TEMP TABLE members (
    night TEXT, file INTEGER, shared INTEGER, PRIMARY KEY (night, file)
) WITHOUT ROWID;
"""
_FORGET_CHANGED = """
DELETE FROM dated WHERE dating != ? OR signature IS NOT
    (SELECT signature FROM listed WHERE listed.real_path = dated.real_path)
"""
_UNDATED = "FROM listed WHERE real_path NOT IN (SELECT real_path FROM dated)"


class RawFile(NamedTuple):
    """One file of a night."""

    path: str
    signature: str
    #: Whether it also holds records of other nights.
    shared: bool


class Catalogue:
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
        """Those files in groups, each path under the number that ``store_nights`` takes."""
        query = f"SELECT rowid, path {_UNDATED} AND rowid > ? ORDER BY rowid LIMIT ?"
        last = 0
        while rows := self._state.execute(query, (last, group_size)).fetchall():
            last = rows[-1][0]
            yield {number: os.fsdecode(path) for number, path in rows}

    def store_nights(self, nights: Mapping[int, Collection[date]]) -> None:
        """Remember in which nights the numbered files have records."""
        with self._state:
            self._state.executemany(
                "INSERT INTO dated SELECT real_path, signature, ?, ? FROM listed WHERE rowid = ?",
                ((self._dating, " ".join(map(str, own)), number) for number, own in nights.items()),
            )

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
            "SELECT path, signature, shared FROM members JOIN listed ON file = listed.rowid "
            "WHERE night = ? ORDER BY file",
            (night.isoformat(),),
        )
        return [RawFile(os.fsdecode(path), mark, bool(shared)) for path, mark, shared in rows]
