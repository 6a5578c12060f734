"""Limits wide enough for any real atmosphere, which wrong units or wrong columns break."""

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.errors import DataError

_SEA_LEVEL_PA = 101_325.0
_SCALE_HEIGHT_M = 7000.0
#: Above this the thermosphere warms without such limits.
_MESOSPHERE_TOP_M = 105e3


def impossible_temperature(temperature_k: Floats, height_m: Floats) -> Booleans:
    """Where a value is a fill or in another unit, however noisy the instrument. NaN passes."""
    hottest_k = np.where(height_m < _MESOSPHERE_TOP_M, 500, 2500)
    return np.asarray((temperature_k <= 0) | (temperature_k > hottest_k))


def _refuse(source: str, wrong: Booleans, height_m: Floats, what: str, values: Floats) -> None:
    if wrong.any():
        level = wrong.argmax()
        raise DataError(
            f"{source}: {what.format(values[level])} at {height_m[level] / 1e3:.3f} km is not "
            "plausible; check the units and the marks for missing values"
        )


def check_air(source: str, altitude_m: Floats, temperature_k: Floats, pressure_pa: Floats) -> None:
    """Refuse a profile that cannot be the Earth's atmosphere."""
    wrong = (altitude_m < -1000) | (altitude_m > 1e6)
    _refuse(source, wrong, altitude_m, "a level", altitude_m)
    middle = altitude_m < _MESOSPHERE_TOP_M
    wrong = (temperature_k < 90) | (temperature_k > np.where(middle, 400, 2500))
    _refuse(source, wrong, altitude_m, "a temperature of {:.4g} K", temperature_k)
    # A polar winter is a factor of 2.5 from this exponential at 30 km, where the limit is 3.7.
    expected_pa = _SEA_LEVEL_PA * np.exp(-altitude_m / _SCALE_HEIGHT_M)
    factor = np.exp(0.3 + altitude_m / 30e3)
    wrong = middle & ((pressure_pa > expected_pa * factor) | (pressure_pa < expected_pa / factor))
    wrong |= pressure_pa <= 0
    _refuse(source, wrong, altitude_m, "a pressure of {:.4g} hPa", pressure_pa / 100)


def check_ozone(source: str, height_m: Floats, mole_fraction: Floats) -> None:
    """Refuse ozone that is too plentiful anywhere, or missing from the ozone layer."""
    ppmv = mole_fraction * 1e6
    _refuse(source, ppmv > np.where(height_m < 10e3, 2, 30), height_m, "{:.3g} ppmv of ozone", ppmv)
    # Even the ozone hole leaves more than a part per million at these heights.
    layer = (height_m > 25e3) & (height_m < 45e3) & np.isfinite(ppmv)
    if layer.any() and ppmv[layer].max() < 0.2:
        _refuse(source, layer, height_m, "{:.3g} ppmv of ozone", ppmv)
