"""Heights from pressure and temperature."""

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.physics.constants import GAS_CONSTANT, MOLAR_MASS_OF_AIR, STANDARD_GRAVITY


def filled_heights(pressure_pa: Floats, temperature_k: Floats, height_m: Floats) -> Floats:
    """Geopotential heights with their NaNs filled; pressure must fall from level to level.

    The hypsometric equation for dry air, dH = -(R T / M g0) d ln p, is integrated through the
    levels, and its misfit at the stated heights, which holds the effect of humidity, is spread
    between them. Without any stated height, all stay NaN.
    """
    stated = np.isfinite(height_m)
    if not stated.any():
        return height_m
    scale_height_m = GAS_CONSTANT * temperature_k / (MOLAR_MASS_OF_AIR * STANDARD_GRAVITY)
    thickness_m = -np.diff(np.log(pressure_pa)) * (scale_height_m[1:] + scale_height_m[:-1]) / 2
    dry_m = np.concatenate([[0.0], np.cumsum(thickness_m)])
    misfit_m = np.interp(dry_m, dry_m[stated], (height_m - dry_m)[stated])
    return np.where(stated, height_m, dry_m + misfit_m)
