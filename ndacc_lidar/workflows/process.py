"""From a night's raw records to its product and files."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal

from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.products import check_formats, warn_of_default_formats, write_product
from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.model.records import Rejection
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.report.night import tables
from ndacc_lidar.workflows.night import Night, open_night
from ndacc_lidar.workflows.raw_input import Raw
from ndacc_lidar.workflows.times import When, window_length_s
from ndacc_lidar.workflows.windows import retrieve_windows

REPORT_NAME = "report.html"
_HALVES: tuple[Literal["odd", "even"], ...] = ("odd", "even")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Processed:
    """A night's product, or its two halves, and the files written."""

    products: tuple[Product, ...]
    files: tuple[Path, ...]


def process(
    station: PathLike | Settings,
    raw: Raw,
    *,
    output: PathLike | None = None,
    formats: str | Sequence[str] | None = None,
    covariance: str | Sequence[str] = (),
    report: bool = True,
    window: timedelta | str | None = None,
    half: Literal["odd", "even"] | None = None,
    start: When = None,
    stop: When = None,
    strict: bool = False,
    progress: Progress = no_progress,
) -> Product:
    """Screen one night's records, and retrieve temperature with its uncertainty budget.

    The retrieval is that of Leblanc et al. (2016), doi:10.5194/amt-9-4079-2016. A window that
    cannot be retrieved is left out with a warning, and its records are listed as rejected.

    Parameters
    ----------
    station
        A station file, or its ``Settings``.
    raw
        Raw files, folders and patterns, or ``Record`` objects.
    output
        A folder for the product's files and the report. Without it nothing is written.
    formats
        Any of "netcdf", "hdf4", "hdf5" and "ames". By default netCDF, and HDF4 too (HDF5 without
        pyhdf) if the station file has an ``[archive]`` table.
    covariance
        The components, or "random", "systematic" or "combined", whose covariance between levels the
        netCDF file is to hold, in K².
    report
        Whether ``output`` gets ``report.html``.
    window
        Make a profile for each stretch of this length, such as "30min".
    half
        Use only the "odd" or the "even" records. ``output`` gets both halves, as netCDF.
    start, stop
        Use only the records between these times, in UTC, such as "22:30" or "2022-08-08T22:30".
    strict
        Stop at a damaged file. Otherwise it is left out with a warning. A file that the disk fails
        to deliver is always an error.
    progress
        Called with a task's name, the steps done and their total.

    Returns
    -------
    Product
        With one profile, or one for each window.

    Raises
    ------
    DataError
        If the records give no profile.
    SettingsError
        For a wrong station file or option.

    Examples
    --------
    >>> hourly = ndacc_lidar.process("example/station.toml", "example/raw", window="1h")
    >>> len(hourly.profiles)
    2
    """
    if half not in (None, *_HALVES):
        raise SettingsError(f'half is {half!r}; give "odd", "even" or None')
    if output is not None:
        products = process_to_folder(
            station,
            raw,
            output,
            formats=formats,
            covariance=covariance,
            window=window,
            split=half is not None,
            report=report,
            start=start,
            stop=stop,
            strict=strict,
            progress=progress,
        ).products
    elif formats is not None or covariance:
        raise SettingsError("formats and covariance are about files; give output as well")
    else:
        window_s = None if window is None else window_length_s(window)
        night = open_night(station, raw, start=start, stop=stop, strict=strict, progress=progress)
        products = _products(night, half is not None, window_s, progress)
    return next(product for product in products if product.half == half)


def process_to_folder(
    station: PathLike | Settings,
    raw: Raw,
    output: PathLike,
    *,
    formats: str | Sequence[str] | None = None,
    covariance: str | Sequence[str] = (),
    window: timedelta | str | None = None,
    split: bool = False,
    report: bool = True,
    start: When = None,
    stop: When = None,
    strict: bool = False,
    progress: Progress = no_progress,
) -> Processed:
    """``process``, and write all of the night's files or none. ``split`` makes both halves."""
    settings = read_settings(station)
    window_s = None if window is None else window_length_s(window)
    # A wrong flag should show before the night is read. A period may yet add to the settings.
    if not settings.periods:
        formats_to_write(settings, formats, split=split, covariance=covariance)
    night = open_night(settings, raw, start=start, stop=stop, strict=strict, progress=progress)
    if formats is None and not split:
        warn_of_default_formats(night.settings)
    formats = formats_to_write(night.settings, formats, split=split, covariance=covariance)
    products = _products(night, split, window_s, progress)
    with staged(Path(output)) as staging:
        written = [
            path
            for product in products
            for path in write_product(product, staging, formats=formats, covariance=covariance)
        ]
        if report:
            from ndacc_lidar.report.night.page import write_night_report

            written.append(staging / REPORT_NAME)
            write_night_report(written[-1], products, night.verdict)
    return Processed(products, tuple(Path(output) / path.name for path in written))


def formats_to_write(
    settings: Settings,
    formats: str | Sequence[str] | None,
    *,
    split: bool = False,
    covariance: str | Sequence[str] = (),
) -> tuple[str, ...]:
    """The formats asked for, or the default ones; SettingsError if they cannot be written."""
    asked = "netcdf" if split and formats is None else formats
    chosen = check_formats(settings, formats=asked, covariance=covariance)
    if split and chosen != ("netcdf",):
        raise SettingsError("half a night is not for the archive; use --split with netcdf alone")
    return chosen


def _products(
    night: Night, split: bool, window_s: float | None, progress: Progress
) -> tuple[Product, ...]:
    windows = retrieve_windows(night, split=split, window_s=window_s, progress=progress)
    retrieved = [window for window in windows if window.profiles]
    if not retrieved:
        scope = "no window gives a profile, so try a longer --window; the first: "
        raise DataError(f"{scope if len(windows) > 1 else ''}{windows[0].fault}")

    accepted, rejections = night.accepted, list(night.rejections)
    for window in (window for window in windows if not window.profiles):
        begins = datetime.fromtimestamp(accepted[window.numbers[0]].start_s, UTC)
        reason = f"no profile for the window from {begins:%H:%M:%S} UTC: {window.fault}"
        _log.warning("%s; its records are left out", reason)
        rejections += [Rejection(accepted[number].source, reason) for number in window.numbers]

    halves = _HALVES if split else (None,)
    used = [number for window in retrieved for number in window.numbers]
    products = tuple(
        Product(
            profiles=tuple(window.profiles[share] for window in retrieved),
            settings=night.settings,
            sources=tuple(accepted[item].source for item in used if item % len(halves) == share),
            rejections=tuple(rejections),
            half=half,
        )
        for share, half in enumerate(halves)
    )
    for note in tables.notes(products):
        _log.warning("%s", note)
    return products
