"""A table's columns as arrays in SI units, with errors that name the line and the cell."""

import dataclasses
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.table.columns import Column, assign
from ndacc_lidar.formats.table.layout import Layout, find_layout
from ndacc_lidar.formats.table.numbers import CellError, is_missing, notation_of, parse_numbers
from ndacc_lidar.formats.table.times import parse_times, seconds_of
from ndacc_lidar.formats.text import decode, read_bytes
from ndacc_lidar.formats.units import TIME, words
from ndacc_lidar.formats.workbook import is_workbook, workbook_text
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.errors import DataError


def read_table(path: Path, columns: Sequence[Column]) -> "Table":
    """These columns of the table in a text file or a workbook."""
    data = read_bytes(path)
    if data.startswith(b"PK") and is_workbook(io.BytesIO(data)):
        try:
            data = workbook_text(io.BytesIO(data))
        except DataError as error:
            raise DataError(f"{path}: {error}") from error
    return parse_table(decode(data, str(path)), str(path), columns)


def parse_table(text: str, source: str, columns: Sequence[Column]) -> "Table":
    """These columns of the table in a decoded text."""
    columns = [
        dataclasses.replace(column, aliases=(*column.aliases, "datetime", "timestamp", "date"))
        if column.units is TIME and column.name == "time"
        else column
        for column in columns
    ]
    return Table(source, find_layout(text, source, columns), columns)


class Table:
    """The columns asked for, by name: ``table["altitude"]`` is in metres whatever the file has."""

    def __init__(self, source: str, layout: Layout, columns: Sequence[Column]) -> None:
        self.source = source
        #: The lines above the header.
        self.titles = layout.titles
        #: The number in the file of each row's line.
        self.lines = layout.lines
        self._layout, self._columns = layout, columns
        self._index = assign(layout.headings, columns, f"{source}: line {layout.header_line}")
        #: The headings of the columns that were not asked for, as written.
        self.others = tuple(
            heading
            for index, heading in enumerate(layout.headings)
            if heading and index not in self._index.values()
        )
        self._notation = notation_of(filter(_is_numeric, layout.cells), layout.separator)
        self._values = {
            column.name: self._read(column)
            for column in columns
            if column.name in self._index
            and not column.as_text
            and (column.required or not all(map(is_missing, self._cells(column.name))))
        }

    def __getitem__(self, name: str) -> Floats:
        return self._values[name]

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def get(self, name: str) -> Floats | None:
        """An optional column, or None if it is absent or has no values."""
        return self._values.get(name)

    def has(self, name: str) -> bool:
        """Whether the header has this column, whatever its cells hold."""
        return name in self._index

    def texts(self, name: str) -> list[str]:
        """A column's cells as written."""
        return [cell.strip() for cell in self._cells(name)]

    def holds_numbers(self, heading: str) -> bool:
        """Whether one of the ``others`` has any number, and so is not a column of remarks."""
        return _is_numeric(self._cells(heading))

    def numbers(self, heading: str, *, gaps: bool = False) -> Floats:
        """One of the ``others``, as written."""
        cells = self._cells(heading)
        with self._placed(heading, cells):
            values = parse_numbers(cells, self._notation)
        if not gaps:
            self.require(heading, ~np.isnan(values), "is no value; fill it in or remove the line")
        return values

    def times(self, name: str, cells: Sequence[str] | None = None) -> list[datetime]:
        """A time column, or these cells in its place: with a zone only where the cell names one."""
        cells = cells or self._cells(name)
        if all(re.match(r"\s*\d\d?:\d\d", cell) for cell in cells):
            for heading in self.others:
                if words(heading)[:1] == ("date",):
                    cells = list(map("{} {}".format, self._cells(heading), cells))
                    break
        with self._placed(name, cells):
            times = parse_times(cells)
        return [times[cell] for cell in cells]

    def heading(self, name: str) -> str:
        """A column's heading as written."""
        return self._layout.headings[self._position(name)]

    def require(self, name: str, good: Booleans, fault: str) -> None:
        """Refuse the first row that is not ``good``. The fault follows the cell in the message."""
        if not good.all():
            row = int(np.argmin(good))
            raise self._error(name, row, self._cells(name)[row], fault)

    def rising(self, name: str) -> "Table":
        """The table from the lowest value of this column up. It may be written top-down."""
        values = self[name]
        direction = -1 if values[-1] < values[0] else 1
        self.require(
            name,
            np.append(True, direction * np.diff(values) > 0),
            "repeats or is out of order; give each level once, from the bottom up or the top down",
        )
        if direction == 1:
            return self
        cells = [cells[::-1] for cells in self._layout.cells]
        layout = dataclasses.replace(self._layout, lines=self.lines[::-1], cells=cells)
        return Table(self.source, layout, self._columns)

    def _read(self, column: Column) -> Floats:
        if column.units is TIME:
            times = self.times(column.name)
            seconds = {time: seconds_of(time) for time in set(times)}
            return np.array([seconds[time] for time in times])
        unit = column.unit_in(self.heading(column.name))
        assert unit is not None
        with np.errstate(over="ignore"):
            values = unit.to_si(self.numbers(column.name, gaps=column.gaps))
        self.require(column.name, ~np.isinf(values), "is too large; correct it")
        return values

    def _position(self, name: str) -> int:
        if name in self._index:
            return self._index[name]
        if self._layout.headings.count(name) > 1:
            raise DataError(f"{self.source}: two columns are headed {name!r:.60}; rename one")
        return self._layout.headings.index(name)

    def _cells(self, name: str) -> Sequence[str]:
        return self._layout.cells[self._position(name)]

    @contextmanager
    def _placed(self, name: str, cells: Sequence[str]) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            raise self._error(name, cells.index(error.cell), error.cell, str(error)) from None

    def _error(self, name: str, row: int, cell: str, fault: str) -> DataError:
        place = f"line {self.lines[row]}, column {self.heading(name):.60}"
        return DataError(f"{self.source}: {place}: {cell.strip()!r:.60} {fault}")


def _is_numeric(cells: Sequence[str]) -> bool:
    return any(
        re.fullmatch(r"[-+\u2212\d\s.,'eEdD]+", cell) and re.search(r"\d", cell) for cell in cells
    )
