"""The plain ancillary table: one profile, without time or place."""

from pathlib import Path

import numpy as np

from ndacc_lidar.formats.plausibility import refuse_marks
from ndacc_lidar.formats.profiles import profile_table
from ndacc_lidar.formats.profiles.content import Content, own_errors
from ndacc_lidar.formats.profiles.packing import text_of
from ndacc_lidar.formats.profiles.profile_table import ALTITUDE, POSITION, PRESSURE, TEMPERATURE
from ndacc_lidar.formats.table import Column, Table, has_columns, parse_table, units
from ndacc_lidar.model.ancillary import AncillaryProfile
from ndacc_lidar.model.arrays import Integers
from ndacc_lidar.model.errors import DataError

_DENSITY = Column(
    "air_density",
    units.NUMBER_DENSITY,
    aliases=("air_number_density", "number_density", "density"),
    required=False,
    gaps=True,
)
_OZONE = Column("ozone", units.MOLE_FRACTION, aliases=("o3",), required=False, gaps=True)
#: A balloon sinks this little now and then, with this little change of temperature.
_WAVER_M, _WAVER_K = 100.0, 2.0


def is_ancillary_table(path: Path) -> bool:
    """Whether the file is a plain table that does not give times and places."""
    # All the readers, which a night without ancillary files need not wait for.
    from ndacc_lidar.formats.profiles.readers import reader_for

    with own_errors(path):
        content = Content.of(path)
        reader = reader_for(content)
        if reader is None and content.text:
            raise DataError(
                f"{path} is no sounding that is known here, nor a table with the header "
                "altitude_m,pressure_hpa,temperature_k; give it that header, or remove it"
            )
        return reader is profile_table and not has_columns(content.text, POSITION)


def read_ancillary_table(path: Path) -> AncillaryProfile:
    """The complete rows, from the bottom up. Their values are not yet checked for plausibility."""
    with own_errors(path):
        text = text_of(path)
    table = parse_table(text, str(path), [ALTITUDE, TEMPERATURE, PRESSURE, _DENSITY, _OZONE])
    air = {name: table[name] for name in ("pressure", "air_density") if name in table}
    if not air:
        raise DataError(f"{path}: has no values of pressure_hpa or air_density_m3; add one of them")
    refuse_marks(table, "temperature")
    rows = _ascent(table)
    whole = rows[np.isfinite(table["temperature"] + sum(air.values()))[rows]]
    ozone = table.get("ozone")
    return AncillaryProfile(
        source=path.name,
        altitude_m=table["altitude"][whole],
        temperature_k=table["temperature"][whole],
        pressure_pa=air["pressure"][whole] if "pressure" in air else None,
        air_density_m3=air["air_density"][whole] if "air_density" in air else None,
        ozone_altitude_m=None if ozone is None else table["altitude"][rows],
        ozone_mole_fraction=None if ozone is None else ozone[rows],
    )


def _ascent(table: Table) -> Integers:
    """The rows in rising order, without those where a sonde's altitude wavers."""
    altitude_m, temperature_k = table["altitude"], table["temperature"]
    rows = np.arange(len(altitude_m))[:: -1 if altitude_m[-1] < altitude_m[0] else 1]
    rises = np.diff(np.maximum.accumulate(altitude_m[rows]), prepend=-np.inf) > 0
    highest = rows[rises][rises.cumsum() - 1]
    good = np.empty(len(rows), dtype=bool)
    good[rows] = (altitude_m[highest] - altitude_m[rows] <= _WAVER_M) & ~(
        np.abs(temperature_k[highest] - temperature_k[rows]) > _WAVER_K
    )
    fault = "repeats or is out of order; give one profile, from the bottom up or the top down"
    table.require("altitude", good, fault)
    return rows[rises]
