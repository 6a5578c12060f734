"""GRUAN data products for the RS92 (version 2) and RS41 (version 1) radiosondes."""

from functools import partial
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.levels import Columns, one_position, require
from ndacc_lidar.formats.profiles.netcdf_input import (
    floats,
    open_netcdf,
    read_si,
    to_unix_time,
    variable,
)
from ndacc_lidar.formats.profiles.sondes.ascent import flight_file
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import ProfileFile
from ndacc_lidar.model.quantities import TEMPERATURE

_PRODUCT_ATTRIBUTES = ("g.Product.Key", "g.Product.Code")


def recognises(content: Content) -> bool:
    return not content.attributes.isdisjoint(_PRODUCT_ATTRIBUTES)


def open_file(path: Path, quantity: str) -> ProfileFile:
    require(path, quantity, [TEMPERATURE])
    with open_netcdf(path) as dataset:
        product = next(
            getattr(dataset, key) for key in _PRODUCT_ATTRIBUTES if hasattr(dataset, key)
        )
        sonde = str(product).split("-")[0]
        # Products differ in what "alt" means, so an unknown one cannot be read safely.
        if "alt_amsl" not in dataset.variables and product != "RS92-GDP":
            raise DataError(
                f"{path}: the GRUAN product {product!r:.40} is not read; use RS92-GDP or RS41-GDP"
            )
        time, latitude, longitude = (variable(path, dataset, key) for key in ("time", "lat", "lon"))
        launch = one_position(
            _first(to_unix_time(path, time)(floats(time[:]))),
            _first(floats(latitude[:])),
            _first(floats(longitude[:])),
        )
    return flight_file(path, f"GRUAN {sonde}", quantity, launch, partial(_levels, path))


def _first(values: Floats) -> float:
    return float(values[np.isfinite(values).argmax()])


def _levels(path: Path) -> Columns:
    with open_netcdf(path) as dataset:

        def uncertainty(name: str) -> Floats:
            stored = variable(path, dataset, name)
            return floats(stored[:]) / float(getattr(stored, "g_coverage_factor", 1))

        if "temp_uc" in dataset.variables:
            combined, systematic = uncertainty("temp_uc"), uncertainty("temp_uc_tcor")
        else:
            combined, systematic = uncertainty("u_temp"), uncertainty("u_cor_temp")
        return {
            "values": read_si(path, variable(path, dataset, "temp"), "K"),
            # In the RS41 product "alt" is geopotential height.
            "altitude_m": read_si(path, variable(path, dataset, "alt_amsl", "alt"), "m"),
            "pressure_pa": read_si(path, variable(path, dataset, "press"), "Pa"),
            "combined_uncertainty": combined,
            "systematic_uncertainty": systematic,
            # All that differs from flight to flight. Rounding can put the part above the whole.
            "random_uncertainty": np.sqrt(np.maximum(combined**2 - systematic**2, 0)),
        }
