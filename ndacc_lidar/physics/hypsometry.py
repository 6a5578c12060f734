"""Heights from pressure and temperature."""

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.physics.constants import GAS_CONSTANT, MOLAR_MASS_OF_AIR, STANDARD_GRAVITY

#: The molar mass of dry air over that of water, less one.
_VAPOUR_LIGHTNESS = MOLAR_MASS_OF_AIR / 18.01528e-3 - 1
#: The thickest layers, in scale heights, whose temperature two levels can stand for: from the
#: ground to the lowest level, up to 1 hPa, and above. The reanalyses' own levels all pass.
_THICKEST_FIRST, _THICKEST, _THICKEST_ABOVE_1_HPA = 0.1, 0.75, 1.25


def heights_from_the_ground(
    pressure_pa: Floats,
    temperature_k: Floats,
    specific_humidity: Floats,
    surface_pressure_pa: float,
    surface_height_m: float,
) -> Floats:
    """Geopotential heights of levels in any order, by the hypsometric equation for moist air.

    That is the equation for dry air with the virtual temperature T (1 + 0.608 q). Levels below the
    ground are NaN, and so are those above a gap too wide to integrate across.
    """
    virtual_k = temperature_k * (1 + _VAPOUR_LIGHTNESS * specific_humidity)
    levels = np.flatnonzero((pressure_pa <= surface_pressure_pa) & np.isfinite(virtual_k))
    levels = levels[np.argsort(-pressure_pa[levels])]
    column_pa = np.append(surface_pressure_pa, pressure_pa[levels])
    thickest = np.where(column_pa[1:] < 99, _THICKEST_ABOVE_1_HPA, _THICKEST)
    thickest[:1] = _THICKEST_FIRST
    reached = np.logical_and.accumulate(-np.diff(np.log(column_pa)) <= thickest)
    column_k = np.append(virtual_k[levels[:1]], virtual_k[levels])
    height_m = np.full(pressure_pa.shape, np.nan)
    height_m[levels[reached]] = surface_height_m + _rise_m(column_pa, column_k)[1:][reached]
    return height_m


def filled_heights(pressure_pa: Floats, temperature_k: Floats, height_m: Floats) -> Floats:
    """Geopotential heights with their NaNs filled; pressure must fall from level to level.

    The hypsometric equation for dry air, dH = -(R T / M g0) d ln p, is integrated through the
    levels, and its misfit at the stated heights, which holds the effect of humidity, is spread
    between them. Without any stated height, all stay NaN.
    """
    stated = np.isfinite(height_m)
    if not stated.any():
        return height_m
    dry_m = _rise_m(pressure_pa, temperature_k)
    misfit_m = np.interp(dry_m, dry_m[stated], (height_m - dry_m)[stated])
    return np.where(stated, height_m, dry_m + misfit_m)


def _rise_m(pressure_pa: Floats, temperature_k: Floats) -> Floats:
    """From the first level, with temperature linear in the logarithm of pressure."""
    scale_height_m = GAS_CONSTANT * temperature_k / (MOLAR_MASS_OF_AIR * STANDARD_GRAVITY)
    thickness_m = -np.diff(np.log(pressure_pa)) * (scale_height_m[1:] + scale_height_m[:-1]) / 2
    return np.concatenate([[0.0], np.cumsum(thickness_m)])
