"""Our GEOMS files against the rules of the archive's checker, and against HARP."""

import os
import re
import subprocess
import zipfile
from datetime import UTC, datetime, timedelta

import netCDF4
import numpy as np
import pytest

from ndacc_lidar.formats.geoms.template import ROWS, Authority
from ndacc_lidar.formats.products import check_formats, write_product
from ndacc_lidar.model.errors import DataError, SettingsError
from tests.support import nights
from tests.support.geoms import JPL, raw_geoms
from tests.support.outside import ROOT, program, real_file
from tests.support.products import ARCHIVE, PI, START, STATION, random_product, with_first_profile

TEMPERATURE = "TEMPERATURE_BACKSCATTER"
both_containers = pytest.mark.parametrize("container", ["hdf4", "hdf5"])


def written(product, folder, container="hdf4"):
    return raw_geoms(write_product(product, folder, formats=container)[0])


def as_date(mjd2k):
    return f"{datetime(2000, 1, 1) + timedelta(seconds=round(mjd2k * 86400)):%Y%m%dT%H%M%SZ}"


def assert_keeps_the_rules(path):
    """What the GEOMS checker idlcr8hdf enforces, but for the vocabulary and the template."""
    attributes, variables = raw_geoms(path)
    assert len(attributes) == 35
    assert all(re.fullmatch("[ -~]{1,65535}", text) for text in attributes.values())
    order = attributes["DATA_VARIABLES"].split(";")
    assert sorted(order) == sorted(variables)
    for name in order:
        values, own = variables[name]
        assert own["VAR_NAME"] == name and "__" not in name and len(own) == 11
        sizes, axes = [int(size) for size in own["VAR_SIZE"].split(";")], own["VAR_DEPEND"]
        assert sizes == list(values.shape)
        for axis, size in zip(axes.split(";"), sizes, strict=True):
            if axis in ("CONSTANT", "INDEPENDENT"):
                assert size == 1
            else:
                assert order.index(axis) <= order.index(name)
                assert variables[axis][1]["VAR_DEPEND"] == axis and len(variables[axis][0]) == size
        low, high, fill = limits = [
            own[f"VAR_{key}"] for key in ("VALID_MIN", "VALID_MAX", "FILL_VALUE")
        ]
        if own["VAR_DATA_TYPE"] == "STRING":
            assert [own["VAR_UNITS"], own["VAR_SI_CONVERSION"], *limits] == [" "] * 5
            continue
        assert values.dtype == {"REAL": np.float32, "DOUBLE": np.float64}[own["VAR_DATA_TYPE"]]
        assert all(limit.dtype == values.dtype and limit.shape == () for limit in limits)
        assert (((values >= low) & (values <= high)) | (values == fill)).all(), name
        assert not low <= fill <= high
        if own["VAR_UNITS"] == "MJD2K":
            assert values.dtype == np.float64 and fill not in values
    assert attributes["DATA_START_DATE"] == as_date(variables["DATETIME.START"][0].min())
    assert attributes["DATA_STOP_DATE"] == as_date(variables["DATETIME.STOP"][0].max())
    assert attributes["FILE_GENERATION_DATE"] >= attributes["DATA_STOP_DATE"]
    keys = ("SOURCE", "LOCATION", "START_DATE", "STOP_DATE", "FILE_VERSION")
    parts = [attributes["DATA_DISCIPLINE"].split(";")[2], *(attributes[f"DATA_{k}"] for k in keys)]
    assert attributes["FILE_NAME"] == path.name == "_".join(parts).lower() + path.suffix


def test_an_archived_file_keeps_these_rules_and_spells_things_as_we_do(tmp_path):
    assert_keeps_the_rules(real_file(JPL))
    their_attributes, theirs = raw_geoms(real_file(JPL))
    attributes, ours = written(random_product(archive=ARCHIVE), tmp_path)
    assert set(attributes) == set(their_attributes)
    conversions = {(own["VAR_UNITS"], own["VAR_SI_CONVERSION"]) for _, own in theirs.values()}
    for row in ROWS:
        own = ours[row.name][1]
        assert list(own) == list(theirs["ALTITUDE"][1])
        assert (own["VAR_UNITS"], own["VAR_SI_CONVERSION"]) in conversions
        sibling = re.sub(".*_BACKSCATTER", "O3.NUMBER.DENSITY_ABSORPTION.DIFFERENTIAL", row.name)
        assert (sibling in theirs) == (row.authority is not Authority.UNCONFIRMED)


@both_containers
@pytest.mark.parametrize("start", [START, datetime(1979, 12, 31, 22, 59, 59, 600_000, UTC)])
def test_each_profile_has_a_file_that_keeps_the_rules(tmp_path, container, start):
    product = random_product(2, start=start, archive=ARCHIVE)
    paths = write_product(product, tmp_path, formats=container)
    assert len(set(paths)) == 2
    for path in paths:
        assert_keeps_the_rules(path)
        assert f"{os.sep}{path.name}".encode() not in path.read_bytes()


def test_values_and_times_are_in_geoms_units(tmp_path):
    start = datetime(2019, 6, 11, 20, 28, 45, tzinfo=UTC)
    product = random_product(start=start, archive=ARCHIVE)
    [profile] = product.profiles
    attributes, variables = written(product, tmp_path)
    assert variables["DATETIME.START"][0] == pytest.approx(7101.853298611, abs=1e-9)
    expected = {
        "INTEGRATION.TIME": profile.integration_time_s / 3600,
        f"{TEMPERATURE}_UNCERTAINTY.RANDOM.STANDARD": profile.temperature_budget.random,
        f"{TEMPERATURE}_UNCERTAINTY.SYSTEMATIC.STANDARD": profile.temperature_budget.systematic,
        f"{TEMPERATURE}_RESOLUTION.ALTITUDE.IMPULSE.RESPONSE.FWHM": profile.resolution_fwhm_m,
        f"{TEMPERATURE}_RESOLUTION.ALTITUDE.DF.CUTOFF": profile.resolution_cutoff_m,
        f"{TEMPERATURE}_RESOLUTION.ALTITUDE.DISTANCE.FROM.IMPULSE": [-2, -1, 0, 1, 2],
        f"{TEMPERATURE}_RESOLUTION.ALTITUDE.IMPULSE.RESPONSE": profile.impulse_response.T,
        "TEMPERATURE_INDEPENDENT_INITIALIZATION": profile.tie_on.temperature_k,
        "ALTITUDE_INDEPENDENT_NORMALIZATION": 14_500,
        "PRESSURE_INDEPENDENT": 1e3 * np.exp(-profile.altitude_m / 7e3),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(variables[name][0], values, rtol=1e-7, err_msg=name)
    assert variables["PRESSURE_INDEPENDENT_SOURCE"][0][19:21].tolist() == [
        b"sonde.csv",
        b"MSIS     ",
    ]
    assert f"{profile.tie_on.temperature_k:.2f} K" in variables[TEMPERATURE][1]["VAR_NOTES"]
    assert re.search("Aerosol or cloud is likely at .* note 0", attributes["DATA_CAVEATS"])


def test_the_normalisation_density_is_in_molecules_per_cubic_metre(tmp_path):
    product = random_product(archive=ARCHIVE)
    isothermal = np.full(product.profiles[0].altitude_m.size, 250.0)
    _, variables = written(
        with_first_profile(product, ancillary_temperature_k=isothermal), tmp_path
    )
    # Loschmidt's number holds at 1013.25 hPa and 273.15 K.
    expected = 2.68678e25 * 1000 * np.exp(-14.5 / 7) / 1013.25 * 273.15 / 250
    assert variables["NUMBER.DENSITY_INDEPENDENT_NORMALIZATION"][0] == pytest.approx(expected, 1e-5)


def test_levels_with_a_fault_are_missing_and_explained(tmp_path, caplog):
    product = random_product(archive=nights.ARCHIVE)
    flags = np.zeros_like(product.profiles[0].flags)
    flags[:3], flags[10], flags[-5:] = 4, 32, 1
    attributes, variables = written(with_first_profile(product, flags=flags), tmp_path)
    for name, (values, own) in variables.items():
        if "_BACKSCATTER" in name and "RESOLUTION" not in name:
            assert np.flatnonzero(values == own["VAR_FILL_VALUE"]).tolist() == [0, 1, 2, 10], name
    low_km, high_km = product.profiles[0].altitude_m[[0, 2]] / 1e3
    assert "(4 of 80) are written as missing" in attributes["DATA_CAVEATS"]
    assert f"counter is in doubt at {low_km:.1f} to {high_km:.1f} km" in attributes["DATA_CAVEATS"]
    assert not caplog.text
    written(with_first_profile(product, flags=flags | 8), tmp_path)
    assert "every level is flagged" in caplog.text


def harp_environment(container, folder):
    """Stock HARP knows the template only in HDF4, so for HDF5 it gets a rule to detect it."""
    environment = {key: value for key, value in os.environ.items() if key != "CODA_DEFINITION"}
    if container == "hdf4":
        return environment
    space = 'xmlns:cd="http://www.stcorp.nl/coda/definition/2008/07"'
    test = 'str(.) == "GEOMS-TE-LIDAR-TEMPERATURE-005"'
    folder.mkdir()
    with zipfile.ZipFile(folder / "GEOMS-h5.codadef", "w") as definition:
        definition.writestr(
            "index.xml",
            f'<cd:ProductClass {space} name="GEOMS"><cd:ProductType name="LIDAR_TEMPERATURE">'
            '<cd:ProductDefinition id="T5" format="hdf5" version="2005"><cd:DetectionRule>'
            f'<cd:MatchExpression path="/@DATA_TEMPLATE">{test}</cd:MatchExpression>'
            "</cd:DetectionRule></cd:ProductDefinition></cd:ProductType></cd:ProductClass>",
        )
        definition.writestr(
            "products/T5.xml", f'<cd:ProductDefinition {space} id="T5" format="hdf5"/>'
        )
    return environment | {"CODA_DEFINITION": str(folder)}


@both_containers
def test_harp_accepts_the_file_and_returns_our_values(tmp_path, container):
    product = random_product(archive=ARCHIVE)
    [profile] = product.profiles
    profile.ancillary_pressure_pa[3] = np.nan
    [path] = write_product(product, tmp_path, formats=container)
    options = {"env": harp_environment(container, tmp_path / "coda"), "check": True, "text": True}
    assert "[OK]" in subprocess.run([program("harpcheck"), path], stdout=-1, **options).stdout
    subprocess.run([program("harpconvert"), path, tmp_path / "harp.nc"], **options)
    expected = {
        "sensor_latitude": 19.54,
        "sensor_longitude": -155.58,
        "sensor_altitude": 3400,
        "altitude": profile.altitude_m,
        "pressure": profile.ancillary_pressure_pa / 100,
        "temperature": profile.temperature_k,
        "temperature_uncertainty": profile.temperature_budget.combined,
        "number_density": profile.number_density_m3,
        "number_density_uncertainty": profile.number_density_budget.combined,
    }
    with netCDF4.Dataset(tmp_path / "harp.nc") as harp:
        harp.set_auto_mask(False)
        for name, values in expected.items():
            np.testing.assert_allclose(harp[name][:].ravel(), values, rtol=1e-7, err_msg=name)
        times = {"": profile.time, "_start": profile.start, "_stop": profile.stop}
        for suffix, time in times.items():
            stored = harp[f"datetime{suffix}"]
            assert stored[0] == pytest.approx(netCDF4.date2num(time, stored.units), abs=1e-8)


@both_containers
def test_names_are_transliterated_and_keep_their_parts(tmp_path, container):
    person = {
        "name": "Müller ; Søren",
        "affiliation": "Université de La Réunion;uréunion",
        "address": "Straße 1;Томск;Côte d'Ivoire",
    }
    archive = ARCHIVE | {"location": "Sodankylä", "originator": PI | person, "caveats": "a\n± b"}
    product = random_product(station=STATION | {"name": "Maïdo"}, archive=archive)
    [path] = write_product(product, tmp_path, formats=container)
    assert_keeps_the_rules(path)
    attributes, _ = raw_geoms(path)
    assert attributes["DO_NAME"] == "Muller;Soren"
    assert attributes["DO_AFFILIATION"] == "Universite de La Reunion;UREUNION"
    assert attributes["DO_ADDRESS"] == "Strasse 1;Tomsk;COTE D'IVOIRE"
    assert attributes["DATA_LOCATION"] == "SODANKYLA"
    assert attributes["DATA_DESCRIPTION"].endswith("Maido")
    assert attributes["PI_NAME"] == attributes["DS_NAME"] == "Family;Given"


def with_top_temperature(value):
    product = random_product(archive=ARCHIVE)
    temperature_k = np.append(product.profiles[0].temperature_k[:-1], value)
    return with_first_profile(product, temperature_k=temperature_k)


@pytest.mark.parametrize("value", [12.3, -999, 2345.6])
def test_a_value_beyond_the_valid_range_is_kept_with_a_warning(tmp_path, caplog, value):
    [path] = write_product(with_top_temperature(value), tmp_path, formats="hdf4")
    assert_keeps_the_rules(path)
    assert raw_geoms(path)[1][TEMPERATURE][0][-1] == np.float32(value)
    assert f"{TEMPERATURE} reaches {value} K, beyond its valid range" in caplog.text


@pytest.mark.parametrize("value", [np.inf, 1e39, -90_000])
def test_a_value_that_geoms_cannot_hold_stops_all_files(tmp_path, value):
    with pytest.raises(DataError, match="GEOMS cannot hold that"):
        write_product(with_top_temperature(value), tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_measurement_in_the_future_is_refused(tmp_path):
    with pytest.raises(DataError, match=r"in the future.*utc_offset_h"):
        write_product(random_product(start=datetime.now(UTC), archive=ARCHIVE), tmp_path)


def test_a_station_can_rename_and_drop_rows(tmp_path):
    names = {
        "ALTITUDE_INDEPENDENT_INITIALIZATION": "ALTITUDE_INITIALIZATION",
        "ALTITUDE_INDEPENDENT_NORMALIZATION": "",
        f"{TEMPERATURE}_RESOLUTION.ALTITUDE.DISTANCE.FROM.IMPULSE": "DISTANCE",
    }
    product = random_product(archive=ARCHIVE | {"variable_names": names})
    [path] = write_product(product, tmp_path, formats="hdf4")
    assert_keeps_the_rules(path)
    _, variables = raw_geoms(path)
    assert len(variables) == len(ROWS) - 1 and variables.keys().isdisjoint(names)
    assert variables["ALTITUDE_INITIALIZATION"][0] == np.float32(product.profiles[0].altitude_m[-1])


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"ALTITUD": ""}, "nearest known is 'ALTITUDE'"),
        ({"ALTITUDE": ""}, "drops an axis"),
        ({"INTEGRATION.TIME": "ALTITUDE"}, "uses ALTITUDE twice"),
    ],
)
def test_corrections_that_break_the_table_are_refused_early(names, message):
    with pytest.raises(SettingsError, match=message):
        check_formats(random_product(archive=ARCHIVE | {"variable_names": names}).settings)


def test_the_manual_lists_every_unconfirmed_row():
    manual = (ROOT / "docs" / "archive.md").read_text()
    assert all(row.name in manual for row in ROWS if row.authority is Authority.UNCONFIRMED)
