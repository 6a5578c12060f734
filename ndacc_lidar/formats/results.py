"""The small CF netCDF-4 files in which comparisons, validations and averages are stored."""

import errno
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ndacc_lidar.model.arrays import Floats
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
    import netCDF4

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
    try:
        with netCDF4.Dataset(path, "w") as file:
            file.setncatts(_storable_attributes(header))
            bounds = {
                variable.attributes.get(key)
                for variable in variables.values()
                for key in ("bounds", "climatology")
            }
            for name, variable in variables.items():
                _write_variable(file, name, variable, is_bounds=name in bounds)
    except RuntimeError as error:  # how the netCDF library reports a full disk
        raise OSError(errno.EIO, str(error)) from error


def _write_variable(file: Any, name: str, variable: ResultVariable, *, is_bounds: bool) -> None:
    values = _storable_array(np.asarray(variable.values))
    for dimension, length in zip(variable.dimensions, values.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, length)
        elif len(file.dimensions[dimension]) != length:
            raise ValueError(f"{name} disagrees with earlier variables on {dimension}")
    is_text = values.dtype.kind == "O"
    # CF allows no missing values in a coordinate.
    may_be_missing = values.dtype.kind == "f" and variable.dimensions != (name,) and not is_bounds
    stored = file.createVariable(
        name,
        str if is_text else values.dtype,
        variable.dimensions,
        compression="zlib" if values.size > 1000 and not is_text else None,
        fill_value=np.nan if may_be_missing else None,
        # The default cache would keep a second copy of every large variable until the end.
        chunk_cache=1 << 20,
    )
    units = {} if variable.units is None else {"units": variable.units}
    if not is_bounds:  # these inherit the attributes of their coordinate
        described = {"long_name": variable.long_name, **units, **variable.attributes}
        stored.setncatts(_storable_attributes(described))
    if values.size:
        stored[...] = values


def _storable_array(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind in "UO":
        texts = [_storable_text(text) for text in values.flat]
        return np.array(texts, dtype=object).reshape(values.shape)
    return values.astype(np.int8) if values.dtype.kind == "b" else values


def _storable_attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: _storable_text(value) if isinstance(value, str) else value
        for name, value in attributes.items()
    }


def _storable_text(text: str) -> str:
    """File names need not be valid Unicode, but netCDF texts must."""
    return text.encode("utf-8", "backslashreplace").decode("utf-8")
