"""NASA Ames profiles, whose columns are told by their names."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.ames.names import columns_by_quantity, only, split_name
from ndacc_lidar.formats.ames.parser import AmesFile, header_start, parse_ames
from ndacc_lidar.formats.ames.positions import ames_positions
from ndacc_lidar.formats.labels import SIMULATED
from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.levels import (
    Columns,
    padded,
    profile_set,
    require,
)
from ndacc_lidar.formats.profiles.packing import text_of
from ndacc_lidar.formats.profiles.stated_units import column_in_si
from ndacc_lidar.model.arrays import Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions, ProfileFile, ProfileSet

FORMAT = "NASA Ames"

#: The first pattern that fits the name of the levels wins; None is what we cannot use.
_COORDINATES = {
    r"above (the )?(ground|station|lidar|surface)|\bagl\b|pressure altitude": None,
    r"geopotential": "geopotential_height_m",
    r"altitude|height": "altitude_m",
    r"pressure": "pressure_pa",
}
#: The column that our own writer gives the sums of ``LevelFlag``.
_FLAGS = re.compile(r"Flags: (sum of )?1 mostly the tie-on")


def recognises(content: Content) -> bool:
    return header_start(content.text) is not None


def open_file(path: Path, quantity: str) -> ProfileFile:
    file = parse_ames(text_of(path), str(path))
    _coordinate(file, path)
    _roles(file, path, quantity)
    positions = ames_positions(file, str(path))
    load = partial(_load, path, quantity, positions)
    return ProfileFile(source=str(path), format=FORMAT, positions=positions, load=load)


def _coordinate(file: AmesFile, path: Path) -> str:
    name = file.level_name.lower()
    field = next((field for words, field in _COORDINATES.items() if re.search(words, name)), None)
    if field is None:
        raise DataError(
            f"{path} runs along {file.level_name!r:.60}; only profiles along altitude above sea "
            "level, geopotential height or pressure are read"
        )
    return field


def _roles(file: AmesFile, path: Path, quantity: str) -> dict[str, int]:
    """The variable that fills each field of a profile set, the values first."""
    held = columns_by_quantity(file.primary_names)
    require(path, quantity, held)
    roles = {"values": held[quantity]["values"]} | held[quantity]
    return {role: only(found, file.primary_names, str(path)) for role, found in roles.items()}


def _load(path: Path, quantity: str, positions: Positions, indices: Integers) -> ProfileSet:
    file = parse_ames(text_of(path), str(path))
    roles, coordinate = _roles(file, path, quantity), _coordinate(file, path)
    names = {role: split_name(file.primary_names[column]) for role, column in roles.items()}
    names[coordinate] = split_name(file.level_name)
    profiles = [
        {role: block.primary[column] for role, column in roles.items()} | {coordinate: block.levels}
        for block in (file.blocks[index] for index in indices)
    ]
    columns: Columns = {}
    for field, stored in padded(profiles, names).items():
        name = names[field]
        coverage = name.coverage if field.endswith("uncertainty") else 1
        columns[field] = column_in_si(path, name, stored / coverage, field, quantity, columns)
    for column, text in enumerate(file.primary_names):
        if _FLAGS.match(text):
            flags = [{"values": file.blocks[index].primary[column]} for index in indices]
            columns["flags"] = padded(flags, ["values"])["values"]
    label = " (simulated)" if SIMULATED in file.comments else ""
    name_of_set = f"{file.station} {FORMAT}" if file.station else file.instrument or FORMAT
    found = profile_set(name_of_set + label, quantity, positions.take(indices), columns)
    if found.flags is None:
        return found
    return replace(found, flags=np.nan_to_num(found.flags).astype(np.int64))
