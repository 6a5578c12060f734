"""What a gridded file holds, and on which axes, by the CF conventions."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.formats import units
from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.gridded import names
from ndacc_lidar.formats.profiles.gridded.containers import Group, open_groups
from ndacc_lidar.formats.profiles.gridded.horizontal import Area
from ndacc_lidar.formats.profiles.gridded.times import times_of
from ndacc_lidar.formats.profiles.gridded.vertical import Levels, levels_of
from ndacc_lidar.formats.profiles.netcdf_input import floats
from ndacc_lidar.formats.profiles.packing import Stamp
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.quantities import GEOPOTENTIAL_HEIGHT, OZONE, PRESSURE, TEMPERATURE
from ndacc_lidar.physics.constants import MOLAR_MASS_OF_AIR

_MOLAR_MASS_OF_OZONE = 47.9982e-3
#: MERRA-2 fills levels below ground with 1e15.
_LARGEST_VALUE = 1e14
_UNITS = {
    TEMPERATURE: units.TEMPERATURE,
    GEOPOTENTIAL_HEIGHT: units.HEIGHT,
    OZONE: units.MOLE_FRACTION,
    PRESSURE: units.PRESSURE,
    names.HUMIDITY: units.MASS_FRACTION,
    names.SURFACE_PRESSURE: units.PRESSURE,
    names.SURFACE_HEIGHT: units.HEIGHT,
}
_AT_SURFACE = (names.SURFACE_PRESSURE, names.LOG_SURFACE_PRESSURE, names.SURFACE_HEIGHT)


@dataclass(frozen=True, kw_only=True, eq=False)
class GriddedVariable:
    """One variable of a file. Each has its own axes, as those at the surface differ."""

    path: Path
    group: int
    name: str
    stated_units: str
    #: None if those are not known.
    unit: units.Unit | None
    #: Empty for a field that does not change.
    time_s: Floats
    area: Area
    #: None at the surface.
    levels: Levels | None
    #: The file's names for time, level, latitude and longitude; "" for one that is no dimension.
    dimensions: tuple[str, ...]
    notes: tuple[str, ...]

    def column(self, stored: Any, step: int, place: tuple[float, float]) -> Floats:
        """By level, in SI units, bilinear between the grid points around a place that it covers."""
        if self.unit is None:
            raise DataError(
                f"{self.path}: the units {self.stated_units!r:.40} of {self.name} are not known; "
                "correct them, as with ncatted"
            )
        (rows, north), (meridians, east) = (
            map(np.array, zip(*pairs, strict=True)) for pairs in self.area.weights(*place)
        )
        window = self._window(
            stored, step, *(slice(x.min(), x.max() + 1) for x in (rows, meridians))
        )
        corners = window[:, rows - rows.min()][:, :, meridians - meridians.min()]
        column = self.unit.to_si(corners @ east @ north)
        # ECMWF stores a surface field as the first model level, and leaves the others empty.
        return column if self.levels else np.fmax.reduce(column, keepdims=True)

    def _window(self, stored: Any, step: int, rows: slice, meridians: slice) -> Floats:
        """As (level, latitude, longitude)."""
        chosen = dict(zip(self.dimensions, (step, slice(None), rows, meridians), strict=True))
        # Old ERA5 files that mix final and preliminary data fill one "expver" at each time.
        chosen["expver"] = slice(None)
        index = tuple(chosen.get(name, 0) for name in stored.dimensions)
        values = floats(stored[index])
        values[np.abs(values) > _LARGEST_VALUE] = np.nan
        left = [name for name in stored.dimensions if isinstance(chosen.get(name), slice)]
        wanted = ["expver", *self.dimensions[1:]]
        values = values.transpose([left.index(name) for name in wanted if name in left])
        absent = [axis for axis, name in enumerate(wanted) if name not in left]
        return np.asarray(np.fmax.reduce(np.expand_dims(values, absent)))


@dataclass(frozen=True, eq=False)
class GriddedFile:
    path: Path
    is_grib: bool
    model: names.AtmosphericModel
    #: By role: a quantity, or what else ``names.ROLES`` has.
    variables: dict[str, GriddedVariable] = field(default_factory=dict)


@lru_cache(maxsize=4096)
def gridded_file(file: Stamp) -> GriddedFile:
    path, is_grib = file.path, Content.of(file.path).is_grib
    with open_groups(path, is_grib=is_grib) as groups:
        held = [name for group in groups for name in group.variables]
        found = GriddedFile(path, is_grib, names.model_of(path.name, groups[0].attributes, held))
        offers = [
            (rank, role, number, stored)
            for number, group in enumerate(groups)
            for stored in group.variables.values()
            for role, naming in names.ROLES.items()
            if stored.dimensions != (stored.name,) and (rank := naming.rank(stored))
        ]
        for _, role, number, stored in sorted(offers, key=lambda offer: -offer[0]):
            if variable := _variable(found, groups[number], number, stored, role):
                if role == GEOPOTENTIAL_HEIGHT and _is_of_the_ground(variable, stored):
                    role, variable = names.SURFACE_HEIGHT, replace(variable, levels=None)
                if role in _AT_SURFACE or (variable.levels and variable.time_s.size):
                    found.variables.setdefault(role, variable)
    return found


def _is_of_the_ground(variable: GriddedVariable, stored: Any) -> bool:
    """ECMWF has one name for the geopotential of the ground and of the levels above it."""
    if variable.levels is None or variable.levels.on_pressure:
        return variable.levels is None
    column = variable.column(
        stored, 0, (variable.area.latitude_deg[0], variable.area.longitude_deg[0])
    )
    return bool(np.array_equal(variable.levels.labels[np.isfinite(column)], [1]))


def _variable(
    file: GriddedFile, group: Group, number: int, stored: Any, role: str
) -> GriddedVariable | None:
    """None for a variable that does not lie on latitude and longitude."""
    path = file.path
    time, level, latitude, longitude = axes = [
        _axis(group, stored, *kind)
        for kind in (
            (names.TIME, "T", r"\w+ since .*"),
            (names.LEVEL, "Z", "hPa|Pa|mbar|millibars?"),
            (names.LATITUDE, "Y", "degrees?_?(north|N)"),
            (names.LONGITUDE, "X", "degrees?_?(east|E)"),
        )
    ]
    if latitude is None or longitude is None or not stored.dimensions:
        return None
    dimensions = tuple("".join(getattr(axis, "dimensions", ())) for axis in axes)
    if any(name and dimensions.count(name) > 1 for name in dimensions):
        return None
    time_s, notes = (np.empty(0), []) if time is None else times_of(path, group, stored, time)
    area = Area(floats(latitude[...]).ravel(), floats(longitude[...]).ravel())
    if not all(np.isfinite(values).all() for values in (time_s, *area)) or 0 in stored.shape:
        raise DataError(f"{path} has gaps in its coordinates; fetch it again")
    for name, length in zip(stored.dimensions, stored.shape, strict=True):
        if name in names.ENSEMBLE and length > 1:
            notes.append(f"{path.name} holds {length} members of an ensemble; the first is used")
        elif name not in (*dimensions, "expver") and length > 1:
            raise DataError(f"{path}: {stored.name} also varies with {name}; fetch only one")
    stated = str(getattr(stored, "units", names.UNSTATED_UNITS.get(stored.name, "")))
    has_levels = level is not None and role not in _AT_SURFACE
    return GriddedVariable(
        path=path,
        group=number,
        name=stored.name,
        stated_units=stated,
        unit=_unit(role, stated, str(getattr(stored, "standard_name", ""))),
        time_s=time_s,
        area=area,
        levels=levels_of(path, group, stored, level, file.model) if has_levels else None,
        dimensions=dimensions,
        notes=tuple(notes),
    )


def _axis(group: Group, stored: Any, naming: names.Naming, letter: str, units: str) -> Any:
    """A variable's coordinate of one kind, along one of its dimensions or else a single value."""

    def rank(other: Any) -> tuple[bool, bool, int]:
        marked = other.dimensions == (other.name,) and (
            getattr(other, "axis", "") == letter
            or re.fullmatch(units, str(getattr(other, "units", "")))
        )
        fit = naming.rank(other) + bool(marked)
        # Beside "valid_time", cfgrib's "time" is the start of a forecast.
        return bool(fit and other.dimensions), other.name == "valid_time" and bool(fit), fit

    candidates = [
        other
        for other in group.variables.values()
        if len(other.dimensions) <= 1
        and set(other.dimensions) <= set(stored.dimensions)
        and other is not stored
    ]
    best = max(candidates, key=rank, default=None)
    return best if best is not None and rank(best)[-1] else None


def _unit(role: str, stated: str, standard_name: str) -> units.Unit | None:
    if role == names.LOG_SURFACE_PRESSURE:
        return units.Unit(1)
    by_mass = units.stated_unit(stated, units.MASS_FRACTION)
    if role == OZONE and by_mass and (stated != "1" or standard_name.startswith("mass")):
        return units.Unit(by_mass.scale * MOLAR_MASS_OF_AIR / _MOLAR_MASS_OF_OZONE)
    return units.stated_unit(stated, _UNITS[role])
