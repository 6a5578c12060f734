import gc
import weakref

import h5py
import numpy as np
import pytest

from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.physics.gravity import geometric_altitude
from tests.support.outside import real_file
from tests.support.satellites import (
    MLS_FILL,
    MLS_PRESSURE_HPA,
    altitude_at,
    unix,
    wavy_temperature,
    write_mls,
    write_mls_kernel,
    write_mls_product,
    write_netcdf,
)

REAL_DAY = "correlative/mls/MLS-Aura_L2GP-CO_v05-01-c01_2021d043.he5"
TIMES = unix("2020-03-01T01:00") + 24.7 * np.arange(6)
ALL = np.arange(6)
#: From 261 to 0.001 hPa.
USEFUL = np.arange(7, 49)
KERNEL = 0.7 * np.eye(55) + 0.3 * np.eye(55, k=1)


def day(folder, latitude_deg=44.0, **options):
    return write_mls(folder, TIMES, latitude_deg, 5.0, wavy_temperature, **options)


def kept(profiles):
    return [np.flatnonzero(np.isfinite(row)).tolist() for row in profiles.values]


def test_real_day_has_the_known_times_and_overpasses():
    positions = open_profiles(real_file(REAL_DAY), "CO").positions
    assert positions.time_s[0] == pytest.approx(unix("2021-02-12T00:00:14.40"), abs=0.01)
    assert positions.time_s[-1] == pytest.approx(unix("2021-02-12T23:59:45.25"), abs=0.01)
    north, station = np.radians(positions.latitude_deg), np.radians(43.93)
    across = np.cos(np.radians(positions.longitude_deg - 5.71))
    km = 6371 * np.arccos(
        np.sin(north) * np.sin(station) + np.cos(north) * np.cos(station) * across
    )
    assert [(km < limit).sum() for limit in (300, 500, 1000)] == [6, 12, 24]


def test_real_day_agrees_with_what_harp_made_of_it():
    harp = open_profiles(real_file("correlative/harp/harp_MLS_CO_2021d043_europe.nc"), "co")
    theirs = harp.load(np.arange(48))
    mls = open_profiles(real_file(REAL_DAY), "co")
    # HARP's times are 5 s late.
    ours = mls.load(np.searchsorted(mls.positions.time_s, harp.positions.time_s - 5.1))
    assert np.allclose(ours.positions.time_s, theirs.positions.time_s - 5, rtol=0, atol=1e-3)
    both = np.isfinite(theirs.values)
    assert both.sum() > 1000
    assert np.array_equal(ours.values[both], theirs.values[both])
    assert np.array_equal(ours.random_uncertainty[both], theirs.random_uncertainty[both])
    assert np.allclose(ours.pressure_pa, theirs.pressure_pa)


def test_real_granule_has_its_a_priori_on_another_grid():
    path = real_file("correlative/mls/mls_o3_l2.he5")
    ozone = open_profiles(path, "O3").load(np.array([3]))
    with h5py.File(path) as file:
        coarse = file["HDFEOS/SWATHS/O3-APriori"]
        levels = -np.log(coarse["Geolocation Fields/Pressure"][:] * 100.0)
        expected = np.interp(
            -np.log(ozone.pressure_pa[0]), levels, coarse["Data Fields/L2gpValue"][3]
        )
    assert np.allclose(ozone.a_priori[0], expected, rtol=1e-3, atol=0)
    with pytest.raises(DataError, match="no profiles of temperature; it holds ozone"):
        open_profiles(path)


def test_temperature_gets_its_heights_from_the_gph_file(tmp_path):
    opened = open_profiles(day(tmp_path))
    profiles = opened.load(np.array([4, 1, 4]))
    altitude_m = altitude_at(MLS_PRESSURE_HPA)
    assert np.allclose(profiles.positions.time_s, TIMES[[4, 1, 4]], rtol=0, atol=1e-5)
    assert kept(profiles) == 3 * [USEFUL.tolist()]
    assert np.allclose(profiles.values[:, USEFUL], wavy_temperature(altitude_m[USEFUL]))
    found_m = geometric_altitude(44.0, profiles.geopotential_height_m)
    assert np.abs(found_m - altitude_m)[:, USEFUL].max() < 2
    assert profiles.resolution_m[0, 36] == pytest.approx(6800)
    assert (opened.granule, opened.version) == ("MLS Temperature 2020-03-01", (5, 1, 1))


def test_each_screening_rule_removes_and_counts_its_own(tmp_path):
    precision = np.full((6, 55), 0.7)
    precision[5, [20, 21]] = -0.7, 0
    path = day(
        tmp_path,
        Status=[18, 513, 0, 0, 0, 0],
        Quality=[1.6, 1.6, 0.5, 0.2, 1.6, 1.6],
        Convergence=[1.02, 1, 1, 1, MLS_FILL, 1],
        L2gpPrecision=precision,
    )
    profiles = open_profiles(path).load(ALL)
    whole = USEFUL.tolist()
    assert kept(profiles) == [whole, [], whole[6:], [], [], whole[:13] + whole[15:]]
    assert [count for _, count in profiles.screened] == [6 * 13, 42, 6 + 42, 42, 2]


def test_ice_cloud_removes_the_levels_up_to_100_hpa(tmp_path):
    ice = np.array([0.006, 0.004, 0, 0, 0, 0])[:, None]
    write_mls_product(tmp_path, "IWC", TIMES, 44, 5, ice)
    assert [row[0] for row in kept(open_profiles(day(tmp_path)).load(ALL))] == [13, 7, 7, 7, 7, 7]


@pytest.mark.parametrize(("version", "left"), [("04-20", 2), ("04-23", 6), ("06-01", 6)])
def test_only_version_4_20_loses_its_last_profiles(tmp_path, version, left):
    assert sum(map(bool, kept(open_profiles(day(tmp_path, version=version)).load(ALL)))) == left


def test_unknown_version_is_refused(tmp_path):
    with pytest.raises(DataError, match="version 3"):
        open_profiles(day(tmp_path, version="03-30"))


def test_gph_fill_is_missing_but_zero_precision_is_not(tmp_path):
    path = day(tmp_path)
    height_m, precision = altitude_at(MLS_PRESSURE_HPA), np.full(55, 10.0)
    height_m[20], precision[12] = -1e15, 0
    write_mls_product(tmp_path, "GPH", TIMES, 44, 5, height_m, L2gpPrecision=precision)
    found_m = open_profiles(path).load(ALL).geopotential_height_m
    assert np.flatnonzero(np.isnan(found_m[0])).tolist() == [20]


@pytest.mark.parametrize(
    ("own", "other"),
    [("ML2T.005/2020", "ML2GPH.005/2020/{}"), ("Temperature", "GPH/{}"), ("all", "all/b.he5")],
)
def test_gph_is_found_in_a_twin_folder_or_under_another_name(tmp_path, own, other):
    path = day(tmp_path / own)
    (gph,) = path.parent.glob("*GPH*")
    target = tmp_path / other.format(gph.name)
    target.parent.mkdir(parents=True, exist_ok=True)
    gph.rename(target)
    assert np.isfinite(open_profiles(path).load(ALL).geopotential_height_m).all()
    assert len(open_profiles(target).positions.time_s) == 0


def test_gph_of_another_version_is_not_used(tmp_path):
    path = write_mls_product(tmp_path, "Temperature", TIMES, 44, 5, 250.0)
    day(tmp_path, version="04-23")
    assert open_profiles(path).load(ALL).geopotential_height_m is None


def test_gph_of_other_scans_is_refused(tmp_path):
    path = day(tmp_path)
    write_mls_product(tmp_path, "GPH", TIMES + 12, 44, 5, altitude_at(MLS_PRESSURE_HPA))
    with pytest.raises(DataError, match="lacks scans"):
        open_profiles(path).load(ALL)


@pytest.mark.parametrize(("latitude_deg", "expected"), [(20, KERNEL), (-65, KERNEL.T)])
def test_text_kernel_nearest_in_latitude_keeps_its_orientation(tmp_path, latitude_deg, expected):
    path = day(tmp_path / "2020", latitude_deg)
    kernel = write_mls_kernel(tmp_path, KERNEL)
    write_mls_kernel(tmp_path, KERNEL.T, case="70N")
    write_mls_kernel(tmp_path, np.eye(55), case="LAT20N", version="04-2x")
    profiles = open_profiles(path).load(ALL)
    assert np.array_equal(profiles.averaging_kernel, expected)
    assert (profiles.a_priori == 250).all()
    assert len(open_profiles(kernel).positions.time_s) == 0


def test_netcdf_kernel_goes_by_dimension_name(tmp_path):
    variables = {
        "Temperature/avkv": (("TruthLevel", "RetrievalLevel"), KERNEL.T),
        "Temperature/RetrievalLevel": (("RetrievalLevel",), MLS_PRESSURE_HPA),
    }
    write_netcdf(tmp_path / "MLS_v5_1D_AVK_35N.nc4", variables, file_format="NETCDF4")
    assert np.array_equal(open_profiles(day(tmp_path)).load(ALL).averaging_kernel, KERNEL)


def test_cut_kernel_is_refused(tmp_path):
    kernel = write_mls_kernel(tmp_path, KERNEL)
    kernel.write_text(kernel.read_text()[:-100])
    with pytest.raises(DataError, match="not a kernel of 55 levels"):
        open_profiles(day(tmp_path)).load(ALL)


def test_profiles_without_a_place_are_left_out(tmp_path):
    opened = open_profiles(day(tmp_path, [MLS_FILL, 1, MLS_FILL, MLS_FILL, 4, 5]))
    assert opened.positions.latitude_deg.tolist() == [1, 4, 5]
    assert opened.load(np.array([2, 0, 1])).positions.latitude_deg.tolist() == [5, 1, 4]


def test_loader_does_not_keep_the_positions(tmp_path):
    opened = open_profiles(day(tmp_path))
    load, times = opened.load, weakref.ref(opened.positions.time_s)
    del opened
    gc.collect()
    assert times() is None
    assert load(ALL).values.shape == (6, 55)


@pytest.mark.parametrize(
    ("product", "quantity", "bottom_hpa", "top_hpa", "quality", "convergence"),
    [
        ("Temperature", "temperature", 261, 0.001, 0.2, 1.03),
        ("O3", "ozone", 261, 0.001, 1.0, 1.03),
        ("H2O", "water_vapour", 316, 0.001, 0.7, 2.0),
        ("CO", "co", 215, 0.001, 1.5, 1.03),
        ("N2O", "n2o", 100, 0.464, 0.8, 2.0),
        ("HCl", "hcl", 100, 0.316, 1.2, 1.05),
    ],
)
def test_limits_are_those_of_the_quality_document(
    tmp_path, product, quantity, bottom_hpa, top_hpa, quality, convergence
):
    value = 250 if product == "Temperature" else 1e-7
    path = write_mls_product(
        *(tmp_path, product, TIMES[:5], 44, 5, value),
        Quality=[2, quality + 0.001, quality, 2, 2],
        Convergence=[1, 1, 1, convergence - 0.001, convergence],
    )
    profiles = open_profiles(path, quantity).load(ALL[:5])
    assert list(map(bool, kept(profiles))) == [True, True, False, True, False]
    ends = np.array(kept(profiles)[0])[[0, -1]]
    assert profiles.pressure_pa[0, ends] == pytest.approx([100 * bottom_hpa, 100 * top_hpa], 3e-3)
    assert profiles.values[0, ends] == pytest.approx(value)


def test_real_subset_is_screened_as_far_as_it_can_be_and_says_what_to_order():
    path = real_file("field/correlative/mls/MLS-Aura_L2GP-Temperature_v04-22-c01_2015d213.SUB.he5")
    with h5py.File(path) as file:
        swath = file["HDFEOS/SWATHS/Temperature"]
        value, precision, quality = (
            swath[f"Data Fields/{name}"][:] for name in ("L2gpValue", "L2gpPrecision", "Quality")
        )
        hpa = swath["Geolocation Fields/Pressure"][:]
    good = (precision > 0) & (quality[:, None] > np.where(hpa > 99, 0.9, 0.2)) & (hpa < 262)
    profiles = open_profiles(path).load(np.arange(len(value)))
    assert good.any() and not good.all()
    np.testing.assert_array_equal(profiles.values, np.where(good, value, np.nan))
    assert unix("2015-08-01") < profiles.positions.time_s.min() < unix("2015-08-01T02:00")
    assert "odd Status" not in dict(profiles.screened)
    assert profiles.notes[0].endswith("order the subset with Status and Convergence")
    assert profiles.notes[1].endswith("the swath Temperature-APriori")


def test_subsets_without_any_screening_field(tmp_path):
    path = day(tmp_path)
    for product, file in {"Temperature": path, "GPH": next(tmp_path.glob("*GPH*"))}.items():
        with h5py.File(file, "a") as opened:
            for field in ("Status", "Quality", "Convergence", "L2gpPrecision"):
                del opened[f"HDFEOS/SWATHS/{product}/Data Fields/{field}"]
    profiles = open_profiles(path).load(ALL)
    assert kept(profiles) == [USEFUL.tolist()] * 6 and profiles.random_uncertainty is None
    assert np.isfinite(profiles.geopotential_height_m).all()
    assert [note.split()[2] for note in profiles.notes] == ["Temperature", "GPH"]
