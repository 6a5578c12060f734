"""Results as CF variables, for their netCDF files and their xarray datasets alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.formats.netcdf.container import bounds_among, write_groups
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.variables import (
    Variable,
    global_attributes,
    profile_variables,
    root_variables,
)
from ndacc_lidar.model.version import VERSION

if TYPE_CHECKING:
    import xarray

KIND_ATTRIBUTE = "ndacc_lidar_result"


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


@dataclass(frozen=True, eq=False)
class Contents:
    """A result as variables and attributes, from which both its dataset and its file are made."""

    variables: Mapping[str, Variable]
    attributes: Mapping[str, Any]

    @classmethod
    def of(
        cls, variables: Mapping[str, ResultVariable], *, title: str, **attributes: Any
    ) -> "Contents":
        """With the attributes that all results have."""
        header = {
            "Conventions": "CF-1.11",
            "title": title,
            "source": f"ndacc-lidar {VERSION}",
            "history": f"computed by ndacc-lidar {VERSION}",
            "software_version": VERSION,
        }
        return cls({name: _plain(item) for name, item in variables.items()}, header | attributes)

    def marked(self, kind: str, format_version: int) -> "Contents":
        """Saying which ``kind`` of result a file holds, and in which version of its layout."""
        marks = {KIND_ATTRIBUTE: kind, "format_version": np.int32(format_version)}
        return Contents(self.variables, {**self.attributes, **marks})

    def write(self, path: Path) -> None:
        """Dimensions take their lengths from the variables. Call this inside ``staged``."""
        history = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by ndacc-lidar {VERSION}"
        write_groups(path, {**self.attributes, "history": history}, {"": self.variables})

    def to_xarray(self) -> "xarray.Dataset":
        """What xarray makes of that file."""
        import xarray

        bounds = bounds_among(self.variables)
        variables = {
            name: (
                dimensions,
                values.astype({"b": np.int8, "O": str}.get(values.dtype.kind, values.dtype)),
                {} if name in bounds else dict(attributes),
            )
            for name, (dimensions, values, attributes) in self.variables.items()
        }
        dataset = xarray.Dataset(variables, attrs=dict(self.attributes))
        return xarray.decode_cf(dataset, decode_timedelta=False).load()


def product_contents(product: Product) -> Contents:
    """The root of a product's file."""
    if not product.profiles:
        raise DataError("the product holds no profile, so there is no dataset")
    return Contents(
        root_variables(product.profiles, product.settings),
        global_attributes(product.settings, product.software_version, product.half),
    )


def profile_contents(profile: Profile) -> Contents:
    """The same by altitude alone, without what only the product's settings say."""
    title = "Lidar temperature profile"
    return Contents(profile_variables(profile), Contents.of({}, title=title).attributes)


def _plain(variable: ResultVariable) -> Variable:
    units = {} if variable.units is None else {"units": variable.units}
    attributes = {"long_name": variable.long_name, **units, **variable.attributes}
    return Variable(variable.dimensions, np.asarray(variable.values), attributes)
