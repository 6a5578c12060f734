"""NOAA's Integrated Global Radiosonde Archive, version 2: all soundings of one station."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.levels import Columns, padded, profile_set, require
from ndacc_lidar.formats.profiles.netcdf_input import calendar_time
from ndacc_lidar.formats.profiles.packing import open_bytes
from ndacc_lidar.formats.profiles.sondes.ascent import ascent
from ndacc_lidar.formats.units import ZERO_CELSIUS_K
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions, ProfileFile, ProfileSet
from ndacc_lidar.model.quantities import TEMPERATURE
from ndacc_lidar.physics.hypsometry import filled_heights

FORMAT = "IGRA radiosonde"

#: Year, month, day, nominal hour, release hour and minute, levels, latitude, longitude.
_HEADER = (
    r"#\w{11} (\d{4}) (\d\d) (\d\d) (\d\d) ([ \d]\d)(\d\d) ([ \d]{4}) .{8} .{8} "
    r"([ \d-]{7}) ([ \d-]{8})\s*$"
)
_HEADER_BYTES = re.compile(_HEADER.encode())
_UNKNOWN = 99
_PRESSURE, _HEIGHT, _TEMPERATURE = slice(9, 15), slice(16, 21), slice(22, 27)
#: Missing, and removed by quality control.
_FILLS = (-9999, -8888)


def recognises(content: Content) -> bool:
    return bool(re.match(_HEADER, content.text, re.MULTILINE))


def open_file(path: Path, quantity: str) -> ProfileFile:
    require(path, quantity, [TEMPERATURE])
    with open_bytes(path) as stream:
        content = stream.read()
    if b"\0" in content[:100]:
        raise DataError(f"{path} has been saved as UTF-16; use the file as NOAA serves it")
    lines = list(re.finditer(rb"#[^\r\n]*", content))
    offsets = np.array([line.start() for line in lines] + [len(content)])
    time, latitude, longitude = np.array([_header(path, line[0])[1:] for line in lines]).T
    # A cut file shows in its last sounding.
    _level_lines(path, content[offsets[-2] :])
    positions = Positions(time_s=time, latitude_deg=latitude, longitude_deg=longitude)
    load = partial(_load, path, offsets, positions)
    return ProfileFile(source=str(path), format=FORMAT, positions=positions, load=load)


def _header(path: Path, line: bytes) -> tuple[int, float, float, float]:
    """The number of levels, the time, the latitude and the longitude."""
    found = _HEADER_BYTES.match(line)
    if not found:
        raise DataError(f"{path}: {line.decode('latin-1')!r:.50} is no IGRA header; fetch it again")
    year, month, day, nominal, hour, minute, count, north, east = map(int, found.groups())
    released = np.nan if hour == _UNKNOWN else hour + (0 if minute == _UNKNOWN else minute / 60)
    if nominal == _UNKNOWN:
        hours = released
    elif hour == _UNKNOWN:
        hours = nominal
    else:
        # The date is that of the nominal hour: 00 UTC released at 23:30 flew the day before.
        hours = nominal + (released - nominal + 12) % 24 - 12
    return count, calendar_time(year, month, day) + np.round(hours * 3600), north / 1e4, east / 1e4


def _level_lines(path: Path, sounding: bytes) -> list[bytes]:
    header, *lines = (line for line in sounding.splitlines() if line.strip())
    if len(lines) != _header(path, header)[0] or any(len(x) < _TEMPERATURE.stop for x in lines):
        date = header[13:26].decode("latin-1")
        raise DataError(f"{path}: the sounding of {date} is cut short; fetch the file again")
    return lines


def _load(path: Path, offsets: Integers, positions: Positions, indices: Integers) -> ProfileSet:
    soundings = []
    with open_bytes(path) as stream:
        for start, stop in zip(offsets[indices], offsets[indices + 1], strict=True):
            stream.seek(start)
            soundings.append(_levels(_level_lines(path, stream.read(stop - start))))
    columns = padded(soundings, ("values", "geopotential_height_m", "pressure_pa"))
    return profile_set(FORMAT, TEMPERATURE, positions.take(indices), columns)


def _levels(lines: list[bytes]) -> Columns:
    def field(columns: slice) -> Floats:
        values = np.array([int(line[columns]) for line in lines], dtype=float)
        return np.where(np.isin(values, _FILLS), np.nan, values)

    pressure_pa, temperature_k = field(_PRESSURE), field(_TEMPERATURE) / 10 + ZERO_CELSIUS_K
    levels = np.flatnonzero((pressure_pa > 0) & (temperature_k > 0))
    levels = levels[np.argsort(-pressure_pa[levels], kind="stable")]
    pressure_pa, temperature_k = pressure_pa[levels], temperature_k[levels]
    # Heights are reported mostly at the standard pressures only.
    height_m = filled_heights(pressure_pa, temperature_k, field(_HEIGHT)[levels])
    return ascent(
        {"values": temperature_k, "geopotential_height_m": height_m, "pressure_pa": pressure_pa}
    )
