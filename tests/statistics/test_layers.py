import numpy as np
import pytest
from scipy.integrate import quad

from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.statistics.layers import checked_layers, layer_means, layer_weights

LEVELS_M = 1e3 * np.array([28, 30, 31, 35, 42, 43, 50])


def test_a_layer_mean_is_the_integral_over_height():
    values, layers = (
        np.random.default_rng(0).normal(250, 9, 7),
        checked_layers(["29.5-44", (32, 33)]),
    )
    expected = [
        quad(np.interp, *layer, args=(LEVELS_M, values), points=LEVELS_M)[0] / np.ptp(layer)
        for layer in layers
    ]
    assert layer_means(values, layer_weights(LEVELS_M, layers)) == pytest.approx(expected)


def test_a_missing_level_voids_only_its_layers():
    values = np.array([np.nan, 1, 1, 1, 1, np.nan, 1])
    means = layer_means(values, layer_weights(LEVELS_M, checked_layers(["30-42", "35-50"])))
    np.testing.assert_allclose(means, [1, np.nan])


@pytest.mark.parametrize("layer", ["40-30", "30", "a-b", "30000-40000", 30, (1, 2, 3), "nan-4"])
def test_what_is_no_layer_is_refused(layer):
    with pytest.raises(SettingsError, match="as in 30-40"):
        checked_layers([layer])


def test_a_layer_past_the_data_is_refused():
    with pytest.raises(DataError, match="from 28 to 50 km"):
        layer_weights(LEVELS_M, checked_layers("40-60"))
