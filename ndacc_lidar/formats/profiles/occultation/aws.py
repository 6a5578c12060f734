"""Refractivity retrievals of the GNSS radio occultation archive in AWS Open Data, 1.1 and 2.0."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.levels import Columns, one_position, require
from ndacc_lidar.formats.profiles.netcdf_input import (
    CALENDAR,
    calendar_time,
    floats,
    open_netcdf,
    variable,
)
from ndacc_lidar.formats.profiles.occultation.dry import (
    DRY_REFRACTIVITY_K_PER_PA,
    QUANTITIES,
    event,
    occultation_file,
)
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.profile_set import ProfileFile
from ndacc_lidar.model.quantities import TEMPERATURE

FORMAT = "AWS Open Data occultation"

#: Receiver, transmitter and time.
_NAME = re.compile(r"_([a-z0-9]+)-([A-Z]\d+)-\d{12}")
_GPS_EPOCH_S = calendar_time(1980, 1, 6)
#: GPS time was 13 s ahead of UTC from 1999, and one more from each of these (IANA's list).
_LEAPS_S = [
    calendar_time(*day, 1) for day in ((2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1))
]


def recognises(content: Content) -> bool:
    return "post_Abel" in content.names or {"refractivity", "dryPressure"} <= content.names


def open_file(path: Path, quantity: str) -> ProfileFile:
    require(path, quantity, QUANTITIES)
    with open_netcdf(path) as dataset:
        if set(CALENDAR) <= set(dataset.ncattrs()):
            time_s = calendar_time(*(dataset.getncattr(field) for field in CALENDAR))
        else:
            time_s = _utc(_read(path, dataset, "refTime", "time").item())
        position = one_position(
            time_s,
            _read(path, dataset, "refLatitude", "reference_latitude").item(),
            _read(path, dataset, "refLongitude", "reference_longitude").item(),
        )
        stated = [getattr(dataset, name, "") for name in ("leo", "occGnss")]
    named = _NAME.search(path.name)
    events = [event(*(named.groups() if named and not all(stated) else stated))]
    # Profiles that a centre marks bad are not published.
    flagged = np.array([False])
    read = partial(_levels, path, quantity)
    return occultation_file(path, FORMAT, quantity, position, events, flagged, read)


def _utc(gps_s: float) -> float:
    time_s = _GPS_EPOCH_S + gps_s - 13
    for leap_s in _LEAPS_S:
        time_s -= time_s > leap_s
    return time_s


def _read(path: Path, dataset: Any, *names: str) -> Floats:
    """From the group that holds the profile in version 2.0, or else from the root."""
    group = dataset.groups.get("post_Abel", dataset)
    holder = dataset if group.variables.keys().isdisjoint(names) else group
    values = floats(variable(path, holder, *names)[...])
    return np.where(values < -1e19, np.nan, values)


def _levels(path: Path, quantity: str) -> Columns:
    with open_netcdf(path) as dataset:
        altitude_m, refractivity = (
            _read(path, dataset, key) for key in ("altitude", "refractivity")
        )
        pressure_pa = _read(path, dataset, "dryPressure", "dry_pressure")
    values = np.where(refractivity > 0, refractivity, np.nan)
    if quantity == TEMPERATURE:
        values = DRY_REFRACTIVITY_K_PER_PA * pressure_pa / values
    return {"values": values, "altitude_m": altitude_m, "pressure_pa": pressure_pa}
