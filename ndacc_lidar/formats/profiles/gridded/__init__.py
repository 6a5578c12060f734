"""Reanalyses and models on a grid, sampled where and when something else was measured."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.profiles.content import SAVE_AS_TABLE, Content
from ndacc_lidar.formats.profiles.gridded import names, siblings
from ndacc_lidar.formats.profiles.gridded.layout import GriddedFile, gridded_file
from ndacc_lidar.formats.profiles.gridded.sampling import Finder, TimeStep, sample
from ndacc_lidar.formats.profiles.levels import companion_file, require
from ndacc_lidar.formats.profiles.packing import stamp
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import FieldFile, ProfileFile
from ndacc_lidar.model.quantities import PRESSURE


def recognises(content: Content) -> bool:
    def has(naming: names.Naming) -> bool:
        return any(re.fullmatch(naming.own, name) for name in content.names)

    placed = has(names.LATITUDE) and has(names.LONGITUDE)
    familiar = has(names.LEVEL) or any(map(has, names.ROLES.values()))
    return content.is_grib or (placed and (familiar or "CF" in content.conventions))


def open_file(path: Path, quantity: str) -> FieldFile | ProfileFile:
    file = gridded_file(stamp(path))
    if not file.variables:
        raise DataError(
            f"{path} has no temperature, geopotential or ozone on time, levels and a regular grid "
            "of latitude and longitude; if it has them, give them their CF standard_name or "
            f"regrid them (cdo remapbil), or {SAVE_AS_TABLE}"
        )
    held = [name for name in names.QUANTITIES if name in file.variables]
    if quantity in names.QUANTITIES and quantity not in held and _accompanies(file, quantity):
        return companion_file(path, file.model.name, ", ".join(file.variables).replace("_", " "))
    require(path, quantity, held)
    variable = file.variables[quantity]
    finder = Finder(file, quantity)
    assert variable.levels
    first = TimeStep(file, variable.time_s[0])
    if np.isnan(variable.levels.a_pa).all() and not finder.holder(first, PRESSURE):
        raise DataError(f"{path} {variable.levels.lack}")
    return FieldFile(
        source=str(path),
        format=file.model.name,
        time_s=variable.time_s,
        sample=partial(sample, file, quantity),
        covers=variable.area.covers,
        companions=lambda time_s: Finder(file, quantity).companions(time_s),
    )


def _accompanies(file: GriddedFile, quantity: str) -> bool:
    """Whether a file beside this one has the quantity at its times, and so draws on this one."""
    role, variable = next(iter(file.variables.items()))
    if set(file.variables) == {names.SURFACE_HEIGHT}:
        others = siblings.with_other_variables(file)
        return any(quantity in other.variables for other in others)
    finder = Finder(file, role)
    return any(finder.holder(TimeStep(file, time_s), quantity) for time_s in variable.time_s[:1])
