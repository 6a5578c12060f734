import subprocess

import numpy as np
import pytest

from ndacc_lidar.formats.products import write_product
from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.model.errors import DataError
from tests.support.outside import program, real_file
from tests.support.products import ARCHIVE, random_product
from tests.support.satellites import unix, wavy_temperature, write_harp, write_netcdf

BOTH = ("time", "vertical")
SECONDS = {"units": "s since 2010-01-01"}


def harp_file(folder, **variables):
    return write_netcdf(folder / "harp.nc", variables, {"Conventions": "HARP-1.0"})


def test_scattered_rows_come_back_in_the_order_asked(tmp_path):
    number = np.arange(3000)
    path = write_harp(
        tmp_path, 1e9 + number, 0, 270, lambda z: wavy_temperature(z) + number[:, None] / 100
    )
    wanted = np.array([2999, 0, 810, 809, 0, 1700])
    profiles = open_profiles(path).load(wanted)
    assert np.allclose(
        profiles.values, wavy_temperature(profiles.altitude_m) + wanted[:, None] / 100
    )
    assert np.allclose(profiles.positions.time_s, 1e9 + wanted, rtol=0, atol=1e-3)
    assert (profiles.positions.longitude_deg == -90).all()
    assert profiles.altitude_m[0, 0] == 10e3


def test_same_profiles_after_harpconvert_changes_the_units(tmp_path):
    path = write_harp(tmp_path, [1e9, 1.1e9], 10, 20, wavy_temperature)
    operations = "derive(altitude [m]); derive(datetime [hours since 1990-01-01]); "
    operations += "derive(temperature [degC])"
    command = [program("harpconvert"), "-a", operations, path, tmp_path / "out.nc"]
    subprocess.run(command, check=True)
    before, after = (open_profiles(file).load(np.arange(2)) for file in (path, tmp_path / "out.nc"))
    for field in ("values", "altitude_m", "combined_uncertainty"):
        assert np.allclose(getattr(before, field), getattr(after, field))
    assert np.allclose(after.positions.time_s, [1e9, 1.1e9], rtol=0, atol=1e-3)


def test_places_along_a_padded_profile_and_a_measuring_interval(tmp_path):
    path = harp_file(
        tmp_path,
        datetime_start=(("time",), [0.0], SECONDS),
        datetime_length=((), 60.0, {"units": "s"}),
        latitude=(BOTH, [[1, 2, 3, np.nan, np.nan]]),
        longitude=((), 9.0),
        altitude=(BOTH, [[3e4, 2e4, 1e4, np.nan, np.nan]], {"units": "m"}),
        O3_number_density=(BOTH, [[1e12, 2e12, 3e12, np.nan, np.nan]], {"units": "molec/cm3"}),
    )
    profiles = open_profiles(path, "ozone_number_density").load(np.array([0]))
    positions = profiles.positions
    assert profiles.values.tolist() == [[3e18, 2e18, 1e18]]
    assert (positions.latitude_deg, positions.longitude_deg) == (2, 9)
    times = np.array([positions.start_s, positions.time_s, positions.stop_s]) - unix("2010-01-01")
    assert times.ravel().tolist() == [0, 30, 60]


def test_unknown_units_are_refused(tmp_path):
    path = harp_file(
        tmp_path,
        datetime=((), 0.0, SECONDS),
        latitude=((), 0.0),
        longitude=((), 0.0),
        altitude=(("vertical",), [1.0, 2.0], {"units": "furlong"}),
        temperature=(("vertical",), [200.0, 210.0], {"units": "K"}),
    )
    with pytest.raises(DataError, match="'furlong' of altitude"):
        open_profiles(path).load(np.array([0]))


def test_a_lidar_file_through_harpconvert_is_at_its_station(tmp_path):
    product = random_product(archive=ARCHIVE)
    [path] = write_product(product, tmp_path, formats="hdf4")
    subprocess.run([program("harpconvert"), path, tmp_path / "harp.nc"], check=True)
    profiles = open_profiles(tmp_path / "harp.nc").load(np.array([0]))
    assert profiles.positions.longitude_deg == pytest.approx([-155.58])
    assert profiles.values[0] == pytest.approx(product.profiles[0].temperature_k)


def test_an_ozone_lidars_ancillary_temperature_is_no_measurement(tmp_path):
    (path,) = real_file("field/geoms").glob("*uah001*2018*")
    subprocess.run([program("harpconvert"), path, tmp_path / "harp.nc"], check=True)
    with pytest.raises(DataError, match=r"no profiles of temperature; it holds ozone_number_d\w+$"):
        open_profiles(tmp_path / "harp.nc")
    ozone = open_profiles(tmp_path / "harp.nc", "ozone_number_density").load(np.array([0]))
    assert np.isnan(ozone.values).sum() == 366


@pytest.mark.parametrize(
    "given",
    [
        {"datetime": 130, "datetime_length": 60},
        {"datetime_stop": 160, "datetime_length": 60},
        {"datetime_start": 100, "datetime_stop": 160},
    ],
)
def test_any_two_times_give_the_measuring_interval(tmp_path, given):
    times = {
        name: ((), float(value), {"units": "s"} if name == "datetime_length" else SECONDS)
        for name, value in given.items()
    }
    path = harp_file(
        tmp_path,
        **times,
        latitude=((), 0.0),
        longitude=((), 0.0),
        altitude=(("vertical",), [2e4, 3e4], {"units": "m"}),
        temperature=(("vertical",), [200.0, 210.0], {"units": "K"}),
    )
    found = open_profiles(path).positions
    times_s = np.ravel([found.start_s, found.time_s, found.stop_s]) - unix("2010-01-01")
    assert times_s.tolist() == [100, 130, 160]
