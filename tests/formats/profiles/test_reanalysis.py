import zipfile

import numpy as np
import pytest

from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.formats.profiles.levels import one_position
from ndacc_lidar.model.errors import DataError
from tests.support.outside import peer, real_file
from tests.support.satellites import unix, write_merra2, write_netcdf

OLD = "correlative/era5/ERA-5_2019_01_01_T02_00_00.nc"
NEW = "correlative/era5/euroc_2022_all_windows.nc"
NOON = unix("2020-01-05T12:00")


def sample(path, time_s, latitude_deg, longitude_deg, quantity="temperature"):
    return open_profiles(path, quantity).sample(one_position(time_s, latitude_deg, longitude_deg))


@pytest.mark.parametrize(
    ("name", "place", "time", "top"),
    [
        (OLD, (20.25, -100.25), "2019-01-01T02:00", (261.07, 47163.8)),
        (NEW, (40, 351), "2022-10-13T10:00", (257.59, 47634.6)),
    ],
)
def test_real_era5_at_1_hpa(name, place, time, top):
    column = sample(real_file(name), unix(time) - 900, *place)
    assert column.positions.time_s == unix(time)
    assert column.pressure_pa[0, [0, -1]].tolist() == [1e5, 100]
    assert column.values[0, -1] == pytest.approx(top[0], abs=0.005)
    assert column.geopotential_height_m[0, -1] == pytest.approx(top[1], abs=0.05)


def test_real_era5_in_a_zip_is_interpolated_as_xarray_does(tmp_path):
    with zipfile.ZipFile(tmp_path / "download.nc", "w") as archive:
        archive.write(real_file(NEW), "data.nc")
    with peer("xarray").open_dataset(real_file(NEW)) as field:
        expected = field.t.isel(valid_time=7).interp(latitude=39.31, longitude=-8.6)
    time_s = expected.valid_time.values.astype("M8[s]").astype(float)
    found = sample(tmp_path / "download.nc", time_s, 39.31, -8.6).values
    assert np.allclose(found, expected.values, rtol=0, atol=1e-4)


def test_outside_the_area_is_missing():
    assert np.isnan(sample(real_file(NEW), 0, 39.5, -7.8).values).all()
    assert np.isfinite(sample(real_file(NEW), 0, 39.5, -7.9).values).all()


@pytest.mark.parametrize(
    ("longitudes", "outside"),
    [
        (np.arange(-180, 180, 10), None),
        (np.arange(0, 360, 10), None),
        ([160, 170, -180, -170], 0),
        ([170, 180, 190], -100),
    ],
)
def test_merra2_across_the_date_line(tmp_path, longitudes, outside):
    def temperature_of(altitude_m, hour, north, east):
        return 200 + hour + north / 10 + (east % 360) / 100

    path = write_merra2(tmp_path, "2020-01-05", [10, 20], longitudes, temperature_of)
    for east in (172, 188):
        column = sample(path, NOON + 3600, 12, (east + 180) % 360 - 180).values[0]
        assert np.isnan(column[0])
        assert np.allclose(column[1:], 200 + 12 + 1.2 + east / 100)
    if outside is None:
        assert sample(path, NOON, 10, -2).values[0, 1] == pytest.approx(213 + 0.2 * 3.5)
    else:
        assert np.isnan(sample(path, NOON, 12, outside).values).all()


def test_ozone_becomes_a_mole_fraction(tmp_path):
    path = write_merra2(tmp_path, "2020-01-05", [10], [20], lambda z, *_: 250 + 0 * z)
    assert sample(path, NOON, 10.1, 20.1, "ozone").values[0, -1] == pytest.approx(4.828e-6, 1e-3)


def era5(folder, levels, level_units, temperature):
    variables = {
        "time": (("time",), [0, 1], {"units": "hours since 2020-01-05 12:00:0.0"}),
        "level": (("level",), levels, {"units": level_units}),
        "latitude": (("latitude",), [0.0]),
        "longitude": (("longitude",), [0.0]),
        "t": (("time", "expver", "level", "latitude", "longitude"), temperature, {"units": "K"}),
    }
    return write_netcdf(folder / "era5.nc", variables)


def test_final_and_preliminary_era5_are_joined(tmp_path):
    temperature = np.full((2, 2, 3, 1, 1), np.nan)
    temperature[0, 0, :, 0, 0], temperature[1, 1, :, 0, 0] = (1, 2, 3), (4, 5, 6)
    path = era5(tmp_path, [1, 10, 100], "millibars", temperature)
    assert sample(path, NOON, 0, 0).values.tolist() == [[3, 2, 1]]
    assert sample(path, NOON + 3600, 0, 0).values.tolist() == [[6, 5, 4]]


@pytest.mark.parametrize("units", ["layer", "hPa"])
def test_model_levels_are_refused(tmp_path, units):
    with pytest.raises(DataError, match="model levels"):
        open_profiles(era5(tmp_path, np.arange(1, 73), units, np.ones((2, 1, 72, 1, 1))))
