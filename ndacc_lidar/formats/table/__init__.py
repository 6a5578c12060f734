"""The one reader of plain tables, as people and spreadsheets save them."""

from ndacc_lidar.formats import units
from ndacc_lidar.formats.table.columns import Column
from ndacc_lidar.formats.table.layout import has_columns
from ndacc_lidar.formats.table.reading import Table, parse_table, read_table

__all__ = ["Column", "Table", "has_columns", "parse_table", "read_table", "units"]
