"""Ozonesondes in the extended CSV of the World Ozone and Ultraviolet Radiation Data Centre."""

import csv
import re
from collections.abc import Iterable
from datetime import date
from functools import partial
from pathlib import Path

from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.levels import Columns, one_position, require
from ndacc_lidar.formats.profiles.netcdf_input import calendar_time
from ndacc_lidar.formats.profiles.packing import text_of
from ndacc_lidar.formats.profiles.sondes.ascent import (
    OZONESONDE_QUANTITIES,
    flight_file,
    ozonesonde_columns,
)
from ndacc_lidar.formats.table.numbers import CellError, notation_of, parse_numbers
from ndacc_lidar.formats.units import ZERO_CELSIUS_K
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import ProfileFile

FORMAT = "WOUDC ozonesonde"

#: The fields of each column, by the names of table and column in lower case.
_Tables = dict[str, dict[str, list[str]]]


def recognises(content: Content) -> bool:
    return bool(re.search(r'(?im)^"?#CONTENT\b', content.text)) and "WOUDC" in content.text.upper()


def open_file(path: Path, quantity: str) -> ProfileFile:
    tables = _tables(path)

    def first(table: str, column: str) -> str:
        return _column(path, tables, table, column)[0]

    if (category := first("CONTENT", "Category")).lower() != "ozonesonde":
        raise DataError(f"{path} is WOUDC {category!r:.30}; only OzoneSonde files are read")
    require(path, quantity, OZONESONDE_QUANTITIES)
    stated = (first("TIMESTAMP", column) for column in ("Date", "Time", "UTCOffset"))
    latitude, longitude = _numbers(path, tables, "LOCATION", ("Latitude", "Longitude"))
    launch = one_position(_launch_time(path, *stated), latitude[0], longitude[0])
    return flight_file(path, FORMAT, quantity, launch, partial(_levels, path, quantity))


def _launch_time(path: Path, day: str, clock: str, utc_offset: str) -> float:
    def seconds(text: str) -> float:
        parts = zip(text.lstrip("+-").split(":"), (3600, 60, 1), strict=False)
        return (-1 if text.startswith("-") else 1) * sum(float(n) * unit for n, unit in parts)

    try:
        midnight_s = calendar_time(*date.fromisoformat(day).timetuple()[:3])
        return midnight_s + seconds(clock) - seconds(utc_offset)
    except ValueError:
        raise DataError(
            f"{path}: #TIMESTAMP gives {f'{utc_offset},{day},{clock}'!r:.50}; "
            "write it like +00:00:00,2015-10-21,12:54:00"
        ) from None


def _tables(path: Path) -> _Tables:
    """Where a table repeats, the first counts."""
    text = text_of(path)
    # A spreadsheet may have saved the file with another separator.
    separator = found[1] if (found := re.search(r'(?im)^"?Class"? *([;\t])', text)) else ","
    blocks: dict[str, list[list[str]]] = {}
    block: list[list[str]] = []
    for line in text.splitlines():
        if line.startswith("*") or not line.strip(",; \t"):
            continue
        fields = [field.strip() for field in next(csv.reader([line], delimiter=separator))]
        if fields[0].startswith("#"):
            block = []
            blocks.setdefault(fields[0][1:].lower(), block)
        else:
            block.append(fields)
    if block and len(block[-1]) < len(block[0]) and not text.endswith("\n"):
        raise DataError(f"{path} is cut short; fetch it again")
    return {
        table: {
            name.lower(): [row[place] if place < len(row) else "" for row in rows[1:]]
            for place, name in enumerate(rows[0])
        }
        for table, rows in blocks.items()
        if len(rows) > 1
    }


def _column(path: Path, tables: _Tables, table: str, column: str) -> list[str]:
    try:
        return tables[table.lower()][column.lower()]
    except KeyError:
        raise DataError(
            f"{path} has no {column} in #{table}; use the file as the WOUDC serves it"
        ) from None


def _numbers(path: Path, tables: _Tables, table: str, columns: Iterable[str]) -> list[Floats]:
    cells = [_column(path, tables, table, column) for column in columns]
    # The format has decimal points; commas count only where a cell proves them.
    notation = notation_of(cells, ",")
    try:
        return [parse_numbers(column, notation) for column in cells]
    except CellError as error:
        raise DataError(f"{path}: in #{table}, {error.cell!r:.60} {error}") from None


def _levels(path: Path, quantity: str) -> Columns:
    height_m, pressure_hpa, temperature_c, ozone_mpa = _numbers(
        path, _tables(path), "PROFILE", ("GPHeight", "Pressure", "Temperature", "O3PartialPressure")
    )
    return ozonesonde_columns(
        path,
        quantity,
        height_m=height_m,
        pressure_pa=pressure_hpa * 100,
        temperature_k=temperature_c + ZERO_CELSIUS_K,
        ozone_pa=ozone_mpa / 1000,
    )
