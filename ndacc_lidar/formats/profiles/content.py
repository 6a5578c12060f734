"""A first look at a file, enough to tell its format."""

import io
import logging
import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, Self, TypeVar

from ndacc_lidar.formats.hdf_libraries import HDF5_MAGIC, hdf5_file
from ndacc_lidar.formats.paths import exists
from ndacc_lidar.formats.profiles import classic_header
from ndacc_lidar.formats.profiles.packing import SeveralFilesError, is_packed, open_bytes, unpacked
from ndacc_lidar.formats.text import decode
from ndacc_lidar.model.errors import DataError, LidarError, MachineError
from ndacc_lidar.model.machine import raise_if_machine, read_through

#: The way in for any data.
SAVE_AS_TABLE = "save its profiles as a table of time,latitude,longitude,altitude_km,temperature_k"

_HEAD_BYTES = 16384
_HDF4 = b"\x0e\x03\x13\x01"
_GRIB = re.compile(b"GRIB...[\x01\x02]", re.DOTALL)
#: netCDF4 says this of MERRA-2's ``valid_range`` of 1e15 on its integer times, and ignores it.
_HARMLESS = re.compile("valid_range not used|invalid value encountered in cast")

_Result = TypeVar("_Result")
_logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Content:
    """What a reader's ``recognises`` may look at. Fields that do not apply are empty."""

    path: Path
    #: The start of a text file, with "\n" for line ends.
    text: str = ""
    #: The root variables and groups of a netCDF or HDF5 file, and the names of its attributes.
    names: frozenset[str] = frozenset()
    attributes: frozenset[str] = frozenset()
    conventions: str = ""
    is_hdf4: bool = False
    is_grib: bool = False
    #: Whether it is an archive of more than one file.
    holds_several: bool = False

    @classmethod
    def of(cls, path: Path) -> Self:
        if not path.is_file():
            if exists(path) or path.is_symlink():
                raise DataError(f"{path} is not a file; name a file of profiles")
            # If it was listed a moment ago, its disk has gone.
            raise MachineError(f"{path} does not exist; name a file of profiles")
        try:
            with open_bytes(path) as stream:
                head = stream.read(_HEAD_BYTES)
                if head.startswith(classic_header.MAGIC):
                    return cls._of_classic(path, stream)
        except SeveralFilesError:
            return cls(path=path, holds_several=True)
        if not head:
            raise DataError(f"{path} is empty; fetch it again")
        if head.startswith(HDF5_MAGIC):
            with open_hdf5(path) as file:
                return cls(
                    path=path,
                    names=frozenset(file),
                    attributes=frozenset(file.attrs),
                    conventions=str(file.attrs.get("Conventions", "")),
                )
        if head.startswith(_HDF4):
            return cls(path=path, is_hdf4=True)
        if _GRIB.match(head):
            return cls(path=path, is_grib=True)
        try:
            return cls(path=path, text=decode(head, str(path)))
        except DataError:
            return cls(path=path)

    @classmethod
    def _of_classic(cls, path: Path, stream: IO[bytes]) -> Self:
        length = stream.seek(0, os.SEEK_END)
        stream.seek(0)
        header = classic_header.read_classic_header(stream)
        if length < header.length:
            raise DataError(
                f"{path} is cut short, at {length} of {header.length} bytes; fetch it again"
            )
        return cls(
            path=path,
            names=header.variables,
            attributes=frozenset(header.attributes),
            conventions=header.attributes.get("Conventions", b"").decode("latin-1"),
        )


def open_hdf5(path: Path) -> Any:
    """The file as an ``h5py.File``, to be used in a ``with``."""
    import h5py

    return h5py.File(io.BytesIO(unpacked(path)), "r") if is_packed(path) else hdf5_file(path)


@contextmanager
def own_errors(path: Path) -> Iterator[None]:
    """Report what a library or a parser raises as a ``DataError``, and its warnings as ours."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except Exception as error:
        raise_if_machine(error, path)
        if isinstance(error, LidarError):
            raise
        read_through(path)
        detail = " ".join(str(error).split()) or type(error).__name__
        raise DataError(
            f"{path} is damaged or not laid out as expected ({detail:.120}); if other programs "
            f"read it, {SAVE_AS_TABLE}, and if not, fetch it again"
        ) from error
    for warning in caught:
        text = " ".join(str(warning.message).split())
        for_programmers = issubclass(warning.category, DeprecationWarning | FutureWarning)
        if not (for_programmers or _HARMLESS.search(text)):
            _pass_on(path, text)


def judged(path: Path, read: Callable[[], _Result]) -> _Result:
    """``read`` within ``own_errors``. A library must fail twice for the file to get the blame.

    Those that read the file themselves report a passing fault of the disk as damage.
    """
    try:
        with own_errors(path):
            return read()
    except DataError as error:
        if isinstance(error, MachineError) or error.__cause__ is None:
            raise
    with own_errors(path):
        return read()


@lru_cache(maxsize=256)
def _pass_on(path: Path, warning: str) -> None:
    _logger.warning("%s: the library that reads it says: %.200s", path, warning)
