"""What the sonde formats share: one flight in a file, of which the ascent is kept."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.plausibility import check_ozone, impossible
from ndacc_lidar.formats.profiles.levels import Columns, profile_set
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions, ProfileFile, ProfileSet
from ndacc_lidar.model.quantities import OZONE, OZONE_NUMBER_DENSITY, TEMPERATURE
from ndacc_lidar.physics.constants import BOLTZMANN

OZONESONDE_QUANTITIES = (TEMPERATURE, OZONE, OZONE_NUMBER_DENSITY)
#: No balloon has flown this high. A fill such as 99999 m would otherwise end the ascent.
_CEILING_M = 60e3


def ascent(columns: Columns) -> Columns:
    """The levels with a value that lie higher than all before them."""
    height_m = columns["altitude_m" if "altitude_m" in columns else "geopotential_height_m"]
    levels = np.flatnonzero((height_m < _CEILING_M) & np.isfinite(columns["values"]))
    highest_m = np.maximum.accumulate(height_m[levels])
    levels = levels[np.diff(highest_m, prepend=-np.inf) > 0]
    return {name: column[levels] for name, column in columns.items()}


def ozonesonde_columns(
    path: Path,
    quantity: str,
    *,
    height_m: Floats,
    pressure_pa: Floats,
    temperature_k: Floats,
    ozone_pa: Floats,
) -> Columns:
    """The quantity asked for, from geopotential height and the partial pressure of ozone."""
    pressure_pa = np.where(pressure_pa > 0, pressure_pa, np.nan)
    values = temperature_k
    if quantity != TEMPERATURE:
        mole_fraction = ozone_pa / pressure_pa
        check_ozone(path.name, height_m, mole_fraction)
        known_k = np.where(impossible(TEMPERATURE, temperature_k, height_m), np.nan, temperature_k)
        values = mole_fraction if quantity == OZONE else ozone_pa / (BOLTZMANN * known_k)
    return {"values": values, "geopotential_height_m": height_m, "pressure_pa": pressure_pa}


def flight_file(
    path: Path, name: str, quantity: str, launch: Positions, read: Callable[[], Columns]
) -> ProfileFile:
    """A file of one flight, whose levels ``read`` gives when they are wanted."""
    load = partial(_load, path, name, quantity, launch, read)
    return ProfileFile(source=str(path), format=name, positions=launch, load=load)


def _load(
    path: Path,
    name: str,
    quantity: str,
    launch: Positions,
    read: Callable[[], Columns],
    indices: Integers,
) -> ProfileSet:
    levels = ascent(read())
    if not len(levels["values"]):
        raise DataError(f"{path} has no level with both a height and {quantity}; use another file")
    return profile_set(name, quantity, launch.take(indices), levels)
