"""NASA's MERRA-2 on pressure levels (M2I3NPASM)."""

from pathlib import Path

from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.reanalysis.grid import GridNames, open_field
from ndacc_lidar.model.profile_set import FieldFile
from ndacc_lidar.model.quantities import GEOPOTENTIAL_HEIGHT, OZONE, TEMPERATURE

_LAYOUT = GridNames(
    name="MERRA-2",
    time=("time",),
    level=("lev",),
    latitude=("lat",),
    longitude=("lon",),
    variables={TEMPERATURE: "T", GEOPOTENTIAL_HEIGHT: "H", OZONE: "O3"},
)


def recognises(content: Content) -> bool:
    return _LAYOUT.fits(content.names)


def open_file(path: Path, quantity: str) -> FieldFile:
    return open_field(_LAYOUT, path, quantity)
