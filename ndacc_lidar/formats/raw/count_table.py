"""Plain tables of counts: a row for each bin and a column for each dataset.

    # start: 2024-03-21T22:30:00Z
    # stop: 2024-03-21T22:31:00Z
    # shots: 1800
    range_m,rayleigh,raman
    37.5,120,31

With ``start``, ``stop`` and ``shots`` as columns instead, one table holds any number of records.
"""

import io
import re
from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from typing import BinaryIO

import numpy as np

from ndacc_lidar.formats.raw.contract import duration_of_width, numbered
from ndacc_lidar.formats.table import Column, Table, has_columns, parse_table, units
from ndacc_lidar.formats.table.columns import words
from ndacc_lidar.formats.table.numbers import CellError, notation_of, parse_numbers
from ndacc_lidar.formats.table.times import parse_times
from ndacc_lidar.formats.text import check_text_size, decode
from ndacc_lidar.model.arrays import Booleans, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.records import MOST_DATASETS, Dataset, Record

_START = Column("start", units.TIME, aliases=("start_time",), required=False)
_STOP = Column("stop", units.TIME, aliases=("stop_time", "end", "end_time"), required=False)
_SHOTS = Column("shots", aliases=("laser_shots",), required=False)
_AXES = (Column("range", units.LENGTH), Column("bin"))
_BIN_WIDTH = Column("bin_width", units.LENGTH)
_WAVELENGTH = Column("wavelength", {"nm": units.Unit(1)})
_POSITION = {
    "latitude_deg": Column("latitude", units.DEGREES),
    "longitude_deg": Column("longitude", units.DEGREES),
    "altitude_m": Column("altitude", units.LENGTH),
    "zenith_deg": Column("zenith", units.DEGREES, aliases=("zenith_angle",)),
}
_DETAIL = re.compile(r'[#"\s]*([^\W\d][^:=,;\t"]{0,200})[:=,;\t"][:=,;"\s]*(.*)')


def recognises(head: bytes) -> bool:
    """Whether the text has a column of ranges or bins, and speaks of shots or a start."""
    try:
        text = decode(head, "")
    except DataError:
        return False
    return bool(re.search("shots|start", text, re.IGNORECASE)) and _axis_in(text) is not None


def read(file: BinaryIO, source: str, datasets: Collection[str] | None) -> Iterator[Record]:
    """One record for each start time."""
    check_text_size(file.seek(0, io.SEEK_END), source)
    file.seek(0)
    text = decode(file.read(), source)
    axis = _axis_in(text) or _AXES[0]
    table = parse_table(text, source, [axis, _START, _STOP, _SHOTS])
    details = _Details(table)
    columns = {name: table.numbers(heading) for name, heading in _chosen(table, datasets).items()}
    starts, stops = (_times(table, details, column) for column in (_START, _STOP))
    position = {name: details.number(column) for name, column in _POSITION.items()}
    for number, rows in enumerate(_rows_of_records(table, axis, starts, stops), 1):
        duration_s = _bin_duration(table, details, axis, rows)
        found = {
            name: Dataset(
                counts=values[rows],
                shots=_shots(table, details, name, rows),
                bin_duration_s=duration_s,
                wavelength_nm=details.number(_WAVELENGTH, name),
                # Rates and voltages give themselves away by their fractions.
                photon_counting=not np.any(values[rows] % 1),
            )
            for name, values in columns.items()
        }
        yield Record(
            source=numbered(source, number),
            start=starts[rows[0]],
            stop=stops[rows[0]],
            datasets=found,
            site=details.find(Column("site", aliases=("station",)))[1],
            **position,
        )


class _Details:
    """The lines of "key: value" above the header. A key may end in a dataset's name."""

    def __init__(self, table: Table) -> None:
        matches = filter(None, map(_DETAIL.fullmatch, table.titles))
        self._pairs = [(match[1].strip(), match[2].rstrip(',;" \t')) for match in matches]

    def find(self, column: Column, dataset: str = "") -> tuple[str, str]:
        """The key and the value as written, or empty texts."""
        for ending in dict.fromkeys([words(dataset), ()]):
            found = [
                (" ".join(name), value)
                for key, value in self._pairs
                if words(key) == (name := words(key)[: len(words(key)) - len(ending)]) + ending
                and column.unit_in(" ".join(name))
            ]
            if len(set(found)) > 1:
                raise DataError(f"gives {column.name} twice above its header; remove one")
            if found:
                return found[0]
        for key, _ in self._pairs:
            if words(key) == words(column.name):
                raise DataError(f"{key!r} above its header has no unit; write {column.example}")
        return "", ""

    def number(self, column: Column, dataset: str = "") -> float | None:
        """The value in SI units, if it is given."""
        key, value = self.find(column, dataset)
        unit = column.unit_in(key)
        if unit is None:
            return None
        try:
            # Shots are whole, so a point in them may well mark thousands.
            notation = notation_of([[value]], ";" if column is _SHOTS else ",")
            number = float(parse_numbers([value], notation)[0]) * unit.scale
        except CellError as error:
            raise DataError(f"{key} above its header: {value!r:.60} {error}") from None
        return number if np.isfinite(number) else None


def _axis_in(text: str) -> Column | None:
    return next((axis for axis in _AXES if has_columns(text, [axis])), None)


def _chosen(table: Table, datasets: Collection[str] | None) -> dict[str, str]:
    """The heading of each dataset to read. A name that is asked for may differ in letter case."""
    headings = [
        heading
        for heading in table.others
        if not any(column.unit_in(heading) for column in (*_AXES, _POSITION["altitude_m"]))
    ]
    if len(headings) > MOST_DATASETS:
        raise DataError(f"has {len(headings)} datasets, over {MOST_DATASETS}; remove some")
    if datasets is None:
        return {heading: heading for heading in headings if table.holds_numbers(heading)}
    folded = {words(heading): heading for heading in headings}
    return {
        name: name if name in headings else folded[words(name)]
        for name in datasets
        if words(name) in folded
    }


def _times(table: Table, details: _Details, column: Column) -> list[datetime]:
    if column.name in table:
        key, times = table.heading(column.name), table.times(column.name)
    else:
        key, value = details.find(column)
        if not key:
            raise _missing(column, "2024-03-21T22:30:00Z")
        try:
            times = [parse_times([value])[value]] * len(table.lines)
        except CellError as error:
            raise DataError(f"{key} above its header: {value!r:.60} {error}") from None
    if words(key)[-1] in ("utc", "ut", "gmt", "z"):
        return [time if time.tzinfo else time.replace(tzinfo=UTC) for time in times]
    return times


def _missing(column: Column, example: str) -> DataError:
    return DataError(
        f"does not give {column.name}; add a column of that name, "
        f"or the line '# {column.name}: {example}' above the header"
    )


def _rows_of_records(
    table: Table, axis: Column, starts: list[datetime], stops: list[datetime]
) -> Iterator[Integers]:
    """Each record's rows, from the lidar outwards."""
    rows: dict[tuple[datetime, datetime], list[int]] = {}
    for row, period in enumerate(zip(starts, stops, strict=True)):
        rows.setdefault(period, []).append(row)
    for indices in map(np.array, rows.values()):
        yield indices[np.argsort(table[axis.name][indices], kind="stable")]


def _require(table: Table, name: str, rows: Integers, good: Booleans, fault: str) -> None:
    everywhere = np.ones(len(table.lines), bool)
    everywhere[rows] = good
    table.require(name, everywhere, fault)


def _bin_duration(table: Table, details: _Details, axis: Column, rows: Integers) -> float | None:
    """From the width given, else from the ranges. No bin may be missing, least of all the first."""
    places = table[axis.name][rows]
    if rows.size < 2:
        raise DataError(f"line {table.lines[rows[0]]} is a record of one bin; give a row for each")
    steps = np.diff(places)
    step = 1.0 if axis.name == "bin" else float(np.median(steps))
    even = np.append(True, np.abs(steps - step) < 0.3 * step)
    _require(table, axis.name, rows, even, "breaks the even steps; give each bin once")
    if not 0 <= places[0] <= 1.01 * step:
        raise DataError(
            f"its first {axis.name} is {places[0]:g}, not that of the bin next to the lidar; "
            "number the rows in a column 'bin' from 0 instead, and set the channel's range_offset_m"
        )
    width_m = details.number(_BIN_WIDTH)
    if axis.name == "range":
        mean_step = float(places[-1] - places[0]) / steps.size
        if width_m is not None and abs(width_m - mean_step) > 0.01 * mean_step:
            raise DataError(
                f"its ranges are {mean_step:g} m apart, but its bin width is {width_m:g} m; "
                "correct one of them"
            )
        width_m = width_m or mean_step
    return None if width_m is None else duration_of_width(width_m)


def _shots(table: Table, details: _Details, dataset: str, rows: Integers) -> int:
    shots = details.number(_SHOTS, dataset)
    if _SHOTS.name in table:
        if shots is not None:
            raise DataError("gives shots both above its header and in a column; remove one")
        given = table[_SHOTS.name][rows]
        shots = float(given[0])
        _require(table, _SHOTS.name, rows, given == shots, "changes within a record; correct it")
    if shots is None:
        raise _missing(_SHOTS, "1800")
    if shots % 1:
        raise DataError(f"gives {shots:g} shots; give a whole number")
    return int(shots)
