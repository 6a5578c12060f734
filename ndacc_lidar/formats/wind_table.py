"""A plain table of the wind by altitude."""

from pathlib import Path

from ndacc_lidar.formats.plausibility import refuse_impossible
from ndacc_lidar.formats.table import Column, read_table, units
from ndacc_lidar.model.arrays import Floats

_COMPONENTS = (
    Column("eastward_wind", units.SPEED, aliases=("u",)),
    Column("northward_wind", units.SPEED, aliases=("v",)),
)


def read_wind(path: Path) -> tuple[Floats, Floats, Floats]:
    """Rising altitudes in m, and the eastward and the northward wind in m/s."""
    altitude = Column("altitude", units.LENGTH, aliases=("height",))
    table = read_table(path, [altitude, *_COMPONENTS]).rising("altitude")
    for column in _COMPONENTS:
        refuse_impossible(table, column.name, "wind")
    return table["altitude"], table["eastward_wind"], table["northward_wind"]
