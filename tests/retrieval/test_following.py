"""A resolution that follows the signal, with layers combined before the logarithm."""

from dataclasses import replace

import numpy as np
import pytest

from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.retrieval.setup import set_up
from ndacc_lidar.simulation.night import simulate_night
from tests.support.faults import particles
from tests.support.following import error_at_resolution, following_settings
from tests.support.nights import raw_altitudes_m, settings_for, setup_for, with_signal

#: The record is so long that its end holds no laser light.
EXACT = {"noise": False, "records": 1, "length_km": 250}
FIRST = {"smooth_before_logarithm": True}
HANN = {"filter": "hann", "points": 21}


def retrieved(settings, night=None, **options):
    return retrieve(setup_for(settings, night, **options))


def test_each_level_has_the_narrowest_filter_within_a_kelvin_for_each_kilometre():
    def profile(**smoothing):
        high = {"signal_smoothing": {"filter": "hann", **smoothing}, "tie_on": {"altitude_km": 95}}
        return retrieved(settings_for(high=high, retrieval=FIRST, simulation=EXACT))

    def noise_k(profile):
        """From the density, as the temperature's noise also holds that of the levels above."""
        relative = profile.number_density_budget.random / profile.number_density_m3
        return np.interp(altitude_m, profile.altitude_m, relative * profile.ancillary_temperature_k)

    chosen, altitude_m = (
        profile(noise_k_per_km=1, max_resolution_m=3000),
        np.arange(45e3, 94e3, 300),
    )
    width_km = np.interp(altitude_m, chosen.altitude_m, chosen.resolution_fwhm_m) / 1e3
    assert (np.diff(chosen.resolution_fwhm_m) > -1e-6).all()
    assert width_km[0] < 0.31
    assert 2.99 < width_km[-1] <= 3
    assert (noise_k(chosen) / width_km)[width_km < 2.9].max() < 1.03
    for points in (1, 7, 13):
        fixed = profile(points=points)
        own_km = fixed.resolution_fwhm_m[50] / 1e3
        assert (noise_k(fixed) / own_km)[width_km > own_km + 0.2].min() > 0.97


def test_the_same_target_holds_for_the_smoothing_of_temperature():
    smoothing = {"noise_k_per_km": 0.5, "max_resolution_m": 4000}
    profile = retrieved(settings_for(high={"temperature_smoothing": smoothing}))
    free = (profile.resolution_fwhm_m < 3500) & (profile.altitude_m < 75e3)
    ratio = (profile.temperature_budget.random / profile.resolution_fwhm_m * 1e3)[free]
    assert 0.45 < ratio.max() <= 0.5


@pytest.mark.parametrize("on", ["raw", "counts", "density", "temperature"])
def test_without_noise_it_equals_smoothing_the_logarithm(on):
    def profile(**retrieval):
        low = {"signal_smoothing": HANN, "tie_on": {"altitude_km": 60}}
        high = {"signal_smoothing": HANN, "tie_on": {"altitude_km": 90}}
        options = {"on": on, "retrieval": retrieval, "simulation": EXACT}
        return retrieved(settings_for("low", "high", low=low, high=high, **options))

    first, usual = profile(**FIRST), profile()
    # They differ in second order, by the variance of 9 K of waves within the filter.
    np.testing.assert_allclose(first.temperature_k, usual.temperature_k, atol=0.15)
    np.testing.assert_allclose(
        first.temperature_budget.combined, usual.temperature_budget.combined, 0.03
    )
    np.testing.assert_allclose(first.resolution_cutoff_m, usual.resolution_cutoff_m)


def test_five_kilometres_of_smoothing_have_none_of_the_bias_of_thick_layers():
    settings = following_settings(simulation=EXACT | {"wave_amplitude_k": 0, "duration_h": 0.01})
    night = simulate_night(settings)
    profile = retrieved(settings, night)
    assert (profile.resolution_fwhm_m[profile.altitude_m > 70e3] > 4500).all()
    # Layers of 5 km would read 5 K cold. What is left comes from the filter's change with height.
    bias = np.abs(error_at_resolution(profile, night.truth))
    assert bias[profile.altitude_m > 70e3].max() < 0.1
    assert (bias < 0.1 * profile.temperature_budget.random + 0.05).all()


def test_noise_leaves_no_bias_where_single_layers_fall_below_zero():
    def settings(**simulation):
        options = {"records": 1, "raw_bin_width_m": 300, "wave_amplitude_k": 0, **simulation}
        return following_settings(channels=("high",), simulation=options)

    quiet = setup_for(settings(noise=False))
    truth, summed = retrieve(quiet), quiet.exposure.channels["high"]
    generator, errors, dark = np.random.default_rng(0), [], 0
    for _ in range(150):
        # Pairs of opposite noise cancel its linear effect, and leave the bias.
        noise = np.sqrt(summed.variance) * generator.standard_normal(summed.counts.size)
        for counts in (summed.counts + noise, summed.counts - noise):
            exposure = replace(quiet.exposure, channels={"high": replace(summed, counts=counts)})
            setup = set_up(quiet.settings, exposure, quiet.surroundings)
            item, profile = setup.channels["high"], retrieve(setup)
            dark += (item.layers.counts <= item.fit.values)[item.layers.part(item.levels)].any()
            errors.append(profile.temperature_k[: truth.altitude_m.size - 20])
    assert dark > len(errors) / 2
    bias = np.mean(errors, axis=0) - truth.temperature_k[:-20]
    assert (np.abs(bias) < 0.03 * truth.temperature_budget.random[:-20]).all()


def test_a_weak_channel_starts_where_its_filter_has_room():
    settings = following_settings(channels=("high",), simulation=EXACT | {"duration_h": 10 / 3600})
    profile = retrieved(settings)
    assert 1500 < profile.altitude_m[0] - 36e3 < profile.resolution_fwhm_m[0] + 800
    assert profile.temperature_budget.random[0] < 1.2 * profile.resolution_fwhm_m[0] / 1e3


def darkened(settings, bottom_m, top_m):
    night = simulate_night(settings)
    rates, altitude_m = night.rates["high"], raw_altitudes_m(night, "high")
    dark = (altitude_m > bottom_m) & (altitude_m < top_m)
    return with_signal(night, "high", np.where(dark, -rates.background / 2, rates.signal))


def test_an_automatic_top_moves_below_a_weak_layer_that_is_dark_and_a_given_one_does_not():
    settings = settings_for(high={"tie_on": {"min_signal_to_noise": 2}}, simulation=EXACT)
    top_m = retrieved(settings).altitude_m[-1]
    night = darkened(settings, top_m - 3200, top_m - 2800)
    assert retrieved(settings, night).altitude_m[-1] == pytest.approx(top_m - 3300, abs=10)
    given = settings_for(high={"tie_on": {"altitude_km": top_m / 1e3}}, simulation=EXACT)
    with pytest.raises(DataError, match="at or below zero"):
        retrieved(given, night)


def test_smoothing_does_not_hide_a_dark_layer_amid_strong_signal():
    settings = settings_for(high={"signal_smoothing": HANN}, retrieval=FIRST, simulation=EXACT)
    with pytest.raises(DataError, match=r"at or below zero at 48\.5 km"):
        retrieved(settings, darkened(settings, 48.3e3, 48.7e3))


def test_an_automatic_top_stays_under_a_shutter_that_the_layers_below_do_not_foretell():
    settings = following_settings(channels=("high",), simulation={"records": 1, "seed": 2})
    night = simulate_night(settings)
    signal = night.rates["high"].signal
    shut = with_signal(night, "high", signal * (650 + 74.948 * np.arange(signal.size) < 92e3))
    assert (
        88e3 < retrieved(settings, shut).altitude_m[-1] < 96e3 < retrieved(settings).altitude_m[-1]
    )


def test_no_filter_reads_above_highest_km():
    def profile(*planted):
        high = {"tie_on": {"highest_km": 80}}
        return retrieved(following_settings(*planted, high=high, simulation=EXACT))

    clear, cloudy = profile(), profile(particles(83, 1, 5, lidar_ratio_sr=0))
    assert 79.5e3 < cloudy.altitude_m[-1] <= 80e3
    np.testing.assert_allclose(cloudy.temperature_k, clear.temperature_k, atol=0.01)


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ({"tie_on": {"altitude_km": 90, "highest_km": 80}}, "lies above highest_km"),
        ({"tie_on": {"variability_k": [[80, 5], [60, 3]]}}, "from the lowest altitude up"),
        ({"signal_smoothing": {"noise_k_per_km": 1}}, "noise_k_per_km and max_resolution_m"),
        ({"signal_smoothing": {"noise_k_per_km": 1, "points": 3}}, "exactly one of"),
    ],
)
def test_keys_that_contradict_each_other_are_named(channel, message):
    with pytest.raises(SettingsError, match=message):
        settings_for(high=channel)


def test_a_cap_below_the_bottom_is_an_error():
    with pytest.raises(DataError, match=r"too few layers .* tie_on\.highest_km"):
        retrieved(settings_for(high={"tie_on": {"highest_km": 20}}))
