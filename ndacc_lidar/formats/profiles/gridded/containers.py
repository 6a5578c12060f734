"""netCDF and GRIB files as groups of variables that behave like netCDF4's."""

import os
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ndacc_lidar.formats.profiles.netcdf_input import open_netcdf
from ndacc_lidar.formats.profiles.packing import Stamp, is_packed, stamp, unpacked
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.machine import writing_temporary

_REGULAR_GRIDS = ("regular_ll", "regular_gg")


class Group(NamedTuple):
    """Variables that share their coordinates."""

    variables: Mapping[str, Any]
    attributes: Mapping[str, Any]


@contextmanager
def open_groups(path: Path, *, is_grib: bool) -> Iterator[list[Group]]:
    """A netCDF file is one group. GRIB has one for each parameter and kind of level."""
    if is_grib:
        yield _grib(stamp(path)).groups
    else:
        with open_netcdf(path) as dataset:
            yield [Group(dataset.variables, vars(dataset))]


class _GribVariable:
    def __init__(self, name: str, variable: Any) -> None:
        vars(self).update(variable.attributes)
        self.name, self.dimensions, self._data = name, variable.dimensions, variable.data
        self.shape = np.shape(variable.data)

    def __getitem__(self, index: Any) -> Any:
        return self._data[index]


class _GribFile:
    """The index of a file's messages, which takes a pass through all of them to make."""

    def __init__(self, path: Path) -> None:
        try:
            import cfgrib.dataset
        except (ImportError, RuntimeError) as error:
            raise DataError(
                f"{path} is GRIB, which needs an extra; run pip install 'ndacc-lidar[grib]'"
            ) from error

        times = ("valid_time",)
        stream = cfgrib.FileStream(self._unpacked(path), errors="raise")
        keys = [*cfgrib.dataset.compute_index_keys(times), "gridType"]
        # With no index path, nothing is written beside the user's file.
        index = cfgrib.dataset.open_fileindex(stream, "", keys)
        self.groups = []
        for parameter in index["paramId"]:
            messages = index.subindex(paramId=parameter)
            if others := set(messages["gridType"]).difference(_REGULAR_GRIDS):
                raise DataError(
                    f"{path} is on a grid of the kind {others.pop()}; order it on a regular grid "
                    "of latitude and longitude, as with 'grid': '0.25/0.25'"
                )
            for kind in messages["typeOfLevel"]:
                dataset = cfgrib.dataset.open_from_index(
                    messages.subindex(typeOfLevel=kind),
                    ["pv"],
                    times,
                    errors="raise",
                    squeeze=False,
                )
                variables = {
                    name: _GribVariable(name, variable)
                    for name, variable in dataset.variables.items()
                }
                self.groups.append(Group(variables, dataset.attributes))

    def _unpacked(self, path: Path) -> str:
        """ecCodes reads only from a file."""
        if not is_packed(path):
            return str(path)
        content = unpacked(path)
        with writing_temporary():
            handle, name = tempfile.mkstemp(".grib")
            weakref.finalize(self, os.remove, name)
            with os.fdopen(handle, "wb") as file:
                file.write(content)
        return name


@lru_cache(maxsize=8)
def _grib(file: Stamp) -> _GribFile:
    return _GribFile(file.path)
