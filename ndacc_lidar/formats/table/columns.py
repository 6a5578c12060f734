"""The columns that a reader asks for, and which heading stands for each."""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

from ndacc_lidar.formats.units import NUMBER, Unit, Units, words
from ndacc_lidar.model.errors import DataError

#: How the longer names of units begin, which tells "pressure_torr" from "pressure_source".
_UNIT_STARTS = (
    "deg",
    "per",
    "1per",
    "mper",
    "local",
    "fahr",
    "rad",
    "mol",
    "kilo",
    "milli",
    "micro",
)


@dataclass(frozen=True, eq=False)
class Column:
    """A column to read. Its name holds no unit: the heading adds one of ``units``."""

    name: str
    units: Units = field(default_factory=lambda: NUMBER)
    _: KW_ONLY
    aliases: tuple[str, ...] = ()
    required: bool = True
    #: Whether a cell may be empty, which gives NaN.
    gaps: bool = False
    #: Whether the cells are left as written, for a reader that settles itself what it needs.
    as_text: bool = False

    @property
    def example(self) -> str:
        """A heading that would do."""
        unit = re.sub("^per(?=.?m)", "per_", next(iter(self.units)))
        return f"{self.name}_{unit}" if unit else self.name

    def unit_in(self, heading: str) -> Unit | None:
        """The unit, if the heading names this column with one that we know."""
        written = "".join(words(heading))
        for name in (self.name, *self.aliases):
            start = "".join(words(name))
            if written.startswith(start):
                rest = written[len(start) :]
                # As in "altitude in km" and "altitude / km".
                for unit in (rest, rest.removeprefix("in"), rest.removeprefix("per")):
                    if unit in self.units:
                        return self.units[unit]
        return None

    def resembles(self, heading: str) -> bool:
        """Whether the heading is this column's name, alone or with what could be a unit."""
        written = words(heading)
        for name in map(words, (self.name, *self.aliases)):
            rest = "".join(written[len(name) :])
            if written[: len(name)] == name and (len(rest) <= 4 or rest.startswith(_UNIT_STARTS)):
                return True
        return False


def assign(headings: Sequence[str], columns: Sequence[Column], where: str) -> dict[str, int]:
    """The index of each column's heading. An optional column that is absent has none."""
    found = {}
    for column in columns:
        matches = [index for index, heading in enumerate(headings) if column.unit_in(heading)]
        if len(matches) > 1:
            # The name itself goes before an alias: "altitude_m" before "height_m".
            own = Column(column.name, column.units)
            matches = [index for index in matches if own.unit_in(headings[index])] or matches
        if len(matches) > 1:
            first, second = (headings[index] for index in matches[:2])
            raise DataError(
                f"{where}: both {first!r} and {second!r} give the {column.name}; remove one"
            )
        if matches:
            found[column.name] = matches[0]
    free = [heading for index, heading in enumerate(headings) if index not in found.values()]
    for column in columns:
        if column.name not in found and not column.as_text:
            _check_absent(column, free, where)
    return found


def _check_absent(column: Column, free_headings: Sequence[str], where: str) -> None:
    for heading in free_headings:
        if column.resembles(heading):
            raise DataError(
                f"{where}: the heading {heading!r:.60} names no unit that is known for the "
                f"{column.name}; name the unit as in {column.example}"
            )
    if column.required:
        raise DataError(f"{where}: the header has no column {column.example}; add it")
