"""The "atm" files of EUMETSAT's Radio Occultation Meteorology SAF, in ROPP netCDF."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.levels import Columns, require
from ndacc_lidar.formats.profiles.netcdf_input import (
    CALENDAR,
    calendar_time,
    floats,
    open_netcdf,
    to_si,
    variable,
)
from ndacc_lidar.formats.profiles.occultation.dry import (
    DRY_REFRACTIVITY_K_PER_PA,
    QUANTITIES,
    event,
    occultation_file,
)
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.profile_set import Positions, ProfileFile
from ndacc_lidar.model.quantities import TEMPERATURE

FORMAT = "ROM SAF atm"

#: Receiver and transmitter.
_NAME = re.compile(r"_\d{8}_\d{6}_([A-Z0-9]{4})_([A-Z]\d{3})_")


def recognises(content: Content) -> bool:
    return {"alt_refrac", "dry_temp"} <= content.names


def open_file(path: Path, quantity: str) -> ProfileFile:
    require(path, quantity, QUANTITIES)
    with open_netcdf(path) as dataset:
        # The calendar fields avoid the question of whether "time" counts leap seconds.
        calendar = np.array([_read(path, dataset, field) for field in CALENDAR]).T
        time_s = [calendar_time(*row) if (row >= 0).all() else np.nan for row in calendar]
        positions = Positions(
            time_s=np.array(time_s),
            latitude_deg=_read(path, dataset, "lat"),
            longitude_deg=_read(path, dataset, "lon"),
        )
        # The lowest bit of the product confidence data marks a profile as not nominal.
        flagged = _read(path, dataset, "pcd") % 2 != 0
        events = _events(path, dataset, len(flagged))
    read = partial(_levels, path, quantity)
    return occultation_file(path, FORMAT, quantity, positions, events, flagged, read)


def _events(path: Path, dataset: Any, count: int) -> list[str]:
    if not {"leo_id", "gns_id"} <= dataset.variables.keys():
        named = _NAME.search(path.name)
        return [event(*named.groups()) if named and count == 1 else ""] * count
    dataset.set_auto_chartostring(False)
    receivers, transmitters = (
        [row.tobytes().decode("latin-1").strip("\0") for row in np.ma.getdata(dataset[name][:])]
        for name in ("leo_id", "gns_id")
    )
    return list(map(event, receivers, transmitters))


def _read(path: Path, dataset: Any, name: str) -> Floats:
    """The fill is declared in a global attribute, where the library does not look."""
    values = floats(variable(path, dataset, name)[:])
    return np.where(values < -9999, np.nan, values)


def _levels(path: Path, quantity: str) -> Columns:
    with open_netcdf(path) as dataset:
        read = partial(_read, path, dataset)
        name = "dry_temp" if quantity == TEMPERATURE else "refrac"
        columns = {
            "values": read(name),
            "altitude_m": to_si(path, dataset["alt_refrac"], "m")(read("alt_refrac")),
        }
        if "refrac" in dataset.variables:
            columns["pressure_pa"] = read("refrac") * read("dry_temp") / DRY_REFRACTIVITY_K_PER_PA
        if f"{name}_sigma" in dataset.variables and (read(f"{name}_sigma") > 0).any():
            columns["random_uncertainty"] = read(f"{name}_sigma")
    return columns
