"""GEOMS in HDF5: every data set in the root group."""

import io
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.formats.geoms.content import GeomsVariable, OpenGeoms, plain


def write_hdf5(
    path: Path, attributes: Mapping[str, str], variables: Mapping[str, GeomsVariable]
) -> None:
    """Write the file. It is built in memory, so a full disk is a plain OSError."""
    import h5py

    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        _set_attributes(file, attributes)
        for name, variable in variables.items():
            _set_attributes(file.create_dataset(name, data=variable.values), variable.attributes)
    path.write_bytes(image.getvalue())


def _set_attributes(target: Any, attributes: Mapping[str, Any]) -> None:
    # Text is of fixed length, with no closing NUL: HARP does not know the template otherwise.
    for name, value in attributes.items():
        target.attrs[name] = np.bytes_(value) if isinstance(value, str) else value


def hdf5_content(file: Any) -> OpenGeoms:
    """The content of an open ``h5py.File``."""
    return OpenGeoms(_attributes(file), list(file), partial(_read, file))


def _attributes(source: Any) -> dict[str, Any]:
    return {name: plain(value) for name, value in source.attrs.items()}


def _read(file: Any, name: str) -> GeomsVariable:
    return GeomsVariable(np.atleast_1d(file[name][()]), _attributes(file[name]))
