"""Finding a table in a text: its separator, its header and its rows of cells."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ndacc_lidar.formats.table.columns import Column
from ndacc_lidar.formats.table.numbers import is_missing
from ndacc_lidar.formats.units import words
from ndacc_lidar.model.errors import DataError

MOST_TITLE_LINES = 300
MOST_COLUMNS = 1000
_MOST_HEADER_CHARACTERS = 20_000
_LINES_TO_FIRST_ROW = 20
#: Any letter but those of exponents and ISO times, so that rows are passed over quickly.
_WORDY = re.compile(r"[^\W\d_eETZ]")

BLANKS = " "
_SEPARATORS = ("\t", ";", ",", "|", BLANKS)
#: Between blanks, a cell is quoted text, a date with its time, or a word with a unit in brackets.
_BLANK_SEPARATED = re.compile(
    r'"[^"]*"|\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\S*|\S+(?: [(\[][^()\[\]]{0,30}[)\]])?'
)
#: A spreadsheet's errors, such as #N/A and #DIV/0!, start like a comment but are cells.
_COMMENT = re.compile(r'```|"?#(?!N/A|NV\b|[A-Z/0]+[!?])')
#: How MATLAB, IDL and Fortran start a comment. A row can start so too: ";12;5", or "%,m" of units.
_OTHER_MARKS = "%;!"


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A table's text, cut into cells."""

    titles: tuple[str, ...]
    separator: str
    header_line: int
    headings: tuple[str, ...]
    #: The number in the file, from 1, of each row's line.
    lines: Sequence[int]
    #: By column, then by row; not stripped of blanks.
    cells: Sequence[Sequence[str]]


class _Header(NamedTuple):
    """A line that could be the header. Of several, the greatest is."""

    required_found: int
    #: Whether a row of numbers follows, which tells a header from a title with the same words.
    heads_rows: bool
    uncommented: bool
    exact_found: int
    earliness: int
    width: int
    #: Tabs are blanks too, but only they can show an empty cell.
    delimited: bool
    separator: str


def has_columns(head: str, columns: Sequence[Column]) -> bool:
    """Whether the beginning of a text has a header with these columns, in whatever units."""
    header = _find_header(head.split("\n", MOST_TITLE_LINES + _LINES_TO_FIRST_ROW), columns)
    if header is None or header.required_found < sum(column.required for column in columns):
        return False
    # One word, such as "range", is in many a text that is no table.
    return header.heads_rows or header.required_found > 1


def find_layout(text: str, source: str, columns: Sequence[Column]) -> Layout:
    """The table whose header has the most of these columns."""
    lines = text.split("\n")
    header = _find_header(lines, columns)
    if header is None or (not header.required_found and any(item.required for item in columns)):
        needed = [column for column in columns if column.required] or columns[:1]
        wanted = ",".join(column.example for column in needed)
        cause = "has no header that names its columns" if text.strip() else "is empty"
        raise DataError(f"{source}: {cause}; give a table with the columns {wanted}")
    index, separator = -header.earliness, header.separator
    headings = _headings(lines[index], separator)
    if len(headings) > MOST_COLUMNS:
        raise DataError(f"{source}: has over {MOST_COLUMNS} columns, the limit; remove some")
    numbers, rows = _rows(lines, index + 1, separator, headings)
    if rows and _is_units_row(rows[0], headings):
        headings = list(map(_with_unit, headings, rows[0]))
        del numbers[0], rows[0]
    if not rows:
        raise DataError(f"{source}: has no rows below its header; check that it was saved whole")
    for number, row in zip(numbers, rows, strict=True):
        if len(row) != len(headings):
            _check_width(row, len(headings), separator, f"{source}: line {number}")
    return Layout(
        titles=tuple(line.strip() for line in lines[:index] if line.strip()),
        separator=separator,
        header_line=index + 1,
        headings=tuple(headings),
        lines=numbers,
        cells=list(zip(*rows, strict=False))[: len(headings)],
    )


def _find_header(lines: Sequence[str], columns: Sequence[Column]) -> _Header | None:
    candidates = (
        _as_header(lines, index, separator, columns)
        for index, line in enumerate(lines[:MOST_TITLE_LINES])
        if len(line) <= _MOST_HEADER_CHARACTERS and _WORDY.search(line)
        for separator in _SEPARATORS
        if separator in line or separator == BLANKS
    )
    return max(filter(None, candidates), default=None)


def _as_header(
    lines: Sequence[str], index: int, separator: str, columns: Sequence[Column]
) -> _Header | None:
    headings = _headings(lines[index], separator)
    places = {
        column: place
        for column in columns
        for place, heading in enumerate(headings[:MOST_COLUMNS])
        if column.unit_in(heading) or column.resembles(heading)
    }
    if not places:
        return None
    rows = _rows(lines[index + 1 : index + _LINES_TO_FIRST_ROW], 0, separator, headings)[1]
    if rows and _is_units_row(rows[0], headings):
        del rows[0]
    return _Header(
        required_found=sum(column.required for column in places),
        heads_rows=any(
            _fits(row, len(headings)) and any(_starts_as_number(row[at]) for at in places.values())
            for row in rows[:1]
        ),
        uncommented=not _is_comment(lines[index], separator),
        exact_found=sum(any(map(column.unit_in, headings)) for column in places),
        earliness=-index,
        width=len(headings),
        delimited=separator != BLANKS,
        separator=separator,
    )


def _is_comment(line: str, separator: str) -> bool:
    text = line.lstrip()
    if not text or text[0] not in _OTHER_MARKS:
        return _COMMENT.match(text) is not None
    if text[0] == separator:
        # An empty first cell, unless all that follows is one text.
        return re.fullmatch(r";+\s*[^\W\d][^;]*", text) is not None and not is_missing(text[1:])
    return True


def _split(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        return [cell.strip('"') for cell in _BLANK_SEPARATED.findall(line)]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _headings(line: str, separator: str) -> list[str]:
    """``numpy.savetxt``, gnuplot, MATLAB and IDL users put the header in a comment."""
    marks = "#" + (_OTHER_MARKS if _is_comment(line, separator) else "")
    headings = [cell.strip() for cell in _split(line.lstrip(" ").lstrip(marks), separator)]
    while headings and not headings[-1]:
        headings.pop()
    return headings


def _rows(
    lines: Sequence[str], start: int, separator: str, headings: Sequence[str]
) -> tuple[list[int], list[list[str]]]:
    """Line numbers and cells, without comments, rules, empty rows and repeats of the header."""
    numbers = []
    rows: list[list[str]] = []
    for number, line in enumerate(lines[start:], start + 1):
        content = line.strip(' \t\u00a0;,|"-=')
        if not content:
            continue
        row = _split(line, separator)
        in_per_cent = not rows and row[0].strip() == "%" and _fits(row, len(headings))
        if (in_per_cent or not _is_comment(line, separator)) and row[: len(headings)] != headings:
            numbers.append(number)
            rows.append(row)
    return numbers, rows


def _starts_as_number(cell: str) -> bool:
    return re.match(r"\s*[-+\u2212]?[.,]?\d", cell) is not None


def _is_units_row(row: Sequence[str], headings: Sequence[str]) -> bool:
    units = [cell.strip() for cell in row]
    return (
        _fits(row, len(headings))
        and any(re.search(r"[^\W\d_]", unit) and not is_missing(unit) for unit in units)
        and not any(_starts_as_number(unit) and not re.match("1(/|$)", unit) for unit in units)
        and all(len(words(unit)) <= 3 for unit in units)
    )


def _with_unit(heading: str, cell: str) -> str:
    unit = words(cell)
    repeated = words(heading)[-len(unit) :] == unit
    # Under a column without dimension, these only say so.
    empty = unit in ((), ("1",), ("counts",), ("count",), ("photons",))
    return heading if repeated or empty else f"{heading} ({cell.strip(' ()[]')})"


def _fits(row: Sequence[str], width: int) -> bool:
    return len(row) >= width and not "".join(row[width:]).strip()


def _check_width(row: Sequence[str], width: int, separator: str, where: str) -> None:
    if _fits(row, width):
        return
    if len(row) > width and separator == ",":
        remedy = "if numbers hold commas, separate the columns with semicolons"
    elif separator == BLANKS:
        remedy = "between blanks, write nan for a missing value and no blank inside a cell"
    else:
        remedy = "complete the line, or start it with # if it is a remark"
    raise DataError(f"{where} has {len(row)} cells where the header has {width}; {remedy}")
