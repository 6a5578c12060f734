"""The HDF-EOS5 container of Aura MLS Level 2."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.formats.profiles.content import SAVE_AS_TABLE
from ndacc_lidar.formats.profiles.netcdf_input import calendar_time, floats, rows
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions

_ATTRIBUTES = "HDFEOS/ADDITIONAL/FILE_ATTRIBUTES"
_SWATHS = "HDFEOS/SWATHS"
_DEFAULT_FILL = -999.99


@dataclass(frozen=True, kw_only=True)
class Granule:
    """What a file says of itself."""

    products: tuple[str, ...]
    #: Major, minor and processing cycle.
    version: tuple[int, ...]
    #: The UTC day; for a near-real-time file, the start time.
    period: str
    near_real_time: bool
    #: ``Time`` counts leap seconds since 1993. Adding this gives UTC seconds since 1970.
    time_offset_s: float


def granule_of(path: Path, file: Any) -> Granule:
    attributes = file[_ATTRIBUTES].attrs if _ATTRIBUTES in file else {}

    def stated(name: str) -> Any:
        value = np.ravel(attributes.get(name, ""))[0]
        return value.decode(errors="replace") if isinstance(value, bytes) else value

    if "MLS" not in str(stated("InstrumentName")) or _SWATHS not in file:
        raise DataError(f"{path} is HDF-EOS but not Aura MLS Level 2; {SAVE_AS_TABLE}")
    version = re.search(r"(\d+)[.-](\d+)", str(stated("PGEVersion")))
    if not version:
        raise DataError(
            f"{path} does not state its MLS version in PGEVersion; use the file as NASA serves it"
        )
    cycle = re.search(r"-c(\d+)_", path.name)
    midnight_s = calendar_time(*(stated(f"Granule{part}") for part in ("Year", "Month", "Day")))
    day = datetime.fromtimestamp(midnight_s, UTC).date().isoformat()
    start, end = str(stated("StartUTC")), str(stated("EndUTC"))
    # A granule of minutes starts and ends in the same hour.
    near_real_time = "NRT" in path.name or (bool(start) and start[:13] == end[:13] and start < end)
    return Granule(
        products=tuple(file[_SWATHS]),
        version=(int(version[1]), int(version[2]), int(cycle[1]) if cycle else 0),
        period=start if near_real_time else day,
        near_real_time=near_real_time,
        time_offset_s=midnight_s - float(stated("TAI93At0zOfGranule")),
    )


class Swath:
    """One product of an open file. Fills are read as NaN."""

    def __init__(self, file: Any, product: str) -> None:
        self.product = product
        self._group = file[_SWATHS][product]

    def __len__(self) -> int:
        return len(self._group["Geolocation Fields/Time"])

    def has(self, field: str) -> bool:
        """A subset holds only the fields that were ordered."""
        return f"Data Fields/{field}" in self._group

    def require_essentials(self, path: Path) -> None:
        """Refuse a subset without the values, or without what places them."""
        fields = [f"Geolocation Fields/{x}" for x in ("Time", "Latitude", "Longitude", "Pressure")]
        if lacking := [x for x in ("Data Fields/L2gpValue", *fields) if x not in self._group]:
            raise DataError(f"{path} lacks {', '.join(lacking)}; order the subset with it")

    def is_subset(self) -> bool:
        """Whether NASA's subsetter has chosen among the day's scans."""
        return "Geolocation Fields/nTimes_idx" in self._group

    def read(self, field: str, indices: Integers) -> Floats:
        stored = self._group[f"Data Fields/{field}"]
        values = rows(stored, indices)
        # The fill of Status, 513, is itself a flag that says "do not use".
        return values if field == "Status" else _without_fill(stored, values)

    def pressure_pa(self) -> Floats:
        return self._geolocation("Pressure") * 100

    def positions(self, granule: Granule) -> Positions:
        return Positions(
            time_s=self._geolocation("Time") + granule.time_offset_s,
            latitude_deg=self._geolocation("Latitude"),
            longitude_deg=self._geolocation("Longitude"),
        )

    def on_levels(self, pressure_pa: Floats, indices: Integers) -> Floats:
        """The values at these pressures."""
        return regridded(self.read("L2gpValue", indices), self.pressure_pa(), pressure_pa)

    def _geolocation(self, field: str) -> Floats:
        stored = self._group[f"Geolocation Fields/{field}"]
        return _without_fill(stored, floats(stored[()]))


def regridded(values: Floats, pressure_pa: Floats, wanted_pa: Floats) -> Floats:
    """Linear in log pressure, as MLS represents its profiles; NaN beyond the ends."""
    levels = np.arange(len(pressure_pa))
    # Rounding lets a level that both grids share stand alone, whatever its neighbours hold.
    place = np.interp(-np.log(wanted_pa), -np.log(pressure_pa), levels).round(3)
    below, above = values[:, np.floor(place).astype(int)], values[:, np.ceil(place).astype(int)]
    inside = (wanted_pa < pressure_pa[0] * 1.001) & (wanted_pa > pressure_pa[-1] * 0.999)
    return np.where(inside, below + (above - below) * (place % 1), np.nan)


def _without_fill(stored: Any, values: Floats) -> Floats:
    # The fill of Time is a widened float32, so it is near the stated one and not always equal.
    fill = float(np.ravel(stored.attrs.get("_FillValue", _DEFAULT_FILL))[0])
    values[np.abs(values - fill) <= 1e-6 * abs(fill)] = np.nan
    return values
