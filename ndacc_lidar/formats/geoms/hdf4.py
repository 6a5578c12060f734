"""GEOMS in HDF4: one scientific data set a variable."""

import errno
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.formats.geoms.content import GeomsVariable, OpenGeoms, plain
from ndacc_lidar.model.machine import is_out_of_memory, scratch_folder, writing_temporary

NEEDS_PYHDF = (
    "HDF4 needs the package pyhdf, which is missing or cannot be loaded; "
    "install it from conda-forge, or with a compiler by pip install 'ndacc-lidar[hdf4]'"
)
#: Twice what the attributes and bookkeeping of one variable take.
_VARIABLE_OVERHEAD_BYTES = 4096


def has_hdf4() -> bool:
    """Whether pyhdf can be loaded. It is installed with us only where it has a wheel."""
    try:
        import_module("pyhdf.SD")
    except ImportError as error:
        if is_out_of_memory(error):
            raise
        return False
    return True


def write_hdf4(
    path: Path, attributes: Mapping[str, str], variables: Mapping[str, GeomsVariable]
) -> None:
    """Write the file. Raises OSError if the disk refuses.

    The library can crash the process when a write fails. So it works in a scratch folder whose
    room has just been tried, and Python writes the result.
    """
    sizes = [variable.values.nbytes + _VARIABLE_OVERHEAD_BYTES for variable in variables.values()]
    with scratch_folder() as folder, writing_temporary():
        scratch = folder / path.name
        scratch.write_bytes(bytes(sum(sizes) + sum(map(len, attributes.values()))))
        _create(scratch, attributes, variables)
        image = scratch.read_bytes()
    # The library stores the whole path in the file, where only the name belongs.
    whole = os.fsencode(scratch)
    path.write_bytes(image.replace(whole, path.name.encode().ljust(len(whole), b"\0")))


def _create(
    path: Path, attributes: Mapping[str, str], variables: Mapping[str, GeomsVariable]
) -> None:
    from pyhdf.error import HDF4Error
    from pyhdf.SD import SD, SDC

    try:
        file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
        try:
            _set_attributes(file, attributes)
            for name, variable in variables.items():
                _write_variable(file, name, variable)
        finally:
            file.end()
    # pyhdf reports a failed transfer as ValueError.
    except (HDF4Error, ValueError) as error:
        raise OSError(errno.EIO, f"writing {path.name} failed ({error})") from error


def _hdf_type(value: Any) -> Any:
    from pyhdf.SD import SDC

    return {"f": SDC.FLOAT32, "d": SDC.FLOAT64}.get(np.asarray(value).dtype.char, SDC.CHAR8)


def _set_attributes(target: Any, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        target.attr(name).set(_hdf_type(value), value if isinstance(value, str) else float(value))


def _write_variable(file: Any, name: str, variable: GeomsVariable) -> None:
    values = variable.values
    if values.dtype.kind == "S":
        values = values.view("S1").reshape(*values.shape, values.itemsize)
    dataset = file.create(name, _hdf_type(values), values.shape)
    try:
        dataset.set(values)
        _set_attributes(dataset, variable.attributes)
    finally:
        dataset.endaccess()


@contextmanager
def open_here(path: Path) -> Iterator[OpenGeoms]:
    """The open file. A damaged one can crash this process, so read through ``hdf4_process``."""
    from pyhdf.SD import SD

    file = SD(str(path))
    try:
        yield OpenGeoms(_attributes(file), list(file.datasets()), partial(_read, file))
    finally:
        file.end()


def _attributes(source: Any) -> dict[str, Any]:
    return {name: plain(value) for name, value in source.attributes().items()}


def _read(file: Any, name: str) -> GeomsVariable:
    dataset = file.select(name)
    try:
        values = np.atleast_1d(dataset.get())
        if values.dtype.kind == "S":
            values = values.view(f"S{values.shape[-1]}").reshape(-1)
        return GeomsVariable(values, _attributes(dataset))
    finally:
        dataset.endaccess()
