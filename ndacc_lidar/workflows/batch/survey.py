"""Finding the raw files and telling their nights from their headers."""

import os
import sqlite3
from collections.abc import Callable, Collection
from datetime import date
from functools import partial
from pathlib import Path

from ndacc_lidar.formats.batch.catalogue import FileCatalogue, FileNights
from ndacc_lidar.formats.paths import Paths, walk_files
from ndacc_lidar.formats.raw import read_records
from ndacc_lidar.formats.raw.salvage import named_times, salvage_times
from ndacc_lidar.model.errors import DataError, MachineError
from ndacc_lidar.model.progress import Progress
from ndacc_lidar.model.records import Record, Rejection
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.workflows.batch.dispatch import results_of
from ndacc_lidar.workflows.batch.fingerprint import digest, input_signature, software_digest
from ndacc_lidar.workflows.batch.pools import Pool
from ndacc_lidar.workflows.times import night_finder

# A group is large enough to outweigh its dispatch, unless that would leave workers idle.
_LARGEST_GROUP = 200
_GROUPS_PER_WORKER = 8


def list_files(
    state: sqlite3.Connection, settings: Settings, raw: Paths, ignored: Collection[str]
) -> FileCatalogue:
    """All input files but those whose real path is ``ignored``."""
    clocks = [
        (period.start, period.stop, period.changes["station"])
        for period in settings.periods
        if "station" in period.changes
    ]
    station = settings.station
    dating = digest(software_digest(), station.utc_offset_h, station.longitude_deg, clocks)
    here = os.getcwd()
    files = (
        (real, os.path.join(here, path), input_signature(real))
        for real, path in walk_files(raw)
        if real not in ignored
    )
    return FileCatalogue(state, files, dating)


def date_files(
    catalogue: FileCatalogue, settings: Settings, pool: Pool, progress: Progress
) -> None:
    """Have the workers read the headers of the files that are new to the catalogue."""
    total, done = catalogue.undated_count(), 0
    group_size = min(total // (_GROUPS_PER_WORKER * max(pool.size(), 1)) + 1, _LARGEST_GROUP)
    groups = catalogue.undated(group_size)
    for group, dated in results_of(partial(_date_group, settings), groups, pool):
        if dated is None:
            raise DataError(
                f"workers died twice over the {len(group)} files from {next(iter(group.values()))} "
                "on; find the cause with `ndacc-lidar inspect`, then run again to resume"
            )
        catalogue.store(dated)
        done += len(group)
        progress("reading headers", done, total)


def _date_group(settings: Settings, group: dict[int, str]) -> dict[int, FileNights]:
    night_of = night_finder(settings)
    return {number: _contents(Path(path), night_of) for number, path in group.items()}


def _contents(path: Path, night_of: Callable[[Record], date]) -> FileNights:
    nights: set[date] = set()
    faults: list[Rejection] = []
    try:
        for record in read_records([path], (), on_error=faults.append):
            nights.add(night_of(record))
        # Otherwise a night of nothing but damaged files would pass for one without measurements.
        if not nights and (damaged := salvage_times(path)):
            return FileNights([night_of(damaged)], [])
    except MachineError as error:
        named = named_times(path)
        fault = Rejection(str(path), str(error).replace(f"read {path}: ", "read it: "))
        return FileNights([night_of(named)] if named else [], [fault], delivered=False)
    except (DataError, OverflowError) as error:  # a damaged archive, or impossible times
        faults.append(Rejection(str(path), str(error).removeprefix(f"{path}: ")))
    if not nights and not faults:
        faults.append(Rejection(str(path), "holds no records; leave it out"))
    return FileNights(sorted(nights), faults)
