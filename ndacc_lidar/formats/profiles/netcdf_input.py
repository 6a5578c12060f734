"""Reading other people's netCDF files: missing values, units, times and chosen rows."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ndacc_lidar.formats.hdf_libraries import netcdf_file, netcdf_in_memory
from ndacc_lidar.formats.profiles.packing import is_packed, unpacked
from ndacc_lidar.formats.units import BY_SI_UNIT, Unit, stated_unit
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.physics.constants import DAY_S

Conversion: TypeAlias = Callable[[Floats], Floats]

#: The arguments of ``calendar_time``, as occultation files name them.
CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_BLOCK_VALUES = 2**16
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


@contextmanager
def open_netcdf(path: Path) -> Iterator[Any]:
    """The file as a ``netCDF4.Dataset``; one in gzip or zip is unpacked in memory."""
    packed = is_packed(path)
    with netcdf_in_memory(unpacked(path), padded=True) if packed else netcdf_file(path) as dataset:
        yield dataset


def variable(path: Path, dataset: Any, *names: str) -> Any:
    """The first of these variables that the file has."""
    for name in names:
        if name in dataset.variables:
            return dataset.variables[name]
    raise DataError(f"{path} lacks the variable {names[0]}; fetch the file again with it")


def floats(stored: Any) -> Floats:
    """Values as read from a variable, with NaN for the masked and the infinite."""
    with np.errstate(invalid="ignore"):
        values = np.array(np.ma.getdata(stored), dtype=np.float64)
    values[np.ma.getmask(stored) | np.isinf(values)] = np.nan
    return values


def rows(stored: Any, indices: Integers) -> Floats:
    """Chosen rows of a netCDF or HDF5 variable, in any order.

    They are read in blocks, as both libraries are slow at picking scattered rows.
    """
    result = np.empty((len(indices), *stored.shape[1:]))
    rows_per_block = max(1, _BLOCK_VALUES // max(1, int(np.prod(stored.shape[1:]))))
    order = np.argsort(indices)
    for places in np.split(order, np.flatnonzero(np.diff(indices[order] // rows_per_block)) + 1):
        if len(wanted := indices[places]):
            result[places] = floats(stored[wanted[0] : wanted[-1] + 1][wanted - wanted[0]])
    return result


def to_si(path: Path, stored: Any, units: str, *, difference: bool = False) -> Conversion:
    """The conversion from a variable's stated units. A ``difference`` takes no offset."""
    stated = str(getattr(stored, "units", ""))
    unit = stated_unit(stated, BY_SI_UNIT[units])
    if unit is None:
        raise DataError(
            f"{path}: cannot convert the units {stated!r:.40} of {stored.name} to {units}; "
            "correct its units"
        )
    return (Unit(unit.scale) if difference else unit).to_si


def read_si(path: Path, stored: Any, units: str) -> Floats:
    """A whole variable in these SI units."""
    return to_si(path, stored, units)(floats(stored[...]))


def to_unix_time(path: Path, stored: Any) -> Conversion:
    """The conversion from a variable's "units since epoch" and calendar to seconds since 1970."""
    import cftime

    units = str(getattr(stored, "units", ""))
    calendar = str(getattr(stored, "calendar", "standard")).lower()
    if calendar not in (*_REAL_CALENDARS, "noleap", "365_day"):
        raise DataError(
            f"{path} has the calendar {calendar!r:.30}, whose days are not those of any "
            "measurement; use a run with real dates"
        )
    try:
        epoch, next_step = cftime.num2date([0, 1], units, calendar)
    except (ValueError, TypeError):
        raise DataError(
            f"{path}: the units {units!r:.60} of {stored.name} give no time; "
            "they must read like 'seconds since 2000-01-01'"
        ) from None
    step_s = (next_step - epoch).total_seconds()
    epoch_s = (epoch - cftime.datetime(1970, 1, 1, calendar=calendar)).total_seconds()
    if calendar in _REAL_CALENDARS:
        return lambda values: epoch_s + values * step_s
    return lambda values: _with_leap_days(epoch_s + values * step_s)


def _with_leap_days(time_s: Floats) -> Floats:
    """The real time that has the same date and hour as one counted in years of 365 days."""
    years, within_s = np.divmod(np.nan_to_num(time_s), 365 * DAY_S)
    start_s, end_s = (
        (years + later).astype(int).astype("M8[Y]").astype("M8[s]").astype(float)
        for later in (0, 1)
    )
    leap_s = np.where(within_s >= (31 + 28) * DAY_S, end_s - start_s - 365 * DAY_S, 0)
    return np.where(np.isnan(time_s), np.nan, start_s + within_s + leap_s)


def calendar_time(*fields: float) -> float:
    """Seconds since 1970 of a UTC year, month, day and, optionally, hour, minute and second."""
    year, month, day, hour, minute, second = (*map(float, fields), 0, 0, 0)[:6]
    midnight = datetime(int(year), int(month), int(day), tzinfo=UTC)
    return (midnight + timedelta(hours=hour, minutes=minute, seconds=second)).timestamp()
