"""Headers, then the night's sum, then a trial of the file that they suggest."""

import logging
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ndacc_lidar.drafting.channels import bare_channel, planned_tables
from ndacc_lidar.drafting.datasets import recorder_entries
from ndacc_lidar.drafting.echo import Echo
from ndacc_lidar.drafting.headers import Counting, Given, Headers
from ndacc_lidar.drafting.marks import CONFIRM, FILL_IN, LEGEND
from ndacc_lidar.drafting.plan import plan_for
from ndacc_lidar.drafting.site import station_table
from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.station_draft import draft_text
from ndacc_lidar.model.draft import DraftTable
from ndacc_lidar.model.errors import DataError, LidarError, SettingsError
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.physics.sun import night_bounds
from ndacc_lidar.retrieval.geometry import raw_bin_length
from ndacc_lidar.retrieval.summing import CountSum
from ndacc_lidar.workflows.init.headers import read_headers
from ndacc_lidar.workflows.night import Night, survey_night
from ndacc_lidar.workflows.raw_input import Part, Raw, parts_of
from ndacc_lidar.workflows.times import Interval
from ndacc_lidar.workflows.windows import retrieve_windows

_log = logging.getLogger(__name__)

#: The night is judged from here up, clear of the boundary layer and of most weather.
_JUDGED_FROM_KM = 8.0
_SHORTEST_RECORD_M = 20e3
#: Daylight gives megahertz through all but the narrowest filters.
_DARK_SKY_HZ = 2e4

_CLOSING = """\
Without an [ancillary] table, extinction and the tie-on come from the MSIS model.
[ancillary]
profiles = ["sonde.csv"]

GEOMS and Ames files need an [archive] table."""


@dataclass(frozen=True)
class Drafted:
    """What the author of a new station file should be told."""

    #: Each comment that asks for something, once, with the key that it stands over.
    requests: tuple[tuple[str, str], ...]
    #: The altitudes of the profile that the file gives; None if it gives none yet.
    range_m: tuple[float, float] | None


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
    An existing file is never replaced. The keywords give what the raw files lack, and override
    what they hold. ``wavelength_nm`` is that received: one for all datasets that have none, or
    by dataset.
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
    for rejection in headers.unreadable:
        _log.warning("left out %s: %s", rejection.source, rejection.reason)

    tables, fault, range_m = [station_table(headers), bare_channel(headers.datasets)], "", None
    try:
        tables = _judged_tables(headers, parts, progress)
        range_m = _trial(tables, headers, parts, progress)
    except LidarError as error:
        fault = f"this file gives no profile yet: {error}"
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
    return Drafted(tuple((key, comment) for comment, key in requests.items()), range_m)


def _described(dataset: Counting) -> str:
    return dataset.name + (f" ({dataset.wavelength_nm:g} nm)" if dataset.wavelength_nm else "")


def _judged_tables(headers: Headers, parts: Sequence[Part], progress: Progress) -> list[DraftTable]:
    settings = _every_dataset(headers)
    night = _survey(settings, headers, parts, progress)
    settings = night.settings  # with the range offsets that the files state
    total = CountSum(settings)
    for record in night.records():
        total.add(record)
    exposure = total.exposure()
    echoes = [Echo.of(settings, channel, exposure) for channel in settings.channels]
    plan = plan_for(echoes)
    if plan is None:
        raise DataError(
            "no dataset sees 5 km of clear air above 10 km; run init on a longer, clearer night"
        )
    sun_up = np.median(night.verdict.sun_elevation_deg[night.verdict.accepted]) > 0
    dark = all(echo.rate_hz[-1] < _DARK_SKY_HZ for echo in echoes)
    return [
        station_table(headers, dark_by_day=bool(sun_up and dark)),
        *planned_tables(plan, headers.datasets),
    ]


def _every_dataset(headers: Headers) -> Settings:
    """Settings that screen and sum all candidates side by side, uncorrected and unmerged."""
    bare = _settings([station_table(headers), bare_channel(headers.datasets)])
    common = {
        "dead_time_ns": 0.0,
        "bottom_km": max(_JUDGED_FROM_KM, bare.station.altitude_m / 1e3 + 2),
    }
    channels = tuple(
        Channel.model_validate(
            {
                "name": item.name,
                "dataset": item.name,
                "emitted_nm": item.emitted_nm,
                "received_nm": item.wavelength_nm,
                **{entry.key: entry.value for entry in recorder_entries(item)},
                **common,
            }
        )
        for item in headers.datasets
        if item.emitted_nm
        and item.bin_count * raw_bin_length(item.bin_duration_s or 0) > _SHORTEST_RECORD_M
    )
    if not channels:
        raise DataError("the records end below 20 km; temperature needs a longer range")
    # A gate's switching shows as a spike in every record, and is what the bottom must clear.
    screening = bare.screening.model_copy(update={"skip": ("spike",)})
    return bare.model_copy(update={"channels": channels, "screening": screening})


def _trial(
    tables: Sequence[DraftTable], headers: Headers, parts: Sequence[Part], progress: Progress
) -> tuple[float, float]:
    (whole,) = retrieve_windows(
        _survey(_settings(tables), headers, parts, progress), progress=progress
    )
    if not whole.profiles:
        raise DataError(whole.fault)
    altitude_m = whole.profiles[0].altitude_m
    return float(altitude_m[0]), float(altitude_m[-1])


def _settings(tables: Sequence[DraftTable]) -> Settings:
    """By way of the text, so that what is tried is what is written."""
    if any(entry.value is None for table in tables for entry in table.entries):
        raise SettingsError(f"the raw files do not hold all it needs; see {FILL_IN[:-1]}")
    return Settings.from_tables(tomllib.loads(draft_text((), tables, "")))


def _survey(
    settings: Settings, headers: Headers, parts: Sequence[Part], progress: Progress
) -> Night:
    longitude_deg = headers.site.longitude_deg or 0
    interval = Interval(*night_bounds(headers.night, longitude_deg), longitude_deg)
    return survey_night(settings, parts, interval, progress=progress)
