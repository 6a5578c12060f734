"""A plain table of the wind by altitude."""

from pathlib import Path

import numpy as np

from ndacc_lidar.formats.table import Column, read_table, units
from ndacc_lidar.model.arrays import Floats

_COMPONENTS = (
    Column("eastward_wind", units.SPEED, aliases=("u",)),
    Column("northward_wind", units.SPEED, aliases=("v",)),
)
_FASTEST_M_S = 500


def read_wind(path: Path) -> tuple[Floats, Floats, Floats]:
    """Rising altitudes in m, and the eastward and the northward wind in m/s."""
    altitude = Column("altitude", units.LENGTH, aliases=("height",))
    table = read_table(path, [altitude, *_COMPONENTS]).rising("altitude")
    for column in _COMPONENTS:
        plausible = np.abs(table[column.name]) <= _FASTEST_M_S
        table.require(column.name, plausible, "is no wind in m/s; mend it or remove the line")
    return table["altitude"], table["eastward_wind"], table["northward_wind"]
