from datetime import UTC, datetime

import numpy as np
import pytest

from ndacc_lidar.model.ancillary import AncillaryProfile
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.physics.msis import msis_column
from tests.support.nights import settings_for

TIME = datetime(2009, 3, 14, 8, tzinfo=UTC)
SETTINGS = settings_for()


def isothermal(name, bottom_km, top_km, temperature_k, **more):
    altitude = np.linspace(1e3 * bottom_km, 1e3 * top_km, 21)
    columns = {"pressure_pa": 1e5 * np.exp(-altitude / 7e3)} | more
    return AncillaryProfile(
        source=name, altitude_m=altitude, temperature_k=np.full(21, float(temperature_k)), **columns
    )


def at(atmosphere, *kilometres):
    return atmosphere.at(1e3 * np.array(kilometres, float))


@pytest.mark.parametrize("version", ["00", "2.1"])
def test_msis_runs_offline_and_resembles_the_1976_standard_atmosphere(version, monkeypatch):
    monkeypatch.setattr("socket.socket.connect", None)
    settings = settings_for(station={"latitude_deg": 45}, ancillary={"msis_version": version})
    months = [TIME.replace(month=month) for month in range(1, 13)]
    year = [at(build_atmosphere(settings, time), 10, 20, 30, 100) for time in months]
    temperature, density = np.mean([(c.temperature_k, c.density_m3) for c in year], axis=0)
    np.testing.assert_allclose(temperature[:3], [223.3, 216.7, 226.5], atol=5)
    np.testing.assert_allclose(density[:3], [8.60e24, 1.85e24, 3.83e23], rtol=0.05)
    column = year[0]
    np.testing.assert_allclose(1e3 * column.molar_mass, [28.965, 28.965, 28.965, 28.4], rtol=0.01)
    assert column.molar_mass[-1] < 0.99 * column.molar_mass[0]


def msis_at(altitude_m, time, **place):
    column = msis_column(settings_for(station=place), time, np.array([0.0, altitude_m]))
    return column.temperature_k[1]


def test_the_cold_mesopause_is_over_the_summer_pole():
    july = datetime(2009, 7, 1, tzinfo=UTC)
    assert msis_at(88e3, july, latitude_deg=69) < 150 < 180 < msis_at(88e3, july, latitude_deg=-69)


def test_the_thermosphere_is_hot_where_it_is_afternoon():
    # It is 15:00 at 90 degrees east, and 03:00 at 90 degrees west.
    time = datetime(2009, 3, 21, 9, tzinfo=UTC)
    east, west = (msis_at(400e3, time, latitude_deg=0, longitude_deg=side) for side in (90, -90))
    assert east > west + 150


def test_the_first_profile_has_priority_and_all_join_without_a_step():
    profiles = [isothermal("sonde", 4, 25, 210), isothermal("analysis", 0, 55, 240)]
    atmosphere, model = build_atmosphere(SETTINGS, TIME, profiles), build_atmosphere(SETTINGS, TIME)
    column = at(atmosphere, 10, 24, 40, 50, 70)
    np.testing.assert_allclose(
        column.temperature_k, [210, 210, 240, 240, at(model, 70).temperature_k[0]]
    )
    np.testing.assert_allclose(column.pressure_pa[:4], 1e5 * np.exp(-column.altitude_m[:4] / 7e3))
    names = [column.source_names[index] for index in column.source]
    assert names == ["sonde", "sonde", "analysis", "analysis", "NRLMSISE-00"]
    fine = atmosphere.at(np.arange(0, 90e3, 100))
    assert np.abs(np.diff(fine.temperature_k)).max() < 1
    assert (np.diff(fine.log_pressure) < 0).all()
    assert 100 / np.abs(np.diff(fine.log_pressure)).max() > 4e3, "a scale height, not a step"


def test_uncertainties_are_those_of_table_2():
    column = at(build_atmosphere(SETTINGS, TIME, [isothermal("table", 0, 60, 240)]), 21, 40, 50, 80)
    np.testing.assert_allclose(column.temperature_uncertainty_k, [0.5, 5, 20, 20])
    tenth_of_a_hectopascal = 10 / column.pressure_pa[0]
    np.testing.assert_allclose(
        column.relative_pressure_uncertainty, [tenth_of_a_hectopascal, *[0.05] * 3]
    )


def test_density_and_ozone_can_be_given():
    density = 2e25 * np.exp(-np.linspace(0, 30e3, 21) / 7e3)
    ozone = {"ozone_altitude_m": np.array([15e3, 25e3]), "ozone_mole_fraction": np.full(2, 3e-6)}
    profile = isothermal("table", 0, 30, 230, pressure_pa=None, air_density_m3=density, **ozone)
    column = at(build_atmosphere(SETTINGS, TIME, [profile]), 21, 40)
    assert column.density_m3[0] == pytest.approx(2e25 * np.exp(-3))
    np.testing.assert_allclose(column.ozone_mole_fraction, [3e-6, 6.22e-6])


def test_default_absorber_columns_are_those_of_the_reference_atmosphere():
    column = build_atmosphere(settings_for(station={"latitude_deg": 45}), TIME).at(
        np.arange(0, 1e5, 100)
    )
    assert 100 * column.absorber_density_m3("O3").sum() / 2.687e20 == pytest.approx(302, rel=0.07)
    assert 100 * column.absorber_density_m3("NO2")[300:].sum() == pytest.approx(2.86e19, rel=0.1)
