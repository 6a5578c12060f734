"""The steps of an average."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import get_args

import numpy as np

from ndacc_lidar.averaging.archive_mean import ArchiveMean, Average
from ndacc_lidar.averaging.intervals import Grouping
from ndacc_lidar.averaging.on_grid import on_grid
from ndacc_lidar.averaging.sample import Sample
from ndacc_lidar.averaging.tie_on import dominated_by_tie_on
from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.average_files import write_average
from ndacc_lidar.formats.paths import PathLike, Paths
from ndacc_lidar.formats.proxy_table import read_proxies
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.statistics.dates import checked_changes, checked_dates
from ndacc_lidar.statistics.faults import FaultScreen
from ndacc_lidar.statistics.grids import even_grid, grid_through
from ndacc_lidar.validation.selection import Selection
from ndacc_lidar.workflows.average.nightly_input import NightlyInput, NightlyProfile
from ndacc_lidar.workflows.data_sets.catalogue import open_catalogues

logger = logging.getLogger(__name__)


def average(
    profiles: Paths,
    *,
    output: PathLike | None = None,
    by: Grouping = "month",
    step_km: float | None = None,
    drop_tie_on: bool = False,
    since: date | str | None = None,
    until: date | str | None = None,
    seasons: str | Iterable[str] | None = None,
    keep_flagged: bool = False,
    proxies: Paths = (),
    changes: date | str | Iterable[date | str] = (),
    report: bool = True,
    progress: Progress = no_progress,
) -> Average:
    """Means of one station's profiles with their budget, and the trend of its monthly means.

    ``by`` is "night", "month", "season", "year", "calendar-month" or "all". The levels are those
    of the latest profile, or the multiples of ``step_km``. ``drop_tie_on`` leaves out the levels
    that the tie-on dominates, and ``keep_flagged`` keeps those flagged as faulty. ``since``,
    ``until`` and ``seasons`` choose the nights. The trend is fitted along with each column of the
    ``proxies`` tables, and with an offset from each date in ``changes``.

    With ``output``, that folder gets
    ``average.nc``, CSV tables and, unless ``report`` is false, ``report.html``.
    """
    _check(by, step_km)
    change_dates, proxy_series = checked_changes(changes), read_proxies(proxies)
    selection = Selection(dates=checked_dates(since, until, seasons))
    (catalogue,) = open_catalogues([profiles], selection, progress)
    source, faults = NightlyInput(catalogue), FaultScreen(keep_flagged)
    grid_m = even_grid(1e3 * step_km) if step_km else grid_through(source.latest_levels_m())

    archive = ArchiveMean(grid_m, by, (source.nights[0], source.nights[-1]))
    for done, night in enumerate(source.nights, start=1):
        chosen = source.profiles_of(night)
        archive.add_night(
            night, [_sample(profile, grid_m, faults, drop_tie_on) for profile in chosen]
        )
        progress("averaging nights", done, len(source.nights))
    if not archive.night_count:
        raise DataError(
            f"no level of {catalogue.label} is left to average; "
            "name other files, give a smaller --step-km, add --keep-flagged or leave out "
            "--drop-tie-on"
        )
    result = archive.result(source.name(), source.position_deg, proxy_series, change_dates)
    notes = (*source.notes(), *faults.notes(source.name()), *result.notes)
    for note in notes:
        logger.warning("%s", note)
    result = replace(result, notes=(*notes, *(f"skipped {file}" for file in catalogue.skipped)))

    if output is not None:
        with staged(Path(output)) as folder:
            write_average(folder, result, drop_tie_on=drop_tie_on)
            if report:
                from ndacc_lidar.report.average.page import write_average_report

                write_average_report(folder / "report.html", result)
    return result


def _check(by: str, step_km: float | None) -> None:
    if by not in get_args(Grouping):
        raise SettingsError(f"--by {by} is not known; use one of {', '.join(get_args(Grouping))}")
    if step_km is not None and not 0.01 <= step_km <= 20:
        raise SettingsError(f"--step-km is {step_km:g}; give kilometres from 0.01 to 20")


def _sample(
    profile: NightlyProfile, grid_m: Floats, faults: FaultScreen, drop_tie_on: bool
) -> Sample:
    flags = profile.profiles.flags
    wanted = np.isfinite(profile.profiles.values[profile.row])
    wanted = faults.passed(wanted, None if flags is None else flags[profile.row])
    if drop_tie_on:
        wanted &= ~dominated_by_tie_on(profile.profiles, profile.row)
    return on_grid(profile.profiles, profile.row, grid_m, wanted)
