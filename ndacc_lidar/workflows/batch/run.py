"""The steps of a batch."""

import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from datetime import date, timedelta
from functools import partial
from pathlib import Path

from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.batch.catalogue import Unread
from ndacc_lidar.formats.batch.output_folder import INDEX_PAGE, INDEX_TABLE, OutputFolder
from ndacc_lidar.formats.batch.state import opened_state
from ndacc_lidar.formats.batch.unconfirmed import write_unconfirmed
from ndacc_lidar.formats.csv_output import write_csv
from ndacc_lidar.formats.paths import PathLike, Paths
from ndacc_lidar.formats.products import warn_of_default_formats
from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.model.batch import BatchSummary
from ndacc_lidar.model.errors import DataError, MachineError
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.model.records import Rejection
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.sun import night_bounds
from ndacc_lidar.report.batch_index import index_columns, write_index_page
from ndacc_lidar.workflows.ancillary import ancillary_files
from ndacc_lidar.workflows.batch.dispatch import results_of
from ndacc_lidar.workflows.batch.night_job import (
    JobOptions,
    JobOutcome,
    NightJob,
    failure,
    run_night,
)
from ndacc_lidar.workflows.batch.pools import Pool, open_pool
from ndacc_lidar.workflows.batch.survey import date_files, list_files
from ndacc_lidar.workflows.process import formats_to_write
from ndacc_lidar.workflows.times import window_length_s

logger = logging.getLogger(__name__)

_WORKER_DIED = "it killed its worker, also when run alone; see that workers have enough memory"


def batch(
    station: PathLike | Settings,
    raw: Paths,
    output: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    formats: str | Sequence[str] | None = None,
    window: timedelta | str | None = None,
    split: bool = False,
    report: bool = True,
    progress: Progress = no_progress,
) -> BatchSummary:
    """Process every night among the raw files into ``output/YYYY-MM-DD``, and write an index.

    Only nights whose inputs, settings or software changed since the last run are done.

    Parameters
    ----------
    station
        A station file, or its ``Settings``.
    raw
        Raw files, folders and patterns.
    output
        The folder of the archive.
    workers
        The number of local processes; by default one for each core.
    scheduler
        The address of a Dask scheduler, whose cluster then does the work.
    formats
        Any of "netcdf", "hdf4", "hdf5" and "ames". By default netCDF, and HDF4 too (HDF5 without
        pyhdf) if the station file has an ``[archive]`` table.
    window
        Make a profile for each stretch of this length, such as "30min".
    split
        Make a product of each night's odd records and one of its even records.
    report
        Whether each night gets ``report.html``.
    progress
        Called with a task's name, the steps done and their total.

    Returns
    -------
    BatchSummary
        A night that fails raises nothing: see ``failed``.

    Examples
    --------
    >>> night = "example/station.toml", "example/raw"
    >>> ndacc_lidar.batch(*night, "all", workers=1, report=False).failed
    ()
    """
    settings = _with_absolute_paths(read_settings(station))
    if formats is None and not split:
        warn_of_default_formats(settings)
    options = JobOptions(
        formats=None if formats is None else formats_to_write(settings, formats, split=split),
        window=None if window is None else timedelta(seconds=window_length_s(window)),
        split=split,
        report=report,
    )
    path = Path(output).absolute()
    with closing(open_pool(workers, scheduler)) as pool, opened_state(path) as state:
        folder = OutputFolder(path, state)
        catalogue = list_files(state, settings, raw, folder.own_files())
        date_files(catalogue, settings, pool, progress)
        unread = catalogue.unread()
        nights = sorted(set(catalogue.sort_into_nights()).union(*(file.nights for file in unread)))
        skipped = [*(file.fault for file in unread), *catalogue.faults()]
        _report_skipped(skipped, nights)

        def job_of(night: date) -> NightJob:
            own, files = settings.for_night(night), catalogue.files_of(night)
            return NightJob(night=night, settings=own, raw=files, options=options)

        _check_ancillary(settings, nights)
        pending = [night for night in nights if not _is_current(night, job_of, folder)]
        held = _held_back(unread, pending, folder)
        for night, fault in sorted(held.items()):
            _record(
                failure(night, f"{fault.source}, which may belong to it: {fault.reason}"), folder
            )
        pending = [night for night in pending if night not in held]
        absent = set(filter(folder.has_products, folder.entries.keys() - set(nights)))
        write_unconfirmed(path, [*absent, *filter(folder.has_products, [*pending, *held])])
        _process_nights(map(job_of, pending), len(pending), folder, pool, progress)

        rows = [folder.entries[night].summary for night in nights]
        rows = sorted([*rows, *map(folder.left_behind, absent)], key=lambda row: row.night)
        summary = BatchSummary(
            nights=tuple(rows),
            processed=tuple(pending),
            skipped=tuple(skipped),
            unread=tuple(file.fault for file in unread),
        )
        _write_index(folder, settings, summary)
    return summary


def _with_absolute_paths(settings: Settings) -> Settings:
    """A cluster's workers run in folders of their own."""
    return Settings.from_tables(settings.to_tables(), folder=settings.locate(".").absolute())


def _report_skipped(skipped: Sequence[Rejection], nights: Sequence[date]) -> None:
    example = f"{skipped[0].source}: {skipped[0].reason}" if skipped else "name raw files"
    if not nights:
        raise DataError(f"the input holds no raw file that can be read; {example}")
    if skipped:
        logger.warning(
            "files that cannot be read, in whole or in part: %d, listed in %s; the first is %s",
            *(len(skipped), INDEX_PAGE, example),
        )


def _check_ancillary(settings: Settings, nights: Sequence[date]) -> None:
    """A mistyped path should stop the run at its start, not fail every night."""
    firsts = {
        tuple(period.covers(night) for period in settings.periods): night
        for night in reversed(nights)
    }
    for night in firsts.values():
        own = settings.for_night(night)
        ancillary_files(own, night_bounds(night, own.station.longitude_deg)[0])


def _is_current(night: date, job_of: Callable[[date], NightJob], folder: OutputFolder) -> bool:
    last = folder.fingerprint_of(night)
    return last is not None and last == job_of(night).fingerprint(last.times_s)


def _held_back(
    unread: Sequence[Unread], pending: Sequence[date], folder: OutputFolder
) -> dict[date, Rejection]:
    """The nights that might be made from part of their files, each with its first unread one."""
    held = {night: file.fault for file in reversed(unread) for night in file.nights}
    if strays := [file for file in unread if not file.nights]:
        beside = {night: file.fault for file in reversed(strays) for night in file.neighbours}
        # A file of an unknown night could belong to any, so no product is replaced meanwhile.
        for night in pending:
            if night in beside or folder.has_products(night):
                held.setdefault(night, beside.get(night, strays[0].fault))
    return held


def _process_nights(
    jobs: Iterable[NightJob], total: int, folder: OutputFolder, pool: Pool, progress: Progress
) -> None:
    with folder.workshop() as workshop:
        progress("nights", 0, total)
        results = results_of(partial(run_night, workshop), jobs, pool)
        for done, (job, outcome) in enumerate(results, start=1):
            _record(outcome or failure(job.night, _WORKER_DIED), folder)
            progress("nights", done, total)


def _record(outcome: JobOutcome, folder: OutputFolder) -> None:
    summary = outcome.summary
    if summary.status == "failed":
        logger.warning("the night of %s failed: %s", summary.night, summary.reason)
    if outcome.fingerprint is None:
        folder.postpone(summary)
        return
    try:
        if outcome.folder is None:
            folder.withdraw(summary, outcome.fingerprint)
        else:
            folder.publish(summary, outcome.fingerprint, outcome.folder)
    except MachineError as error:
        _record(failure(summary.night, str(error)), folder)


def _write_index(folder: OutputFolder, settings: Settings, summary: BatchSummary) -> None:
    doubtful = (row.night for row in summary.nights if row.status != "done")
    write_unconfirmed(folder.path, filter(folder.has_products, doubtful))
    with staged(folder.path) as staging:
        write_csv(staging / INDEX_TABLE, index_columns(summary))
        write_index_page(staging / INDEX_PAGE, settings, summary)
