"""Headers, then the night's sum, then a trial of the file that they suggest."""

import logging
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ndacc_lidar.calibration.twin import AnalogSum
from ndacc_lidar.drafting.headers import Counting, Given, Headers
from ndacc_lidar.drafting.judging import judged
from ndacc_lidar.drafting.marks import CONFIRM, FILL_IN, LEGEND
from ndacc_lidar.drafting.site import simulation_tables
from ndacc_lidar.drafting.survey import Survey, bare_tables, survey_settings
from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.station_draft import draft_text
from ndacc_lidar.model.draft import DraftTable
from ndacc_lidar.model.errors import DataError, LidarError, MachineError, SettingsError
from ndacc_lidar.model.presentation import Result
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.sun import night_bounds
from ndacc_lidar.retrieval.summing import CountSum
from ndacc_lidar.workflows.init.headers import read_headers
from ndacc_lidar.workflows.night import Night, survey_night
from ndacc_lidar.workflows.raw_input import Part, Raw, parts_of, warn_left_out
from ndacc_lidar.workflows.retrieve import read_surroundings
from ndacc_lidar.workflows.times import Interval
from ndacc_lidar.workflows.windows import retrieve_windows

_log = logging.getLogger(__name__)

_CLOSING = "GEOMS and Ames files need an [archive] table."


@dataclass(frozen=True)
class Drafted(Result):
    """A new station file, and what its author should be told.

    Attributes
    ----------
    path
        The station file.
    requests
        Each comment that asks for something, once, after the key that it stands over.
    profile
        What the file makes of the night that it was judged from; None if it gives no profile yet.

    Examples
    --------
    >>> ndacc_lidar.init("example/raw", "second.toml").profile.record_count
    20
    """

    path: Path
    requests: tuple[tuple[str, str], ...]
    profile: Profile | None

    @property
    def range_m(self) -> tuple[float, float] | None:
        """The lowest and highest altitude of ``profile``, in m."""
        if self.profile is None:
            return None
        return float(self.profile.altitude_m[0]), float(self.profile.altitude_m[-1])


def init(
    raw: Raw,
    output: PathLike,
    *,
    name: str | None = None,
    latitude_deg: float | None = None,
    longitude_deg: float | None = None,
    altitude_m: float | None = None,
    wavelength_nm: float | Mapping[str, float] | None = None,
    laser_rate_hz: float | None = None,
    utc_offset_h: float | None = None,
    raw_bin_width_m: float | None = None,
    progress: Progress = no_progress,
) -> Drafted:
    """Write a commented station file for these raw files, judged from their fullest night.

    The file is tried on that night. If it gives no profile, a warning and the file both say why.
    The keywords give what the raw files lack, and override what they hold.

    Parameters
    ----------
    raw
        Raw files, folders and patterns, or ``Record`` objects.
    output
        The new station file. An existing one is never replaced.
    name
        The station's.
    latitude_deg, longitude_deg
        In degrees; north and east are positive.
    altitude_m
        Of the lidar above sea level, in m.
    wavelength_nm
        As received, in nm: one for all datasets that have none, or a dict by dataset.
    laser_rate_hz
        Shots a second, for files without a stop time.
    utc_offset_h
        The files' clock minus UTC, in hours.
    raw_bin_width_m
        Of a raw bin, in m, at 150 m per microsecond.
    progress
        Called with a task's name, the steps done and their total.

    Returns
    -------
    Drafted
        What is left to fill in or confirm, and the trial's profile.

    Examples
    --------
    >>> drafted = ndacc_lidar.init("example/raw", "first.toml", name="Summit")
    >>> ndacc_lidar.read_settings(drafted.path).station.name
    'Summit'
    """
    given = Given(
        name=name,
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        altitude_m=altitude_m,
        wavelength_nm=wavelength_nm,
        laser_rate_hz=laser_rate_hz,
        utc_offset_h=utc_offset_h,
        raw_bin_width_m=raw_bin_width_m,
    )
    path = Path(output)
    if path.exists():
        raise SettingsError(f"{path} exists already; remove it, or give -o a new file's name")
    headers, parts = read_headers(parts_of(raw), given, progress)
    warn_left_out(headers.unreadable)

    try:
        survey = _surveyed(headers, parts, progress)
        tables, product, fault = judged(survey, partial(_processed, headers, parts, progress))
    except MachineError:
        raise
    except LidarError as error:
        tables, product, fault = bare_tables(headers), None, str(error)
    tables = [*tables, *simulation_tables(headers)]
    if product:
        _warn_as_process_will(product, headers)
    else:
        fault = f"this file gives no profile yet: {fault}"
        _log.warning("%s", fault)

    preamble = [
        f"Written by ndacc-lidar init from the night of {headers.night}.",
        LEGEND,
        f"Photon-counting datasets: {', '.join(map(_described, headers.datasets))}.",
        f"NOTE: {fault}" if fault else "",
    ]
    with staged(path.parent) as staging:
        (staging / path.name).write_text(draft_text(preamble, tables, _CLOSING), encoding="utf-8")
    requests = {
        entry.comment: entry.key
        for table in tables
        for entry in table.entries
        if entry.comment.startswith((CONFIRM, FILL_IN))
    }
    profile = product.profiles[0] if product else None
    return Drafted(path, tuple((key, comment) for comment, key in requests.items()), profile)


def _described(dataset: Counting) -> str:
    return dataset.name + (f" ({dataset.wavelength_nm:g} nm)" if dataset.wavelength_nm else "")


def _surveyed(headers: Headers, parts: Sequence[Part], progress: Progress) -> Survey:
    night = _screened(survey_settings(headers), headers, parts, progress)
    total, analog = CountSum(night.settings), AnalogSum()
    for record in night.records(analog=True):
        total.add(record)
        analog.add(record)
    exposure = total.exposure()
    return Survey(
        headers=headers,
        settings=night.settings,
        exposure=exposure,
        analog=analog,
        surroundings=read_surroundings(night.settings, exposure.time),
        sun_was_up=bool(np.median(night.verdict.sun_elevation_deg[night.verdict.accepted]) > 0),
    )


def _processed(
    headers: Headers, parts: Sequence[Part], progress: Progress, tables: Sequence[DraftTable]
) -> Product:
    """By way of the text, so that what is tried is what is written."""
    settings = Settings.from_tables(tomllib.loads(draft_text((), tables, "")))
    night = _screened(settings, headers, parts, progress)
    (whole,) = retrieve_windows(night, progress=progress)
    if not whole.profiles:
        raise DataError(whole.fault)
    return Product(
        profiles=whole.profiles,
        settings=night.settings,
        sources=night.sources,
        rejections=night.rejections,
    )


def _warn_as_process_will(product: Product, headers: Headers) -> None:
    warn_left_out(item for item in product.rejections if item not in headers.unreadable)
    for note in product.profiles[0].notes:
        _log.warning("%s", note)


def _screened(
    settings: Settings, headers: Headers, parts: Sequence[Part], progress: Progress
) -> Night:
    longitude_deg = headers.site.longitude_deg or 0
    interval = Interval(*night_bounds(headers.night, longitude_deg), longitude_deg)
    return survey_night(settings, parts, interval, progress=progress)
