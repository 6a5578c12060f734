"""Numbers in cells, with a decimal point or a decimal comma."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ndacc_lidar.model.arrays import Floats

_MISSING = {"", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--"}
#: As C, MATLAB and IDL print it.
_NAN = re.compile(r"[-+]?nan(\(ind\))?")
_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?")
#: 1,234 or 1.234: a decimal fraction or a thousand, depending on who wrote it.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_FRACTION = re.compile(r"[-+]?\d*([.,])\d+(?:[ed][-+]?\d+)?")
_OTHER_MARK = {".": ",", ",": "."}


class CellError(Exception):
    """A cell that cannot be read. The table adds where it is."""

    def __init__(self, cell: str, fault: str) -> None:
        super().__init__(fault)
        self.cell = cell


@dataclass(frozen=True)
class Notation:
    """How a table writes numbers, as far as its cells prove it."""

    #: Empty if no cell shows which it is.
    decimal_mark: str
    #: Whether the other mark is seen to separate thousands.
    grouped: bool = False


def notation_of(columns: Iterable[Sequence[str]], separator: str) -> Notation:
    """The notation of the first cell that can be read in one way only."""
    texts = ["\n".join(cells) for cells in columns]
    # Semicolons are the sign of a country where 1.234 may be a thousand.
    if separator != ";" and not any("," in text for text in texts):
        return Notation(".")
    mark = ""
    for cell in (_tidy(cell) for text in texts for cell in text.split("\n")):
        if cell.isdigit() or _EITHER.fullmatch(cell):
            continue
        if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] in _OTHER_MARK:
            return Notation(mark or _OTHER_MARK[grouped[1]], mark != grouped[1])
        if not mark and (fraction := _FRACTION.fullmatch(re.sub("[ ']", "", cell))):
            mark = fraction[1]
    return Notation(mark)


def is_missing(cell: str) -> bool:
    """Whether the cell is one of the usual ways to give no value."""
    text = cell.strip().lower()
    return text in _MISSING or _NAN.fullmatch(text) is not None


def parse_numbers(cells: Sequence[str], notation: Notation) -> Floats:
    """The cells' values, NaN where one is missing."""
    text = "".join(cells)
    if "_" not in text and (notation.decimal_mark == "." or "." not in text):
        try:
            values = np.array(cells, dtype=np.float64)
            if np.isfinite(values).all():
                return values
        except ValueError:
            pass  # Not all plain; cell by cell finds which, and why.
    return np.array([_number(cell, notation) for cell in cells])


def _tidy(cell: str) -> str:
    if not cell.isascii():
        # Not NFKC throughout, which would turn 10² into 102.
        cell = "".join(
            item if unicodedata.category(item) == "No" else unicodedata.normalize("NFKC", item)
            for item in cell
        )
        cell = cell.replace("\u2212", "-").replace("\u2019", "'")
    return cell.strip().lower()


def _number(cell: str, notation: Notation) -> float:
    if is_missing(cell):
        return math.nan
    text, mark = _tidy(cell), notation.decimal_mark
    if _EITHER.fullmatch(text) and text[-4] != mark and not notation.grouped:
        raise CellError(
            cell,
            "could be a decimal fraction or thousands; "
            "save the table with decimal points, commas between columns and no thousands marks",
        )
    if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != mark:
        text = text.replace(grouped[1], "")
    if mark and _OTHER_MARK[mark] in text and _FRACTION.fullmatch(text):
        raise CellError(cell, f"has another decimal mark than the {mark!r} of other cells; use one")
    # Fortran writes the exponent of a double with a D.
    text = text.replace(",", ".").replace("d", "e")
    if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text)):
        raise CellError(cell, "is not a number; write only the number, and its unit in the header")
    return value
