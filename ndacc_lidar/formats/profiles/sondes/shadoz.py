"""Southern Hemisphere Additional Ozonesondes (SHADOZ), versions 5 and 6."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.levels import Columns, one_position, require
from ndacc_lidar.formats.profiles.netcdf_input import calendar_time
from ndacc_lidar.formats.profiles.packing import text_of
from ndacc_lidar.formats.profiles.sondes.ascent import (
    OZONESONDE_QUANTITIES,
    flight_file,
    ozonesonde_columns,
)
from ndacc_lidar.formats.units import ZERO_CELSIUS_K
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import ProfileFile

FORMAT = "SHADOZ ozonesonde"

#: Names contain blanks and repeat, so the line of units tells the columns.
_UNITS = ["sec", "hpa", "km", "c", "%", "mpa"]


def recognises(content: Content) -> bool:
    return bool(re.match(r"\s*\d+\s*\n", content.text)) and "SHADOZ Version" in content.text


def open_file(path: Path, quantity: str) -> ProfileFile:
    require(path, quantity, OZONESONDE_QUANTITIES)
    header, _ = _parts(path)
    day = _stated(path, header, "Launch Date", r"(\d{4})(\d\d)(\d\d)")
    clock = _stated(path, header, "Launch Time", r"(\d\d?):(\d\d)(?::(\d\d))?")
    (latitude,), (longitude,) = (
        _stated(path, header, key, r"([+-]?[\d.]+) *$") for key in ("Latitude", "Longitude")
    )
    launch = one_position(calendar_time(*day, *clock), latitude, longitude)
    return flight_file(path, FORMAT, quantity, launch, partial(_levels, path, quantity))


def _parts(path: Path) -> tuple[list[str], list[str]]:
    """The header lines, which the first line counts, and the data lines."""
    lines = text_of(path).strip().splitlines()
    header, data = lines[: int(lines[0])], lines[int(lines[0]) :]
    units = header[-1].lower().split()
    if data and units[: len(_UNITS)] != _UNITS:
        raise DataError(
            f"{path}: the columns do not start with sec, hPa, km, C, %, mPa; "
            "use the file as SHADOZ serves it"
        )
    if not data or len(data[-1].split()) < len(data[0].split()):
        raise DataError(f"{path} is cut short; fetch it again")
    return header, data


def _stated(path: Path, header: list[str], key: str, pattern: str) -> list[float]:
    for line in header:
        if found := re.match(rf"{key}[^:]*: *{pattern}", line, re.IGNORECASE):
            return [float(part) for part in found.groups(0)]
    raise DataError(f"{path} has no valid {key} in its header; correct that line")


def _levels(path: Path, quantity: str) -> Columns:
    header, data = _parts(path)
    (missing,) = _stated(path, header, "Missing or bad values", r"([\d.-]+)")
    # A number too wide for its field is printed as stars.
    lines = [re.sub(r"\*+", " nan ", line) if "*" in line else line for line in data]
    table = np.loadtxt(lines, usecols=(1, 2, 3, 5), ndmin=2)
    pressure_hpa, height_km, temperature_c, ozone_mpa = np.where(table == missing, np.nan, table).T
    return ozonesonde_columns(
        path,
        quantity,
        height_m=height_km * 1000,
        pressure_pa=pressure_hpa * 100,
        temperature_k=temperature_c + ZERO_CELSIUS_K,
        ozone_pa=ozone_mpa / 1000,
    )
