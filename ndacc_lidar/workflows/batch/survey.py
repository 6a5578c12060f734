"""Finding the raw files and telling their nights from their headers."""

import os
import sqlite3
from collections.abc import Collection
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ndacc_lidar.formats.batch.catalogue import Catalogue
from ndacc_lidar.formats.paths import Paths, walk_files
from ndacc_lidar.formats.raw import read_records
from ndacc_lidar.formats.raw.salvage import salvage_times
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.progress import Progress
from ndacc_lidar.model.records import Rejection
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.workflows.batch.dispatch import results_of
from ndacc_lidar.workflows.batch.fingerprint import digest, input_signature, software_digest
from ndacc_lidar.workflows.batch.pools import Pool
from ndacc_lidar.workflows.times import night_of_record

# A group is large enough to outweigh its dispatch, unless that would leave workers idle.
_LARGEST_GROUP = 200
_GROUPS_PER_WORKER = 8


class _Dated(NamedTuple):
    """The nights of a group's files by number, and the files that have none."""

    nights: dict[int, list[date]]
    skipped: list[Rejection]


def list_files(
    state: sqlite3.Connection, settings: Settings, raw: Paths, ignored: Collection[str]
) -> Catalogue:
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
    return Catalogue(state, files, dating)


def date_files(
    catalogue: Catalogue, settings: Settings, pool: Pool, progress: Progress
) -> list[Rejection]:
    """Have the workers read the new files' headers; return the files that belong to no night.

    Those are not remembered, since the fault may lie with the disk and pass.
    """
    total, done = catalogue.undated_count(), 0
    group_size = min(total // (_GROUPS_PER_WORKER * max(pool.size(), 1)) + 1, _LARGEST_GROUP)
    skipped = []
    groups = catalogue.undated(group_size)
    for group, dated in results_of(partial(_date_group, settings), groups, pool):
        if dated is None:
            raise DataError(
                f"workers died twice over the {len(group)} files from {next(iter(group.values()))} "
                "on; find the cause with `ndacc-lidar inspect`, then run again to resume"
            )
        catalogue.store_nights(dated.nights)
        skipped += dated.skipped
        done += len(group)
        progress("reading headers", done, total)
    return sorted(skipped, key=lambda rejection: rejection.source)


def _date_group(settings: Settings, group: dict[int, str]) -> _Dated:
    dated = _Dated({}, [])
    for number, path in group.items():
        faults: list[Rejection] = []
        if nights := _nights_in(Path(path), settings, faults):
            # The file's faults show again, and are reported, when its nights are processed.
            dated.nights[number] = sorted(nights)
        else:
            dated.skipped.extend(faults or [Rejection(path, "holds no records; leave it out")])
    return dated


def _nights_in(path: Path, settings: Settings, faults: list[Rejection]) -> set[date]:
    nights = set()
    try:
        for record in read_records([path], (), on_error=faults.append):
            nights.add(night_of_record(settings, record))
        # Otherwise a night of nothing but damaged files would pass for one without measurements.
        if not nights and (damaged := salvage_times(path)):
            nights.add(night_of_record(settings, damaged))
    except (DataError, OverflowError) as error:  # a damaged archive, or impossible times
        faults.append(Rejection(str(path), str(error).removeprefix(f"{path}: ")))
    return nights
