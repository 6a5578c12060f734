"""Extinction cross sections of air, ozone and nitrogen dioxide, in square metres."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.settings.ancillary import CrossSection

Gas = Literal["air", "O3", "NO2"]

_SQUARE_CENTIMETRE = 1e-4
#: A laser line may be written as 532 or 532.07 nm; the tables are means over 0.5 nm.
_SAME_LINE_NM = 0.5

# In cm2 by wavelength in nm. Ozone: Daumont et al. (1992), Malicet et al. (1995) and Brion et al.
# (1998); in the visible, where they have no 243 K spectrum, that value is interpolated.
_OZONE_TEMPERATURES_K = (218.0, 243.0, 295.0)
_OZONE = {
    353.0: (6.587e-23, 1.024e-22, 2.245e-22),
    354.7: (3.586e-23, 4.894e-23, 1.031e-22),
    355.0: (4.833e-23, 5.952e-23, 1.082e-22),
    385.0: (1.488e-24, 3.143e-24, 5.322e-24),
    386.7: (2.529e-24, 3.657e-24, 5.289e-24),
    387.0: (2.632e-24, 3.882e-24, 5.402e-24),
    532.0: (2.796e-21, 2.803e-21, 2.819e-21),
    607.0: (5.067e-21, 5.054e-21, 5.026e-21),
    607.4: (5.031e-21, 5.019e-21, 4.995e-21),
    608.0: (4.981e-21, 4.972e-21, 4.952e-21),
}
# Vandaele et al. (1998), JQSRT 59, 171.
_NITROGEN_DIOXIDE_TEMPERATURES_K = (220.0, 294.0)
_NITROGEN_DIOXIDE = {
    353.0: (3.790e-19, 4.166e-19),
    354.7: (5.467e-19, 5.566e-19),
    355.0: (5.146e-19, 5.320e-19),
    385.0: (6.362e-19, 6.343e-19),
    386.7: (5.521e-19, 5.749e-19),
    387.0: (5.893e-19, 6.002e-19),
    532.0: (1.423e-19, 1.529e-19),
    607.0: (1.542e-20, 1.762e-20),
    607.4: (1.547e-20, 1.741e-20),
    608.0: (1.915e-20, 2.067e-20),
}


def rayleigh_cross_section(wavelength_nm: float) -> float:
    """Of dry air with 400 ppm of CO2: Bodhaine et al. (1999), Eqs. 5, 6, 18, 19, 22 and 23."""
    carbon_dioxide_percent = 0.04
    standard_density = 2.546899e25  # per m3, at 288.15 K and 1013.25 hPa
    inverse_square = (1e3 / wavelength_nm) ** 2  # per square micrometre
    refractivity = 1e-8 * (
        8060.51 + 2480990 / (132.274 - inverse_square) + 17455.7 / (39.32957 - inverse_square)
    )
    refractivity *= 1 + 0.54 * (carbon_dioxide_percent / 100 - 0.0003)
    nitrogen = 1.034 + 3.17e-4 * inverse_square
    oxygen = 1.096 + 1.385e-3 * inverse_square + 1.448e-4 * inverse_square**2
    king_factor = (78.084 * nitrogen + 20.946 * oxygen + 0.934 + 1.15 * carbon_dioxide_percent) / (
        78.084 + 20.946 + 0.934 + carbon_dioxide_percent
    )
    index_squared = (1 + refractivity) ** 2
    polarisability = (index_squared - 1) / (index_squared + 2) / standard_density
    return 24 * math.pi**3 * polarisability**2 * king_factor / (1e-9 * wavelength_nm) ** 4


def cross_section(
    gas: Gas, wavelength_nm: float, temperature_k: Floats, own: Sequence[CrossSection] = ()
) -> Floats:
    """At each temperature: the station's ``own`` value if it has one, else the built-in one.

    Absorption is interpolated linearly in temperature and held beyond the measured range.
    """
    key = {"air": "rayleigh_cm2", "O3": "o3_cm2", "NO2": "no2_cm2"}[gas]
    given = {row.wavelength_nm: getattr(row, key) for row in own if getattr(row, key) is not None}
    if (line := _nearest_line(list(given), wavelength_nm)) is not None:
        return np.full_like(temperature_k, given[line] * _SQUARE_CENTIMETRE)
    if gas == "air":
        return np.full_like(temperature_k, rayleigh_cross_section(wavelength_nm))
    table = _OZONE if gas == "O3" else _NITROGEN_DIOXIDE
    if (line := _nearest_line(list(table), wavelength_nm)) is None:
        raise SettingsError(
            f"no built-in {gas} cross section at {wavelength_nm:g} nm; give {key} in a "
            f"[[cross_section]] table, or take {gas} out of ancillary.absorbers"
        )
    temperatures = _OZONE_TEMPERATURES_K if gas == "O3" else _NITROGEN_DIOXIDE_TEMPERATURES_K
    return np.interp(temperature_k, temperatures, table[line]) * _SQUARE_CENTIMETRE


def has_absorption(wavelength_nm: float) -> bool:
    """Whether the cross sections of ozone and nitrogen dioxide at this line are built in."""
    return _nearest_line(list(_OZONE), wavelength_nm) is not None


def _nearest_line(lines: Sequence[float], wavelength_nm: float) -> float | None:
    near = [line for line in lines if abs(line - wavelength_nm) <= _SAME_LINE_NM]
    return min(near, key=lambda line: abs(line - wavelength_nm), default=None)
