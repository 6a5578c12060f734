"""TIMED/SABER Level 2A, in orbit files and in monthly files."""

import logging
import re
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.levels import profile_set, require
from ndacc_lidar.formats.profiles.netcdf_input import floats, open_netcdf, rows
from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions, ProfileFile, ProfileSet
from ndacc_lidar.model.quantities import NUMBER_DENSITY, OZONE, TEMPERATURE, WATER_VAPOUR
from ndacc_lidar.physics.constants import DAY_S

FORMAT = "TIMED SABER"

#: Variable, factor to SI, and the SI range outside which a value is one of the several fills.
_QUANTITIES = {
    TEMPERATURE: ("ktemp", 1.0, (0.0, 2000.0)),
    NUMBER_DENSITY: ("density", 1e6, (0.0, 1e26)),
    OZONE: ("o3_96", 1.0, (-1e-3, 1e-3)),
    WATER_VAPOUR: ("h2o", 1.0, (-1e-3, 1e-1)),
}
#: The height at which a scan is given its place and time.
_REFERENCE_KM = 50.0
#: Nominal; the files state none.
_RESOLUTION_M = 2000.0
_EVENTS_PER_READ = 2000
#: 15 December 2019. From then on, versions before 2.08 are too cold (Mlynczak et al. 2023).
_COLD_FROM_S = 1576368000.0
_ORBIT_NAME = re.compile(r"L2A_(\d{7})_(\d+)_(\d+\.\d+)")

_logger = logging.getLogger(__name__)


def recognises(content: Content) -> bool:
    return {"ktemp", "tpaltitude"} <= {name.lower() for name in content.names}


def open_file(path: Path, quantity: str) -> ProfileFile:
    named = _ORBIT_NAME.search(path.name)
    with open_netcdf(path) as dataset:
        stored = _variables(path, dataset)
        require(path, quantity, [key for key, (name, *_) in _QUANTITIES.items() if name in stored])
        latitude, longitude, time_s, late = _scans(stored)
        day_s = _midnights(floats(stored["date"][:]))
        orbit = floats(stored["orbit"][...]) if "orbit" in stored else np.array(np.nan)
        stated_version = str(getattr(dataset, "Data_Product_Version", named[3] if named else ""))
        first_day = named[1] if named else str(getattr(dataset, "Data_Start_Time", ""))[:7]
        is_orbit_file = bool(named) or "tpdn" in stored
    orbit_day_s = np.nan
    if is_orbit_file and first_day.isdecimal():
        orbit_day_s = _midnights(np.array([float(first_day)]))[0]
    if orbit.shape != day_s.shape:
        orbit = np.full(day_s.shape, np.nan)
    time_s = _event_times(path, day_s, time_s, late, orbit, orbit_day_s)
    if (np.diff(time_s[np.isfinite(time_s)]) < 0).any():
        _logger.warning("%s: the times of the scans do not rise; check their dates", path)
    version = tuple(int(part) for part in re.findall(r"\d+", stated_version))
    if version and version < (2, 8) and (time_s > _COLD_FROM_S).any():
        _warn_of_cold_version()
    # Only the times are kept for ``load``, as they depend on the neighbouring scans.
    return ProfileFile(
        source=str(path),
        format=FORMAT,
        positions=Positions(time_s=time_s, latitude_deg=latitude, longitude_deg=longitude),
        load=partial(_load, path, quantity, time_s),
        granule=f"SABER orbit {int(named[2])}" if named else "",
        version=version,
    )


@cache
def _warn_of_cold_version() -> None:
    _logger.warning("SABER before v2.08 is too cold from mid-December 2019 on; use v2.08 there")


def _variables(path: Path, dataset: Any) -> dict[str, Any]:
    """By name in lower case. Unmasked, as a stated range of ``time`` may end at midnight."""
    dataset.set_auto_mask(False)
    stored = {name.lower(): found for name, found in dataset.variables.items()}
    for name in ("date", "time", "tplatitude", "tplongitude"):
        if name not in stored:
            raise DataError(
                f"{path} lacks the SABER variable {name}; use an orbit or monthly Level 2A file"
            )
    return stored


def _within(values: Floats, low: float, high: float) -> Floats:
    return np.where((values > low) & (values < high), values, np.nan)


def _scans(stored: dict[str, Any]) -> tuple[Floats, Floats, Floats, Booleans]:
    events = np.arange(stored["tpaltitude"].shape[0])
    blocks = np.split(events, range(_EVENTS_PER_READ, len(events), _EVENTS_PER_READ))
    latitude, longitude, time_s, late = np.hstack([_reference(stored, block) for block in blocks])
    return latitude, longitude, time_s, late == 1


def _reference(stored: dict[str, Any], events: Integers) -> Floats:
    """Rows of latitude, longitude, seconds of the day, and whether the scan ends after midnight."""
    latitude = _within(rows(stored["tplatitude"], events), -90.001, 90.001)
    longitude = _within(rows(stored["tplongitude"], events), -180.001, 360.001)
    time_s = _within(rows(stored["time"], events) / 1e3, -1e-4, 2 * DAY_S)
    offset = np.abs(_within(rows(stored["tpaltitude"], events), 0, 1000) - _REFERENCE_KM)
    offset[np.isnan(offset + latitude + longitude + time_s)] = np.inf
    level = np.arange(len(events)), offset.argmin(axis=1)
    late = (time_s >= DAY_S).any(axis=1)
    found = np.array([latitude[level], longitude[level], time_s[level], late])
    return np.where(np.isfinite(offset[level]), found, np.nan)


def _midnights(dates: Floats) -> Floats:
    """Seconds since 1970 of dates written yyyyddd; NaN for a fill."""
    year, day = np.divmod(np.nan_to_num(dates), 1000)
    valid = (year > 2000) & (year < 2100) & (day >= 1) & (day <= 366)
    new_year = np.where(valid, year - 1970, 0).astype(int).astype("M8[Y]").astype("M8[s]")
    return np.where(valid, new_year.astype(float) + (day - 1) * DAY_S, np.nan)


def _event_times(
    path: Path, day_s: Floats, time_s: Floats, late: Booleans, orbit: Floats, orbit_day_s: float
) -> Floats:
    """UTC of each scan.

    ``time`` counts from the midnight before the orbit began and runs on past the next. Accounts
    differ on whether ``date`` then advances, so the plain sum of a late scan is either right or a
    day late. The orbit's first day decides, or else the nearest scans that are not in doubt.
    """
    plain = day_s + time_s
    result = plain.copy()
    certain = np.flatnonzero(np.isfinite(plain) & ~late)
    for event in np.flatnonzero(np.isfinite(plain) & late):
        if day_s[event] - orbit_day_s in (0, DAY_S):
            result[event] = orbit_day_s + time_s[event]
            continue
        place = int(np.searchsorted(certain, event))
        neighbours = certain[max(place - 1, 0) : place + 1]
        if not len(neighbours):
            raise DataError(
                f"{path}: every scan lies past midnight, so its day cannot be told; "
                "give the file its original name"
            )
        if (same_orbit := orbit[neighbours] == orbit[event]).any():
            neighbours = neighbours[same_orbit]
        choices = plain[event] - np.array([0, DAY_S])
        result[event] = choices[np.abs(choices[:, None] - plain[neighbours]).min(axis=1).argmin()]
    return result


def _load(path: Path, quantity: str, time_s: Floats, events: Integers) -> ProfileSet:
    name, factor, limits = _QUANTITIES[quantity]
    with open_netcdf(path) as dataset:
        stored = _variables(path, dataset)
        latitude, longitude, _, _ = _reference(stored, events)
        values = rows(stored[name], events) * factor
        altitude_m = _within(rows(stored["tpaltitude"], events), 0, 1000) * 1e3
        columns = {"altitude_m": altitude_m, "resolution_m": np.array(_RESOLUTION_M)}
        if "pressure" in stored:
            pressure_pa = _within(rows(stored["pressure"], events), 0, 1100) * 100
            columns["pressure_pa"] = np.where(np.isnan(altitude_m), np.nan, pressure_pa)
    columns["values"] = _within(values, *limits)
    positions = Positions(time_s=time_s[events], latitude_deg=latitude, longitude_deg=longitude)
    return profile_set(FORMAT, quantity, positions, columns)
