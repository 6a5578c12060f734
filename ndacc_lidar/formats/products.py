"""Writing a product in the formats asked for, and reading it back."""

import logging
from collections.abc import Iterable
from pathlib import Path

from ndacc_lidar.formats.ames.writer import write_ames
from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.geoms.hdf4 import NEEDS_PYHDF, has_hdf4
from ndacc_lidar.formats.geoms.template import corrected_rows
from ndacc_lidar.formats.geoms.writer import write_geoms
from ndacc_lidar.formats.netcdf.reader import read_netcdf
from ndacc_lidar.formats.netcdf.writer import write_netcdf
from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.model.components import STANDARD_COMPONENTS, STATION_COMPONENTS
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.settings import Settings

FORMATS = ("netcdf", "hdf4", "hdf5", "ames")

_log = logging.getLogger(__name__)


def write_product(
    product: Product,
    folder: PathLike,
    *,
    formats: str | Iterable[str] | None = None,
    covariance: str | Iterable[str] = (),
) -> list[Path]:
    """Write all of a product's files, or none.

    Parameters
    ----------
    product
        As ``process`` or ``read_product`` gave it.
    folder
        It is made if need be. The files are named after the station and the time.
    formats
        Any of "netcdf", "hdf4", "hdf5" and "ames". By default netCDF, and HDF4 too (HDF5 without
        pyhdf) if the station file has an ``[archive]`` table.
    covariance
        The components, or "random", "systematic" or "combined", whose covariance between levels the
        netCDF file is to hold, in K².

    Returns
    -------
    list of pathlib.Path
        The files written.

    Examples
    --------
    >>> [path] = ndacc_lidar.write_product(product, "out", formats="netcdf", covariance="random")
    """
    components = _names(covariance)
    chosen = check_formats(product.settings, formats=formats, covariance=components)
    if not product.profiles:
        raise DataError("the product holds no profile, so there is nothing to write")
    if formats is None:
        warn_of_default_formats(product.settings)
    written: list[Path] = []
    with staged(Path(folder)) as staging:
        if "netcdf" in chosen:
            written.append(write_netcdf(product, staging, components))
        if archive := product.settings.archive:
            for container in ("hdf4", "hdf5"):
                if container in chosen:
                    written += write_geoms(product, archive, staging, container)
            if "ames" in chosen:
                written.append(write_ames(product, archive, staging))
    return [Path(folder) / path.name for path in written]


def read_product(path: PathLike) -> Product:
    """Read a product back, without loss.

    Parameters
    ----------
    path
        A netCDF file that ``process`` or ``write_product`` wrote, in this release or an earlier
        one.

    Returns
    -------
    Product
        With every profile's whole budget, and the settings that made it.

    Examples
    --------
    >>> [path] = ndacc_lidar.write_product(product, "out", formats="netcdf")
    >>> ndacc_lidar.read_product(path).sources == product.sources
    True
    """
    return read_netcdf(Path(path))


def check_formats(
    settings: Settings,
    *,
    formats: str | Iterable[str] | None = None,
    covariance: str | Iterable[str] = (),
) -> tuple[str, ...]:
    """The formats that ``write_product`` would write, or its SettingsError before any work."""
    if formats is None:
        formats = ("netcdf", "hdf4" if has_hdf4() else "hdf5") if settings.archive else ("netcdf",)
    asked = _names(formats)
    for name in asked or ("",):
        if name not in FORMATS:
            raise SettingsError(f"there is no format {name!r}; use any of {', '.join(FORMATS)}")
        if name != "netcdf" and settings.archive is None:
            raise SettingsError(
                f"the format {name} needs an [archive] table in the station file; "
                "add one with location, source and pi"
            )
    if "hdf4" in asked and not has_hdf4():
        raise SettingsError(f"{NEEDS_PYHDF}, or use the format hdf5")
    if settings.archive:
        corrected_rows(settings.archive.variable_names)
    known = _covariance_names(settings)
    for name in _names(covariance):
        if name not in known:
            raise SettingsError(f"there is no covariance {name!r}; use any of {', '.join(known)}")
        if "netcdf" not in asked:
            raise SettingsError("only the netCDF file holds a covariance; add the format netcdf")
    return tuple(name for name in FORMATS if name in asked)


def warn_of_default_formats(settings: Settings) -> None:
    """For a job that names no formats: say so if this computer cannot write the usual ones."""
    if settings.archive and not has_hdf4():
        _log.warning("the archive's file is written in HDF5, as %s", NEEDS_PYHDF)


def _covariance_names(settings: Settings) -> list[str]:
    components = (*STANDARD_COMPONENTS, *STATION_COMPONENTS)
    given = [component.name for component in components if component.is_given(settings)]
    return ["combined", "random", "systematic", *given]


def _names(given: str | Iterable[str]) -> tuple[str, ...]:
    """Names given one by one or joined by commas, each once."""
    texts = [given] if isinstance(given, str) else given
    names = (name.strip().lower() for text in texts for name in text.split(","))
    return tuple(dict.fromkeys(name for name in names if name))
