"""Backgrounds fitted with air's signal, against planted ones and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from ndacc_lidar.model.ancillary import OverlapTable
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.retrieval.air_signal import hydrostatic_log_density
from ndacc_lidar.retrieval.induced_noise import Decay
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.retrieval.setup import set_up
from tests.support.faults import FAULTS, in_channel, night_with
from tests.support.nights import error_of, setup_for

INDUCED, AIR_FIT = ({"background": {"model": model}} for model in ("induced", "air-fit"))
QUIET = {"noise": False}
#: Five hours at 50 Hz, in a layer of two microseconds.
COUNTS_PER_HZ = 5 * 3600 * 50 * 2e-6


def night_of(*planted, channels=("low", "high"), **options):
    return night_with(*planted, {"records": 1}, channels=channels, **options)


def induced(rate_hz, scale_km):
    return in_channel("high", induced_noise={"rate_hz": rate_hz, "scale_km": scale_km})


def sigmas_off(night):
    profile = retrieve(setup_for(night.settings, night))
    return error_of(profile, night) / profile.temperature_budget.combined


def test_isothermal_air_falls_by_its_scale_height():
    log_density = hydrostatic_log_density(np.full((1, 5), np.log(250.0)), np.full(4, 34.0))
    np.testing.assert_allclose(log_density[0], -np.log(250) - 34 / 250 * np.arange(5))


@pytest.mark.parametrize("sigmas", [-2.0, 0.5, 6.0])
def test_a_decay_is_an_exponential_and_knows_its_derivatives(sigmas):
    decay, altitude_m = Decay(22e3, 0.5, 85e3, 150e3, None), np.linspace(40e3, 150e3, 12)
    parameters = np.array([30.0, sigmas])
    counts, derivatives = decay.counts(parameters, altitude_m)
    falls = np.diff(counts)
    np.testing.assert_allclose(falls[1:] / falls[:-1], np.exp(-10 / 22 / np.exp(sigmas / 2)))
    for derivative, step in zip(derivatives, 1e-5 * np.eye(2), strict=True):
        above, below = (decay.counts(parameters + sign * step, altitude_m)[0] for sign in (1, -1))
        np.testing.assert_allclose(derivative, (above - below) / 2e-5, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("scale_km", [7, 10, 25, 60])
def test_planted_noise_comes_back_with_its_length(scale_km):
    night = night_of(induced(600, scale_km), QUIET, high=INDUCED)
    setup = setup_for(night.settings, night, knowing_truth=True)
    item = setup.channels["high"]
    altitude_km = setup.grid.altitudes(item.layers.levels) / 1e3
    planted = COUNTS_PER_HZ * (300 + 600 * np.exp((80 - altitude_km) / scale_km))
    length_m, uncertainty_m = setup.air_fits[0].decay_length("high")
    assert uncertainty_m < 0.12 * length_m
    # Without noise, only the expected length pulls the fit, by this many of its own sigmas.
    pull = abs(np.log(scale_km / 22)) * uncertainty_m / length_m / 0.5**2
    assert length_m == pytest.approx(1e3 * scale_km, abs=(pull + 0.1) * uncertainty_m)
    assert (np.abs(item.fit.values - planted) < (pull + 0.1) * item.fit.deviation).all()


@pytest.mark.parametrize("planted", [FAULTS["induced-10"], induced(400, 25), induced(3000, 1000)])
def test_the_temperature_is_right_where_a_constant_leaves_it_far_off(planted):
    assert np.abs(sigmas_off(night_of(planted, QUIET))).max() > 4
    assert np.abs(sigmas_off(night_of(planted, QUIET, high=INDUCED))).max() < 0.8


@pytest.mark.parametrize("length_km", [60, 85, 120])
def test_a_short_record_gives_its_sky_and_a_higher_profile(length_km):
    night = night_of({"length_km": length_km}, QUIET, low=AIR_FIT, high=AIR_FIT)
    setup = setup_for(night.settings, night, knowing_truth=True)
    for item, sky_hz in zip(setup.channels.values(), (40, 300), strict=True):
        assert abs(item.fit.values[0] - COUNTS_PER_HZ * sky_hz) < 0.1 * item.fit.deviation[0]
    assert setup.grid.altitude_m[setup.channels["high"].top] > 1e3 * min(length_km - 6, 88)
    assert np.abs(sigmas_off(night)).max() < 1


@pytest.mark.parametrize(("name", "altitude_m"), [("high", 45e3), ("high", 85e3), ("low", 60e3)])
def test_the_noise_that_fit_and_temperature_share_is_carried(name, altitude_m):
    """One layer's counts are changed and the night is fitted again."""
    night = night_of(FAULTS["induced-10"], high=INDUCED | {"tie_on": {"altitude_km": 88}})
    setup = setup_for(night.settings, night)
    item, summed = setup.channels[name], setup.exposure.channels[name]
    level = setup.grid.nearest(altitude_m)
    deviation = np.sqrt(item.layers.variance[level - item.layers.levels.start])

    def temperature(sigmas):
        counts, variance = summed.counts.copy(), summed.variance.copy()
        factor = 1 + sigmas * deviation / counts[4 * level : 4 * level + 4].sum()
        counts[4 * level : 4 * level + 4] *= factor
        variance[4 * level : 4 * level + 4] *= factor
        channels = setup.exposure.channels | {
            name: replace(summed, counts=counts, variance=variance)
        }
        exposure = replace(setup.exposure, channels=channels)
        return retrieve(set_up(night.settings, exposure, setup.surroundings)).temperature_k

    expected = (temperature(0.01) - temperature(-0.01)) / 0.02
    jacobian = retrieve(setup).temperature_budget.noise[name].jacobian()
    carried = jacobian[:, level - item.levels.start]
    # Above the layer, only the fit passes its noise on.
    assert np.abs(expected[-12:-1]).max() > 0.01
    np.testing.assert_allclose(carried, expected, rtol=0.01, atol=2e-4)


def test_a_given_length_brings_its_uncertainty():
    def background_k(uncertainty_km):
        given = {"model": "induced", "scale_km": 25, "scale_uncertainty_km": uncertainty_km}
        night = night_of(FAULTS["induced-25"], QUIET, high={"background": given})
        profile = retrieve(setup_for(night.settings, night))
        return np.interp(
            60e3, profile.altitude_m, profile.temperature_budget.components["background"]
        )

    exact, close, loose = map(background_k, (0, 2, 12))
    assert 1.1 * exact < close < loose


@pytest.mark.parametrize(
    ("planted", "options"),
    [
        ({}, {"retrieval": {"propagation": "published"}}),
        ({}, {"retrieval": {"bin_width_m": 1500}, "low": {"range_offset_m": 100}}),
        ({"length_km": 400}, {"low": INDUCED}),
        ({"duration_h": 0.05, "channel": {"high": {"background_hz": 0}}}, {}),
        ({"channel": {"high": {"background_hz": 2e5}}}, {}),
        (FAULTS["induced-25"], {"channels": ("high",)}),
    ],
)
def test_unusual_nights_keep_their_profile(planted, options):
    sigmas = sigmas_off(night_of(planted, high=INDUCED, **options))
    assert sigmas.size > 20
    assert np.sqrt(np.mean(sigmas**2)) < 1.6


def test_an_uncertain_overlap_is_not_taken_for_a_background():
    night = night_of(high=INDUCED)
    setup = setup_for(night.settings, night)
    table = OverlapTable(
        source="overlap.csv",
        range_m=np.array([0.0, 50e3]),
        overlap=np.array([0.9, 1.0]),
        overlap_uncertainty=np.array([0.05, 0.0]),
    )
    surroundings = replace(setup.surroundings, overlaps={"low": table})
    wrong = set_up(night.settings, setup.exposure, surroundings).channels["high"].fit
    assert (np.abs(wrong.values - 300 * COUNTS_PER_HZ) < 3 * wrong.deviation).all()


def test_an_uncertain_range_offset_reaches_the_temperature_through_the_fit_too():
    """The weak channel ends at 40 km in the profile, so above that only the fit passes it on."""
    low, high = {"range_offset_uncertainty_m": 30}, INDUCED | {"tie_on": {"altitude_km": 85}}
    planted = (in_channel("low", range_offset_m=metres) for metres in (0, 3, -3))
    nights = [night_of(FAULTS["induced-10"], QUIET, one, low=low, high=high) for one in planted]
    usual, further, nearer = (
        retrieve(setup_for(night.settings, night, knowing_truth=True)) for night in nights
    )
    above = usual.altitude_m > 45e3
    expected = 5 * (nearer.temperature_k - further.temperature_k)[above]
    mode = usual.temperature_budget.modes[Mode("range_offset", "channel low")][above]
    assert np.abs(expected).max() > 0.05
    np.testing.assert_allclose(mode, expected, atol=0.25 * np.abs(expected).max())


def test_too_shallow_a_fit_is_refused_with_the_remedy():
    night = night_of(high={"background": {"model": "air-fit", "from_km": 150}})
    with pytest.raises(DataError, match=r"needs 8 km of layers; lower background\.from_km"):
        setup_for(night.settings, night)


def test_a_channel_without_light_is_named_as_such():
    night = night_of(in_channel("high", unplugged=True), high=INDUCED)
    with pytest.raises(DataError, match="channel 'high': the signal"):
        setup_for(night.settings, night)
