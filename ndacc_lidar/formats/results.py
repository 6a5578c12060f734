"""The small CF netCDF-4 files in which comparisons, validations and averages are stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.formats.netcdf.container import write_groups
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.variables import Variable
from ndacc_lidar.model.version import VERSION


@dataclass(frozen=True, eq=False)
class ResultVariable:
    """Numbers or texts on named dimensions. NaN marks a missing number."""

    dimensions: tuple[str, ...]
    values: ArrayLike
    long_name: str
    #: In UDUNITS spelling; None for texts and flags.
    units: str | None = None
    attributes: Mapping[str, Any] = field(default_factory=dict)


def altitude_variable(altitude_m: Floats, dimension: str = "altitude") -> ResultVariable:
    """The vertical coordinate."""
    attributes = {"standard_name": "altitude", "positive": "up", "axis": "Z"}
    return ResultVariable((dimension,), altitude_m, "altitude above sea level", "m", attributes)


def time_variable(
    dimensions: tuple[str, ...], time_s: Floats, long_name: str, **attributes: str
) -> ResultVariable:
    """Times given in seconds since 1970-01-01 00:00 UTC."""
    attributes |= {
        "standard_name": "time",
        "calendar": "standard",
        "units_metadata": "leap_seconds: none",
    }
    return ResultVariable(
        dimensions, time_s, long_name, "seconds since 1970-01-01 00:00:00", attributes
    )


def write_results(
    path: Path,
    variables: Mapping[str, ResultVariable],
    *,
    kind: str,
    format_version: int,
    title: str,
    attributes: Mapping[str, str | float] | None = None,
) -> None:
    """Write a file that says which ``kind`` of result it holds, and in which version.

    Dimensions take their lengths from the variables. Call this inside ``staged``.
    """
    header = {
        "Conventions": "CF-1.11",
        "title": title,
        "source": f"ndacc-lidar {VERSION}",
        "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by ndacc-lidar {VERSION}",
        "ndacc_lidar_result": kind,
        "format_version": np.int32(format_version),
        "software_version": VERSION,
        **(attributes or {}),
    }
    write_groups(path, header, {"": {name: _plain(item) for name, item in variables.items()}})


def _plain(variable: ResultVariable) -> Variable:
    units = {} if variable.units is None else {"units": variable.units}
    attributes = {"long_name": variable.long_name, **units, **variable.attributes}
    return Variable(variable.dimensions, np.asarray(variable.values), attributes)
