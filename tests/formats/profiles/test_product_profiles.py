"""Our own netCDF files as profiles to compare."""

import dataclasses

import numpy as np
import pytest

from ndacc_lidar.formats.products import write_product
from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.model.errors import DataError
from tests.support.products import assert_same, random_product


@pytest.fixture(scope="module")
def product():
    whole = random_product(3, simulation={}, uncertainty={"independent_between_nights": ["tie_on"]})
    return dataclasses.replace(whole, half="odd")


@pytest.fixture(scope="module")
def path(product, tmp_path_factory):
    return write_product(product, tmp_path_factory.mktemp("product"))[0]


def test_positions_are_the_stations_and_the_profiles_intervals(product, path):
    positions = open_profiles(path).positions
    assert positions.time_s.tolist() == [item.time.timestamp() for item in product.profiles]
    assert (positions.stop_s - positions.start_s).tolist() == [59 * 60] * 3
    assert positions.latitude_deg.tolist() == [19.54] * 3
    assert positions.longitude_deg.tolist() == [-155.58] * 3


@pytest.mark.parametrize(
    ("quantity", "field"),
    [("temperature", "temperature_k"), ("number_density", "number_density_m3")],
)
def test_chosen_profiles_come_with_their_budgets(product, path, quantity, field):
    indices = [2, 1, 2]
    file = open_profiles(path, quantity)
    profiles = file.load(np.array(indices))
    assert_same(file.load_budgets(np.array(indices)), profiles.budgets)
    for row, index in enumerate(indices):
        expected, levels = product.profiles[index], np.isfinite(profiles.values[row])
        budget = getattr(expected, f"{quantity}_budget")
        assert_same(profiles.budgets[row], budget)
        assert_same(profiles.values[row, levels], getattr(expected, field))
        assert_same(profiles.altitude_m[row, levels], expected.altitude_m)
        assert_same(profiles.random_uncertainty[row, levels], budget.random)
        assert_same(profiles.systematic_uncertainty[row, levels], budget.systematic)
        assert_same(profiles.combined_uncertainty[row, levels], budget.combined)
        pressure_pa = 1.380649e-23 * expected.number_density_m3 * expected.temperature_k
        np.testing.assert_allclose(profiles.pressure_pa[row, levels], pressure_pa)
        assert np.array_equal(profiles.flags[row, levels], expected.flags)
        assert profiles.positions.time_s[row] == expected.time.timestamp()


def test_a_set_says_what_it_is_and_leans_on(product, path):
    profiles = open_profiles(path).load(np.array([0]))
    assert (profiles.name, profiles.units) == ("Example lidar (simulated)", "K")
    assert profiles.halves == ("odd",)
    assert set(profiles.depends_on) == {"MSIS", "sonde.csv"}
    assert profiles.independent_between_nights == ("tie_on",)
    assert_same(profiles.resolution_m[0], product.profiles[0].resolution_fwhm_m)
    assert_same(profiles.resolution_cutoff_m[0], product.profiles[0].resolution_cutoff_m)


def test_another_quantity_is_refused(path):
    with pytest.raises(DataError, match="holds temperature, number_density"):
        open_profiles(path, "ozone")
