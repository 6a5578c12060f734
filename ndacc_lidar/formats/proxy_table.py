"""Tables of series that may explain temperature, such as solar flux or the tropical wind."""

import logging
import re
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.paths import Paths, find_files
from ndacc_lidar.formats.plausibility import outlying, refuse_marks
from ndacc_lidar.formats.table import Column, Table, read_table, units
from ndacc_lidar.formats.table.times import seconds_of
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError

_DATE_NAMES = ("yyyymm", "year_month")
_DECIMAL_NAMES = ("decimal_date", "fractional_year", "year_fraction")
_TIME = Column("time", units.TIME, aliases=_DATE_NAMES, required=False, as_text=True)
_DECIMAL = Column("decimal_year", aliases=_DECIMAL_NAMES, required=False, as_text=True)
_YEAR = Column("year", aliases=("yr", "yyyy"), required=False, as_text=True)
_MONTH = Column("month", units.TIME, aliases=("mon", "mm"), required=False, as_text=True)
_DAY = Column("day", aliases=("dd",), required=False, as_text=True)
#: The columns that may give the times, of which a table needs one.
TIME_COLUMNS = (_TIME, _DECIMAL, _YEAR, _MONTH, _DAY)

#: In ranges of the other values: how far beyond them a value is doubted, and is refused.
_DOUBTED, _REFUSED = 1.0, 3.0
#: In months. With two decimals, February's 0.083 is written 0.08, which lies in January.
_ROUNDING = 0.1

_logger = logging.getLogger(__name__)


def read_proxies(tables: Paths) -> dict[str, tuple[Floats, Floats]]:
    """Every column of numbers under its heading: times in seconds since 1970, and values."""
    proxies: dict[str, tuple[Floats, Floats]] = {}
    for path in find_files(tables):
        table = read_table(path, TIME_COLUMNS)
        time_s = times_of(table)
        headings = [heading for heading in table.others if table.holds_numbers(heading)]
        if not headings:
            raise DataError(f"{path} has no column of numbers beside its times; add a proxy")
        for heading in headings:
            if heading in proxies:
                raise DataError(f"{path}: another table has a proxy {heading!r} too; rename one")
            proxies[heading] = time_s, _series(path, table, heading)
    return proxies


def _series(path: Path, table: Table, heading: str) -> Floats:
    values = table.numbers(heading, gaps=True)
    refuse_marks(table, heading)
    fault = "lies far beyond all the other values; if it marks a missing one, leave the cell empty"
    table.require(heading, ~outlying(values, _REFUSED), fault)
    if (doubted := outlying(values, _DOUBTED)).any():
        row = int(doubted.argmax())
        _logger.warning(
            "%s: line %d, column %s: %g lies far from the other values and will dominate the fit; "
            "if it marks a missing one, leave the cell empty",
            *(path, table.lines[row], heading, values[row]),
        )
    return values


def times_of(table: Table) -> Floats:
    """Seconds since 1970 from dates, YYYYMM, decimal years, or columns of year, month and day."""
    cells = {
        column.name: list(map(_as_whole, table.texts(column.name)))
        for column in TIME_COLUMNS
        if table.has(column.name)
    }
    if not cells.keys() - {"day"}:
        raise DataError(f"{table.source}: the header has no column time, or year and month; add it")
    name = next(iter(cells))
    if "time" not in cells and "month" in cells:
        if re.search(r"\d{4}", cells["month"][0]):
            name = "month"
        elif "year" in cells and _all(cells["year"][:2], r"\d{4}"):
            parts = (cells[part] for part in ("year", "month", "day") if part in cells)
            return _seconds(table, "month", list(map("-".join, zip(*parts, strict=True))))
    if _all(cells[name], r"(1[89]|20)\d{4}"):
        return _seconds(table, name, [f"{cell[:4]}-{cell[4:]}" for cell in cells[name]])
    if _all(cells[name], r"\d{4}([.,]\d*)?|\d[.,]\d+[eE]\+0*3"):
        return _decimal_years(table, name)
    return _seconds(table, name, cells[name])


def _as_whole(cell: str) -> str:
    """MATLAB and pandas write the month 3 as 3.0000000e+00 and 3.0."""
    if re.fullmatch(r"\d{1,8}\.\d*([eE]\+0*\d)?", cell) and float(cell).is_integer():
        return str(int(float(cell)))
    return cell


def _all(cells: list[str], pattern: str) -> bool:
    return all(re.fullmatch(pattern, cell) for cell in cells)


def _seconds(table: Table, name: str, cells: list[str]) -> Floats:
    return np.array([seconds_of(time) for time in table.times(name, cells)])


def _decimal_years(table: Table, name: str) -> Floats:
    """2009.0 is the start of 2009. A monthly series counts twelve equal months to the year."""
    years = np.array([float(cell.replace(",", ".")) for cell in table.texts(name)])
    whole, fraction = np.divmod(years, 1)
    steps = np.diff(np.unique(years))
    if not steps.size or np.median(steps) > 0.9:
        raise DataError(
            f"{table.source}: gives at most one value a year; give one for each month or day"
        )
    if fraction.max() < 0.125 and _all(table.texts(name), r"\d{4}[.,](0[1-9]|1[012]?)"):
        raise DataError(
            f"{table.source}: times such as {table.texts(name)[0]} could be decimal years or "
            "year and month; write them as in 2009-01"
        )
    new_year = (whole - 1970).astype(int).astype("M8[Y]")
    if np.median(steps) > 0.07:
        months = new_year.astype("M8[M]") + np.floor(12 * fraction + _ROUNDING).astype(int)
        return np.asarray(months.astype("M8[s]").astype(float))
    start_s, end_s = (edge.astype("M8[s]").astype(float) for edge in (new_year, new_year + 1))
    return np.asarray(start_s + fraction * (end_s - start_s))
