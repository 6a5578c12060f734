"""Every later version of the software must read a product of format version 2 whole."""

from pathlib import Path

import numpy as np
import pytest
import xarray

from ndacc_lidar.formats.products import read_product
from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.model.findings import FAULTS, flags_of

PATH = Path(__file__).with_name("version_2") / "simulated.nc"


@pytest.fixture(scope="module")
def product():
    return read_product(PATH)


def test_values_as_they_were_written(product):
    first, _ = product.profiles
    assert product.simulated and product.settings.aerosol.reference_km == (35, 45)
    assert first.temperature_k[0] == 217.38571934301197
    assert first.temperature_budget.combined[30] == pytest.approx(0.27204232228833336, rel=1e-14)
    assert (first.tie_on.altitude_m, first.tie_on.source) == (98232.445079, "the night's mean")
    assert first.backscatter_ratio.values.max() == 1.1047264104510397
    assert [item.name for item in first.evidence] == ["raman", "low", "high"]
    assert first.evidence[0].over_clear_air[40] == pytest.approx(1.0031204175654715, rel=1e-6)


def test_findings_and_the_flags_that_follow_from_them(product):
    first, _ = product.profiles
    assert [item.kind for item in first.findings] == ["dead time"] * 3 + ["thick layers"]
    found = first.findings[0]
    assert (found.channels, found.flag, found.effect_k) == (("high",), 4, 3.6210402535562594)
    assert found.flagged_m == ((29879.764655000003, 49666.066883),)
    assert first.findings[-1].range_m is None
    for profile in product.profiles:
        assert np.array_equal(
            profile.flags & FAULTS, flags_of(profile.findings, profile.altitude_m)
        )


def test_every_root_variable_is_read(product):
    stored = xarray.load_dataset(PATH)
    xarray.testing.assert_equal(product.to_xarray()[list(stored)], stored)
    values = open_profiles(PATH).load(np.arange(2)).values
    assert np.array_equal(values, stored.temperature, equal_nan=True)


def test_modes_and_noise_rebuild_every_component(product):
    for profile in product.profiles:
        budget = profile.temperature_budget
        assert {"aerosol", "misalignment", "range_offset", "variability"} < set(budget.components)
        for name, expected in budget.components.items():
            rebuilt = np.sqrt(np.diag(budget.covariance(name)))
            np.testing.assert_allclose(rebuilt, expected, atol=1e-7 * expected.max())
