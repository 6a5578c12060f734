"""GEOMS files as profiles: two real ones, ours, and the variants that other writers make."""

import subprocess

import h5py
import netCDF4
import numpy as np
import pytest

from ndacc_lidar.formats.products import write_product
from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.model.errors import DataError
from tests.support.geoms import HUNTSVILLE, JPL, raw_geoms
from tests.support.outside import program, real_file
from tests.support.products import ARCHIVE, random_product


def load_all(path, quantity="temperature"):
    file = open_profiles(path, quantity)
    return file.load(np.arange(file.positions.time_s.size))


def test_the_real_jpl_file():
    profiles = load_all(real_file(JPL), "ozone_number_density")
    positions = profiles.positions
    assert profiles.name == "TABLE.MOUNTAIN.CA LIDAR.O3_NASA.JPL003"
    assert positions.start_s == pytest.approx(
        np.datetime64("2019-06-11T20:28:45").astype(int), abs=0.1
    )
    assert (positions.latitude_deg[0], positions.longitude_deg[0]) == pytest.approx(
        (34.38, -117.68)
    )
    levels = [0, 50, 286]
    assert profiles.altitude_m[0, levels].tolist() == [3488.75, 4988.75, 12068.75]
    assert profiles.resolution_m[0, levels] == pytest.approx([259.6996, 514.5153, 1868.2717])
    assert profiles.resolution_cutoff_m[0, levels] == pytest.approx([275.826, 547.092, 1984.9739])
    assert profiles.values[0, 0] == pytest.approx(7.7578716e17)
    parts = np.hypot(profiles.random_uncertainty, profiles.systematic_uncertainty)
    np.testing.assert_allclose(parts, profiles.combined_uncertainty, rtol=1e-5)
    assert "NCEP-NDACC" in profiles.depends_on


def test_the_real_jpl_file_as_harp_reads_it(tmp_path):
    subprocess.run([program("harpconvert"), real_file(JPL), tmp_path / "harp.nc"], check=True)
    profiles = load_all(real_file(JPL), "ozone_number_density")
    with netCDF4.Dataset(tmp_path / "harp.nc") as harp:
        assert np.array_equal(profiles.values, harp["O3_number_density"][:], equal_nan=True)


def test_the_real_huntsville_file_with_its_28_profiles():
    file = open_profiles(real_file(HUNTSVILLE), "ozone")
    assert file.positions.time_s.size == 28 and file.version == (2,)
    first_start = np.datetime64("2020-09-21T13:00:39").astype(int)
    assert file.positions.start_s[0] == pytest.approx(first_start, abs=0.1)
    profiles = file.load(np.array([27, 0]))
    assert profiles.values[1, :2] == pytest.approx([39.4141e-9, 39.29623e-9], rel=1e-6)
    stored = raw_geoms(real_file(HUNTSVILLE))[1]["O3.MIXING.RATIO.VOLUME_DERIVED"][0][[27, 0]]
    assert (stored == -90000).any()
    np.testing.assert_allclose(profiles.values, np.where(stored < 0, np.nan, stored * 1e-6), 1e-6)


def test_an_ozone_lidars_ancillary_temperature_is_not_taken_for_a_measurement():
    with pytest.raises(DataError, match=r"no profiles of temperature; it holds ozone"):
        open_profiles(real_file(JPL))


@pytest.mark.parametrize("container", ["hdf4", "hdf5"])
def test_our_own_files_come_back_to_float32(tmp_path, container):
    product = random_product(archive=ARCHIVE, simulation={})
    [profile] = product.profiles
    [path] = write_product(product, tmp_path, formats=container)
    profiles = load_all(path)
    for actual, expected in (
        (profiles.values, profile.temperature_k),
        (profiles.altitude_m, profile.altitude_m),
        (profiles.random_uncertainty, profile.temperature_budget.random),
        (profiles.resolution_m, profile.resolution_fwhm_m),
        (load_all(path, "number_density").values, profile.number_density_m3),
    ):
        assert np.array_equal(actual[0], expected.astype(np.float32))
    assert profiles.positions.time_s == pytest.approx(profile.time.timestamp(), abs=1e-3)
    assert profiles.depends_on == ("sonde.csv", "MSIS")
    assert profiles.name.endswith("(simulated)")


def other_writers_file(path, **changes):
    """As h5py makes it by default: UTF-8 strings, scalar data sets, float64 fill values."""
    variables = {
        "DATETIME": ([-0.25, 0.75], "DATETIME", "MJD2K"),
        "LATITUDE": (-45.04, "CONSTANT", "deg"),
        "LONGITUDE": (242.5, "CONSTANT", "deg"),
        "ALTITUDE": ([50, 40, 30], "ALTITUDE", "km"),
        "TEMPERATURE_BACKSCATTER": (
            [[270, -999.9], [250, 251], [230, 9000]],
            "ALTITUDE;DATETIME",
            "K",
        ),
        "TEMPERATURE_BACKSCATTER_UNCERTAINTY.COMBINED.STANDARD": ([2, 1, 1], "ALTITUDE", "%"),
        "TEMPERATURE_BACKSCATTER_UNCERTAINTY.RANDOM.STANDARD": ([-999.9] * 3, "ALTITUDE", "K"),
        "SOME.OTHER_VARIABLE": ([[[1]]], "INDEPENDENT;INDEPENDENT;INDEPENDENT", "1"),
    } | changes
    with h5py.File(path, "w") as file:
        file.attrs["DATA_SOURCE"] = "LIDAR.TEMPERATURE_EXAMPLE002"
        for name, (values, depend, units) in variables.items():
            if values is not None:
                file.create_dataset(name, data=np.float32(values)).attrs.update(
                    VAR_DEPEND=depend, VAR_UNITS=units, VAR_FILL_VALUE=-999.9, VAR_VALID_MAX=[500.0]
                )
    return path


def test_another_writers_layout_and_units(tmp_path):
    profiles = load_all(other_writers_file(tmp_path / "other.h5"))
    times = profiles.positions.time_s.astype("datetime64[s]").astype(str)
    assert times.tolist() == ["1999-12-31T18:00:00", "2000-01-01T18:00:00"]
    assert profiles.positions.longitude_deg.tolist() == [-117.5] * 2
    assert profiles.altitude_m.tolist() == [[30e3, 40e3, 50e3]] * 2
    np.testing.assert_array_equal(profiles.values, [[230, 250, 270], [np.nan, 251, np.nan]])
    np.testing.assert_allclose(profiles.combined_uncertainty[0], [2.3, 2.5, 5.4])
    assert profiles.random_uncertainty is None
    assert profiles.screened == (("outside the valid range", 1),)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ALTITUDE": (None, "", "")}, "lacks the variable ALTITUDE"),
        ({"ALTITUDE": ([1, 2, 3], "ALTITUDE", "kft")}, "'kft' of ALTITUDE"),
        ({"ALTITUDE": ([1, 2], "ALTITUDE", "km")}, "one value for each time and altitude"),
        ({"DATETIME": ([1, 2], "DATETIME", "s")}, "DATETIME must give .* in MJD2K"),
        ({"TEMPERATURE_BACKSCATTER": ([1, 2], "PRESSURE", "K")}, "depends on PRESSURE"),
        ({"TEMPERATURE_EMISSION": ([1, 2, 3], "ALTITUDE", "K")}, "either could be meant"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(tmp_path, changes, message):
    with pytest.raises(DataError, match=message):
        load_all(other_writers_file(tmp_path / "other.h5", **changes))


@pytest.mark.parametrize("container", ["hdf4", "hdf5"])
def test_a_cut_file_is_refused(tmp_path, container):
    [path] = write_product(random_product(archive=ARCHIVE), tmp_path, formats=container)
    whole = path.read_bytes()
    for length in (9, 3000, len(whole) // 2, len(whole) - 20):
        path.write_bytes(whole[:length])
        with pytest.raises(DataError, match="damaged"):
            load_all(path)


def test_a_file_that_crashes_the_hdf4_library_spoils_no_other(tmp_path):
    product = random_product(archive=ARCHIVE)
    [path] = write_product(product, tmp_path, formats="hdf4")
    content = bytearray(path.read_bytes())
    # The length of the first element, which the library reads into 92 bytes of its stack.
    content[20] = 0x20
    (tmp_path / "bad.hdf").write_bytes(content)
    with pytest.raises(DataError, match=r"bad\.hdf is damaged"):
        open_profiles(tmp_path / "bad.hdf")
    assert load_all(path).values[0] == pytest.approx(product.profiles[0].temperature_k)
