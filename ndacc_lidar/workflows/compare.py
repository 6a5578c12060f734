"""Comparing profiles with those of another instrument or a reanalysis."""

import logging
from collections.abc import Iterable
from datetime import date
from pathlib import Path

from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.comparison_files import write_comparison
from ndacc_lidar.formats.paths import PathLike, Paths
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.validation.comparison import Comparison, comparison_of
from ndacc_lidar.validation.selection import Match, Selection
from ndacc_lidar.workflows.data_sets.collocate import collocate
from ndacc_lidar.workflows.data_sets.selection import Resolutions, selection_from

logger = logging.getLogger(__name__)


def compare(
    profiles: Paths,
    other: Paths,
    *,
    output: PathLike | None = None,
    quantity: str = "temperature",
    max_km: float = 500.0,
    max_hours: float = 6.0,
    max_latitude_deg: float | None = None,
    max_longitude_deg: float | None = None,
    match: Match = "nearest",
    night_only: bool = False,
    since: date | str | None = None,
    until: date | str | None = None,
    seasons: str | Iterable[str] | None = None,
    keep_flagged: bool = False,
    rules: PathLike | None = None,
    smoothing: bool = True,
    resolution_km: Resolutions = None,
    step_km: float | None = None,
    report: bool = True,
    progress: Progress = no_progress,
) -> Comparison:
    """Collocate and harmonise two data sets, and give the statistics of ``profiles - other``.

    Each is a file, a folder, a pattern or a list of those, in any format that we read. The options
    are the flags of ``ndacc-lidar compare``. With ``output``, that folder gets ``comparison.nc``,
    CSV tables and, unless ``report`` is false, ``report.html``.

    Raises ``DataError`` if there are no pairs, and ``SettingsError`` for a wrong option.
    """
    selection = selection_from(
        2,
        quantity=quantity,
        max_km=max_km,
        max_hours=max_hours,
        max_latitude_deg=max_latitude_deg,
        max_longitude_deg=max_longitude_deg,
        match=match,
        night_only=night_only,
        since=since,
        until=until,
        seasons=seasons,
        keep_flagged=keep_flagged,
        rules=rules,
        smoothing=smoothing,
        resolution_km=resolution_km,
        step_km=step_km,
    )
    collocated = collocate([profiles, other], selection, progress=progress)
    comparison = comparison_of(collocated)
    for note in comparison.notes:
        logger.warning("%s", note)
    if output is not None:
        choices = _in_words(selection)
        with staged(Path(output)) as folder:
            write_comparison(folder, comparison, collocated, choices)
            if report:
                from ndacc_lidar.report.comparison.page import write_report

                write_report(folder / "report.html", comparison, collocated, choices)
    return comparison


def _in_words(selection: Selection) -> str:
    which = {
        "nearest": "The nearest match",
        "all": "All matches",
        "mean": "The mean of the matches",
    }
    return f"{which[selection.match]} within {selection.limits()}."
