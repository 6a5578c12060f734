"""ECMWF's ERA5 on pressure levels, from the old and the new Climate Data Store."""

from pathlib import Path

from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.reanalysis.grid import GridNames, open_field
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import FieldFile
from ndacc_lidar.model.quantities import GEOPOTENTIAL_HEIGHT, OZONE, TEMPERATURE

_LAYOUT = GridNames(
    name="ERA5",
    time=("valid_time", "time"),
    level=("pressure_level", "level", "isobaricInhPa", "model_level"),
    latitude=("latitude",),
    longitude=("longitude",),
    variables={TEMPERATURE: "t", GEOPOTENTIAL_HEIGHT: "z", OZONE: "o3"},
)


def recognises(content: Content) -> bool:
    return _LAYOUT.fits(content.names)


def open_file(path: Path, quantity: str) -> FieldFile:
    names = Content.of(path).names
    if "date" in names and names.isdisjoint(_LAYOUT.time):
        raise DataError(f"{path} holds monthly means; fetch hourly ERA5 on pressure levels")
    return open_field(_LAYOUT, path, quantity)
