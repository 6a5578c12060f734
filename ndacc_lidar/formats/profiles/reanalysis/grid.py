"""A field on time, pressure, latitude and longitude in a netCDF file."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.formats.profiles.levels import profile_set, require
from ndacc_lidar.formats.profiles.netcdf_input import (
    floats,
    open_netcdf,
    read_si,
    to_si,
    to_unix_time,
    variable,
)
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import FieldFile, Positions, ProfileSet
from ndacc_lidar.model.quantities import GEOPOTENTIAL_HEIGHT, OZONE, units_of
from ndacc_lidar.physics.constants import MOLAR_MASS_OF_AIR

_MOLAR_MASS_OF_OZONE = 47.9982e-3
#: How far a file of one grid point reaches: half the coarsest spacing of the products read.
_POINT_REACH_DEG = 0.3125
#: MERRA-2 fills levels below ground with 1e15.
_LARGEST_VALUE = 1e14

#: Pairs of an index along an axis and its weight.
_Weights = list[tuple[int, float]]


@dataclass(frozen=True, kw_only=True)
class GridNames:
    """A product's names for things. Each coordinate has the alternatives met."""

    name: str
    time: tuple[str, ...]
    level: tuple[str, ...]
    latitude: tuple[str, ...]
    longitude: tuple[str, ...]
    #: The variable of each quantity.
    variables: dict[str, str]

    def fits(self, names: frozenset[str]) -> bool:
        """Whether a file with these variables has this product's grid and one of its fields."""
        wanted = (self.level, self.latitude, self.longitude, self.variables.values())
        return not any(names.isdisjoint(choices) for choices in wanted)


@dataclass(frozen=True, eq=False)
class _Grid:
    time_s: Floats
    pressure_pa: Floats
    latitude_deg: Floats
    longitude_deg: Floats
    #: The file's names for those four.
    dimensions: tuple[str, ...]

    def weights(self, latitude_deg: float, longitude_deg: float) -> tuple[_Weights, _Weights]:
        return (
            _linear(self.latitude_deg, latitude_deg),
            _around_the_globe(self.longitude_deg, longitude_deg),
        )

    def covers(self, latitude_deg: float, longitude_deg: float) -> bool:
        return all(self.weights(latitude_deg, longitude_deg))


def open_field(layout: GridNames, path: Path, quantity: str) -> FieldFile:
    with open_netcdf(path) as dataset:
        held = [key for key, name in layout.variables.items() if name in dataset.variables]
        require(path, quantity, held)
        time, level, latitude, longitude = axes = [
            variable(path, dataset, *names)
            for names in (layout.time, layout.level, layout.latitude, layout.longitude)
        ]
        try:
            pressure_pa = read_si(path, level, "Pa").ravel()
        except DataError:
            pressure_pa = None
        # Model levels are numbered 1, 2, 3 and on, whatever units the file gives them.
        if pressure_pa is None or _is_numbering(pressure_pa / 100):
            raise DataError(f"{path} is on model levels; fetch {layout.name} on pressure levels")
        grid = _Grid(
            to_unix_time(path, time)(floats(time[...]).ravel()),
            pressure_pa,
            floats(latitude[...]).ravel(),
            floats(longitude[...]).ravel(),
            tuple(axis.dimensions[0] if axis.dimensions else "" for axis in axes),
        )
    coordinates = (grid.time_s, grid.pressure_pa, grid.latitude_deg, grid.longitude_deg)
    if not all(len(values) and np.isfinite(values).all() for values in coordinates):
        raise DataError(f"{path} has gaps in its coordinates; fetch it again")
    return FieldFile(
        source=str(path),
        format=layout.name,
        time_s=grid.time_s,
        sample=partial(_sample, layout, path, quantity, grid),
        covers=grid.covers,
    )


def _is_numbering(levels: Floats) -> bool:
    return len(levels) > 5 and bool((np.abs(np.diff(levels)) == 1).all())


def _linear(axis: Floats, value: float) -> _Weights:
    """For linear interpolation. An edge cell reaches half a step outward; beyond it, none."""
    order = np.argsort(axis)
    rising = axis[order]
    reach = np.diff(rising).min() / 2 if len(axis) > 1 else _POINT_REACH_DEG
    if not rising[0] - reach <= value <= rising[-1] + reach:
        return []
    below, share = divmod(float(np.interp(value, rising, np.arange(len(axis)))), 1)
    pairs = ((int(below), 1 - share), (int(below) + 1, share))
    return [(int(order[place]), weight) for place, weight in pairs if weight > 1e-9]


def _around_the_globe(axis: Floats, value: float) -> _Weights:
    """The same for longitude, in any convention, with the grid cut at its widest gap."""
    rising = np.sort(axis % 360)
    gaps = np.diff(rising, append=rising[0] + 360)
    west = rising[(gaps.argmax() + 1) % len(axis)]
    east_of_edge = (axis % 360 - west) % 360
    if len(axis) > 2 and gaps.max() < 1.5 * np.median(gaps):
        # A global grid has no edge: its first meridian follows its last.
        pairs = _linear(np.append(east_of_edge, 360), (value - west) % 360)
        first = int(east_of_edge.argmin())
        return [(first if index == len(axis) else index, weight) for index, weight in pairs]
    margin = gaps.max() / 2
    return _linear(east_of_edge, (value - west + margin) % 360 - margin)


def _sample(
    layout: GridNames, path: Path, quantity: str, grid: _Grid, positions: Positions
) -> ProfileSet:
    steps = [int(np.abs(grid.time_s - time_s).argmin()) for time_s in positions.time_s]
    places = list(zip(positions.latitude_deg, positions.longitude_deg, strict=True))
    weights = {place: grid.weights(*place) for place in set(places)}
    requests = list(zip(steps, places, strict=True))
    with open_netcdf(path) as dataset:

        def read(wanted: str) -> Floats:
            stored = dataset[layout.variables[wanted]]
            found = {
                (step, place): _interpolated(path, stored, grid, step, *weights[place])
                for step, place in sorted(set(requests))
            }
            values = np.array([found[key] for key in requests]).reshape(-1, len(grid.pressure_pa))
            if wanted == OZONE:
                mass_fraction = to_si(path, stored, "kg kg-1")(values)
                return mass_fraction * MOLAR_MASS_OF_AIR / _MOLAR_MASS_OF_OZONE
            return to_si(path, stored, units_of(wanted))(values)

        columns = {"values": read(quantity), "pressure_pa": grid.pressure_pa}
        if layout.variables[GEOPOTENTIAL_HEIGHT] in dataset.variables:
            columns["geopotential_height_m"] = read(GEOPOTENTIAL_HEIGHT)
    sampled = replace(positions, time_s=grid.time_s[steps], start_s=None, stop_s=None)
    return profile_set(layout.name, quantity, sampled, columns)


def _interpolated(
    path: Path, stored: Any, grid: _Grid, step: int, north: _Weights, east: _Weights
) -> Floats:
    """One column, bilinear between the grid points around it."""
    if not (north and east):
        return np.full(len(grid.pressure_pa), np.nan)
    column = np.zeros(len(grid.pressure_pa))
    for (row, row_weight), (meridian, meridian_weight) in product(north, east):
        column += row_weight * meridian_weight * _column(path, stored, grid, step, row, meridian)
    return column


def _column(path: Path, stored: Any, grid: _Grid, step: int, row: int, meridian: int) -> Floats:
    chosen = dict(zip(grid.dimensions, (step, slice(None), row, meridian), strict=True))
    # Old ERA5 files that mix final and preliminary data fill one "expver" at each time.
    chosen["expver"] = slice(None)
    for name, length in zip(stored.dimensions, stored.shape, strict=True):
        if name not in chosen and length > 1:
            raise DataError(f"{path}: {stored.name} also varies with {name}; fetch only one")
    values = floats(stored[tuple(chosen.get(name, 0) for name in stored.dimensions)])
    values[np.abs(values) > _LARGEST_VALUE] = np.nan
    if "expver" not in stored.dimensions:
        return values
    left = [name for name in stored.dimensions if isinstance(chosen.get(name), slice)]
    return np.asarray(np.fmax.reduce(values, axis=left.index("expver")))
