"""Against values computed by others: SASKTRAN, Boule, and the fit of Bodhaine et al. (1999)."""

import numpy as np
import pytest
from scipy.integrate import quad

from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.settings.ancillary import CrossSection
from ndacc_lidar.physics.cross_sections import cross_section, rayleigh_cross_section
from ndacc_lidar.physics.gravity import geometric_altitude, geopotential_height, gravity

COLD = np.array([220.0])


@pytest.mark.parametrize(
    ("nanometres", "sasktran_cm2"),
    [(353, 2.8249e-26), (355, 2.7584e-26), (387, 1.9205e-26), (532, 5.1695e-27), (608, 3.0010e-27)],
)
def test_rayleigh_cross_section(nanometres, sasktran_cm2):
    found, square = 1e4 * rayleigh_cross_section(nanometres), (nanometres / 1e3) ** 2
    fit = (1.0455996 - 341.29061 / square - 0.90230850 * square) / (
        1 + 0.0027059889 / square - 85.968563 * square
    )
    assert found / (1e-28 * fit) == pytest.approx(1, abs=1.5e-4)
    assert found / sasktran_cm2 == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("nanometres", [353, 385, 355, 387, 532, 608, 354.7, 532.07, 607.3])
def test_every_usual_wavelength_has_absorption_of_the_expected_size(nanometres):
    ozone, dioxide = (cross_section(gas, nanometres, COLD)[0] for gas in ("O3", "NO2"))
    assert (2e-25 < ozone < 6e-25) if nanometres > 500 else (1e-28 < ozone < 1e-26)
    assert 1e-24 < dioxide < 7e-23


@pytest.mark.parametrize(
    ("nanometres", "at_233_k", "at_293_k", "spread"),
    [
        (353, 8.759e-23, 2.257e-22, 0.1),
        (354.7, 4.799e-23, 1.119e-22, 0.1),
        (355, 5.666e-23, 1.160e-22, 0.1),
        (532, 2.732e-21, 2.752e-21, 0.03),
        (607, 4.944e-21, 4.917e-21, 0.03),
        (607.4, 4.912e-21, 4.886e-21, 0.03),
        (608, 4.862e-21, 4.839e-21, 0.03),
    ],
)
def test_ozone_agrees_with_another_laboratory(nanometres, at_233_k, at_293_k, spread):
    """Serdyuchenko et al. (2014), in cm2. Laboratories differ most in the weak Huggins bands."""
    found = 1e4 * cross_section("O3", nanometres, np.array([233.0, 293.0]))
    np.testing.assert_allclose(found, [at_233_k, at_293_k], rtol=spread)


@pytest.mark.parametrize(
    ("lines", "at_220_k", "at_294_k"),
    [
        ((353, 354.7, 355), 4.77e-19, 4.97e-19),
        ((385, 386.7, 387), 5.92e-19, 6.01e-19),
        ((532,), 1.49e-19, 1.53e-19),
        ((607, 607.4), 1.56e-20, 1.85e-20),
    ],
)
def test_nitrogen_dioxide_agrees_with_the_jpl_evaluation(lines, at_220_k, at_294_k):
    """Sander et al. (2006), in cm2. Its bins are 5 nm wide, so the lines in one are averaged."""
    found = [1e4 * cross_section("NO2", line, np.array([220.0, 294.0])) for line in lines]
    np.testing.assert_allclose(np.mean(found, axis=0), [at_220_k, at_294_k], rtol=0.06)


def test_absorption_follows_temperature():
    values = cross_section("O3", 355, np.array([180, 218, 269, 295.0]))
    np.testing.assert_allclose(values, [4.833e-27, 4.833e-27, 8.386e-27, 1.082e-26])


def test_an_unknown_line_needs_the_stations_own_value():
    with pytest.raises(SettingsError, match="no built-in O3 cross section at 351 nm; give o3_cm2"):
        cross_section("O3", 351, COLD)
    own = [CrossSection(wavelength_nm=351, o3_cm2=2e-22)]
    np.testing.assert_allclose(cross_section("O3", 351, COLD, own), 2e-26)
    assert cross_section("air", 351, COLD, own)[0] == rayleigh_cross_section(351)


@pytest.mark.parametrize(
    ("latitude", "kilometres", "closed_form"),
    [
        (0, 0, 9.780325),
        (45, 30, 9.714279),
        (45, 90, 9.534262),
        (90, 0, 9.832185),
        (-90, 90, 9.560440),
    ],
)
def test_gravity(latitude, kilometres, closed_form):
    assert gravity(latitude, np.array(1e3 * kilometres)) == pytest.approx(closed_form, rel=1.3e-5)


def test_geopotential_height_is_the_integral_of_gravity_and_inverts():
    height = geopotential_height(20, np.array([90e3]))
    assert height[0] == pytest.approx(quad(lambda z: gravity(20, z), 0, 90e3)[0] / 9.80665)
    assert geometric_altitude(20, height)[0] == pytest.approx(90e3, abs=1e-6)
