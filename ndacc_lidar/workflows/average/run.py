"""The steps of an average."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import get_args

import numpy as np

from ndacc_lidar.averaging.archive_mean import ArchiveMean, Average
from ndacc_lidar.averaging.intervals import Grouping
from ndacc_lidar.averaging.on_grid import layer_operator, on_grid
from ndacc_lidar.averaging.terms import TrendChoices
from ndacc_lidar.averaging.tie_on import DOMINATING, tie_on_share
from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.average_files import write_average
from ndacc_lidar.formats.paths import PathLike, Paths
from ndacc_lidar.formats.profiles.in_memory import Profiles
from ndacc_lidar.formats.proxy_table import read_proxies
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.statistics.dates import checked_changes, checked_dates, checked_day
from ndacc_lidar.statistics.faults import FaultScreen
from ndacc_lidar.statistics.grids import even_grid, grid_through
from ndacc_lidar.statistics.layers import checked_layers
from ndacc_lidar.validation.selection import Selection
from ndacc_lidar.workflows.average.nightly_input import NightlyInput, NightlyProfile
from ndacc_lidar.workflows.data_sets.catalogue import open_catalogues

logger = logging.getLogger(__name__)


def average(
    profiles: Profiles,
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
    turnaround: date | str | None = None,
    layers_km: Iterable[Sequence[float] | str] = (),
    percent: bool = False,
    report: bool = True,
    progress: Progress = no_progress,
) -> Average:
    """Average one station's profiles with their budget, and fit a trend to its monthly means.

    Parameters
    ----------
    profiles
        Files, folders, patterns, ``Product`` objects or xarray datasets: one, or a list.
    output
        A folder for ``average.nc``, CSV tables and the report. Without it nothing is written.
    by
        "night", "month", "season", "year", "calendar-month" or "all".
    step_km
        The levels are its multiples, in km; by default they are those of the latest profile.
    drop_tie_on
        Leave out the levels that the tie-on dominates.
    since, until
        The first and the last night, such as "2009-03-13", "2009-03" or "2009".
    seasons
        The months, by their initials or numbers, such as "DJF".
    keep_flagged
        Keep the levels that are flagged as faulty.
    proxies
        Tables by month, such as of the solar flux. Each column is fitted along with the trend.
    changes
        The first night after each change of hardware. An offset from then on is fitted.
    turnaround
        A date; adds the trends before and after it.
    layers_km
        Bottoms and tops of layers to average over as well, in km, such as ``[(30, 40)]``.
    percent
        Give the trend in per cent as well.
    report
        Whether ``output`` gets ``report.html``.
    progress
        Called with a task's name, the steps done and their total.

    Returns
    -------
    Average
        The means, the climatology and the trend.

    Examples
    --------
    >>> ndacc_lidar.average([product], by="year").night_count
    1
    """
    _check(by, step_km)
    dates, layers_m = checked_dates(since, until, seasons), checked_layers(layers_km)
    choices = TrendChoices(
        changes=checked_changes(changes),
        turnaround=None if turnaround is None else checked_day("--turnaround", turnaround),
        proxies=read_proxies(proxies),
    )
    (catalogue,) = open_catalogues([profiles], Selection(dates=dates), progress)
    source, faults = NightlyInput(catalogue), FaultScreen(keep_flagged)
    record = source.nights[0], source.nights[-1]
    choices.check(*record)
    grid_m = even_grid(1e3 * step_km) if step_km else grid_through(source.latest_levels_m())
    layers = layer_operator(grid_m, layers_m) if layers_m.size else None

    archive = ArchiveMean(grid_m, by, record, dates)
    layered = ArchiveMean(layers_m.mean(axis=1), by, record, dates)
    for done, night in enumerate(source.nights, start=1):
        chosen = [(item, *_wanted(item, faults, drop_tie_on)) for item in source.profiles_of(night)]
        for means, operator in [(archive, None), (layered, layers)][: 2 if layers else 1]:
            samples = [
                on_grid(item.profiles, item.row, grid_m, wanted, share, operator)
                for item, wanted, share in chosen
            ]
            means.add_night(night, samples)
        progress("averaging nights", done, len(source.nights))
    if not archive.night_count:
        raise DataError(
            f"no level of {catalogue.label} is left to average; "
            "name other files, give a smaller --step-km, add --keep-flagged or leave out "
            "--drop-tie-on"
        )
    result = archive.result(source.name(), source.position_deg, choices)
    result = replace(result, percent=percent, drop_tie_on=drop_tie_on)
    if layers:
        result = layered.of_layers(result, layers_m, choices)
    notes = (*source.notes(), *faults.notes(source.name()), *result.notes)
    for note in notes:
        logger.warning("%s", note)
    result = replace(result, notes=(*notes, *(f"skipped {file}" for file in catalogue.skipped)))

    if output is not None:
        with staged(Path(output)) as folder:
            write_average(folder, result)
            if report:
                from ndacc_lidar.report.average.page import write_average_report

                write_average_report(folder / "report.html", result)
    return result


def _check(by: str, step_km: float | None) -> None:
    if by not in get_args(Grouping):
        raise SettingsError(f"--by {by} is not known; use one of {', '.join(get_args(Grouping))}")
    if step_km is not None and not 0.01 <= step_km <= 20:
        raise SettingsError(f"--step-km is {step_km:g}; give kilometres from 0.01 to 20")


def _wanted(
    profile: NightlyProfile, faults: FaultScreen, drop_tie_on: bool
) -> tuple[Booleans, Floats]:
    """The levels of a profile that count, and the tie-on's share of each."""
    profiles, row = profile.profiles, profile.row
    flags = None if profiles.flags is None else profiles.flags[row]
    wanted = faults.passed(np.isfinite(profiles.values[row]), flags)
    share = tie_on_share(profiles, row, assume_top=drop_tie_on)
    return wanted & ~(share > DOMINATING) if drop_tie_on else wanted, share
