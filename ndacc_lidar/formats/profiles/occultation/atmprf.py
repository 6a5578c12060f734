"""The atmPrf files of UCAR's COSMIC Data Analysis and Archive Center (CDAAC)."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.levels import Columns, one_position, require
from ndacc_lidar.formats.profiles.netcdf_input import (
    CALENDAR,
    calendar_time,
    floats,
    open_netcdf,
    read_si,
    variable,
)
from ndacc_lidar.formats.profiles.occultation.dry import QUANTITIES, event, occultation_file
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import ProfileFile
from ndacc_lidar.model.quantities import TEMPERATURE

FORMAT = "CDAAC atmPrf"

#: Names of the water vapour and dry temperature that only the moist retrievals have.
_MOIST = {"Vp", "temp_dry"}
#: Receiver, time and transmitter.
_STAMP = re.compile(r"([A-Z0-9]{4})\.\d{4}\.\d{3}\.\d\d\.\d\d\.([A-Z]\d+)")


def recognises(content: Content) -> bool:
    return {"MSL_alt", "Temp"} <= content.names


def open_file(path: Path, quantity: str) -> ProfileFile:
    require(path, quantity, QUANTITIES)
    with open_netcdf(path) as dataset:
        if _MOIST & set(dataset.variables):
            raise DataError(f"{path} is a moist retrieval, which leans on a model; use atmPrf")
        # The time in the file's name can differ from these, even in its day.
        time_s = calendar_time(*(dataset.getncattr(field) for field in CALENDAR))
        position = one_position(time_s, dataset.getncattr("lat"), dataset.getncattr("lon"))
        flagged = np.array([float(dataset.getncattr("bad")) != 0])
        stamp = _STAMP.search(str(getattr(dataset, "fileStamp", path.name)))
    events = [event(*stamp.groups()) if stamp else ""]
    read = partial(_levels, path, quantity)
    return occultation_file(path, FORMAT, quantity, position, events, flagged, read)


def _levels(path: Path, quantity: str) -> Columns:
    with open_netcdf(path) as dataset:
        if quantity == TEMPERATURE:
            values = read_si(path, dataset["Temp"], "K")
        else:
            values = floats(variable(path, dataset, "Ref")[:])
        altitude_m = read_si(path, dataset["MSL_alt"], "m")
        pressure_pa = read_si(path, variable(path, dataset, "Pres"), "Pa")
    # The fill, -999, is not always declared.
    return {
        "values": values,
        "altitude_m": np.where(altitude_m > -1e5, altitude_m, np.nan),
        "pressure_pa": np.where(pressure_pa > 0, pressure_pa, np.nan),
    }
