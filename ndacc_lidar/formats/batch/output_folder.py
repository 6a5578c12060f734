"""The nights' folders of a batch, kept in step with its state.

Only the directing process puts files there, by renaming finished ones, so a worker that dies,
repeats a job or outlives its run can harm nothing. Only files that the state lists are touched.
"""

import os
import shutil
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

from ndacc_lidar.formats.atomic import move_together, new_folder
from ndacc_lidar.formats.batch.state import (
    STATE_FOLDER,
    WORK_PREFIX,
    Entry,
    Fingerprint,
    load_entries,
    store_entry,
)
from ndacc_lidar.formats.paths import exists
from ndacc_lidar.model.batch import NightSummary
from ndacc_lidar.model.errors import MachineError

INDEX_TABLE, INDEX_PAGE = "index.csv", "index.html"


class OutputFolder:
    """Each step leaves only whole files, and a state from which the next run can finish."""

    def __init__(self, path: Path, state: sqlite3.Connection) -> None:
        self.path, self._state = path, state
        self.entries = load_entries(state)

    def own_files(self) -> set[str]:
        """The real paths of what batches have written here."""
        real = Path(os.path.realpath(self.path))
        names = [f"{night}/{name}" for night, at in self.entries.items() for name in at.written]
        return {str(real / name) for name in [INDEX_TABLE, INDEX_PAGE, *names]}

    def fingerprint_of(self, night: date) -> Fingerprint | None:
        """That of the last attempt at a night, if its files are still as they were written."""
        entry = self.entries.get(night)
        if entry is None or entry.written != self._signatures(night, entry.written):
            return None
        return entry.fingerprint

    def has_products(self, night: date) -> bool:
        """Whether any file of an earlier run is still in the night's folder."""
        return any(self._signatures(night, self._written(night)).values())

    @contextmanager
    def workshop(self) -> Iterator[Path]:
        """A hidden folder for this run's workers. What killed runs left is cleared away."""
        hidden = self.path / STATE_FOLDER
        for leftover in hidden.glob(f"{WORK_PREFIX}*"):
            shutil.rmtree(leftover, ignore_errors=True)
        folder = new_folder(hidden, WORK_PREFIX)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def publish(self, summary: NightSummary, fingerprint: Fingerprint, finished: Path) -> None:
        """Move a night's finished files into place, and delete those that they supersede.

        If one cannot be replaced, none is, and ``MachineError`` is raised.
        """
        night, folder = summary.night, self.path / str(summary.night)
        superseded = self._written(night).keys() - set(summary.files)
        # Names first: after a kill, the next run must know of every file that may be there.
        self._store(Entry(summary, None, dict.fromkeys([*superseded, *summary.files], "")))
        try:
            move_together(finished, folder, superseded)
        finally:
            shutil.rmtree(finished, ignore_errors=True)
        self._store(Entry(summary, fingerprint, self._signatures(night, summary.files)))
        shutil.rmtree(self._withdrawn(night), ignore_errors=True)

    def withdraw(self, summary: NightSummary, fingerprint: Fingerprint) -> None:
        """Record that a night gives no product, and hide those that it gave before."""
        night, folder = summary.night, self.path / str(summary.night)
        try:
            for name in self._written(night):
                if exists(folder / name):
                    self._withdrawn(night).mkdir(parents=True, exist_ok=True)
                    # The ending keeps it from a search for products that enters hidden folders.
                    (folder / name).replace(self._withdrawn(night) / f"{name}.withdrawn")
        except OSError as error:
            raise MachineError(
                f"{summary.reason}; its earlier product {error.filename} cannot be withdrawn "
                f"({error.strerror}), so close the program that has it open and run again"
            ) from error
        with suppress(OSError):  # it is not there, or holds files of the user's
            folder.rmdir()
        self._store(Entry(summary, fingerprint, {}))

    def postpone(self, summary: NightSummary) -> None:
        """Record a failure that may pass. Earlier products stay, and the next run tries again."""
        self._store(Entry(summary, None, self._written(summary.night)))

    def left_behind(self, night: date) -> NightSummary:
        """The summary of a night that has products, but no raw files in this run."""
        reason = "its raw files are not among the input; an earlier run's products were kept"
        return replace(self.entries[night].summary, status="no input", reason=reason)

    def _store(self, entry: Entry) -> None:
        store_entry(self._state, entry)
        self.entries[entry.summary.night] = entry

    def _written(self, night: date) -> dict[str, str]:
        return dict(self.entries[night].written) if night in self.entries else {}

    def _withdrawn(self, night: date) -> Path:
        return self.path / STATE_FOLDER / "withdrawn" / str(night)

    def _signatures(self, night: date, names: Iterable[str]) -> dict[str, str]:
        signatures = dict.fromkeys(names, "")
        for name in signatures:
            with suppress(FileNotFoundError):
                status = (self.path / str(night) / name).stat()
                signatures[name] = f"{status.st_size} {status.st_mtime_ns}"
        return signatures
