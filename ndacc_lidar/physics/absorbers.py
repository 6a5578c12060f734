"""Default night-time profiles of ozone and nitrogen dioxide.

The MIPAS mid-latitude night reference atmosphere (Remedios et al. 2007, ACPD 7, 9973).
"""

import numpy as np

from ndacc_lidar.model.arrays import Floats

_ALTITUDE_M = np.arange(0.0, 120_001.0, 5000.0)
# fmt: off
_OZONE_PPMV = (
    0.0222, 0.0478, 0.0771, 0.396, 2.08, 4.99, 6.9, 7.38, 6.22, 4.08, 2.61, 1.65, 0.984,
    0.523, 0.291, 0.2, 0.21, 0.383, 0.85, 0.823, 0.692, 0.162, 0.035, 0.00342, 0.000367,
)
_NITROGEN_DIOXIDE_PPBV = (
    3.04, 0.0298, 0.0617, 0.235, 1.03, 4.39, 8.71, 12.6, 14, 11.8, 9.02, 6.37, 3.94,
    2.29, 0.974, 0.306, 0.106, 0.0515, 0.0304, 0.0193, 0.012, 0.012, 0.012, 0.012, 0.012,
)
# fmt: on


def ozone_mole_fraction(altitude_m: Floats) -> Floats:
    """Interpolated in the logarithm, and held above 120 km."""
    return 1e-6 * np.exp(np.interp(altitude_m, _ALTITUDE_M, np.log(_OZONE_PPMV)))


def nitrogen_dioxide_mole_fraction(altitude_m: Floats) -> Floats:
    """Interpolated in the logarithm, and held above 120 km."""
    return 1e-9 * np.exp(np.interp(altitude_m, _ALTITUDE_M, np.log(_NITROGEN_DIOXIDE_PPBV)))
