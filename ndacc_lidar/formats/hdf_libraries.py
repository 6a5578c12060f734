"""Opening files with h5py and netCDF4, whatever their names, locks or disks.

Given a path, these libraries lock the file, fail on some names, and report a failing disk as a
damaged file. Bytes that Python reads for them have none of these troubles.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"


@contextmanager
def hdf5_file(path: Path) -> Iterator[Any]:
    """An ``h5py.File`` for reading."""
    import h5py

    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        yield file


def netcdf_at(path: Path, mode: Literal["r", "w"]) -> Any:
    """A ``netCDF4.Dataset`` that the library opens by its path."""
    import netCDF4

    # Latin-1 hands each byte on unchanged, so the name need not be valid UTF-8.
    name_as_bytes = os.fsencode(path.absolute()).decode("latin-1")
    return netCDF4.Dataset(name_as_bytes, mode, encoding="latin-1")


def netcdf_file(path: Path) -> Any:
    """A ``netCDF4.Dataset`` for reading: in place if the library can, and else from memory."""
    try:
        return netcdf_at(path, "r")
    except (OSError, UnicodeError):
        content = path.read_bytes()
    return netcdf_in_memory(content, padded=True)


def netcdf_in_memory(content: bytes, *, padded: bool = False) -> Any:
    """A ``netCDF4.Dataset`` of these bytes. Raises ValueError if they are damaged.

    The library reads a little past the end of a small classic file, which must then be ``padded``.
    That hides a cut, so its length must have been checked.
    """
    import netCDF4

    if padded and not content.startswith(HDF5_MAGIC):
        content += bytes(8192)
    try:
        return netCDF4.Dataset("memory", memory=content)
    except OSError as error:
        # It borrows the system's error numbers, though no disk is involved.
        fault = error.strerror
    raise ValueError(fault)
