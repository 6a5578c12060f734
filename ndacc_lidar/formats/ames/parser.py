"""The header and records of a NASA Ames file with file format index 2110, 2160 or 2310.

The format is that of Gaines and Hipskind (1998). What the columns mean is not settled here.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError

#: Far above any real file: a lidar has some ten variables.
MOST_VARIABLES = 1000
#: The format allows 132.
MOST_NAME_CHARACTERS = 500
#: Above any missing value, and low enough that scale factors cannot make a number overflow.
_LARGEST_NUMBER = 1e100

_FIRST_LINE = re.compile(r"\s*[0-9]{1,6}[\s,]+(1001|10[12]0|[234]010|21[16]0|2310)\b(?![.,][0-9])")
_NDACC_TIMES = re.compile(r"[0-9]{1,2}-\w{2,3}-[0-9]{4} [0-9: ]{8}")
_PLAIN = re.compile(r"[-+0-9.eE \t]*")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[EeDd][+-]?[0-9]+)?")


@dataclass(frozen=True, kw_only=True, eq=False)
class AmesBlock:
    """One profile. Values are scaled, and NaN where missing."""

    #: The unbounded independent variable, which for a lidar is time. NaN where it is text.
    mark: float
    auxiliary: Floats
    #: The bounded independent variable, which for a lidar is altitude.
    levels: Floats
    #: (variable, level)
    primary: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class AmesFile:
    """A file's header and profiles. Names are as written, with their units."""

    instrument: str
    #: From the NDACC line; empty without one.
    station: str
    first_date: date
    level_name: str
    mark_name: str
    primary_names: tuple[str, ...]
    auxiliary_names: tuple[str, ...]
    comments: tuple[str, ...]
    blocks: tuple[AmesBlock, ...]


class _Variables(NamedTuple):
    scales: Floats
    missing: Floats
    names: tuple[str, ...]
    #: How many variables of text follow these, which are not kept.
    texts: int

    def scaled(self, stored: Floats) -> Floats:
        """Values from stored numbers, whose last axis runs over the variables."""
        return np.where(stored == self.missing, np.nan, stored * self.scales)


class _Lines:
    """Reads on through a file, and names the line in each error."""

    def __init__(self, lines: list[str], position: int, source: str) -> None:
        self._lines, self._source = lines, source
        self.position = position

    def fault(self, cause: str) -> DataError:
        return DataError(
            f"{self._source}, line {self.position}: {cause}; "
            "correct that line, or fetch the file again if it is cut"
        )

    def at_end(self) -> bool:
        while self.position < len(self._lines) and not self._lines[self.position].strip():
            self.position += 1
        return self.position >= len(self._lines)

    def text(self) -> str:
        if self.position >= len(self._lines):
            raise self.fault("the file ends early")
        self.position += 1
        return self._lines[self.position - 1].strip()

    def name(self) -> str:
        name = " ".join(self.text().split())
        if len(name) > MOST_NAME_CHARACTERS:
            raise self.fault(f"a name has over {MOST_NAME_CHARACTERS} characters")
        return name

    def record(self, count: int) -> list[float]:
        """Numbers that start on a new line and may wrap. Text may follow the last of them."""
        numbers: list[float] = []
        while len(numbers) < count:
            words = self.text().partition("{")[0].split()
            wanted = count - len(numbers)
            numbers += map(self._number, words[:wanted])
            if len(words) > wanted and _NUMBER.fullmatch(words[wanted]):
                raise self.fault(f"more numbers than the {count} that the header announces")
        return numbers

    def records(self, count: int, width: int) -> Floats:
        """So many records as rows. A sonde has thousands, so plain ones are read at one go."""
        lines = self._lines[self.position : self.position + count]
        if count and len(lines) == count and _PLAIN.fullmatch("".join(lines)):
            with suppress(ValueError):
                table = np.array([line.split() for line in lines], dtype=float)
                if table.shape == (count, width) and np.abs(table).max() <= _LARGEST_NUMBER:
                    self.position += count
                    return table
        return np.reshape([self.record(width) for _ in range(count)], (count, width))

    def _number(self, word: str) -> float:
        if not _NUMBER.fullmatch(word):
            raise self.fault(f"{word!r:.40} is not a number with a decimal point")
        number = float(word.lower().replace("d", "e"))
        if abs(number) > _LARGEST_NUMBER:
            raise self.fault(f"{word!r:.40} is too large to be a value")
        return number

    def count(self, number: float, what: str, least: int, most: float) -> int:
        if not (least <= number <= most and number.is_integer()):
            raise self.fault(f"{number:g} cannot be the number of {what}")
        return int(number)

    def variables(self, least: int, *, with_texts: bool = False) -> _Variables:
        count = self.count(self.record(1)[0], "variables", least, MOST_VARIABLES)
        texts = self.count(self.record(1)[0], "texts", 0, count - least) if with_texts else 0
        scales, missing = (np.array(self.record(count - texts)) for _ in range(2))
        # The length of each text, and its missing value.
        self.record(texts)
        self.skip(texts)
        names = [self.name() for _ in range(count)]
        return _Variables(scales, missing, tuple(names[: count - texts]), texts)

    def skip(self, count: int) -> None:
        for _ in range(count):
            self.text()

    def comments(self) -> list[str]:
        count = self.count(self.record(1)[0], "comment lines", 0, len(self._lines))
        return [self.text() for _ in range(count)]


def header_start(head: str) -> int | None:
    """The index of the line that opens the Ames header, or None if the text is something else."""
    lines = head.lstrip("\n").split("\n", maxsplit=2)
    if _FIRST_LINE.match(lines[0]):
        return 0
    if len(lines) > 1 and _NDACC_TIMES.search(lines[0]) and _FIRST_LINE.match(lines[1]):
        return 1
    return None


def format_index(head: str) -> int | None:
    """The file format index, or None if the text is not NASA Ames."""
    start = header_start(head)
    if start is None:
        return None
    return int(re.findall("[0-9]+", head.lstrip("\n").split("\n", maxsplit=2)[start])[1])


def parse_ames(text: str, source: str) -> AmesFile:
    """The file, with or without the NDACC line, from its text as ``decode`` gives it."""
    text = text.lstrip("\n")
    start = header_start(text)
    if start is None:
        raise DataError(f"{source} does not start like a NASA Ames file; name another file")
    all_lines = text.split("\n")
    lines = _Lines(all_lines, start, source)
    header_length, index = map(int, re.findall("[0-9]+", lines.text())[:2])
    if index not in (2110, 2160, 2310):
        raise DataError(
            f"{source} is NASA Ames with file format index {index}; "
            "only 2110, 2160 and 2310 are read, so convert it to a plain table"
        )
    _, _, instrument, _, _ = (lines.text() for _ in range(5))
    first_date = _first_date(lines)
    # The steps of the independent variables, which the records repeat, and the length of a text.
    lines.skip(2 if index == 2160 else 1)
    level_name, mark_name = lines.name(), lines.name()
    primary = lines.variables(1)
    auxiliary = lines.variables(3 if index == 2310 else 1, with_texts=index == 2160)
    comments = lines.comments() + lines.comments()
    # Some writers count the NDACC line.
    if header_length not in (lines.position - start, lines.position):
        raise lines.fault(f"the header ends here, but claims {header_length} lines")
    blocks = []
    while not lines.at_end():
        blocks.append(_block(lines, primary, auxiliary, index))
    if not blocks:
        raise lines.fault("no profile follows the header")
    if _ends_in_cut_number(text, 1 if index == 2310 else 1 + len(primary.names)):
        raise lines.fault("the last number is short and has no line end, so it may be cut")
    return AmesFile(
        instrument=instrument,
        station=all_lines[0][32:44].strip() if start else "",
        first_date=first_date,
        level_name=level_name,
        mark_name=mark_name,
        primary_names=primary.names,
        auxiliary_names=auxiliary.names,
        comments=tuple(comments),
        blocks=tuple(blocks),
    )


def _ends_in_cut_number(text: str, stride: int) -> bool:
    """Whether the text stops in a number shorter than the one before it of the same variable."""
    words = text.rsplit(maxsplit=stride + 1)
    return not text[-1].isspace() and len(words[-1]) < len(words[-1 - stride])


def _first_date(lines: _Lines) -> date:
    line = lines.text()
    try:
        year, month, day = map(int, re.split(r"[\s,]+", line)[:3])
        return date(year, month, day)
    except (ValueError, OverflowError):
        raise lines.fault(f"{line!r:.40} does not start with a date as YYYY MM DD") from None


def _block(lines: _Lines, primary: _Variables, auxiliary: _Variables, index: int) -> AmesBlock:
    if index == 2160:
        lines.skip(1)
        mark, stored = math.nan, lines.record(len(auxiliary.names))
        lines.skip(auxiliary.texts)
    else:
        mark, *stored = lines.record(1 + len(auxiliary.names))
    values = auxiliary.scaled(np.array(stored))
    count = 0 if np.isnan(values[0]) else lines.count(stored[0], "levels", 0, math.inf)
    width = len(primary.names)
    if index == 2310:
        table = np.array([lines.record(count) for _ in range(width)]).T
        levels = values[1] + values[2] * np.arange(count)
    else:
        records = lines.records(count, 1 + width)
        levels, table = records[:, 0], records[:, 1:]
    rising, falling = levels[1:] > levels[:-1], levels[1:] < levels[:-1]
    # A balloon's pressure wavers, whatever the format asks.
    if index != 2160 and not (np.isfinite(levels).all() and (rising.all() or falling.all())):
        raise lines.fault("the levels of the profile that ends here neither rise nor fall")
    return AmesBlock(mark=mark, auxiliary=values, levels=levels, primary=primary.scaled(table).T)
