"""A station's tables of its overlap function and of aerosol."""

from pathlib import Path

import numpy as np

from ndacc_lidar.formats.plausibility import impossible, refuse_impossible
from ndacc_lidar.formats.table import Column, read_table, units
from ndacc_lidar.model.ancillary import AerosolTable, OverlapTable
from ndacc_lidar.model.errors import DataError


def read_overlap(path: Path) -> OverlapTable:
    """Columns ``range_m, overlap, overlap_uncertainty``."""
    shares = [Column("overlap", units.SHARE), Column("overlap_uncertainty", units.SHARE)]
    table = read_table(path, [Column("range", units.LENGTH), *shares]).rising("range")
    overlap_unit, its_uncertainty = (item.unit_in(table.heading(item.name)) for item in shares)
    if overlap_unit != its_uncertainty:
        raise DataError(
            f"{path}: the overlap and its uncertainty are in different units, so the uncertainty "
            "could be relative or absolute; give both as fractions or both in per cent"
        )
    for name in ("overlap", "overlap_uncertainty"):
        table.require(name, table[name] >= 0, "must not be negative")
        refuse_impossible(table, name, "overlap")
    return OverlapTable(
        source=path.name,
        range_m=table["range"],
        overlap=table["overlap"],
        overlap_uncertainty=table["overlap_uncertainty"],
    )


def read_aerosol(path: Path) -> AerosolTable:
    """Columns ``altitude_m, backscatter_ratio, extinction_per_m``, and the two uncertainties."""
    columns = [
        Column("altitude", units.LENGTH),
        Column("backscatter_ratio"),
        Column("backscatter_ratio_uncertainty"),
        Column("extinction", units.PER_LENGTH),
        Column("extinction_uncertainty", units.PER_LENGTH),
    ]
    table = read_table(path, columns).rising("altitude")
    table.require(
        "backscatter_ratio",
        ~impossible("backscatter_ratio", np.minimum(table["backscatter_ratio"], 1)),
        "must be total over molecular backscatter, which is 1 in clean air",
    )
    for name in ("backscatter_ratio_uncertainty", "extinction_uncertainty"):
        table.require(name, table[name] >= 0, "must not be negative")
    for column in columns:
        refuse_impossible(table, column.name, column.name.removesuffix("_uncertainty"))
    return AerosolTable(
        source=path.name,
        altitude_m=table["altitude"],
        backscatter_ratio=table["backscatter_ratio"],
        backscatter_ratio_uncertainty=table["backscatter_ratio_uncertainty"],
        extinction_per_m=table["extinction"],
        extinction_uncertainty_per_m=table["extinction_uncertainty"],
    )
