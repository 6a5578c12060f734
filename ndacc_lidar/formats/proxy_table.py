"""Tables of series that may explain temperature, such as solar flux or the tropical wind."""

import numpy as np

from ndacc_lidar.formats.paths import Paths, find_files
from ndacc_lidar.formats.table import Column, read_table, units
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError

#: As published series of climate indices have them.
_FILL_VALUES = (-99.9, -99.99, -999, -999.9, -999.99, -9999, -99999, 999.9, 9999, 99999)


def read_proxies(tables: Paths) -> dict[str, tuple[Floats, Floats]]:
    """Every column of numbers under its heading: times in seconds since 1970, and values."""
    proxies: dict[str, tuple[Floats, Floats]] = {}
    for path in find_files(tables):
        table = read_table(path, [Column("time", units.TIME, aliases=("month",))])
        headings = [heading for heading in table.others if table.holds_numbers(heading)]
        if not headings:
            raise DataError(f"{path} has no column of numbers beside its times; add a proxy")
        for heading in headings:
            if heading in proxies:
                raise DataError(f"{path}: another table has a proxy {heading!r} too; rename one")
            values = table.numbers(heading, gaps=True)
            fault = "looks like a mark for a missing value; leave the cell empty"
            table.require(heading, ~np.isin(values, _FILL_VALUES), fault)
            proxies[heading] = table["time"], values
    return proxies
