"""Backgrounds from before the shot and given ones, against the planted sky."""

import numpy as np
import pytest

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.retrieval.retrieve import retrieve
from tests.support.faults import in_channel, night_with
from tests.support.nights import error_of, setup_for

#: Five hours at 50 Hz, in a layer of two microseconds.
COUNTS_PER_HZ = 5 * 3600 * 50 * 2e-6
SHORT = {"length_km": 70, "records": 2, "noise": False}


def set_up_with(background, *planted, offset_m=-1500):
    high = {"background": background, "range_offset_m": offset_m}
    night = night_with(SHORT, *planted, channels=("high",), high=high)
    return night, setup_for(night.settings, night, knowing_truth=True)


@pytest.mark.parametrize(
    ("bins", "bin_count"), [({}, 18), ({"bins": [3, 20]}, 18), ({"bins": [5, 6]}, 2)]
)
def test_bins_before_the_shot_give_the_sky_with_poisson_noise(bins, bin_count):
    night, setup = set_up_with({"model": "pre-trigger", **bins})
    fit, sky = setup.channels["high"].fit, 300 * COUNTS_PER_HZ
    np.testing.assert_allclose(fit.values, sky, rtol=1e-6)
    np.testing.assert_allclose(fit.deviation, np.sqrt(sky * 4 / bin_count), rtol=1e-4)
    profile = retrieve(setup)
    assert profile.altitude_m[-1] > 68e3
    assert np.abs(error_of(profile, night)).max() < 0.1


def test_a_bright_sky_is_corrected_for_dead_time_and_shares_its_error():
    _, setup = set_up_with({"model": "pre-trigger"}, in_channel("high", background_hz=5e6))
    fit, sky = setup.channels["high"].fit, 5e6 * COUNTS_PER_HZ
    np.testing.assert_allclose(fit.values, sky, rtol=1e-6)
    np.testing.assert_allclose(fit.shared[Mode("saturation", "channel high")], sky * 5e6 * 0.4e-9)


def test_a_given_rate_errs_as_its_uncertainty_says():
    exact, high = (
        retrieve(set_up_with({"model": "given", "rate_hz": rate, "rate_uncertainty_hz": 5})[1])
        for rate in (300, 305)
    )
    mode = exact.temperature_budget.modes[Mode("background", "channel high, given rate")]
    np.testing.assert_allclose(high.temperature_k - exact.temperature_k, mode, rtol=2e-3, atol=1e-9)
    np.testing.assert_allclose(exact.channels[0].signal.background, 300 * COUNTS_PER_HZ)


def test_the_top_stays_below_where_the_rate_is_too_uncertain():
    _, setup = set_up_with({"model": "given", "rate_hz": 300, "rate_uncertainty_hz": 4000})
    item = setup.channels["high"]
    signal = (item.layers.counts - item.fit.values)[item.top - item.layers.levels.start]
    assert 4000 * COUNTS_PER_HZ / signal == pytest.approx(0.1, abs=0.007)


@pytest.mark.parametrize(
    ("bins", "offset_m", "message"),
    [({}, 0, "no bin ends 150 m before the shot"), ({"bins": [1, 21]}, -1500, "but 20 bins lie")],
)
def test_bins_after_the_shot_are_refused(bins, offset_m, message):
    with pytest.raises(DataError, match=message):
        set_up_with({"model": "pre-trigger", **bins}, offset_m=offset_m)
