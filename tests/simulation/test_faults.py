"""Each planted fault against its closed form."""

import numpy as np
import pytest

from ndacc_lidar.model.errors import SettingsError
from tests.support.faults import FAULTS, in_channel, night_with, particles, warm_layer

QUIET = {"noise": False, "records": 3, "faults": {"dead_time_ns": 0}}
ALTITUDE_KM = 0.65 + 0.074948 * (np.arange(2048) + 0.5)


def rates_hz(*planted):
    """(dataset, record, bin), the sky included."""
    records = list(night_with(QUIET, *planted).records())
    return {
        name: np.array([item.datasets[name].counts for item in records]) / (first.shots * 5e-7)
        for name, first in records[0].datasets.items()
    }


@pytest.fixture(scope="module")
def clean():
    return rates_hz()


def factor(planted, clean, dataset, altitude_km, record=0):
    sky = {"BC0": 300, "BC1": 40, "BC2": 100}[dataset]
    signals = (
        np.interp(altitude_km, ALTITUDE_KM, rates[dataset][record] - sky)
        for rates in (rates_hz(planted), clean)
    )
    return np.divide(*signals)


@pytest.mark.parametrize(
    ("name", "dataset", "altitude_km", "expected"),
    [
        ("chopper", "BC1", [14, 25, 36], [0, 0.5, 1]),
        ("gain-step", "BC2", [38, 40], [1, 1.047]),
        ("gain-recovery", "BC0", [30, 40], [1 - 0.1 / np.e, 1 - 0.1 / np.e**2]),
        ("gain-recovery", "BC1", [30], [1]),
        ("ripple", "BC0", [21, 22], [1 + 0.01 * np.exp(-1 / 30), 1]),
        ("misaligned-high", "BC0", [25, 55, 85], [1, 0.98, 0.96]),
        ("drifting-high", "BC0", [85], [1 - 0.1 / 6]),
        ("raman-unplugged", "BC2", [15], [0]),
        ("noctilucent", "BC0", [75, 83, 83.75], [1, 3, 2]),
        ("noctilucent", "BC2", [83], [1]),
    ],
)
def test_a_fault_scales_the_signal_as_stated(clean, name, dataset, altitude_km, expected):
    found = factor(FAULTS[name], clean, dataset, altitude_km)
    assert found == pytest.approx(expected, rel=5e-3 if name == "noctilucent" else 2e-3, abs=1e-9)


def test_passing_cirrus_dims_by_its_optical_depth(clean):
    cloud = particles(11.5, 1, 6, lidar_ratio_sr=25, angstrom_exponent=0, during=[1 / 3, 2 / 3])
    truth = night_with().truth
    # Air's backscatter cross section at 532 nm is 6.2e-32 m2 per sr; a Gaussian's area is 1.064.
    depth = 25 * 5 * 6.2e-32 * np.interp(11.5e3, truth.altitude_m, truth.density_m3) * 1064
    assert -np.log(factor(cloud, clean, "BC2", 20, record=1)) == pytest.approx(2 * depth, rel=0.02)
    assert factor(cloud, clean, "BC2", 20, record=0) == pytest.approx(1)


def test_induced_noise_adds_its_rate_once_the_gate_is_open(clean):
    added = rates_hz(FAULTS["induced-10"])["BC0"][0] - clean["BC0"][0]
    expected = [0, 150 * np.e, 150]
    assert np.interp([15, 70, 80], ALTITUDE_KM, added) == pytest.approx(expected, rel=1e-3)


def test_the_true_counter_and_offset_replace_the_stated_ones(clean):
    slow = rates_hz(in_channel("high", dead_time_ns=15, dead_time_model="paralysable"))
    assert slow["BC0"] == pytest.approx(clean["BC0"] * np.exp(-15e-9 * clean["BC0"]))
    early = rates_hz(in_channel("high", range_offset_m=-4 * 74.948))
    assert early["BC0"][0, 404:1000] == pytest.approx(clean["BC0"][0, 400:996], rel=1e-4)


def test_sky_and_laser_change_through_the_night(clean):
    changed = rates_hz({"sky_at_end": 9, "laser_at_end": 0.25})["BC0"][1]
    assert changed[0] == pytest.approx(900)
    assert changed[400] - 900 == pytest.approx((clean["BC0"][1, 400] - 300) / 2)


def test_counts_scatter_by_the_variance_factor():
    (record,) = night_with({"records": 1}, in_channel("high", variance_factor=3)).records()
    sky = record.datasets["BC0"].counts[1500:]
    assert sky.var() / sky.mean() == pytest.approx(3, rel=0.2)


def test_a_warm_layer_is_added_to_the_truth():
    calm, warm = night_with().truth, night_with(warm_layer(72, 6, 35)).truth
    change = np.interp([72e3, 75e3], calm.altitude_m, warm.temperature_k - calm.temperature_k)
    assert change == pytest.approx([35, 17.5])


def test_air_too_cold_to_exist_is_refused():
    with pytest.raises(SettingsError, match="warm_layers cool the air"):
        night_with(warm_layer(90, 10, -100), warm_layer(90, 10, -100))
