"""The producer's vertical averaging kernels, as text (L2AK) or netCDF (1D_AVK)."""

import logging
import os
import re
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.profiles.content import own_errors
from ndacc_lidar.formats.profiles.netcdf_input import floats, open_netcdf, variable
from ndacc_lidar.formats.profiles.packing import Stamp, stamp
from ndacc_lidar.formats.text import read_text
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError

_TEXT_NAME = re.compile(r"L2AK-(?P<product>[A-Za-z0-9]+)")
_NETCDF_NAME = re.compile(r"MLS_v\d+_[12]D_AVK")
#: Kernels are looked for in a data file's folder and in this many above it.
_FOLDERS_ABOVE = 2

_logger = logging.getLogger(__name__)


def is_kernel(path: Path) -> bool:
    """Only its name tells which version and latitude a kernel is for, so the name counts here."""
    return bool(_TEXT_NAME.search(path.name) or _NETCDF_NAME.search(path.name))


def find(
    path: Path, product: str, version: int, latitude_deg: float, pressure_pa: Floats
) -> Floats | None:
    """The kernel, (retrieved level, true level), of this version nearest in latitude, if any."""
    offered = [
        kernel
        for folder in path.absolute().parents[: _FOLDERS_ABOVE + 1]
        for kernel in _listing(stamp(folder))
        if not (named := _TEXT_NAME.search(kernel.name)) or named["product"] == product
    ]
    fitting = [kernel for kernel in offered if _version(kernel) in (version, None)]
    if not fitting:
        if offered:
            _warn_of_version(offered[0], version)
        return None
    nearest = min(fitting, key=lambda kernel: _latitude_gap(kernel, latitude_deg))
    with own_errors(nearest):
        levels_pa, matrix = _read(stamp(nearest), product)
    if levels_pa.shape != pressure_pa.shape or not np.allclose(levels_pa, pressure_pa, 0.01, 0):
        raise DataError(
            f"{nearest} is not on the pressure levels of {path.name}; fetch the kernel that goes "
            "with these data, or move it away"
        )
    if matrix.shape != 2 * pressure_pa.shape or not np.isfinite(matrix).all():
        raise DataError(f"{nearest}: the kernel has gaps; fetch it again, or move it away")
    return matrix.copy()


@cache
def _warn_of_version(kernel: Path, version: int) -> None:
    _logger.warning("%s is not used, as the MLS data are version %d", kernel, version)


@lru_cache(maxsize=64)
def _listing(folder: Stamp) -> list[Path]:
    if not os.access(folder.path, os.R_OK):
        return []
    return [
        folder.path / name
        for name in sorted(os.listdir(folder.path))
        if (_TEXT_NAME.search(name) or _NETCDF_NAME.search(name))
        and "2D" not in name
        and name.endswith((".txt", ".nc4", ".nc"))
        and not name.startswith(".")
    ]


def _version(kernel: Path) -> int | None:
    named = re.search(r"_v(\d+)", kernel.name)
    return int(named[1]) if named else None


def _latitude_gap(kernel: Path, latitude_deg: float) -> tuple[float, float]:
    """Nearness to the pole comes first, as the text files have no southern case."""
    named = re.search(r"(\d+)([NS])[_.]", kernel.name)
    kernel_deg = int(named[1]) * (1 if named[2] == "N" else -1) if named else 0
    return abs(abs(kernel_deg) - abs(latitude_deg)), abs(kernel_deg - latitude_deg)


@lru_cache(maxsize=16)
def _read(kernel: Stamp, product: str) -> tuple[Floats, Floats]:
    """Pressures in Pa and the matrix."""
    path = kernel.path
    if _NETCDF_NAME.search(path.name):
        with open_netcdf(path) as dataset:
            group = dataset[product]
            stored = variable(path, group, "avkv")
            axes = [stored.dimensions.index(name) for name in ("RetrievalLevel", "TruthLevel")]
            levels = variable(path, group, "RetrievalLevel")
            return floats(levels[:]) * 100, floats(stored[:]).transpose(axes)
    lines = [line for line in read_text(path).splitlines() if not line.lstrip().startswith(";")]
    _, stated_count, *words = " ".join(lines).split()
    count, numbers = int(stated_count), np.array(words, dtype=float)
    if len(numbers) != count * (count + 1):
        raise DataError(f"{path} is not a kernel of {count} levels in full; fetch it again")
    # The retrieved level runs fastest.
    return numbers[:count] * 100, numbers[count:].reshape(count, count, order="F")
