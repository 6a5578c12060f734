"""Finding out whether stated random uncertainties are the real ones."""

import logging
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.paths import PathLike, Paths
from ndacc_lidar.formats.profiles.in_memory import Profiles, ProfileSource
from ndacc_lidar.formats.validation_files import write_validation
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.validation.findings import Validation
from ndacc_lidar.validation.runs.options import Options
from ndacc_lidar.validation.runs.plan import run_methods
from ndacc_lidar.workflows.data_sets.catalogue import data_sets_in
from ndacc_lidar.workflows.data_sets.selection import Resolutions, selection_from
from ndacc_lidar.workflows.validate.sources import Sources

logger = logging.getLogger(__name__)


def validate(
    data: ProfileSource | Sequence[Profiles],
    *,
    method: str | None = None,
    output: PathLike | None = None,
    quantity: str = "temperature",
    max_km: float = 500.0,
    max_hours: float = 6.0,
    max_latitude_deg: float | None = None,
    max_longitude_deg: float | None = None,
    night_only: bool = False,
    since: date | str | None = None,
    until: date | str | None = None,
    seasons: str | Iterable[str] | None = None,
    keep_flagged: bool = False,
    rules: PathLike | None = None,
    smoothing: bool = True,
    resolution_km: Resolutions = None,
    step_km: float | None = None,
    range_km: Sequence[float] | None = None,
    block_hours: float = 24.0,
    seed: int = 0,
    precision: float = 0.2,
    mismatch_variance: float | Sequence[float] | None = None,
    mismatch_by_data_set: Sequence[float] | None = None,
    mismatch_field: Paths | None = None,
    published: bool = False,
    groups: int | None = None,
    latitudes_deg: Sequence[float] | None = None,
    powers: Sequence[float] | None = None,
    wind_profile: PathLike | None = None,
    extrapolation: bool = True,
    report: bool = True,
    progress: Progress = no_progress,
) -> Validation:
    """Estimate the real random errors of data sets, and judge the stated ones by altitude.

    Parameters
    ----------
    data
        One to three data sets. Each is files, folders, patterns, ``Product`` objects or xarray
        datasets: one, or a list.
    method
        "self-collocation", "structure-function", "fioletov", "differential", "model", "reference",
        "triple-collocation", "von-clarmann" or "three-cornered-hat"; by default all that the data
        allow.
    output
        A folder for ``validation.nc``, ``validation.csv`` and the report. Without it nothing is
        written.
    quantity
        "temperature", "ozone", or another that all data sets hold.
    max_km, max_hours
        How far apart two profiles of a match may be, in km and in hours.
    max_latitude_deg, max_longitude_deg
        Further limits of a match, in degrees.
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
    range_km
        The lowest and the highest altitude to use, in km.
    block_hours
        The shortest span that the bootstrap keeps together, in hours; 0 if profiles are
        independent.
    seed
        Of the bootstrap.
    precision
        The relative uncertainty of a variance for which the sample size needed is given.
    mismatch_variance
        What imperfect collocation adds to the variance of a difference, in the quantity's unit
        squared: one value, or those of the pairings 1-2, 1-3 and 2-3.
    mismatch_by_data_set
        Or what it adds to the error variance of each data set, in the same unit.
    mismatch_field
        Or the files of a model's field to estimate it from.
    published
        Follow the papers: Fioletov's error bars of Eq. 9, and a hat that filters all three data
        sets.
    groups, latitudes_deg
        For "differential": the groups of precision in one data set (3), and the southern and
        northern limit in degrees.
    powers, wind_profile
        For "structure-function": the powers of the separations that are fitted (1 and 2), and a
        table of the wind by which to move the air.
    extrapolation
        For "three-cornered-hat": extrapolate to zero distance.
    report
        Whether ``output`` gets ``report.html``.
    progress
        Called with a task's name, the steps done and their total.

    Returns
    -------
    Validation
        Each method's estimate and verdict, and why the others were not run.

    Raises
    ------
    DataError
        If the data give no estimate.
    SettingsError
        For a wrong option.

    Examples
    --------
    >>> night = "example/station.toml", "example/raw"
    >>> halves = [ndacc_lidar.process(*night, half=half) for half in ("odd", "even")]
    >>> validation = ndacc_lidar.validate([halves], method="self-collocation")
    >>> validation.findings[0].method
    'self-collocation'
    """
    data_sets = data_sets_in(data)
    if isinstance(mismatch_variance, int | float):
        mismatch_variance = [mismatch_variance]
    options = Options(
        method=method,
        range_km=range_km,
        block_hours=block_hours,
        seed=seed,
        precision=precision,
        mismatch_variance=mismatch_variance,
        mismatch_by_data_set=mismatch_by_data_set,
        mismatch_field=mismatch_field is not None,
        published=published,
        groups=groups,
        latitudes_deg=latitudes_deg,
        powers=powers,
        wind_profile=wind_profile is not None,
        no_extrapolation=not extrapolation,
    )
    options.check(len(data_sets))
    selection = selection_from(
        len(data_sets),
        quantity=quantity,
        max_km=max_km,
        max_hours=max_hours,
        max_latitude_deg=max_latitude_deg,
        max_longitude_deg=max_longitude_deg,
        match="nearest",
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
    sources = Sources(data_sets, selection, options, progress, mismatch_field, wind_profile)
    findings, not_run = run_methods(sources)
    validation = Validation(
        quantity=selection.quantity,
        units=sources.units,
        altitude_m=sources.altitude_m,
        findings=findings,
        not_run=not_run,
        notes=tuple(sources.notes),
        collocation=f"Collocated within {selection.limits()}; bootstrap seed {seed}.",
        precision=precision,
    )
    _log(validation)
    if output is not None:
        with staged(Path(output)) as folder:
            write_validation(folder, validation)
            if report:
                from ndacc_lidar.report.validation.page import write_report

                write_report(folder / "report.html", validation)
    return validation


def _log(validation: Validation) -> None:
    methods_by_note: dict[str, dict[str, None]] = {}
    for finding in validation.findings:
        for note in finding.estimate.notes:
            methods_by_note.setdefault(note, {})[finding.method] = None
    for note in validation.notes:
        logger.warning("%s", note)
    for note, methods in methods_by_note.items():
        logger.warning("%s: %s", ", ".join(methods), note)
    for attempt, cause in validation.not_run.items():
        logger.info("not run: %s: %s", attempt, cause)
