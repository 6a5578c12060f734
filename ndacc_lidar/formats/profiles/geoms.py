"""GEOMS HDF4 and HDF5, the files of the NDACC archive."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.geoms import template
from ndacc_lidar.formats.geoms.content import OpenGeoms
from ndacc_lidar.formats.geoms.hdf4_process import open_hdf4
from ndacc_lidar.formats.geoms.hdf5 import hdf5_content
from ndacc_lidar.formats.geoms.reader import (
    measured_variables,
    outside_sources,
    read_field,
)
from ndacc_lidar.formats.labels import SIMULATED
from ndacc_lidar.formats.profiles.content import Content, open_hdf5
from ndacc_lidar.formats.profiles.levels import Columns, profile_set, require
from ndacc_lidar.formats.profiles.packing import is_packed
from ndacc_lidar.formats.profiles.stated_units import column_in_si
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions, ProfileFile, ProfileSet

FORMAT = "GEOMS"

#: The ending of the variable that fills each field of a profile set.
_COMPANIONS = {
    "combined_uncertainty": template.COMBINED,
    "random_uncertainty": template.RANDOM,
    "systematic_uncertainty": template.SYSTEMATIC,
    "resolution_m": template.FWHM,
    "resolution_cutoff_m": template.CUTOFF,
}


def recognises(content: Content) -> bool:
    return content.is_hdf4 or "DATA_SOURCE" in content.attributes


def open_file(path: Path, quantity: str) -> ProfileFile:
    with _open(path) as file:
        held = measured_variables(file)
        require(path, quantity, held)
        if len(held[quantity]) > 1:
            raise DataError(
                f"{path} has {' and '.join(held[quantity])}, and either could be meant; "
                "convert the one you want to a plain table"
            )
        positions = _positions(file, path)
        keys = ("DATA_SOURCE", "DATA_LOCATION", "DATA_START_DATE", "DATA_STOP_DATE")
        identity = [str(file.attributes.get(key, "")) for key in keys]
        version = str(file.attributes.get("DATA_FILE_VERSION"))
    versioned = all(identity) and version.isdecimal()
    return ProfileFile(
        source=str(path),
        format=FORMAT,
        positions=positions,
        load=partial(_load, path, quantity, held[quantity][0], positions),
        granule=" ".join(identity) if versioned else "",
        version=(int(version),) if versioned else (),
    )


@contextmanager
def _open(path: Path) -> Iterator[OpenGeoms]:
    if not Content.of(path).is_hdf4:
        with open_hdf5(path) as container:
            yield hdf5_content(container)
    elif is_packed(path):
        raise DataError(f"{path} is packed HDF4, which cannot be read in place; unpack it")
    else:
        with open_hdf4(path) as file:
            yield file


def _positions(file: OpenGeoms, path: Path) -> Positions:
    def column(units: str, *names: str) -> Floats:
        field = read_field(file, path, *names)
        if field.units != units or field.values.shape[1] != 1:
            raise DataError(
                f"{path}: {field.name} must give one value a profile, in {units}; "
                "ask its originator for a corrected file"
            )
        return field.values[:, 0]

    def seconds(name: str) -> Floats:
        return template.MJD2K_EPOCH_S + 86400 * column("MJD2K", name)

    time_s = seconds("DATETIME")
    latitude_deg, longitude_deg = (
        np.broadcast_to(column("deg", f"{name}.INSTRUMENT", name), time_s.shape)
        for name in ("LATITUDE", "LONGITUDE")
    )
    start_s = stop_s = None
    if {"DATETIME.START", "DATETIME.STOP"} <= set(file.names):
        start_s = np.broadcast_to(seconds("DATETIME.START"), time_s.shape)
        stop_s = np.broadcast_to(seconds("DATETIME.STOP"), time_s.shape)
    return Positions(
        time_s=time_s,
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        start_s=start_s,
        stop_s=stop_s,
    )


def _load(
    path: Path, quantity: str, name: str, positions: Positions, indices: Integers
) -> ProfileSet:
    sources = {"values": name, "altitude_m": "ALTITUDE"}
    with _open(path) as file:
        sources |= {key: name + end for key, end in _COMPANIONS.items() if name + end in file.names}
        fields = {key: read_field(file, path, source) for key, source in sources.items()}
        shape = (len(positions.time_s), fields["altitude_m"].values.shape[1])
        if fields["values"].values.shape != shape:
            raise ValueError(f"{name} does not have one value for each time and altitude")
        columns: Columns = {}
        for key, field in fields.items():
            # Optional variables are often there, but hold only the fill value.
            if key in ("values", "altitude_m") or np.isfinite(field.values).any():
                stored = np.broadcast_to(field.values, shape)[indices]
                columns[key] = column_in_si(path, field, stored, key, quantity, columns)
        invalid = ("outside the valid range", int(fields["values"].invalid[indices].sum()))
        profiles = profile_set(
            _name(file), quantity, positions.take(indices), columns, screened=(invalid,)
        )
        return replace(profiles, depends_on=outside_sources(file))


def _name(file: OpenGeoms) -> str:
    source, location = (file.attributes.get(key, "") for key in ("DATA_SOURCE", "DATA_LOCATION"))
    label = " (simulated)" if SIMULATED in str(file.attributes.get("DATA_CAVEATS")) else ""
    return (f"{location} {source}".strip() or FORMAT) + label
