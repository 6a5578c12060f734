import zipfile

import netCDF4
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
    column = sample(real_file(name), unix(time), *place)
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
        assert np.allclose(column[1:], 200 + 13 + 1.2 + east / 100)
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
    temperature[0, 0, :, 0, 0], temperature[1, 1, :, 0, 0] = (201, 202, 203), (204, 205, 206)
    path = era5(tmp_path, [1, 10, 100], "millibars", temperature)
    assert sample(path, NOON, 0, 0).values.tolist() == [[203, 202, 201]]
    assert sample(path, NOON + 3600, 0, 0).values.tolist() == [[206, 205, 204]]


@pytest.mark.parametrize("units", ["layer", "hPa"])
def test_model_levels_of_an_unknown_model_are_refused(tmp_path, units):
    with pytest.raises(DataError, match="model levels"):
        open_profiles(era5(tmp_path, np.arange(1, 73), units, np.ones((2, 1, 72, 1, 1))))


def test_time_is_interpolated_also_from_one_days_file_to_the_next(tmp_path):
    def day(date, start_k):
        return write_merra2(tmp_path, date, [10], [20], lambda z, hour, *_: start_k + hour)

    first = day("2020-01-05", 200)
    late = unix("2020-01-05T23:00")
    assert sample(first, late, 10, 20).values[0, -1] == 221
    second = day("2020-01-06", 230)
    assert sample(first, late, 10, 20).values[0, -1] == pytest.approx(227)
    assert sample(second, late, 10, 20).values[0, -1] == pytest.approx(227)
    assert sample(second, late, 10, 20).positions.time_s == unix("2020-01-06")
    assert open_profiles(first).companions(late) == [second]
    assert open_profiles(first).companions(NOON) == []
    day("2020-01-08", 260)
    assert sample(second, unix("2020-01-06T23:00"), 10, 20).values[0, -1] == 251


def test_real_era5_is_interpolated_in_time_as_xarray_does():
    with peer("xarray").open_dataset(real_file(NEW)) as field:
        time = field.valid_time.values[1] + np.timedelta64(20, "m")
        expected = field.t.interp(valid_time=time, latitude=39.31, longitude=-8.6)
    found = sample(real_file(NEW), time.astype("M8[s]").astype(float), 39.31, -8.6)
    assert np.allclose(found.values, expected.values, rtol=0, atol=1e-4)


def test_real_merra2_and_real_ozone():
    for name, axes, product in (
        ("merra2/MERRA2_300.inst3_3d_asm_Np.20100621.nc4", ("lat", "lon", "O3", "T"), "MERRA-2"),
        ("era5/ozone-no-geopotential-2019-06-25.nc", ("latitude", "longitude", "o3", "t"), "ERA5"),
    ):
        path = real_file(f"field/correlative/{name}")
        with netCDF4.Dataset(path) as file:
            where = open_profiles(path).time_s[0], file[axes[0]][1], file[axes[1]][2]
            ozone, temperature = (file[x][0, :, 1, 2].filled(np.nan) for x in axes[2:])
        upward = 1 if product == "MERRA-2" else -1
        found = sample(path, *where)
        assert found.name == product
        np.testing.assert_allclose(found.values[0], temperature[::upward], 1e-6)
        found = sample(path, *where, "ozone")
        np.testing.assert_allclose(found.values[0], ozone[::upward] * 28.965 / 47.998, 1e-4)


def test_real_jra3q_gets_back_the_levels_that_were_stored_as_zero():
    path = real_file("field/correlative/jra3q/jra3qg_pl_20230101_to_20230105.nc")
    with netCDF4.Dataset(path) as file:
        found = sample(path, unix("2023-01-01T06:00"), file["latitude"][1], file["longitude"][2])
        assert np.allclose(found.values[0], file["Temperature"][1, ::-1, 1, 2])
        assert np.allclose(
            found.geopotential_height_m[0], file["Geopotential height"][1, ::-1, 1, 2]
        )
    assert (found.name, found.notes) == ("JRA-3Q", ())
    # The file's own heights and temperatures tell the pressures of the top five levels.
    mean_k = (found.values[0, -5:] + found.values[0, -6:-1]) / 2
    depth = np.diff(found.geopotential_height_m[0, -6:]) / (29.27 * mean_k)
    np.testing.assert_allclose(found.pressure_pa[0, -5:], 100 * np.exp(-depth.cumsum()), rtol=0.03)


def test_waccm_keeps_its_calendar_and_only_its_true_pressures():
    path = real_file("field/correlative/built/waccm.cam.h1.nc")
    found = sample(path, 0, 19.5, -155.5)
    assert found.positions.time_s[0] == pytest.approx(unix("2009-03-14T08:00"), abs=0.01)
    assert (found.name, found.pressure_pa.max()) == ("WACCM", 7000)
    assert "hyam, hybm, PS" in found.notes[0]


def field(folder, time, time_attributes, attributes=None, **more):
    variables = {
        "when": (
            ("when",),
            np.array(time, float),
            {"units": "days since 2000-01-01", **time_attributes},
        ),
        "plev": (("plev",), [1e4, 100.0], {"units": "Pa"}),
        "lat": (("lat",), [0.0]),
        "lon": (("lon",), [0.0]),
        "warmth": (
            ("when", "lon", "lat", "plev"),
            np.broadcast_to([-70.0, -10.0], (len(time), 1, 1, 2)),
            {"standard_name": "air_temperature", "units": "degC", **(attributes or {})},
        ),
    }
    return write_netcdf(folder / "field.nc", variables | more)


@pytest.mark.parametrize(
    ("calendar", "dates"),
    [
        ("standard", ["2000-02-28T12:00", "2000-02-29T12:00", "2003-03-01"]),
        ("noleap", ["2000-02-28T12:00", "2000-03-01T12:00", "2003-03-02"]),
    ],
)
def test_any_cf_file_is_read_by_its_standard_names_and_calendar(tmp_path, calendar, dates):
    path = field(tmp_path, [58.5, 59.5, 1155], {"calendar": calendar})
    assert open_profiles(path).time_s.tolist() == list(map(unix, dates))
    found = sample(path, unix(dates[0]), 0, 0)
    assert found.name == "CF grid" and np.allclose(found.values, [203.15, 263.15])


def test_a_daily_mean_is_put_at_its_middle_with_a_note(tmp_path):
    bounds = (("when", "two"), [[4.0, 5.0]])
    path = field(tmp_path, [5], {"bounds": "edges"}, {"cell_methods": "time: mean"}, edges=bounds)
    found = sample(path, 0, 0, 0)
    assert found.positions.time_s == unix("2000-01-05T12:00") and "over 24 h" in found.notes[0]


@pytest.mark.parametrize(
    ("time", "time_attributes", "cause"),
    [
        ([31], {"bounds": "edges"}, "means over 31 days"),
        ([0, 31, 60], {}, "monthly means"),
        ([0], {"units": "months since 2000-01-01"}, "monthly means"),
        ([0], {"calendar": "360_day"}, "calendar '360_day'"),
    ],
)
def test_what_is_no_real_instant_is_refused(tmp_path, time, time_attributes, cause):
    with pytest.raises(DataError, match=cause):
        open_profiles(field(tmp_path, time, time_attributes, edges=(("one", "two"), [[0.0, 31.0]])))


def test_a_monthly_merra2_is_refused_under_any_name(tmp_path):
    path = tmp_path / "renamed.nc"
    path.symlink_to(real_file("field/correlative/built/MERRA2_300.instM_3d_asm_Np.200903.nc4"))
    with pytest.raises(DataError, match="monthly means, which cannot stand for one night"):
        open_profiles(path)


@pytest.mark.filterwarnings("default")
def test_merra2s_own_header_makes_no_library_warn(recwarn, caplog):
    path = real_file("field/correlative/built/MERRA2_300.inst3_3d_asm_Np.20090314.nc4")
    assert sample(path, unix("2009-03-14"), 19, -156.25).values[0, 0] == pytest.approx(297.3591)
    assert not recwarn.list and not caplog.text
