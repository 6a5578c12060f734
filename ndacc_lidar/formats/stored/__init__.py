"""Result files of any version, back into the results that figures are drawn from.

What an earlier version did not store is NaN or empty.
"""

from collections.abc import Callable
from pathlib import Path

from ndacc_lidar.formats import (
    average_files,
    comparison_files,
    validation_files,
    verification_files,
)
from ndacc_lidar.formats.hdf_libraries import HDF5_MAGIC, netcdf_file
from ndacc_lidar.formats.netcdf.container import VERSION_ATTRIBUTE
from ndacc_lidar.formats.netcdf.reader import read_netcdf
from ndacc_lidar.formats.results import KIND_ATTRIBUTE
from ndacc_lidar.formats.stored.average import average_in
from ndacc_lidar.formats.stored.comparison import comparison_in
from ndacc_lidar.formats.stored.result_file import ResultFile
from ndacc_lidar.formats.stored.validation import validation_in
from ndacc_lidar.formats.stored.verification import verification_in
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.machine import cannot_read, raise_if_machine
from ndacc_lidar.model.presentation import Result

#: By kind, the reader and the latest version that it knows.
_READERS: dict[str, tuple[Callable[[ResultFile], Result], int]] = {
    "comparison": (comparison_in, comparison_files.FORMAT_VERSION),
    "average": (average_in, average_files.AVERAGE_FORMAT_VERSION),
    "validation": (validation_in, validation_files.FORMAT_VERSION),
    "verification": (verification_in, verification_files.FORMAT_VERSION),
}
_WANTED = "name a .nc file as process, compare, average, validate or verify wrote it"


def read_result(path: Path) -> Result:
    """The product or result in a netCDF file of ours."""
    if path.is_dir():
        raise DataError(f"{path} is a folder; {_WANTED}")
    try:
        with path.open("rb") as stream:
            is_netcdf = stream.read(len(HDF5_MAGIC)) == HDF5_MAGIC
    except OSError as error:
        raise cannot_read(path, error) from error
    try:
        if is_netcdf:
            with netcdf_file(path) as dataset:
                file = ResultFile(dataset)
                if file.text(KIND_ATTRIBUTE) in _READERS:
                    return _read(path, file)
                if file.text(VERSION_ATTRIBUTE):
                    return read_netcdf(path)
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError) as error:
        raise_if_machine(error, path)
        cause = " ".join(str(error).split())
        raise DataError(
            f"{path} is cut, damaged or edited ({cause:.150}); make it again"
        ) from error
    raise DataError(f"{path} is no product or result of ndacc-lidar; {_WANTED}")


def _read(path: Path, file: ResultFile) -> Result:
    reader, latest = _READERS[file.text(KIND_ATTRIBUTE)]
    if (version := int(file.text("format_version"))) > latest:
        raise DataError(
            f"{path} has format version {version}, and this software reads up to version "
            f"{latest}; upgrade ndacc-lidar"
        )
    return reader(file)
