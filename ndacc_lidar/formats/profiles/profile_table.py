"""The plain profile table: one row for each level of each profile."""

import logging
from functools import partial
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.plausibility import refuse_impossible, refuse_marks
from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.levels import Columns, padded, profile_set, require
from ndacc_lidar.formats.profiles.packing import text_of
from ndacc_lidar.formats.table import Column, Table, has_columns, parse_table, units
from ndacc_lidar.formats.units import words
from ndacc_lidar.model import quantities
from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions, ProfileFile, ProfileSet

FORMAT = "profile table"

POSITION = (
    Column("time", units.TIME),
    Column("latitude", units.DEGREES, aliases=("lat",)),
    Column("longitude", units.DEGREES, aliases=("lon",)),
)
ALTITUDE = Column("altitude", units.LENGTH, aliases=("alt", "height"))
TEMPERATURE = Column("temperature", units.TEMPERATURE, aliases=("temp",), gaps=True)
PRESSURE = Column("pressure", units.PRESSURE, aliases=("pres", "press"), required=False, gaps=True)

_INTERVAL = (
    Column("start", units.TIME, required=False),
    Column("stop", units.TIME, required=False),
)
_LONGEST_INTERVAL_S = 31 * 86400
_CLOCK_WORDS = {"time", "hour", "hours", "hh", "hhmm", "ut", "utc", "gmt", "local", "lt", "start"}

_logger = logging.getLogger(__name__)


def recognises(content: Content) -> bool:
    """Less than the full header will do, so that a missing column can be named."""
    choices = ([ALTITUDE], [ALTITUDE, TEMPERATURE], POSITION)
    return any(has_columns(content.text, columns) for columns in choices)


def open_file(path: Path, quantity: str) -> ProfileFile:
    text, wanted = text_of(path), _columns(quantity)
    if not has_columns(text, wanted) and has_columns(text, _columns(quantities.TEMPERATURE)):
        require(path, quantity, [quantities.TEMPERATURE])
    table = parse_table(text, str(path), wanted)
    _check(table, quantity)
    _check_clock(table)
    keys = np.array([table[column.name] for column in POSITION])
    order = np.lexsort((table["altitude"], *keys[::-1]))
    is_first = np.count_nonzero(np.diff(keys[:, order], prepend=np.inf), axis=0) > 0
    names = {
        "values": quantity,
        "altitude_m": "altitude",
        "pressure_pa": "pressure",
        "random_uncertainty": "uncertainty",
        "systematic_uncertainty": "systematic_uncertainty",
        "resolution_m": "resolution",
    }
    columns = {field: table[name][order] for field, name in names.items() if name in table}
    _check_profiles(table, columns, order, is_first)
    time, latitude, longitude = keys[:, order[is_first]]
    start, stop = _intervals(table, order, is_first)
    positions = Positions(
        time_s=time, latitude_deg=latitude, longitude_deg=longitude, start_s=start, stop_s=stop
    )
    edges = np.append(np.flatnonzero(is_first), len(order))
    load = partial(_load, quantity, positions, columns, edges)
    return ProfileFile(source=str(path), format=FORMAT, positions=positions, load=load)


def _columns(quantity: str) -> list[Column]:
    known = units.BY_SI_UNIT.get(quantities.units_of(quantity), units.NUMBER)
    spread = units.TEMPERATURE_DIFFERENCE if known is units.TEMPERATURE else known
    values = Column(quantity, known, aliases=quantities.synonyms_of(quantity), gaps=True)
    aliases = (f"{quantity}_uncertainty", "random_uncertainty")
    return [
        *POSITION,
        ALTITUDE,
        TEMPERATURE if quantity == quantities.TEMPERATURE else values,
        Column("uncertainty", spread, aliases=aliases, required=False, gaps=True),
        Column("systematic_uncertainty", spread, required=False, gaps=True),
        Column("resolution", units.LENGTH, aliases=("resolution_fwhm",), required=False, gaps=True),
        *_INTERVAL,
        *([] if quantity == quantities.PRESSURE else [PRESSURE]),
    ]


def _check(table: Table, quantity: str) -> None:
    table.require("latitude", np.abs(table["latitude"]) <= 90, "is beyond 90 degrees; correct it")
    table.require(
        "longitude", np.abs(table["longitude"]) <= 360, "is beyond 360 degrees; correct it"
    )
    fault = "is not plausible; check the unit in the heading, and leave a missing value empty"
    refuse_impossible(table, "altitude", "altitude")
    if quantity == quantities.TEMPERATURE:
        refuse_impossible(table, quantity, quantity, table["altitude"])
    for name in (quantity, "uncertainty", "systematic_uncertainty"):
        if name in table and name != quantities.PRESSURE:
            refuse_marks(table, name)
    if "resolution" in table:
        table.require(
            "resolution", ~((table["resolution"] <= 0) | (table["resolution"] > 50e3)), fault
        )
    for name in ("uncertainty", "systematic_uncertainty", "pressure"):
        if name in table:
            table.require(name, ~(table[name] < 0), fault)


def _check_clock(table: Table) -> None:
    """A column of dates must not pass for the times while another holds the hours."""
    if words(table.heading("time"))[0] != "date" or (table["time"] % 86400).any():
        return
    for heading in table.others:
        if not _CLOCK_WORDS.isdisjoint(words(heading)[:1]):
            raise DataError(
                f"{table.source}: the column {heading!r:.60} is not read as the time of day; "
                "head it 'time', and give UTC as in 22:30"
            )
    _logger.warning("%s gives only dates, so its profiles are put at 00:00 UTC", table.source)


def _check_profiles(table: Table, columns: Columns, order: Integers, is_first: Booleans) -> None:
    """A row may be repeated, but not contradicted."""
    altitude_m, values = columns["altitude_m"], columns["values"]
    agrees = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    good = np.ones(len(order), dtype=bool)
    good[order[1:]] = is_first[1:] | (np.diff(altitude_m) > 0) | agrees
    table.require("altitude", good, "comes twice at one time and place; give each level once")
    if len(order) > 10 and is_first.all() and len(np.unique(altitude_m)) > len(order) / 2:
        raise DataError(
            f"{table.source}: the time or place changes with every level; "
            "give all rows of a profile the same time, latitude and longitude"
        )


def _intervals(
    table: Table, order: Integers, is_first: Booleans
) -> tuple[Floats, Floats] | tuple[None, None]:
    """Each profile's start and stop, if the table gives them."""
    given = [column.name for column in _INTERVAL if column.name in table]
    if len(given) == 1:
        _logger.warning(
            "%s: the column %s is not used without both start and stop", table.source, *given
        )
    if len(given) < 2:
        return None, None
    table.require("start", table["start"] <= table["time"], "is after the time; correct it")
    table.require("stop", table["stop"] >= table["time"], "is before the time; correct it")
    short = table["stop"] - table["start"] <= _LONGEST_INTERVAL_S
    table.require("stop", short, "is over a month after the start; correct it")
    for name in given:
        steady = np.ones(len(order), dtype=bool)
        steady[order[1:]] = is_first[1:] | (np.diff(table[name][order]) == 0)
        table.require(name, steady, "changes within a profile; give all its rows the same")
    return table["start"][order[is_first]], table["stop"][order[is_first]]


def _load(
    quantity: str, positions: Positions, columns: Columns, edges: Integers, indices: Integers
) -> ProfileSet:
    profiles = [
        {name: column[edges[index] : edges[index + 1]] for name, column in columns.items()}
        for index in indices
    ]
    return profile_set(FORMAT, quantity, positions.take(indices), padded(profiles, columns))
