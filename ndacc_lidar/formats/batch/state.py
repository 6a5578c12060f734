"""A batch's memory between runs: one SQLite file, which only the directing process opens.

SQLite survives a kill at any moment, keeps millions of raw files out of memory, and its lock,
which the system releases with the process, keeps a second batch out of the folder.
"""

import json
import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from ndacc_lidar.model.batch import NightSummary
from ndacc_lidar.model.errors import DataError, LidarError

#: Version 2 adds the usable range and the findings to a night; version 1 is read without them.
STATE_FORMAT_VERSION = 2
#: Inside the output folder. Being hidden, it is never taken as input.
STATE_FOLDER = ".batch"

_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS nights (night TEXT PRIMARY KEY, entry TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS dated (
    real_path BLOB PRIMARY KEY, signature TEXT NOT NULL, dating TEXT NOT NULL,
    nights TEXT NOT NULL, faults TEXT NOT NULL
) WITHOUT ROWID;
PRAGMA user_version = {STATE_FORMAT_VERSION};
"""
_HOLDS_ANYTHING = (
    "SELECT EXISTS (SELECT * FROM nights), EXISTS (SELECT * FROM dated WHERE nights != '')"
)


class Fingerprint(NamedTuple):
    """Equal for two attempts at a night that give the same products."""

    #: Of the inputs, the settings and the software.
    digest: str
    #: The times, in seconds since 1970, for which ancillary files were chosen.
    times_s: tuple[float, ...]


@dataclass(frozen=True)
class Entry:
    """What is known of one night."""

    summary: NightSummary
    #: None if the night must be tried again.
    fingerprint: Fingerprint | None
    #: Every file that a batch may have put in the night's folder, with its size and time.
    written: Mapping[str, str]


@contextmanager
def opened_state(output: Path) -> Iterator[sqlite3.Connection]:
    """The state of an output folder, locked while the block runs.

    A first run that is refused before it has learnt anything leaves no folder behind.
    """
    path = output / STATE_FOLDER / "state.sqlite"
    created = [folder for folder in (path.parent, output) if not os.path.exists(folder)]
    unused = False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(path, timeout=0)) as state:
            # Held exclusively, the log needs no shared memory, and so works on network disks.
            state.execute("PRAGMA locking_mode = EXCLUSIVE")
            state.execute("PRAGMA journal_mode = WAL")
            state.execute("PRAGMA synchronous = NORMAL")
            (version,) = state.execute("PRAGMA user_version").fetchone()
            if version > STATE_FORMAT_VERSION:
                raise DataError(
                    f"{path} has format version {version} and this software reads "
                    f"{STATE_FORMAT_VERSION}; upgrade ndacc-lidar"
                )
            state.executescript(_SCHEMA)
            try:
                yield state
            except LidarError:
                unused = not any(state.execute(_HOLDS_ANYTHING).fetchone())
                raise
    except OSError as error:
        raise _cannot_write(output, error.strerror or str(error)) from error
    except sqlite3.DatabaseError as error:
        cause = getattr(error, "sqlite_errorname", "")
        if cause.startswith("SQLITE_BUSY"):
            raise DataError(f"another batch is writing to {output}; wait for it to end") from error
        if cause.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            raise DataError(f"{path} is damaged; delete it, and all nights are redone") from error
        raise _cannot_write(output, str(error)) from error
    finally:
        if unused and created:
            with suppress(OSError):
                path.unlink()
                for folder in created:
                    folder.rmdir()


def _cannot_write(output: Path, cause: str) -> DataError:
    return DataError(
        f"cannot write to {output}: {cause}; see that it has room and that you may write to it, "
        "then run again to resume"
    )


def load_entries(state: sqlite3.Connection) -> dict[date, Entry]:
    """Every night that a run has recorded."""
    entries = {}
    for name, text in state.execute("SELECT night, entry FROM nights"):
        night, stored = date.fromisoformat(name), json.loads(text)
        fields: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value
            for key, value in (stored["summary"] | {"night": night}).items()
        }
        pair = stored["fingerprint"]
        fingerprint = Fingerprint(pair[0], tuple(pair[1])) if pair else None
        entries[night] = Entry(NightSummary(**fields), fingerprint, stored["written"])
    return entries


def store_entry(state: sqlite3.Connection, entry: Entry) -> None:
    """Record a night for good."""
    stored = json.dumps(vars(entry) | {"summary": vars(entry.summary)}, default=str)
    with state:
        state.execute("REPLACE INTO nights VALUES (?, ?)", (str(entry.summary.night), stored))
