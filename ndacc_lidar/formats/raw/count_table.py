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
from ndacc_lidar.formats.table.details import Details
from ndacc_lidar.formats.text import check_text_size, decode
from ndacc_lidar.formats.units import words
from ndacc_lidar.model.arrays import Booleans, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.records import MOST_DATASETS, Dataset, Record

_START = Column("start", units.TIME, aliases=("start_time",), required=False)
_STOP = Column("stop", units.TIME, aliases=("stop_time", "end", "end_time"), required=False)
_SHOTS = Column("shots", aliases=("laser_shots",), required=False)
_AXES = (Column("range", units.LENGTH), Column("bin"))
_BIN_WIDTH = Column("bin_width", units.LENGTH, required=False)
_LATITUDE = Column("latitude", units.DEGREES, required=False)
_LONGITUDE = Column("longitude", units.DEGREES, required=False)
_ZENITH = Column("zenith", units.DEGREES, aliases=("zenith_angle",), required=False)
#: What may stand above the header or in a column.
_EITHER_WAY = (_START, _STOP, _SHOTS, _BIN_WIDTH, _LATITUDE, _LONGITUDE, _ZENITH)
#: Above the header this is the station's; in a column it is the bins', and is not used.
_ALTITUDE = Column("altitude", units.LENGTH)
_WAVELENGTH = Column("wavelength", {"nm": units.Unit(1)})
_SITE = Column("site", aliases=("station",))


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
    table = parse_table(text, source, [axis, *_EITHER_WAY])
    details = Details(table)
    columns = {name: table.numbers(heading) for name, heading in _chosen(table, datasets).items()}
    starts, stops = (_times(table, details, column) for column in (_START, _STOP))
    for number, rows in enumerate(_rows_of_records(table, axis, starts, stops), 1):
        duration_s = _bin_duration(table, details, axis, rows)
        found = {
            name: Dataset(
                counts=values[rows],
                shots=_shots(table, details, name, rows),
                bin_duration_s=duration_s,
                wavelength_nm=details.number(_WAVELENGTH, name),
                # Rates and voltages give themselves away by their fractions.
                photon_counting=(whole := not np.any(values[rows] % 1)),
                description="" if whole else "fractions, not whole counts",
            )
            for name, values in columns.items()
        }
        yield Record(
            source=numbered(source, number),
            start=starts[rows[0]],
            stop=stops[rows[0]],
            datasets=found,
            site=details.find(_SITE)[1],
            latitude_deg=_constant(table, details, _LATITUDE, rows),
            longitude_deg=_constant(table, details, _LONGITUDE, rows),
            altitude_m=details.number(_ALTITUDE),
            zenith_deg=_constant(table, details, _ZENITH, rows),
        )


def _axis_in(text: str) -> Column | None:
    # With two known headings, a fault in the first row does not hide that this is a count table.
    headers = ([axis, *more] for more in ([], [Column("shots")]) for axis in _AXES)
    return next((columns[0] for columns in headers if has_columns(text, columns)), None)


def _chosen(table: Table, datasets: Collection[str] | None) -> dict[str, str]:
    """The heading of each dataset to read. A name that is asked for may differ in letter case."""
    headings = [
        heading
        for heading in table.others
        if not any(column.unit_in(heading) for column in (*_AXES, _ALTITUDE))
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


def _times(table: Table, details: Details, column: Column) -> list[datetime]:
    if column.name in table:
        key, times = table.heading(column.name), table.times(column.name)
    else:
        key = details.find(column)[0]
        if not key:
            raise _missing(column, "2024-03-21T22:30:00Z")
        times = [details.time(column)] * len(table.lines)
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
    if not good.all():
        table.require(name, np.arange(len(table.lines)) != rows[good.argmin()], fault)


def _bin_duration(table: Table, details: Details, axis: Column, rows: Integers) -> float | None:
    """From the width given, else from the ranges. No bin may be missing, least of all the first."""
    places = table[axis.name][rows]
    if rows.size < 2:
        raise DataError(f"line {table.lines[rows[0]]} is a record of one bin; give a row for each")
    step = 1.0 if axis.name == "bin" else float(np.median(np.diff(places)))
    mean_step = float(places[-1] - places[0]) / (rows.size - 1)
    # Loose enough for rounded ranges. The first finds a gap, the second a drift in width.
    for even in (
        np.append(True, np.abs(np.diff(places) - step) < 0.3 * step),
        np.abs(places - places[0] - mean_step * np.arange(rows.size)) < 0.3 * step,
    ):
        _require(table, axis.name, rows, even, "breaks the even steps; give each bin once")
    if not 0 <= places[0] <= 1.01 * step:
        raise DataError(
            f"its first {axis.name} is {places[0]:g}, not that of the bin next to the lidar; "
            "number the rows in a column 'bin' from 0 instead, and set the channel's range_offset_m"
        )
    width_m = _constant(table, details, _BIN_WIDTH, rows)
    if axis.name == "range":
        if width_m is not None and abs(width_m - mean_step) > 0.01 * mean_step:
            raise DataError(
                f"its ranges are {mean_step:g} m apart, but its bin width is {width_m:g} m; "
                "correct one of them"
            )
        width_m = width_m or mean_step
    return None if width_m is None else duration_of_width(width_m)


def _constant(
    table: Table, details: Details, column: Column, rows: Integers, dataset: str = ""
) -> float | None:
    """A value that holds for a whole record, from its column or from above the header."""
    above = details.number(column, dataset)
    if column.name not in table:
        return above
    if above is not None:
        raise DataError(f"gives {column.name} both above its header and in a column; remove one")
    given = table[column.name][rows]
    _require(table, column.name, rows, given == given[0], "changes within a record; correct it")
    return float(given[0])


def _shots(table: Table, details: Details, dataset: str, rows: Integers) -> int:
    shots = _constant(table, details, _SHOTS, rows, dataset)
    if shots is None:
        raise _missing(_SHOTS, "1800")
    if shots % 1:
        raise DataError(f"gives {shots:g} shots; give a whole number")
    return int(shots)
