"""Every factor, against the definition of its unit."""

import numpy as np
import pytest

from ndacc_lidar.formats import units

#: What 2 of each spelling is in SI units.
TWO = {
    "LENGTH": {"m|metres|m a.s.l.|m amsl": 2, "km|Kilometers|km asl": 2000, "ft|feet": 0.6096},
    "HEIGHT": {"gpm|gmp|geopotential metres": 2, "m**2 s**-2|m+2 s-2|m2/s2|J/kg": 2 / 9.80665},
    "PER_LENGTH": {"1/m|m-1": 2, "1/km|km^-1": 0.002},
    "SPEED": {"m/s|m s-1": 2},
    "PRESSURE": {"Pa": 2, "hPa|mb|mbar|millibars": 200, "kPa": 2000},
    "PARTIAL_PRESSURE": {"Pa": 2, "mPa": 0.002, "nbar|nb": 2e-9 * 1e5},
    "TEMPERATURE": {"K|°K|deg K|kelvin": 2, "C|°C|℃|degrees_Celsius": 275.15},
    "TEMPERATURE_DIFFERENCE": {"K|°C": 2},
    "SHARE": {"|1": 2, "%": 0.02},
    "MOLE_FRACTION": {"1|ppv|mol/mol": 2, "ppm|ppmv": 2e-6, "ppb|ppbv": 2e-9, "pptv": 2e-12},
    "MASS_FRACTION": {"1|kg kg**-1|kg/kg": 2, "g/kg": 0.002, "mg kg-1": 2e-6},
    "NUMBER_DENSITY": {"m-3|#/m3|molec m-3|m⁻³": 2, "cm^-3|1/cm3|molecules/cm3": 2 / 0.01**3},
    "DURATION": {"s": 2, "min": 120, "h|hours": 7200, "days": 172800},
}


@pytest.mark.parametrize("kind", TWO)
def test_factors(kind):
    for spellings, expected in TWO[kind].items():
        for spelling in spellings.split("|"):
            unit = units.stated_unit(spelling, getattr(units, kind))
            assert unit.to_si(np.array(2.0)) == pytest.approx(expected, rel=1e-12, abs=0), spelling


@pytest.mark.parametrize(
    ("spelling", "kind"),
    [("mm", "LENGTH"), ("gpm", "LENGTH"), ("1e12 cm-3", "NUMBER_DENSITY"), ("MPa", "PRESSURE")],
)
def test_other_units_are_unknown(spelling, kind):
    assert units.stated_unit(spelling, getattr(units, kind)) is None
