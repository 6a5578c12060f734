"""Every later version of the software must read a product of format version 1 whole."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import xarray

from ndacc_lidar.formats.products import read_product
from ndacc_lidar.formats.profiles import open_profiles

PATH = Path(__file__).with_name("version_1") / "simulated.nc"


@pytest.fixture(scope="module")
def product():
    return read_product(PATH)


def test_settings_and_provenance(product):
    assert product.simulated and product.software_version == "0.1.0"
    assert product.settings.retrieval.bin_width_m == 900
    assert product.settings.archive.location == "MAUNA.LOA.HI"
    assert (len(product.sources), product.sources[0]) == (20, "raw/RM0931407.060000")
    assert [rejection.source for rejection in product.rejections] == ["raw/empty"]


def test_values_as_they_were_written(product):
    first, second = product.profiles
    assert second.start == datetime(2009, 3, 14, 8, tzinfo=UTC)
    assert first.temperature_k[0] == 225.73086293383795
    assert first.number_density_m3[0] == 7.9264909953647511e24
    assert first.temperature_budget.combined[0] == pytest.approx(0.5932918869854803, rel=1e-14)
    assert (second.tie_on.temperature_k, second.tie_on.source) == (211.077360552164, "NRLMSISE-00")
    assert [merge.chi_squared for merge in first.merges] == [0.6807380326541554, 1.2465908140989597]
    assert [(item.name, item.signal.shots) for item in first.channels] == [
        (name, 180_000) for name in ("raman", "low", "high")
    ]
    assert (first.findings, first.evidence) == ((), ())
    assert set(first.ancillary_source) == {"sonde.csv", "NRLMSISE-00"}
    np.testing.assert_allclose(first.impulse_response.sum(axis=1), 1)


def test_every_root_variable_and_channel_is_read(product):
    with xarray.open_datatree(PATH) as tree:
        stored = tree.to_dataset()
        xarray.testing.assert_equal(product.to_xarray()[list(stored)], stored)
        for index, channel in enumerate(product.profiles[1].channels):
            own = tree["retrieval/channels"].to_dataset().isel(time=1, channel=index)
            assert np.array_equal(own.temperature.dropna("channel_altitude"), channel.temperature_k)
            assert np.array_equal(own.counts.dropna("layer"), channel.signal.counts)
    assert np.array_equal(open_profiles(PATH).load(np.arange(2)).values, stored.temperature)


def test_modes_and_noise_rebuild_every_component_of_every_budget(product):
    for profile in product.profiles:
        own = [channel.temperature_budget for channel in profile.channels]
        for budget in (profile.temperature_budget, profile.number_density_budget, *own):
            assert len(budget.components) == 15
            for name, expected in budget.components.items():
                rebuilt = np.sqrt(np.diag(budget.covariance(name)))
                np.testing.assert_allclose(rebuilt, expected, atol=1e-7 * expected.max())
