import gzip

import netCDF4
import numpy as np
import pytest

from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.model.errors import DataError
from tests.support.satellites import pressure_pa, unix, wavy_temperature, write_saber

NEW_YEAR = unix("2021-01-01")


def test_scans_are_placed_at_50_km_and_read_upward(tmp_path):
    path = write_saber(
        tmp_path, NEW_YEAR + np.array([600, 660]), 44, [359.9, 181], wavy_temperature
    )
    packed = path.with_suffix(".nc.gz")
    packed.write_bytes(gzip.compress(path.read_bytes()))
    opened = open_profiles(packed)
    assert np.allclose(opened.positions.longitude_deg, [-0.1, -179], atol=1e-4)
    assert opened.positions.latitude_deg.tolist() == [44, 44]
    assert opened.version == (2, 8)
    profiles = opened.load(np.array([1]))
    assert profiles.positions.longitude_deg == -179
    assert np.allclose(profiles.altitude_m, np.arange(11200, 110001, 400))
    assert np.allclose(profiles.values, wavy_temperature(profiles.altitude_m))
    assert np.allclose(profiles.pressure_pa, pressure_pa(profiles.altitude_m), rtol=1e-5)


@pytest.mark.parametrize("date_advances", [True, False])
@pytest.mark.parametrize("offsets_s", [(-70, -5, 5, 70), (100, 160)])
def test_orbit_across_midnight(tmp_path, date_advances, offsets_s):
    time_s = NEW_YEAR + np.array(offsets_s)
    options = {"orbit_start_s": NEW_YEAR - 3000, "date_advances": date_advances}
    opened = open_profiles(write_saber(tmp_path, time_s, 0, 0, wavy_temperature, **options))
    assert opened.positions.time_s.tolist() == time_s.tolist()
    assert opened.load(np.array([1])).positions.time_s == time_s[1]


@pytest.mark.parametrize("date_advances", [True, False])
def test_month_with_an_orbit_whose_scans_all_lie_past_midnight(tmp_path, date_advances):
    midnight = NEW_YEAR + 86400
    time_s = midnight + np.array([-4000, 300, 360, 3000, 86300, 86500, 90000])
    start_s = midnight + np.array([-8800, -3000, -3000, 2800, 84000, 84000, 89800])
    options = {"orbit": [1, 2, 2, 3, 17, 17, 18], "date_advances": date_advances}
    path = write_saber(tmp_path, time_s, 0, 0, wavy_temperature, orbit_start_s=start_s, **options)
    opened = open_profiles(path)
    assert opened.positions.time_s.tolist() == time_s.tolist()
    assert opened.load(np.array([0])).altitude_m.max() == 110e3


def test_day_that_cannot_be_told_is_refused(tmp_path):
    path = write_saber(tmp_path, NEW_YEAR + 99, 0, 0, wavy_temperature, orbit_start_s=NEW_YEAR - 9)
    with pytest.raises(DataError, match="original name"):
        open_profiles(path.rename(tmp_path / "saber.nc"))


def test_old_version_earns_a_warning_after_2019(tmp_path, caplog):
    from ndacc_lidar.formats.profiles.saber import _warn_of_cold_version

    _warn_of_cold_version.cache_clear()
    for start, warned in (("2019-06-01T12:00", False), ("2020-06-01T12:00", True)):
        open_profiles(write_saber(tmp_path, unix(start), 0, 0, wavy_temperature, version="02.07"))
        assert ("too cold" in caplog.text) == warned


def test_density_and_gases_are_in_si_units(tmp_path):
    path = write_saber(tmp_path, NEW_YEAR + 600, 44, 5, wavy_temperature)
    with netCDF4.Dataset(path, "a") as file:
        # Per cubic centimetre, from Loschmidt's number at 1013.25 hPa and 273.15 K.
        density = 2.68678e19 * file["pressure"][:] / 1013.25 * 273.15 / file["ktemp"][:]
        for name, values in {"density": density, "O3_96": 6e-6, "H2O": 4e-6}.items():
            file.createVariable(name, "f4", ("event", "altitude"))[:] = values
    air, density, ozone, water = (
        open_profiles(path, quantity).load(np.array([0]))
        for quantity in ("temperature", "number_density", "ozone", "water_vapour")
    )
    expected = pressure_pa(air.altitude_m) / (1.380649e-23 * wavy_temperature(air.altitude_m))
    np.testing.assert_allclose(density.values, expected, rtol=1e-5)
    np.testing.assert_allclose(ozone.values, 6e-6, rtol=1e-6)
    np.testing.assert_allclose(water.values, 4e-6, rtol=1e-6)
