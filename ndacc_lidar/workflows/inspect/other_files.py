"""Files that are not raw data. Each goes through the reader that the other commands use."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.correction_tables import read_aerosol, read_overlap
from ndacc_lidar.formats.hdf_libraries import netcdf_file
from ndacc_lidar.formats.products import read_product
from ndacc_lidar.formats.profiles import open_profiles, product, profile_table
from ndacc_lidar.formats.profiles.ancillary_table import read_ancillary_table
from ndacc_lidar.formats.profiles.content import Content, own_errors
from ndacc_lidar.formats.profiles.levels import MissingQuantityError
from ndacc_lidar.formats.profiles.packing import text_of
from ndacc_lidar.formats.profiles.readers import reader_for
from ndacc_lidar.formats.proxy_table import TIME_COLUMNS, read_proxies, times_of
from ndacc_lidar.formats.raw import count_table
from ndacc_lidar.formats.rules_file import read_rules
from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.formats.table import Column, has_columns, parse_table, units
from ndacc_lidar.formats.wind_table import read_wind
from ndacc_lidar.model.errors import DataError, MachineError
from ndacc_lidar.model.profile_set import FieldFile
from ndacc_lidar.model.quantities import TEMPERATURE
from ndacc_lidar.report.inspection.description import Description, span, time_span
from ndacc_lidar.report.inspection.own_files import (
    describe_product,
    describe_rules,
    describe_settings,
)
from ndacc_lidar.report.inspection.profiles import describe_field, describe_profiles

_MOST_PROFILES = 500
_STATION = re.compile(r"(?im)^\s*\[+\s*(station|channel|period)\s*\]")
_RULES = re.compile(r"(?m)^\s*(\[\[limit\]\]|remove_flagged|min_levels|min_span_km)")

_ALTITUDE = profile_table.ALTITUDE
#: Each plain table's name, its axis and the other columns that tell it, and its reader.
_TABLES: tuple[tuple[str, tuple[Column, ...], Callable[[Path], object] | None], ...] = (
    ("profile table", (_ALTITUDE, *profile_table.POSITION), None),
    ("ancillary table", (_ALTITUDE, profile_table.TEMPERATURE), read_ancillary_table),
    (
        "overlap table",
        (Column("range", units.LENGTH), Column("overlap", units.SHARE)),
        read_overlap,
    ),
    ("aerosol table", (_ALTITUDE, Column("backscatter_ratio")), read_aerosol),
    ("wind table", (_ALTITUDE, Column("eastward_wind", aliases=("u",))), read_wind),
    ("table", (_ALTITUDE,), None),
    ("table of proxies", TIME_COLUMNS, read_proxies),
)


def describe_file(path: Path) -> Description | None:
    """None for a file that looks like nothing we read; an error for a faulty one that does."""
    try:
        with own_errors(path):
            content = Content.of(path)
    except MachineError:
        raise
    except DataError:
        return None
    if _STATION.search(content.text):
        return describe_settings(str(path), read_settings(path))
    if _RULES.search(content.text):
        return describe_rules(str(path), read_rules(path))
    with own_errors(path):
        reader = reader_for(content)
        if reader is product:
            return describe_product(str(path), read_product(path))
        if "ndacc_lidar_result" in content.attributes:
            return _result(path)
        located = [*profile_table.POSITION, profile_table.TEMPERATURE]
        if reader is None or (reader is profile_table and not has_columns(content.text, located)):
            return _table(path, content.text)
        return _profiles(path)


def _profiles(path: Path) -> Description:
    quantities = _quantities(path)
    samples, faults = [], []
    file = open_profiles(path, quantities[0])
    if isinstance(file, FieldFile):
        return describe_field(file, quantities)
    for quantity in quantities if file.positions.time_s.size else ():
        try:
            opened = file if quantity == quantities[0] else open_profiles(path, quantity)
            assert not isinstance(opened, FieldFile)
            count = opened.positions.time_s.size
            samples.append(opened.load(np.arange(0, count, -(-count // _MOST_PROFILES))))
        except MachineError:
            raise
        except DataError as error:
            faults.append((quantity, error))
    if faults and not samples:
        raise faults[0][1]
    return describe_profiles(file, samples, [(name, str(error)) for name, error in faults])


def _quantities(path: Path) -> list[str]:
    """A reader lists what a file holds when it is asked for something else. Temperature leads."""
    held: tuple[str, ...] = ()
    try:
        open_profiles(path, "nothing")
    except MissingQuantityError as error:
        held = error.held
    except MachineError:
        raise
    except DataError:
        pass  # Asking for temperature gives the message that makes sense.
    return sorted(held, key=lambda name: name != TEMPERATURE) or [TEMPERATURE]


def _table(path: Path, head: str) -> Description | None:
    kind = next((kind for kind in _TABLES if has_columns(head, kind[1])), None)
    # A count table gets here only if it is faulty, and its own reader has said how.
    if kind is None or count_table.recognises(head.encode()):
        return None
    name, (axis, *_), check = kind
    if check:
        check(path)
    by_time = axis in TIME_COLUMNS
    table = parse_table(text_of(path), str(path), TIME_COLUMNS if by_time else [axis])
    extent = time_span(times_of(table)) if by_time else f"{span(table[axis.name] / 1e3)} km"
    facts = [("rows", f"{len(table.lines):,}"), (axis.name, extent)]
    for heading in table.others:
        try:
            facts.append((heading, span(table.numbers(heading, gaps=True))))
        except DataError:
            facts.append((heading, "text"))
    return Description(f"{path}: {name}", facts)


def _result(path: Path) -> Description:
    """What ``compare``, ``validate`` or ``average`` wrote."""
    with netcdf_file(path) as root:
        facts = [(name, str(root.getncattr(name))) for name in ("title", "source")]
        facts += [(name, f"{len(size):,} long") for name, size in root.dimensions.items()]
        rows = [
            [name, ", ".join(variable.dimensions), getattr(variable, "units", "")]
            for name, variable in root.variables.items()
        ]
        title = f"{path}: result of ndacc-lidar ({root.ndacc_lidar_result})"
    return Description(title, facts, {"Variables": (["variable", "on", "units"], rows)})
