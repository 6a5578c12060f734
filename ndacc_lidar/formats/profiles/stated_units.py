"""The columns of GEOMS and Ames files, whose units each station chooses, in SI units."""

from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.formats.profiles.levels import Columns
from ndacc_lidar.formats.profiles.netcdf_input import to_si
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.quantities import units_of


def column_in_si(
    path: Path, variable: Any, stored: Floats, field: str, quantity: str, columns: Columns
) -> Floats:
    """The numbers for one field of a profile set, from a variable with a name and units.

    An uncertainty may be in per cent of the values, which ``columns`` must then hold already.
    """
    if not field.endswith("uncertainty"):
        units = {"values": units_of(quantity), "pressure_pa": "Pa"}.get(field, "m")
        return to_si(path, variable, units)(stored)
    stored = np.where(stored >= 0, stored, np.nan)
    if variable.units.lower() in ("%", "percent", "per cent"):
        return stored / 100 * np.abs(columns["values"])
    return to_si(path, variable, units_of(quantity), difference=True)(stored)
