from functools import partial

import numpy as np
import pytest

from ndacc_lidar.formats.profiles import open_profiles
from tests.support.outside import real_file
from tests.support.satellites import (
    pressure_pa,
    unix,
    wavy_temperature,
    write_atmprf,
    write_aws,
    write_romsaf,
)

FIRST = np.array([0])
TIME_S = unix("2022-05-06T07:08:09")


def test_real_airborne_file_obeys_the_dry_formula():
    path = real_file("correlative/ro/atmPrf_N49T.2021.019.23.04.E36_0003.0025_nc")
    profile = open_profiles(path).load(FIRST)
    refractivity = open_profiles(path, "refractivity").load(FIRST).values
    assert profile.positions.time_s == unix("2021-01-19T23:04:27")
    assert (profile.positions.latitude_deg, profile.positions.longitude_deg) == (31.1158, -115.0478)
    assert profile.altitude_m[0, [0, -1]] == pytest.approx([2281.635, 12615.223])
    # The top level is the aircraft's own reading.
    assert np.abs(profile.values - 0.776 * profile.pressure_pa / refractivity)[0, :-1].max() < 0.01


@pytest.mark.parametrize(
    "write", [write_atmprf, write_romsaf, write_aws, partial(write_aws, version="2.0")]
)
def test_each_layout_gives_dry_temperature_up_to_35_km(tmp_path, write):
    path = write(tmp_path, TIME_S, -33.0, 170.0, wavy_temperature)
    profile = open_profiles(path).load(FIRST)
    assert profile.positions.time_s == TIME_S
    assert (profile.positions.latitude_deg, profile.positions.longitude_deg) == (-33, 170)
    altitude_m = np.arange(5e3, 60e3, 200)
    expected = np.where(altitude_m <= 35e3, wavy_temperature(altitude_m), np.nan)
    assert np.allclose(profile.altitude_m, altitude_m)
    assert np.allclose(profile.values, expected, equal_nan=True)
    assert np.allclose(profile.pressure_pa, pressure_pa(altitude_m))
    refractivity = open_profiles(path, "refractivity").load(FIRST).values
    assert np.allclose(refractivity, 0.776 * pressure_pa(altitude_m) / wavy_temperature(altitude_m))


@pytest.mark.parametrize("write", [partial(write_atmprf, bad="1"), partial(write_romsaf, pcd=3)])
def test_profile_marked_bad_is_blanked_and_counted(tmp_path, write):
    profile = open_profiles(write(tmp_path, TIME_S, 0.0, 0.0, wavy_temperature)).load(FIRST)
    assert np.isnan(profile.values).all()
    assert dict(profile.screened)["marked bad by the producer"] == 275


def test_gps_time_of_2010_is_15_s_ahead(tmp_path):
    # The writer adds the 18 s of today.
    path = write_aws(tmp_path, unix("2010-01-01"), 0.0, 0.0, wavy_temperature)
    assert open_profiles(path).positions.time_s == unix("2010-01-01") + 3
