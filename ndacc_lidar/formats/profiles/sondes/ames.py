"""NDACC's sondes, in NASA Ames with index 2160. Each station names and orders its own columns."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from ndacc_lidar.formats import units
from ndacc_lidar.formats.ames.names import ERROR, only, split_name
from ndacc_lidar.formats.ames.parser import AmesBlock, AmesFile, format_index, parse_ames
from ndacc_lidar.formats.ames.positions import ames_positions
from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.levels import Columns, padded, profile_set, require
from ndacc_lidar.formats.profiles.packing import text_of
from ndacc_lidar.formats.profiles.sondes.ascent import (
    OZONESONDE_QUANTITIES,
    ascent,
    ozonesonde_columns,
)
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions, ProfileFile, ProfileSet
from ndacc_lidar.model.quantities import TEMPERATURE

FORMAT = "NDACC sonde"

_OZONE = r"(?=.*\b(ozone|o3)\b).*partial pressure|po3\b"
#: Of each column: how its name starts, and its kind of unit.
_COLUMNS = {
    "pressure": (r"(air |atmospheric )?press(ure)?\b", units.PRESSURE),
    "geopotential height": (r"geop\w* ?(height|altitude|hgt)|gph\b", units.HEIGHT),
    "altitude": (r"(gps |geometric )+(height|altitude)", units.LENGTH),
    "temperature": (r"(air |ambient |atmospheric |outside )?temp(erature)?\b", units.TEMPERATURE),
    "ozone partial pressure": (_OZONE, units.PARTIAL_PRESSURE),
}
#: Marks a column as something else than it starts like.
_OTHER = re.compile(rf"inside|internal|box|pump|cell|sample|raw|uncorrected|{ERROR}")


def recognises(content: Content) -> bool:
    return format_index(content.text) == 2160


def open_file(path: Path, quantity: str) -> ProfileFile:
    file = parse_ames(text_of(path), str(path))
    found = _columns(path, file)
    held = OZONESONDE_QUANTITIES if "ozone partial pressure" in found else [TEMPERATURE]
    require(path, quantity, held)
    positions = ames_positions(file, str(path))
    load = partial(_load, path, quantity, positions)
    return ProfileFile(source=str(path), format=FORMAT, positions=positions, load=load)


def _columns(path: Path, file: AmesFile) -> dict[str, int]:
    """The index of each column, among the level and then the primary variables."""
    names = (file.level_name, *file.primary_names)
    labels = [split_name(name).label for name in names]
    found = {}
    for column, (pattern, _) in _COLUMNS.items():
        matches = [
            index
            for index, label in enumerate(labels)
            if re.match(pattern, label) and not _OTHER.search(label)
        ]
        # Some stations call the height from GPS geopotential too, after the true one.
        if matches := matches[:1] if column == "geopotential height" else matches:
            found[column] = only(matches, names, str(path))
    for column in ("pressure", "temperature", "geopotential height"):
        if column not in found and (column != "geopotential height" or "altitude" not in found):
            raise DataError(
                f"{path} has no column that is named as a sonde's {column}; if one holds it, "
                f"start its name in the header with {column.capitalize()!r}"
            )
    for index, label in enumerate(labels):
        if re.match(_OZONE, label) and re.search(ERROR, label):
            found.setdefault("uncertainty", index)
    return found


def _load(path: Path, quantity: str, positions: Positions, indices: Integers) -> ProfileSet:
    file = parse_ames(text_of(path), str(path))
    flights = [_flight(path, quantity, file, block) for block in file.blocks]
    columns = padded([flights[index] for index in indices], flights[0])
    return profile_set(FORMAT, quantity, positions.take(indices), columns)


def _flight(path: Path, quantity: str, file: AmesFile, block: AmesBlock) -> Columns:
    found, table = _columns(path, file), np.vstack([block.levels, block.primary])
    names = [split_name(name) for name in (file.level_name, *file.primary_names)]

    def read(column: str, kind: units.Units) -> Floats:
        name = names[found[column]]
        if (unit := units.stated_unit(name.units, kind)) is None:
            raise DataError(
                f"{path}: {name.name!r:.60} names no unit that is known for the {column}; "
                "in the header, add the unit in square brackets"
            )
        return unit.to_si(table[found[column]])

    height = "geopotential height" if "geopotential height" in found else "altitude"
    pressure_pa, height_m, temperature_k = (
        read(column, _COLUMNS[column][1]) for column in ("pressure", height, "temperature")
    )
    ozone_pa = np.full(height_m.shape, np.nan)
    if quantity != TEMPERATURE:
        ozone_pa = read("ozone partial pressure", units.PARTIAL_PRESSURE)
    columns = ozonesonde_columns(
        path,
        quantity,
        height_m=height_m,
        pressure_pa=pressure_pa,
        temperature_k=temperature_k,
        ozone_pa=ozone_pa,
    )
    if quantity != TEMPERATURE and "uncertainty" in found:
        name = names[found["uncertainty"]]
        if name.units == "%":
            share = table[found["uncertainty"]] / 100
        else:
            known_pa = np.where(ozone_pa != 0, np.abs(ozone_pa), np.nan)
            share = read("uncertainty", units.PARTIAL_PRESSURE) / known_pa
        columns["combined_uncertainty"] = np.abs(columns["values"]) * share / name.coverage
    if height == "altitude":
        columns["altitude_m"] = columns.pop("geopotential_height_m")
    return ascent(columns)
