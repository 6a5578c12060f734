import tarfile
from functools import partial

import numpy as np
import pytest

from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.model.errors import DataError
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


def test_each_centre_names_one_occultation_alike(tmp_path):
    built = sorted(real_file("field/correlative/built/ro").iterdir())
    assert [open_profiles(path).load(FIRST).events for path in built] == [("cosmic1c3 G20",)] * 3
    names = {
        write_atmprf: "atmPrf_MTPA.2022.126.07.08.G05_0001.0001_nc",
        write_romsaf: "atm_20220506_070809_META_G005_O_0001_0001.nc",
        write_aws: "refractivityRetrieval_metop_ucar_1_metopa-G05-202205060708.nc",
    }
    for write, name in names.items():
        path = write(tmp_path, TIME_S, 44, 5, wavy_temperature).rename(tmp_path / name)
        assert open_profiles(path).load(FIRST).events == ("metopa G05",)
    real = real_file("correlative/ro/atmPrf_N49T.2021.019.23.04.E36_0003.0025_nc")
    assert open_profiles(real).load(FIRST).events == ("n49t E36",)


def daily(folder, paths):
    with tarfile.open(folder / "day.tar.gz", "w:gz") as archive:
        for path in paths:
            archive.add(path, f"2022.126/{path.name}")
    return folder / "day.tar.gz"


@pytest.mark.parametrize("write", [write_atmprf, write_romsaf])
def test_a_daily_archive_gives_what_its_files_give(tmp_path, write):
    paths = [
        write(tmp_path, TIME_S + 600 * n, 40 + n, 5, lambda z, n=n: wavy_temperature(z) + n)
        for n in range(4)
    ]
    paths.append(real_file("correlative/ro/atmPrf_N49T.2021.019.23.04.E36_0003.0025_nc"))
    (tmp_path / "README").write_text("Occultations of one day")
    paths[1].write_bytes(paths[1].read_bytes()[:2000])
    opened = open_profiles(daily(tmp_path, [tmp_path / "README", *paths]))
    assert opened.positions.latitude_deg[:3].tolist() == [40, 42, 43]
    profiles = opened.load(np.array([3, 1, 1]))
    for row, path in enumerate([paths[4], paths[2], paths[2]]):
        alone = open_profiles(path).load(FIRST)
        levels = alone.values.shape[1]
        np.testing.assert_array_equal(profiles.values[row, :levels], alone.values[0])
        np.testing.assert_array_equal(profiles.altitude_m[row, :levels], alone.altitude_m[0])
        assert profiles.positions.time_s[row] == alone.positions.time_s
        assert profiles.events[row] == alone.events[0]
    assert f"day.tar.gz/2022.126/{paths[1].name} is cut short" in profiles.notes[0]
    assert opened.load(np.array([], int)).values.size == 0


def test_an_archive_of_other_files_must_be_unpacked(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text("time,latitude")
    with pytest.raises(DataError, match="holds several files; unpack it"):
        open_profiles(daily(tmp_path, [tmp_path / "a", tmp_path / "b"]))
