"""Normal gravity of the WGS-84 ellipsoid (NIMA TR8350.2, 3rd edition, 2000)."""

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.physics.constants import STANDARD_GRAVITY

_SEMIMAJOR_AXIS_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_EQUATORIAL_GRAVITY = 9.7803253359
_SOMIGLIANA_CONSTANT = 0.00193185265241
_CENTRIFUGAL_RATIO = 0.00344978650684


def _series(latitude_deg: float | Floats) -> tuple[Floats, Floats, float]:
    """The constants g0, g1 and g2 of Leblanc et al. (2016), Eq. 16, from NIMA's Eq. 4-3."""
    sine_squared = np.sin(np.radians(latitude_deg)) ** 2
    surface = _EQUATORIAL_GRAVITY * (1 + _SOMIGLIANA_CONSTANT * sine_squared)
    surface /= np.sqrt(1 - _ECCENTRICITY_SQUARED * sine_squared)
    shape = 1 + _FLATTENING + _CENTRIFUGAL_RATIO - 2 * _FLATTENING * sine_squared
    return surface, -2 * shape / _SEMIMAJOR_AXIS_M, 3 / _SEMIMAJOR_AXIS_M**2


def gravity(latitude_deg: float | Floats, altitude_m: Floats) -> Floats:
    """Gravity in m/s2; within 2.5e-5 of the closed form up to 120 km.

    Altitude stands in for height above the ellipsoid; 100 m between them is 3e-5 of gravity.
    """
    surface, linear, quadratic = _series(latitude_deg)
    return surface * (1 + altitude_m * (linear + quadratic * altitude_m))  # Eq. 16


def geopotential_height(latitude_deg: float | Floats, altitude_m: Floats) -> Floats:
    """The integral of gravity from sea level over standard gravity, in metres."""
    surface, linear, quadratic = _series(latitude_deg)
    mean_gravity = surface * (1 + altitude_m * (linear / 2 + quadratic * altitude_m / 3))
    return altitude_m * mean_gravity / STANDARD_GRAVITY


def geometric_altitude(latitude_deg: float | Floats, geopotential_height_m: Floats) -> Floats:
    """The inverse of ``geopotential_height``; three Newton steps reach rounding error."""
    altitude_m = geopotential_height_m
    for _ in range(3):
        excess = geopotential_height(latitude_deg, altitude_m) - geopotential_height_m
        altitude_m = altitude_m - excess * STANDARD_GRAVITY / gravity(latitude_deg, altitude_m)
    return altitude_m
