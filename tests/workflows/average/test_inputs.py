"""``average`` on product files of random numbers."""

from dataclasses import replace
from datetime import timedelta

import h5py
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ndacc_lidar.formats.products import write_product
from ndacc_lidar.model.components import STANDARD_COMPONENTS
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.findings import FAULTS, LevelFlag
from ndacc_lidar.workflows.average import average
from tests.support.nights import product_for, settings_for
from tests.support.products import ARCHIVE, START, STATION, random_product, with_first_profile


def night(number, count=1, **tables):
    tables = {"seed": number, "archive": ARCHIVE} | tables
    product = random_product(count, start=START + timedelta(number), **tables)
    sound = (replace(item, flags=item.flags & ~FAULTS) for item in product.profiles)
    return replace(product, profiles=tuple(sound))


def written(folder, *products, formats="netcdf"):
    for product in products:
        write_product(product, folder, formats=formats)
    return folder


def only(result):
    return {name: values[0] for name, values in result.means.items()}


@pytest.mark.parametrize("propagation", ["exact", "published"])
def test_the_mean_of_one_profile_is_that_profile_under_the_same_names(tmp_path, propagation):
    product = product_for(settings_for("raman", "high", retrieval={"propagation": propagation}))
    (path,) = write_product(product, tmp_path / "in")
    average(path, output=tmp_path / "out", report=False)
    names = ["altitude", "temperature", "u_combined", "u_random", "u_systematic"]
    names += ["resolution_fwhm", "resolution_cutoff"]
    names += [f"u_{component.name}" for component in STANDARD_COMPONENTS]
    with netCDF4.Dataset(path) as own, netCDF4.Dataset(tmp_path / "out" / "average.nc") as mean:
        for name in names:
            assert (mean[name].dimensions, mean[name].units) == (
                own[name].dimensions,
                own[name].units,
            )
            assert_allclose(mean[name][:].filled(np.nan), own[name][:], rtol=1e-12, err_msg=name)


def test_copies_in_other_formats_count_once(tmp_path):
    nights = night(0, 2), night(1)
    plain = average(written(tmp_path / "plain", *nights))
    mixed = average(written(tmp_path / "mixed", *nights, formats="netcdf,hdf4,hdf5,ames"))
    assert mixed.notes == ()
    for name, values in plain.means.items():
        assert_allclose(mixed.means[name], values, rtol=0, err_msg=name)


def test_halves_make_a_night_but_give_way_to_the_whole(tmp_path):
    odd, even = (replace(night(0, seed=n), half=half) for n, half in [(1, "odd"), (2, "even")])
    halves = only(average(written(tmp_path, odd, even), by="night"))
    both = [half.profiles[0].temperature_k for half in (odd, even)]
    assert_allclose(halves["temperature"], np.mean(both, axis=0))
    result = average(written(tmp_path, night(0)), by="night")
    assert_allclose(only(result)["temperature"], night(0).profiles[0].temperature_k)
    assert result.notes == ()


def test_two_versions_of_a_night_count_once_and_are_named(tmp_path, caplog):
    written(tmp_path / "a", night(0))
    written(tmp_path / "b", night(0, seed=5))
    assert only(average(tmp_path, by="night"))["count"].max() == 1
    assert "name only one version" in caplog.text
    assert str(tmp_path / "b") in caplog.text


def test_geoms_files_average_by_their_random_and_systematic_parts(tmp_path):
    nights = [night(number) for number in range(3)]
    mean = only(average(written(tmp_path, *nights, formats="hdf4")))
    budgets = [product.profiles[0].temperature_budget for product in nights]
    random = np.linalg.norm([budget.random for budget in budgets], axis=0) / 3
    systematic = np.mean([budget.systematic for budget in budgets], axis=0)
    assert_allclose(mean["u_random"], random, rtol=1e-6)
    assert_allclose(mean["u_systematic"], systematic, rtol=1e-6)
    assert_allclose(mean["u_combined"], np.hypot(random, systematic), rtol=1e-6)
    assert np.isnan(mean["u_saturation"]).all()


def test_a_component_declared_independent_in_the_product_adds_in_quadrature(tmp_path):
    declared = {"independent_between_nights": ["tie_on"]}
    nights = [night(number, seed=0, uncertainty=declared) for number in range(4)]
    mean = only(average(written(tmp_path, *nights)))
    own = nights[0].profiles[0].temperature_budget.components
    assert_allclose(mean["u_tie_on"], own["tie_on"] / 2)
    assert_allclose(mean["u_saturation"], own["saturation"])


def test_other_levels_are_interpolated_with_the_covariance_of_the_noise(tmp_path):
    (profile,) = night(0).profiles
    result = average(written(tmp_path, night(0)), step_km=0.25)
    levels, own = result.altitude_m, profile.altitude_m
    assert own[0] <= levels[0] < own[0] + 250
    assert own[-1] - 250 < levels[-1] <= own[-1]
    operator = np.array([np.interp(levels, own, row) for row in np.eye(own.size)]).T
    assert_allclose(only(result)["temperature"], operator @ profile.temperature_k, rtol=1e-4)
    for name in ("detection", "saturation"):
        covariance = operator @ profile.temperature_budget.covariance(name) @ operator.T
        assert_allclose(only(result)[f"u_{name}"], np.sqrt(np.diag(covariance)), rtol=1e-3)


def test_the_latest_profile_sets_the_levels_and_others_may_reach_beyond_it(tmp_path):
    own = night(1).profiles[0].altitude_m
    earlier = with_first_profile(night(0), altitude_m=own + 3100)
    result = average(written(tmp_path, earlier, night(1)))
    assert_allclose(result.altitude_m[: own.size], own)
    assert_allclose(np.diff(result.altitude_m), own[1] - own[0])
    assert only(result)["count"].tolist() == [1] * 11 + [2] * (own.size - 11) + [1] * 10


def test_flagged_levels_are_left_out_on_request_and_geoms_files_lose_the_same(tmp_path):
    product = product_for(settings_for(archive=ARCHIVE))
    (profile,) = product.profiles
    kept = profile.altitude_m[profile.flags & LevelFlag.TIE_ON_DOMINATED == 0]
    assert kept.size < profile.altitude_m.size - 5
    own = average(written(tmp_path / "own", product), drop_tie_on=True)
    assert_allclose(own.altitude_m, kept)
    geoms = average(written(tmp_path / "geoms", product, formats="hdf4"), drop_tie_on=True)
    assert geoms.altitude_m[-1] == pytest.approx(kept[-1], abs=301)


def test_a_table_has_gaps_and_states_no_systematic_part(tmp_path):
    rows = ["time,latitude,longitude,altitude_km,temperature_k,uncertainty_k"]
    rows += [f"2009-03-01T23:00,44,6,{km},{k},2" for km, k in [(30, 230), (31, ""), (32, 234)]]
    rows += [f"2009-03-02T23:00,44,6,{km},240,2" for km in (30, 30.5, 31, 31.5, 32)]
    (tmp_path / "table.csv").write_text("\n".join(rows))
    result = average(tmp_path)
    assert list(result.altitude_m) == [30e3, 30.5e3, 31e3, 31.5e3, 32e3]
    assert list(only(result)["temperature"]) == [235, 240, 240, 240, 237]
    assert_allclose(only(result)["u_combined"], [2**0.5, 2, 2, 2, 2**0.5])
    assert np.isnan(only(result)["u_systematic"]).all()
    assert "states no systematic" in result.notes[0]


def table(folder, *profiles, longitude=6):
    rows = ["time,latitude,longitude,altitude_km,temperature_k"]
    for time, levels_km in profiles:
        rows += [f"{time},20,{longitude},{km},{200 + km}" for km in levels_km]
    (folder / "table.csv").write_text("\n".join(rows))
    return folder


@pytest.mark.parametrize(
    ("levels_km", "missing_km"),
    [
        ([30, 31, 32, 37, 38, 39], [33, 34, 35, 36]),
        ([30, 31, 33, 35, 36, 37], [32, 34]),
        ([30, 31, 32, 33, 39], [34, 35, 36, 37, 38]),
        ([30, 31, 32, 34, 36, 38, 42, 46, 50], []),
        ([30, 33], []),
    ],
)
def test_rows_left_out_are_a_gap_but_a_coarser_grid_is_not(tmp_path, levels_km, missing_km):
    result = average(table(tmp_path, ("2009-03-01T23:00", levels_km)), step_km=1)
    assert list(result.altitude_m[only(result)["count"] == 0] / 1e3) == missing_km


@pytest.mark.parametrize("levels_km", [[40], [30, 30.5, 31, 31.5, 32, 34, 36, 38]])
def test_a_single_level_or_an_uneven_grid_stays_as_it_is(tmp_path, levels_km):
    result = average(table(tmp_path, *[(f"2009-03-0{day}T23:00", levels_km) for day in (1, 2)]))
    assert list(result.altitude_m / 1e3) == levels_km
    assert list(only(result)["temperature"] - 200) == levels_km


@pytest.mark.parametrize("longitude", [-155.6, 204.4])
def test_a_night_has_its_date_however_longitude_is_counted(tmp_path, longitude):
    result = average(table(tmp_path, ("2009-04-01T09:00", [30, 31]), longitude=longitude))
    assert [interval.label for interval in result.intervals] == ["2009-03"]
    assert result.longitude_deg == pytest.approx(-155.6)


def test_a_systematic_part_stated_alone_is_kept(tmp_path):
    (path,) = write_product(night(0), tmp_path, formats="hdf5")
    with h5py.File(path, "r+") as file:
        for name, values in file.items():
            if "RANDOM" in name or "COMBINED" in name:
                values[...] = values.attrs["VAR_FILL_VALUE"]
    mean = only(average(path))
    assert_allclose(mean["u_systematic"], night(0).profiles[0].temperature_budget.systematic, 1e-6)
    assert np.isnan(mean["u_random"]).all()


def test_a_damaged_product_among_many_is_named_and_skipped(tmp_path, caplog):
    (path,) = write_product(night(1), written(tmp_path, night(0)), formats="netcdf")
    path.write_bytes(path.read_bytes()[:5000])
    assert average(tmp_path).night_count == 1
    assert path.name in caplog.text


def test_two_stations_are_refused(tmp_path):
    written(tmp_path, night(0), night(1, station=STATION | {"latitude_deg": 21.0}))
    with pytest.raises(DataError, match=r"162 km from .* one station at a time"):
        average(tmp_path)
