"""Lines of "key: value" above a table's header. Keys carry their unit, as headings do."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from ndacc_lidar.formats.table.columns import Column
from ndacc_lidar.formats.table.numbers import CellError, notation_of, parse_numbers
from ndacc_lidar.formats.table.reading import Table
from ndacc_lidar.formats.table.times import parse_times
from ndacc_lidar.formats.units import NUMBER, words
from ndacc_lidar.model.errors import DataError

# A spreadsheet saves key and value as two cells, and pads the line with separators.
_DETAIL = re.compile(r'[#%;!"\s]*+([^\W\d][^:=,;\t"]{0,200})[:=,;\t"][:=,;"\s]*+(.{0,300})')


class Details:
    """A key may end in the heading of the one column that it holds for: "shots raman: 900"."""

    def __init__(self, table: Table) -> None:
        self._source = table.source
        matches = filter(None, map(_DETAIL.match, table.titles))
        self._pairs = [(words(match[1]), match[2].rstrip(',;" \t')) for match in matches]

    def find(self, column: Column, heading: str = "") -> tuple[str, str]:
        """The key and the value, or empty texts. The heading's own value goes first."""
        for ending in (words(heading), ()):
            found = {
                (key, value)
                for written, value in self._pairs
                if written[len(written) - len(ending) :] == ending
                and column.unit_in(key := "_".join(written[: len(written) - len(ending)]))
            }
            if len(found) > 1:
                raise self._error(f"{column.name} is given twice; remove one")
            if found:
                return found.pop()
        return "", ""

    def number(self, column: Column, heading: str = "") -> float | None:
        """The value in SI units, if it is given."""
        key, value = self.find(column, heading)
        unit = column.unit_in(key)
        if unit is None:
            if not heading and any(column.resembles("_".join(key)) for key, _ in self._pairs):
                raise self._error(f"{column.name} has no known unit; write {column.example}")
            return None
        # In a count, such as of shots, a point may well mark thousands.
        notation = notation_of([[value]], ";" if column.units is NUMBER else ",")
        with self._placed(key):
            number = float(parse_numbers([value], notation)[0]) * unit.scale + unit.offset
        return None if math.isnan(number) else number

    def time(self, column: Column) -> datetime:
        """The time as written, which must be given."""
        key, value = self.find(column)
        with self._placed(key):
            return parse_times([value])[value]

    @contextmanager
    def _placed(self, key: str) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            raise self._error(f"{key} {error.cell!r:.60} {error}") from None

    def _error(self, fault: str) -> DataError:
        return DataError(f"{self._source}: above the header, {fault}")
