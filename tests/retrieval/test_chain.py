"""Noise-free simulated nights must come back."""

import numpy as np
import pytest

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.simulation.night import simulate_night
from tests.support.chains import STAGES
from tests.support.nights import error_of, profile_for, settings_for, setup_for, with_signal

#: Long enough for the background range to be free of signal.
QUIET = {"noise": False, "raw_bin_width_m": 15, "length_km": 240}
TOPS = {"raman": 40, "low": 60, "high": 88}


def recovered(*channels, width_m=300, simulated_with=None, **changes):
    """The profile of a noise-free night, and its error."""
    for name in channels:
        changes[name] = {"tie_on": {"altitude_km": TOPS[name]}} | changes.get(name, {})
    changes["retrieval"] = {"bin_width_m": width_m} | changes.get("retrieval", {})
    settings = settings_for(*channels, simulation=QUIET, **changes)
    night = simulate_night(
        settings_for(*channels, simulation=QUIET, **changes | (simulated_with or {}))
    )
    profile = retrieve(setup_for(settings, night, knowing_truth=True))
    return profile, error_of(profile, night), night


@pytest.mark.parametrize("on", STAGES)
@pytest.mark.parametrize("width_m", [30, 105, 300])
@pytest.mark.parametrize("laser_nm", [355, 532])
def test_a_night_with_waves_comes_back_within_five_hundredths_of_a_kelvin(laser_nm, width_m, on):
    profile, error, night = recovered(*TOPS, width_m=width_m, laser_nm=laser_nm, on=on)
    assert profile.altitude_m[0] < 10.5e3 and profile.altitude_m[-1] > 87.8e3
    assert np.abs(error).max() < 0.05
    for channel in profile.channels:
        assert np.abs(error_of(channel, night)).max() < 0.05
    log_truth = np.interp(
        profile.altitude_m, night.truth.altitude_m, np.log(night.truth.density_m3)
    )
    np.testing.assert_allclose(profile.number_density_m3, np.exp(log_truth), rtol=3e-4)


@pytest.mark.parametrize(("width_m", "worst_k"), [(300, -0.03), (1000, -0.33), (1500, -0.72)])
def test_thick_layers_read_cold_by_the_documented_amount(width_m, worst_k):
    _, error, _ = recovered(*TOPS, width_m=width_m)
    assert error[np.abs(error).argmax()] == pytest.approx(worst_k, abs=0.006)


@pytest.mark.parametrize(
    "changes",
    [
        {"station": {"zenith_deg": 30}},
        {"raman": {"range_offset_m": -67}, "low": {"range_offset_m": 7},
         "high": {"range_offset_m": 20e3}},
        {"raman": {"raw_bin_width_m": 7.5}, "high": {"raw_bin_width_m": 30}},
        {name: {"dead_time_model": "paralysable"} for name in TOPS},
        {"high": {"tie_on": {"altitude_km": 105}}},
        {"raman": {"tie_on": {"altitude_km": 35, "channel": "low"}}},
        {"ancillary": {"absorbers": []}},
        {"high": {"background": {"model": "linear", "range_km": [200, 240]}}},
    ],
    ids=lambda changes: str(changes)[:50],
)  # fmt: skip
@pytest.mark.parametrize("on", ["temperature", "raw"])
def test_other_instruments_come_back_too(changes, on):
    _, error, _ = recovered(*TOPS, width_m=150, on=on, **changes)
    assert np.abs(error).max() < 0.05


@pytest.mark.parametrize(
    ("assumed", "true", "least_k"),
    [
        ({"laser_nm": 532, "ancillary": {"absorbers": []}}, {"ancillary": {}}, 0.8),
        ({"ancillary": {"absorbers": ["O3"]}}, {"ancillary": {}}, 0.2),
        ({"station": {"zenith_deg": 0}}, {"station": {"zenith_deg": 10}}, 2),
        ({"retrieval": {"molar_mass": "constant"}}, {"retrieval": {"molar_mass": "varying"}}, 0.1),
    ],
)
def test_each_correction_matters_as_much_as_it_should(assumed, true, least_k):
    _, error, _ = recovered(*TOPS, simulated_with=true, **assumed)
    assert least_k < np.abs(error).max() < 10 * least_k


def test_signal_and_temperature_smoothing_are_what_they_say():
    boxcar = {"points": 5}
    plain, _, _ = recovered("high")
    signal, _, _ = recovered("high", high={"signal_smoothing": boxcar})
    temperature, _, _ = recovered("high", high={"temperature_smoothing": boxcar})
    mean = np.convolve(plain.temperature_k, np.ones(5) / 5, "valid")
    np.testing.assert_allclose(temperature.temperature_k[2:-2], mean)
    log_mean = np.convolve(np.log(plain.number_density_m3), np.ones(5) / 5, "valid")
    assert np.ptp(np.log(signal.number_density_m3[2:-2]) - log_mean) < 1e-12


def test_merged_before_integration_takes_the_high_channels_tie_on_and_smoothing():
    profile = profile_for(
        settings_for(
            "low",
            "high",
            on="counts",
            low={"signal_smoothing": {"points": 7}, "temperature_smoothing": {"points": 21}},
            high={"tie_on": {"altitude_km": 80, "temperature_k": 190, "uncertainty_k": 7}},
        )
    )
    assert (profile.tie_on.source, profile.tie_on.uncertainty_k) == ("given", 7)
    assert profile.temperature_k[-1] == 190
    widths = np.interp([30e3, 38e3, 39e3], profile.altitude_m, profile.resolution_fwhm_m)
    np.testing.assert_allclose(widths, [7 * 299.79, 7 * 299.79, 299.79], rtol=1e-4)


def test_a_tie_on_from_a_channel_takes_its_temperature_and_uncertainty():
    low = {"tie_on": {"altitude_km": 55, "channel": "high"}}
    low, high = profile_for(settings_for("low", "high", low=low)).channels
    level = np.searchsorted(high.altitude_m, low.altitude_m[-1])
    assert low.tie_on.source == "channel high"
    assert low.temperature_k[-1] == high.temperature_k[level]
    assert low.temperature_budget.combined[-1] == pytest.approx(
        high.temperature_budget.combined[level]
    )


def test_the_default_tie_on_is_where_one_layers_noise_reaches_a_tenth():
    setups = [setup_for(settings_for(simulation={"seed": seed})) for seed in range(5)]
    quiet = setup_for(settings_for(simulation={"noise": False})).channels["high"]
    index = quiet.top - quiet.layers.levels.start
    ratio = (quiet.layers.counts - quiet.fit.values) / np.sqrt(quiet.layers.variance + 1e-30)
    assert ratio[index] == pytest.approx(10, rel=0.05)
    assert max(abs(setup.channels["high"].top - quiet.top) for setup in setups) <= 2


def test_a_merge_thinner_than_a_layer_switches_at_the_nearest_level():
    merge = [{"low": "low", "high": "high", "range_km": [38.0, 38.01], "on": "density"}]
    _, error, _ = recovered("low", "high", merge=merge)
    assert np.abs(error).max() < 0.05


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"low": {"tie_on": {"altitude_km": 38}}}, "'low' .* and 'high' .* do not overlap from 37"),
        ({"high": {"tie_on": {"altitude_km": 150}}}, "tie_on.altitude_km = 150 must lie"),
        ({"high": {"tie_on": {"altitude_km": 20}}}, "tie_on.altitude_km = 20 must lie"),
        ({"low": {"tie_on": {"altitude_km": 118}}}, "'low': the signal is at or below zero at"),
        ({"high": {"tie_on": {"min_signal_to_noise": 1e6}}}, "signal-to-noise ratio is under"),
        ({"high": {"background": {"range_km": [170, 200]}}}, "outside the record"),
        ({"high": {"background": {"range_km": [170, 170.2]}}}, "needs more than 1 layers"),
        ({"high": {"background": {"range_km": [20, 25]}}}, "not below its background range"),
        ({"high": {"raw_bin_width_m": 70}}, "no whole number of the raw bins of channel 'high'"),
        ({"retrieval": {"normalization_km": [5, 8]}}, "normalization_km holds no level"),
        (
            {"low": {"tie_on": {"altitude_km": 60, "channel": "high"}},
             "high": {"tie_on": {"altitude_km": 50}}},
            "ties on at .* where channel 'high' .* has no temperature",
        ),
    ],
)  # fmt: skip
def test_settings_that_the_night_cannot_meet_are_refused(changes, message):
    with pytest.raises(DataError, match=message):
        profile_for(settings_for("low", "high", **changes))


def test_a_dark_layer_amid_strong_signal_is_an_error_not_a_lower_top():
    settings = settings_for(simulation={"noise": False})
    night = simulate_night(settings)
    rates = night.rates["high"]
    signal = rates.signal.copy()
    signal[600:608] = -rates.background / 2
    with pytest.raises(DataError, match=r"at or below zero at 48\.5 km"):
        setup_for(settings, with_signal(night, "high", signal))
