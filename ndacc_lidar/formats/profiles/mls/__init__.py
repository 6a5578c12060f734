"""Aura MLS Level 2 (L2GP), versions 4 to 6."""

import logging
from functools import cache, partial
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.profiles.content import Content, open_hdf5
from ndacc_lidar.formats.profiles.levels import companion_file, require, screen
from ndacc_lidar.formats.profiles.mls import companions, kernels, quality
from ndacc_lidar.formats.profiles.mls.swath import Swath, granule_of
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import ProfileFile, ProfileSet
from ndacc_lidar.model.quantities import quantity_named, units_of

FORMAT = "Aura MLS"

_logger = logging.getLogger(__name__)


def recognises(content: Content) -> bool:
    return "HDFEOS" in content.names or kernels.is_kernel(content.path)


def open_file(path: Path, quantity: str) -> ProfileFile:
    if kernels.is_kernel(path):
        return companion_file(path, FORMAT, "averaging kernels")
    with open_hdf5(path) as file:
        granule = granule_of(path, file)
        held = {quantity_named(name): name for name in granule.products if name in quality.LIMITS}
        if quantity not in held and (others := set(companions.PRODUCTS) & set(granule.products)):
            return companion_file(path, FORMAT, others.pop())
        if not held:
            raise DataError(
                f"{path}: the MLS product {', '.join(granule.products):.60} is not read; "
                f"use one of {', '.join(quality.LIMITS)}"
            )
        require(path, quantity, held)
        swath = Swath(file, held[quantity])
        swath.require_essentials(path)
        positions = swath.positions(granule)
    if not 4 <= granule.version[0] <= 6:
        raise DataError(
            f"{path} is MLS version {granule.version[0]}, whose screening rules are not known "
            "here; use version 4, 5 or 6"
        )
    if granule.near_real_time:
        _warn_of_near_real_time()
    return ProfileFile(
        source=str(path),
        format=FORMAT,
        positions=positions,
        load=partial(_load, path, quantity, held[quantity]),
        granule=f"MLS {held[quantity]} {granule.period}",
        version=granule.version,
        companions=partial(companions.files, path, granule),
    )


@cache
def _warn_of_near_real_time() -> None:
    _logger.warning("some MLS files are near-real-time granules; validate with the daily files")


def _load(path: Path, quantity: str, product: str, indices: Integers) -> ProfileSet:
    with open_hdf5(path) as file:
        granule = granule_of(path, file)
        swath = Swath(file, product)
        pressure_pa = swath.pressure_pa()
        if not (np.diff(pressure_pa) < 0).all():
            raise DataError(f"{path}: its pressure levels are out of order; fetch it again")
        positions = swath.positions(granule).take(indices)
        ice = companions.ice_water(path, granule, positions) if product == "Temperature" else None
        rules = quality.rules(swath, granule.version, indices, positions.time_s, ice)
        values, screened = screen(swath.read("L2gpValue", indices), rules)
        notes = quality.unscreened(swath)
        precision = a_priori = None
        if swath.has("L2gpPrecision"):
            precision = np.where(np.isnan(values), np.nan, swath.read("L2gpPrecision", indices))
        if f"{product}-APriori" in granule.products:
            a_priori = Swath(file, f"{product}-APriori").on_levels(pressure_pa, indices)
        else:
            notes.append(
                f"some MLS {product} files have no a priori, so their averaging kernels cannot "
                f"be used for smoothing; order the subset with the swath {product}-APriori"
            )
    height_m, height_notes = companions.heights(path, granule, positions, pressure_pa)

    def per_profile(levels: Floats | None) -> Floats | None:
        return None if levels is None else np.tile(levels, (len(indices), 1))

    kernel = None
    if a_priori is not None and len(indices):
        latitude_deg = float(np.median(positions.latitude_deg))
        kernel = kernels.find(path, product, granule.version[0], latitude_deg, pressure_pa)
    return ProfileSet(
        name=FORMAT,
        quantity=quantity,
        units=units_of(quantity),
        positions=positions,
        values=values,
        pressure_pa=per_profile(pressure_pa),
        geopotential_height_m=height_m,
        random_uncertainty=precision,
        resolution_m=per_profile(quality.resolution_m(product, granule.version[0], pressure_pa)),
        averaging_kernel=kernel,
        a_priori=a_priori,
        screened=screened,
        notes=(*notes, *height_notes),
    )
