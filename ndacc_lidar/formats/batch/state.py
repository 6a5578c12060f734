"""A batch's memory between runs: one SQLite file, which only the directing process opens.

SQLite survives a kill at any moment, keeps millions of raw files out of memory, and its lock,
which the system releases with the process, keeps a second batch out of the folder.
"""

import errno
import json
import logging
import os
import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from ndacc_lidar.formats.atomic import new_folder
from ndacc_lidar.model.batch import NightSummary
from ndacc_lidar.model.errors import DataError, LidarError, MachineError
from ndacc_lidar.model.machine import cannot_read, cannot_write, read_through

logger = logging.getLogger(__name__)

#: Version 2 adds the usable range and the findings to a night; version 1 is read without them.
STATE_FORMAT_VERSION = 2
#: Inside the output folder. Being hidden, it is never taken as input.
STATE_FOLDER = ".batch"
#: Starts the name of a folder in it that the next run deletes.
WORK_PREFIX = "work-"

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
#: What SQLite makes of a lock that is held, and also of a disk that has no locks.
_LOCK_REFUSED = (
    "SQLITE_BUSY",
    "SQLITE_IOERR_LOCK",
    "SQLITE_IOERR_RDLOCK",
    "SQLITE_IOERR_UNLOCK",
    "SQLITE_IOERR_CHECKRESERVEDLOCK",
)
_READ_FAILED = ("SQLITE_IOERR_READ", "SQLITE_IOERR_CORRUPTFS")
#: The last two come from a table that is not as we made it.
_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_CONSTRAINT", "SQLITE_ERROR")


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
        with closing(_connected(path)) as state:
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
        raise cannot_write(output, error) from error
    except sqlite3.DatabaseError as error:
        raise _explained(error, path) from error
    finally:
        if unused and created:
            with suppress(OSError):
                path.unlink()
                for folder in created:
                    folder.rmdir()


def _explained(error: sqlite3.DatabaseError, path: Path) -> DataError:
    output = path.parent.parent
    # An error without a name is about content that Python cannot make sense of.
    cause = getattr(error, "sqlite_errorname", None)
    if cause and cause.startswith("SQLITE_BUSY"):
        return DataError(f"another batch is writing to {output}; wait for it to end")
    # In the middle of a query, SQLite reports a failing disk as corruption.
    if cause in _READ_FAILED or (cause == "SQLITE_CORRUPT" and _proves_sound(path)):
        return cannot_read(path, OSError(errno.EIO, os.strerror(errno.EIO)))
    if cause is None or cause.startswith(_DAMAGE):
        return DataError(f"{path} is damaged; delete it, and all nights are redone")
    return MachineError(
        f"cannot write to {output}: {error}; see that it has room and that you may write to it, "
        "then run again to resume"
    )


def _proves_sound(path: Path) -> bool:
    read_through(path)
    with suppress(sqlite3.DatabaseError), closing(_connected(path)) as state:
        return bool(state.execute("PRAGMA integrity_check").fetchall() == [("ok",)])
    return False


def _connected(path: Path) -> sqlite3.Connection:
    try:
        with parsing():
            return _connection(path, locked=True)
    except sqlite3.OperationalError as error:
        if not error.sqlite_errorname.startswith(_LOCK_REFUSED) or _has_locks(path.parent):
            raise
    logger.warning(
        "the disk of %s has no locks, so nothing keeps a second batch out; run one at a time",
        path.parent.parent,
    )
    return _connection(path, locked=False)


def _has_locks(folder: Path) -> bool:
    """Nobody can hold the lock of a new file."""
    trial = new_folder(folder, WORK_PREFIX)
    try:
        _connection(trial / "trial", locked=True).close()
    except sqlite3.OperationalError as error:
        return not error.sqlite_errorname.startswith(_LOCK_REFUSED)
    finally:
        shutil.rmtree(trial, ignore_errors=True)
    return True


def _connection(path: Path, *, locked: bool) -> sqlite3.Connection:
    options = "" if locked else f"?vfs={'win32' if os.name == 'nt' else 'unix'}-none"
    address = f"file:{quote(os.fsencode(path), safe='')}{options}"
    state = sqlite3.connect(address, timeout=0, uri=True)
    try:
        # Held exclusively, the log needs no shared memory, and so works on network disks.
        state.execute("PRAGMA locking_mode = EXCLUSIVE")
        state.execute("PRAGMA journal_mode = WAL")
        state.execute("PRAGMA synchronous = NORMAL")
    except BaseException:
        state.close()
        raise
    return state


@contextmanager
def parsing() -> Iterator[None]:
    """For a block that interprets stored text, which SQLite hands over unchecked."""
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise sqlite3.DatabaseError(error) from error


def load_entries(state: sqlite3.Connection) -> dict[date, Entry]:
    """Every night that a run has recorded."""
    with parsing():
        rows = state.execute("SELECT night, entry FROM nights")
        entries = (_entry(date.fromisoformat(name), json.loads(text)) for name, text in rows)
        return {entry.summary.night: entry for entry in entries}


def _entry(night: date, stored: dict[str, Any]) -> Entry:
    fields: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value
        for key, value in (stored["summary"] | {"night": night}).items()
    }
    pair = stored["fingerprint"]
    fingerprint = Fingerprint(pair[0], tuple(pair[1])) if pair else None
    return Entry(NightSummary(**fields), fingerprint, dict(stored["written"]))


def store_entry(state: sqlite3.Connection, entry: Entry) -> None:
    """Record a night for good."""
    stored = json.dumps(vars(entry) | {"summary": vars(entry.summary)}, default=str)
    with state:
        state.execute("REPLACE INTO nights VALUES (?, ?)", (str(entry.summary.night), stored))
