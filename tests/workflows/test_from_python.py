"""What callers hold in memory is taken as it is, and errors are in their terms."""

import pickle
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray

import ndacc_lidar
from ndacc_lidar import DataError, SettingsError
from tests.support.drifting import write_drifting_tables
from tests.support.outside import SAMPLE
from tests.support.products import assert_same, with_first_profile

NIGHT = SAMPLE / "station.toml", SAMPLE / "raw"


@pytest.fixture(scope="module")
def product():
    """With a fault flagged from 40 to 45 km."""
    product = ndacc_lidar.process(*NIGHT)
    (profile,) = product.profiles
    faulty = np.abs(profile.altitude_m - 42.5e3) < 2.5e3
    return with_first_profile(product, flags=profile.flags | 4 * faulty)


@pytest.fixture(scope="module")
def path(product, tmp_path_factory):
    return ndacc_lidar.write_product(product, tmp_path_factory.mktemp("night"), formats="netcdf")[0]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    write_drifting_tables(folder)
    return folder / "a.csv"


def colder(dataset):
    return dataset.assign(temperature=dataset.temperature.copy(data=dataset.temperature.data - 3))


def test_a_product_gives_the_numbers_of_its_file(product, path):
    assert_same(ndacc_lidar.average(iter([product])).means, ndacc_lidar.average(path).means)
    other = colder(product.to_xarray())
    for quantity in ("temperature", "number_density"):
        from_memory, from_file = (
            ndacc_lidar.compare(given, other, quantity=quantity).to_xarray().drop_vars("first_file")
            for given in (product, path)
        )
        xarray.testing.assert_identical(from_memory, from_file)


@pytest.mark.parametrize(
    "changed",
    [
        lambda data: data,
        lambda data: data.isel(time=0),
        lambda data: data.isel(altitude=slice(None, None, -1)).transpose(),
        lambda data: data.where(data.altitude < 60e3),
        lambda data: data.assign_coords(
            altitude=("altitude", data.altitude.data / 1e3, {"units": "km"})
        ),
        lambda data: data.assign(
            temperature=(data.temperature - 273.15).assign_attrs(units="degC")
        ),
    ],
)
def test_a_dataset_is_read_in_any_shape_and_unit_and_its_flags_count(changed, product):
    dataset = changed(colder(product.to_xarray()))
    unflagged = with_first_profile(product, flags=0 * product.profiles[0].flags)
    comparison = ndacc_lidar.compare(unflagged, dataset)
    bias = comparison.to_xarray().bias
    np.testing.assert_allclose(bias.sel(altitude=slice(50e3, 55e3)), 3, atol=1e-6)
    assert bias.sel(altitude=slice(40.5e3, 44.5e3)).isnull().all()
    kept = ndacc_lidar.compare(unflagged, dataset, keep_flagged=True).to_xarray().bias
    np.testing.assert_allclose(kept.sel(altitude=slice(40.5e3, 44.5e3)), 3, atol=1e-6)


def test_joined_datasets_are_averaged_like_a_list_of_them(product):
    first, day = product.to_xarray(), np.timedelta64(1, "D")
    second = colder(first).assign(
        time_bounds=first.time_bounds.variable + day, time=first.time + day
    )
    joined = xarray.concat([first, second], "time", data_vars="all")
    for given in (joined, [first, second]):
        mean = ndacc_lidar.average(given, by="all", keep_flagged=True).to_xarray()
        np.testing.assert_allclose(mean.temperature, first.temperature - 1.5)
        np.testing.assert_allclose(mean.u_random, first.u_random / np.sqrt(2), atol=1e-9)


def test_the_top_of_a_cut_dataset_is_not_taken_for_a_tie_on(product):
    cut = product.to_xarray().sel(altitude=slice(20e3, 35e3))
    assert not ndacc_lidar.average(cut, drop_tie_on=True).means["flags"].any()


def test_an_averages_flags_are_not_taken_for_faults(product):
    mean = ndacc_lidar.average(product, by="night", keep_flagged=True).to_xarray()
    mean.flags.values[:] = 2
    assert ndacc_lidar.average(mean).means["count"].all()


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (lambda data: data.drop_vars("latitude"), "has no latitude"),
        (lambda data: data.assign(temperature=data.temperature.drop_attrs()), "states no units"),
        (lambda data: data.assign_coords(time=[3.0]), "not of type datetime64"),
        (lambda data: data.assign_coords(latitude=np.nan), "without a valid time or place"),
        (lambda data: data.isel(altitude=[3, 3]), "comes twice"),
        (lambda data: data.sel(altitude=slice(20, 50)), r"shape \(0,\)"),
        (lambda data: data.assign(temperature=data.temperature.expand_dims(run=2)), "give numbers"),
    ],
)
def test_an_unsound_dataset_says_what_it_lacks(changed, message, product):
    with pytest.raises(DataError, match=message):
        ndacc_lidar.average(changed(product.to_xarray()))


@pytest.mark.parametrize(
    ("last", "nights"),
    [
        (np.datetime64("2010"), 15),
        (np.datetime64("2010-02"), 3),
        (np.datetime64("2010-01-29T18:00:00.000000000"), 2),
        (pd.Timestamp("2010-01-29"), 2),
        (pd.Period("2010-02"), 3),
        (xarray.DataArray(np.datetime64("2010-01-29", "ns")), 2),
    ],
)
def test_dates_may_be_numpys_or_pandas(last, nights, table):
    assert ndacc_lidar.average(table, until=last).night_count == nights


def test_lists_of_dates_too(table):
    days = pd.to_datetime(["2011-06-01", "2012-01-01"])
    for changes in (days, days.values, days.to_series(), list(days.values)):
        found = ndacc_lidar.compare(table, table.with_stem("b"), changes=changes).changes
        assert found == (date(2011, 6, 1), date(2012, 1, 1))


def test_process_takes_numpys_times_and_writes_if_asked(tmp_path):
    start, window = np.datetime64("2009-03-14T08:00", "ns"), np.timedelta64(30, "m")
    product = ndacc_lidar.process(
        *NIGHT, start=start, window=window, output=tmp_path, formats="netcdf", report=False
    )
    assert [f"{profile.start:%H:%M}" for profile in product.profiles] == ["08:00", "08:30"]
    (written,) = tmp_path.iterdir()
    xarray.testing.assert_equal(
        xarray.load_dataset(written, decode_timedelta=False), product.to_xarray()
    )
    first = product.profiles[0].to_xarray()
    np.testing.assert_array_equal(
        first.u_tie_on, product.to_xarray().u_tie_on[0].dropna("altitude")
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda _: ndacc_lidar.process(5, NIGHT[1]),
            "station cannot be 5; give text, a path or Settings",
        ),
        (lambda _: ndacc_lidar.process(NIGHT[0], None), "raw"),
        (lambda _: ndacc_lidar.process(*NIGHT, start=8), "start cannot be 8"),
        (lambda _: ndacc_lidar.process(*NIGHT, start=pd.NaT), "start is NaT"),
        (lambda _: ndacc_lidar.process(*NIGHT, formats="hdf5"), "give output"),
        (
            lambda _: ndacc_lidar.verify(*NIGHT, draws="many"),
            "draws cannot be 'many'; give a whole",
        ),
        (lambda _: ndacc_lidar.inspect(None), "inputs cannot be None"),
        (lambda _: ndacc_lidar.read_product(None), "path cannot be None"),
        (lambda _: ndacc_lidar.write_product("night.nc", "out"), "product cannot be 'night.nc'"),
        (lambda x: ndacc_lidar.plot(x.to_xarray(), "out"), "result cannot be this Dataset"),
        (lambda x: ndacc_lidar.average(x.profiles), "type Profile, since it has no position"),
        (lambda x: ndacc_lidar.average(x.to_xarray().temperature), "type DataArray"),
        (lambda x: ndacc_lidar.average(x, keep_flagged="no"), "give True or False"),
        (lambda x: ndacc_lidar.compare(x, 3), "type int"),
        (lambda x: ndacc_lidar.compare(x, x, max_km="far"), "max_km cannot be 'far'"),
        (lambda x: ndacc_lidar.compare(x, x, progress=True), "give a function"),
        (lambda x: ndacc_lidar.compare(x, x, step_km=0), "^step_km is 0"),
        (
            lambda x: ndacc_lidar.compare(x, x, since="2011", until="2010"),
            "^until 2010 is before since 2011",
        ),
        (lambda x: ndacc_lidar.average(x, layers_km=[(4, 3)]), "^layers_km "),
        (lambda x: ndacc_lidar.plot(x, "out", format="gif"), "^format is 'gif'"),
    ],
)
def test_a_wrong_argument_is_named_by_its_keyword(call, message, product):
    with pytest.raises(SettingsError, match=message):
        call(product)


def test_switches_are_named_with_their_value_and_file_names_are_left_alone(product):
    faulty = with_first_profile(product, flags=product.profiles[0].flags | 4)
    with pytest.raises(DataError, match="smaller step_km, add keep_flagged=True"):
        ndacc_lidar.average(faulty)
    with pytest.raises(DataError, match=r"^night--by --by\.csv does not exist"):
        ndacc_lidar.average("night--by --by.csv")
    with pytest.raises(DataError, match="holds no temperature"):
        ndacc_lidar.average(replace(product, profiles=()))


def test_public_functions_can_be_sent_to_other_processes():
    assert pickle.loads(pickle.dumps(ndacc_lidar.process)) is ndacc_lidar.process


def test_the_first_steps_of_a_station_print_and_draw(tmp_path):
    assert "records: 20 of 360 s" in repr(ndacc_lidar.inspect(NIGHT[1]))
    drafted = ndacc_lidar.init(NIGHT[1], tmp_path / "station.toml")
    assert "dead_time_ns: CONFIRM" in repr(drafted)
    np.testing.assert_array_equal(drafted.to_xarray().temperature, drafted.profile.temperature_k)
    with pytest.raises(DataError, match="gives no profile yet"):
        replace(drafted, profile=None).plot()
    with pytest.raises(SettingsError, match="give output a new file's name"):
        ndacc_lidar.init(NIGHT[1], drafted.path)
    calibration = ndacc_lidar.calibrate(*NIGHT)
    table = calibration.to_xarray().to_dataframe().set_index(["channel", "parameter"])
    assert table.value["high", "dead_time_ns"] == pytest.approx(4, abs=0.4)  # as simulated
    assert "<td" in calibration._repr_html_()
    assert calibration.plot().axes[0].get_xlabel() == "Departure (%)"
