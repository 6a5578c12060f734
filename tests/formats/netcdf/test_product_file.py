"""The netCDF product: without loss for us, and plain CF for everyone else."""

import dataclasses
import json
import subprocess
import warnings

import netCDF4
import numpy as np
import pytest
import xarray

from ndacc_lidar.formats.products import read_product, write_product
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.findings import Evidence, Finding
from ndacc_lidar.model.records import Rejection
from ndacc_lidar.model.uncertainty import Mode
from tests.support.nights import product_for, settings_for
from tests.support.outside import program
from tests.support.products import (
    ARCHIVE,
    STATION,
    assert_same,
    random_product,
    with_first_profile,
)

PROMISED_NAMES = """
    temperature u_combined u_random u_systematic resolution_fwhm resolution_cutoff u_detection
    u_saturation u_background u_tie_on u_gravity u_molar_mass u_air_density u_rayleigh_xsec_random
    u_rayleigh_xsec_systematic u_o3_xsec_random u_o3_xsec_systematic u_o3_density
    u_no2_xsec_random u_no2_xsec_systematic u_no2_density
"""


@pytest.fixture(scope="module")
def product():
    return random_product(
        4,
        station=STATION | {"name": "Maïdo"},
        uncertainty={"independent_between_nights": ["tie_on"]},
        retrieval={"propagation": "published"},
        archive=ARCHIVE,
    )


@pytest.fixture(scope="module")
def path(product, tmp_path_factory):
    folder = tmp_path_factory.mktemp("product")
    return write_product(product, folder, formats="netcdf", covariance="combined,tie_on")[0]


def round_trip(product, folder):
    return read_product(write_product(product, folder)[0])


def test_profiles_of_different_shapes_come_back_bit_for_bit(product, path):
    assert_same(read_product(path), product)


@pytest.mark.parametrize(
    ("on", "changes"),
    [
        ("temperature", {"station": {"zenith_deg": 30}}),
        (["density", "raw"], {"retrieval": {"propagation": "published"}}),
        ("counts", {"high": {"signal_smoothing": {"points": 7}}}),
    ],
)
def test_retrieved_products_come_back_bit_for_bit(tmp_path, on, changes):
    channels = ("low", "high") if on == "counts" else ("raman", "low", "high")
    product = product_for(settings_for(*channels, on=on, **changes))
    assert_same(round_trip(product, tmp_path), product)


def test_a_product_with_nothing_optional_comes_back(tmp_path):
    product = random_product()
    budget = dataclasses.replace(product.profiles[0].temperature_budget, modes={}, noise={})
    bare = dataclasses.replace(
        with_first_profile(
            product,
            temperature_budget=budget,
            notes=(),
            merges=(),
            channels=(),
            findings=(),
            evidence=(),
        ),
        sources=(),
        rejections=(),
        half="even",
        software_version="0.0.1",
    )
    assert_same(round_trip(bare, tmp_path), bare)


def test_findings_and_evidence_come_back(tmp_path):
    full = Finding(
        kind="dead time",
        seen="é",
        remedy="set it",
        channels=("low", "high"),
        range_m=(1.0, 2.0),
        significance=5.5,
        effect_k=-3.0,
        flag=4,
        flagged_m=((1.0, 1.0), (3.0, 4.0)),
    )
    evidence = tuple(
        Evidence(name=f"of {size}", altitude_m=values, over_clear_air=2 * values, noise=3 * values)
        for size in (3, 0, 5)
        for values in [np.arange(float(size))]
    )
    findings = (Finding(kind="bare", seen=""), full, full)
    product = with_first_profile(random_product(2), findings=findings, evidence=evidence)
    assert_same(round_trip(product, tmp_path), product)


def test_any_text_comes_back(tmp_path):
    texts = ("", " a ", "é\n中", "not\udcffutf8", "nul\0", "C:\\x{0041}\\x", "\\\udcff")
    product = dataclasses.replace(
        with_first_profile(random_product(), notes=texts),
        sources=texts,
        rejections=tuple(Rejection(text, text) for text in texts),
    )
    assert_same(round_trip(product, tmp_path), product)


def test_the_same_product_gives_the_same_bytes(product, path, tmp_path):
    [again] = write_product(product, tmp_path, formats="netcdf", covariance="combined,tie_on")
    assert again.read_bytes() == path.read_bytes()


def test_root_variables_are_the_profiles_padded_with_nan(product, path):
    with xarray.open_dataset(path) as dataset:
        for name in PROMISED_NAMES.split():
            assert dataset[name].dims == ("time", "altitude")
            assert dataset[name].units == ("m" if name.startswith("resolution") else "K")
        assert "u_overlap" not in dataset
        for index, profile in enumerate(product.profiles):
            levels = dataset.isel(time=index).dropna("altitude")
            assert np.array_equal(levels.altitude, profile.altitude_m)
            assert np.array_equal(levels.temperature, profile.temperature_k)
            assert np.array_equal(levels.flags, profile.flags)
            assert np.array_equal(levels.u_tie_on, profile.temperature_budget.components["tie_on"])
            terms = [levels[name] ** 2 for name in PROMISED_NAMES.split()[6:]]
            np.testing.assert_allclose(sum(terms), levels.u_combined**2, rtol=1e-12)
        assert dataset.time_bounds[0, 0] == np.datetime64("2009-03-14T07:20:05")
        assert dataset.flags.flag_meanings.split()[:2] == [
            "tie_on_dominated",
            "aerosol_or_cloud_likely",
        ]
        assert dataset.flags.flag_masks.tolist() == [1, 2, 4, 8, 16, 32]
        assert (dataset.propagation, dataset.station) == ("published", "Maïdo")
        assert json.loads(dataset.settings) == product.settings.to_tables()


def test_each_component_states_its_correlation(product):
    dataset = product.to_xarray()
    stated = {
        name: (dataset[name].correlation_in_altitude, dataset[name].correlation_in_time)
        for name in PROMISED_NAMES.split()[6:]
    }
    assert stated.pop("u_detection") == ("taken as none", "none")
    assert random_product().to_xarray().u_detection.correlation_in_altitude == "partial"
    assert stated.pop("u_tie_on") == ("full within each mode", "full within a night")
    assert set(stated.values()) == {("full within each mode", "full")}


def test_a_stations_own_component_gets_its_variable(tmp_path):
    product = random_product(2)
    budget = product.profiles[0].temperature_budget
    change = np.linspace(-1, 1, budget.random.size)
    budget = dataclasses.replace(
        budget,
        components={**budget.components, "overlap": np.abs(change)},
        modes={**budget.modes, Mode("overlap", "table"): change},
    )
    product = with_first_profile(product, temperature_budget=budget)
    assert np.array_equal(product.to_xarray().u_overlap[0], np.abs(change))
    assert_same(round_trip(product, tmp_path), product)


def test_to_xarray_is_what_xarray_reads_from_the_file(product, path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with xarray.open_dataset(path) as dataset, xarray.open_datatree(path) as tree:
            del dataset.attrs["ndacc_lidar_product_version"]
            xarray.testing.assert_identical(product.to_xarray(), dataset)
            raman = tree.load()["retrieval/channels"].to_dataset().sel(channel="raman")
            expected = product.profiles[0].channels[0]
            assert raman.background_chi_squared[0] == expected.signal.background_chi_squared
            assert tree["retrieval/provenance"].reason.values.tolist() == ["spike at 41 km"]


def test_covariance_and_correlation_are_stored_when_asked_for(product, path):
    with xarray.open_dataset(path, group="retrieval/covariance") as matrices:
        assert len(matrices.data_vars) == 4
        levels = slice(1, 1 + product.profiles[1].altitude_m.size)
        total = matrices.covariance_combined.values[1]
        correlation = matrices.correlation_tie_on.values[1, levels, levels]
    budget = product.profiles[1].temperature_budget
    assert np.isnan(total[0]).all()
    np.testing.assert_allclose(np.diag(total)[levels], budget.combined**2, rtol=1e-12)
    modes = np.array([row for mode, row in budget.modes.items() if mode.component == "tie_on"])
    directions = modes / np.linalg.norm(modes, axis=0)
    np.testing.assert_allclose(correlation, directions.T @ directions, atol=1e-12)


def test_the_file_passes_the_cf_checker(path):
    command = [program("compliance-checker"), "--test=cf:1.11", "--criteria=strict", path]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0 and "All tests passed" in result.stdout, result.stdout


def test_profiles_on_different_grids_are_refused(tmp_path):
    product = random_product(2)
    shifted = with_first_profile(product, altitude_m=product.profiles[0].altitude_m + 7)
    with pytest.raises(DataError, match="not lie on one altitude grid"):
        write_product(shifted, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_newer_format_is_refused(tmp_path):
    [path] = write_product(random_product(), tmp_path)
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.ndacc_lidar_product_version = 3
    with pytest.raises(DataError, match=r"format version 3.*upgrade ndacc-lidar"):
        read_product(path)


def test_missing_foreign_and_cut_files_are_refused(path, tmp_path):
    other = tmp_path / "other.nc"
    with pytest.raises(DataError, match=r"cannot read .*other\.nc"):
        read_product(other)
    other.write_text("altitude,temperature\n")
    with pytest.raises(DataError, match="not a product"):
        read_product(other)
    netCDF4.Dataset(other, "w").close()
    with pytest.raises(DataError, match="not a product"):
        read_product(other)
    for length in (100, 50_000, -1):
        other.write_bytes(path.read_bytes()[:length])
        with pytest.raises(DataError, match="cut, damaged or edited"):
            read_product(other)


def test_a_file_whose_root_was_saved_alone_is_refused(path, tmp_path):
    with xarray.open_dataset(path, decode_cf=False) as dataset:
        dataset.to_netcdf(tmp_path / "root.nc")
    with pytest.raises(DataError, match="cut, damaged or edited"):
        read_product(tmp_path / "root.nc")
