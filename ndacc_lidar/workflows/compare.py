"""Comparing profiles with those of another instrument or a reanalysis."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.comparison_files import write_comparison
from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.profiles.in_memory import Profiles, ProfileSource
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.statistics.dates import checked_changes
from ndacc_lidar.statistics.layers import checked_layers
from ndacc_lidar.validation.comparison import Comparison, Questions, also_folder, comparison_of
from ndacc_lidar.validation.selection import Match, Selection
from ndacc_lidar.workflows.data_sets.catalogue import data_sets_in
from ndacc_lidar.workflows.data_sets.collocate import collocate
from ndacc_lidar.workflows.data_sets.selection import Resolutions, selection_from

logger = logging.getLogger(__name__)


def compare(
    profiles: Profiles,
    other: Profiles,
    *,
    also: ProfileSource | Sequence[Profiles] | None = None,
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
    layers_km: Iterable[Sequence[float] | str] | None = None,
    percent: bool = False,
    changes: date | str | Iterable[date | str] | None = None,
    fit_offset: bool = False,
    report: bool = True,
    progress: Progress = no_progress,
) -> Comparison:
    """Collocate and harmonise two data sets, and give the statistics of ``profiles - other``.

    Parameters
    ----------
    profiles, other
        Each a data set: files, folders, patterns, ``Product`` objects or xarray datasets; one, or a
        list. Files may be in any format that we read.
    also
        More data sets, each of which ``profiles`` is compared with separately.
    output
        A folder for ``comparison.nc``, CSV tables and the report. Without it nothing is written.
    quantity
        "temperature", "ozone", or another that all data sets hold.
    max_km, max_hours
        How far apart two profiles of a match may be, in km and in hours.
    max_latitude_deg, max_longitude_deg
        Further limits of a match, in degrees.
    match
        Of each profile's matches: the "nearest", "all", or their "mean".
    night_only
        Use only profiles that were measured with the sun down.
    since, until
        The first and the last night, such as "2009-03-13", "2009-03" or "2009".
    seasons
        The months, by their initials or numbers, such as "DJF".
    keep_flagged
        Keep the levels that are flagged as faulty.
    rules
        A TOML file of further screening rules.
    smoothing
        Smooth to the coarsest resolution among the data sets.
    resolution_km
        The full width at half maximum of data sets that state none, in km: one for all, or one
        each.
    step_km
        The step of the common grid, in km.
    layers_km
        Bottoms and tops of layers to average over as well, in km, such as ``[(30, 40)]``.
    percent
        Give differences in per cent of the second data set's mean.
    changes
        The first night after each change of hardware or data version; the drift fits a step there.
    fit_offset
        Fit the altitude offset between the two.
    report
        Whether ``output`` gets ``report.html``.
    progress
        Called with a task's name, the steps done and their total.

    Returns
    -------
    Comparison
        Bias, spread, drift and more, by altitude.

    Raises
    ------
    DataError
        If there are no pairs.
    SettingsError
        For a wrong option.

    Examples
    --------
    >>> ndacc_lidar.compare(product, "example/visitor.csv", max_km=100).units
    'K'
    """
    profiles, *others = data_sets_in([profiles, other]) + data_sets_in(() if also is None else also)
    questions = Questions(
        changes=checked_changes(changes or ()),
        layers_m=checked_layers(layers_km or ()),
        percent=percent,
        fit_offset=fit_offset,
    )
    selection = selection_from(
        1 + len(others),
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
    matched = [
        collocate([profiles, paths], selection, numbers=(1, number), progress=progress)
        for number, paths in enumerate(others, start=2)
    ]
    first, *rest = (comparison_of(item, questions, _in_words(selection)) for item in matched)
    comparisons = [replace(first, also=tuple(rest)), *rest]
    for item in comparisons:
        for note in item.notes:
            logger.warning("%s%s", f"against {item.names[1]}: " if rest else "", note)
    if output is not None:
        with staged(Path(output)) as top:
            for place, item in enumerate(comparisons):
                folder = top / also_folder(place)
                folder.mkdir(exist_ok=True)
                write_comparison(folder, item)
                if report:
                    from ndacc_lidar.report.comparison.page import write_report

                    write_report(folder / "report.html", item)
    return comparisons[0]


def _in_words(selection: Selection) -> str:
    which = {
        "nearest": "The nearest match",
        "all": "All matches",
        "mean": "The mean of the matches",
    }
    return f"{which[selection.match]} within {selection.limits()}."
