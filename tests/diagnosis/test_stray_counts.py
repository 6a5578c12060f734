"""Backgrounds that are wrong below their range, planted in simulated nights."""

import numpy as np
import pytest

from ndacc_lidar.diagnosis.diagnose import diagnosed
from ndacc_lidar.diagnosis.stray_counts import stray_counts
from ndacc_lidar.simulation.night import simulate_night
from tests.support.nights import error_of, raw_altitudes_m, settings_for, setup_for, with_signal


def night_with(settings, extra_hz):
    """``extra_hz`` is a function of altitude in kilometres and of air's own count rate."""
    night = simulate_night(settings)
    air, kilometres = night.rates["high"].signal, raw_altitudes_m(night, "high") / 1e3
    return with_signal(night, "high", air + extra_hz(kilometres, air) * (air > 0))


def induced(at_100_km_hz, scale_km):
    return lambda kilometres, _: at_100_km_hz * np.exp((100 - kilometres) / scale_km)


def sigmas_from_55_to_75_km(profile, night):
    normalised = error_of(profile, night) / profile.temperature_budget.combined
    return normalised[np.abs(profile.altitude_m - 65e3) < 10e3].mean()


@pytest.mark.parametrize(
    ("rate_hz", "scale_km", "sky_hz"),
    [(100, 20, 150), (300, 20, 150), (150, 50, 150), (-100, 50, 400)],
)
def test_signal_induced_noise_that_the_fit_cannot_see_is_noted(rate_hz, scale_km, sky_hz):
    channel = {"high": {"one_megahertz_km": 50, "background_hz": sky_hz}}
    settings = settings_for(simulation={"channel": channel})
    night = night_with(settings, induced(rate_hz, scale_km))
    profile = diagnosed(setup_for(settings, night))
    assert np.sign(rate_hz) * sigmas_from_55_to_75_km(profile, night) > 1
    (note,) = profile.notes
    assert f"differ from air plus background by {'+' if rate_hz > 0 else '-'}" in note


def test_the_remedy_that_the_note_names_removes_the_bias_and_the_note():
    background = {"model": "exponential", "range_km": [120, 180], "scale_km": 20}
    settings = settings_for(high={"background": background})
    night = night_with(settings, induced(300, 20))
    profile = diagnosed(setup_for(settings, night))
    assert abs(sigmas_from_55_to_75_km(profile, night)) < 1
    assert not profile.notes


def test_the_stated_share_is_the_planted_one():
    settings = settings_for(high={"tie_on": {"altitude_km": 85}}, simulation={"noise": False})
    night = night_with(settings, lambda kilometres, _: 200.0 * (np.abs(kilometres - 120) < 21))
    setup = setup_for(settings, night, knowing_truth=True)
    found = stray_counts(setup, setup.channels["high"])
    at_tie_on_hz = night.rates["high"].signal[round((85 - 3.4) / 0.074948)]
    assert setup.grid.altitudes(found.levels)[[0, -1]] == pytest.approx([100e3, 115e3], abs=600)
    assert found.share == pytest.approx(200 / at_tie_on_hz, rel=0.05)


@pytest.mark.parametrize("factor", [0.3, 1.8])
def test_air_that_differs_from_the_ancillary_density_is_not_stray(factor):
    settings = settings_for(high={"tie_on": {"altitude_km": 70}})
    night = night_with(settings, lambda kilometres, air: (factor - 1) * air * (kilometres > 72))
    setup = setup_for(settings, night)
    assert stray_counts(setup, setup.channels["high"]) is None


@pytest.mark.parametrize("model", ["constant", "linear", "quadratic"])
@pytest.mark.parametrize("background_hz", [0, 0.05, 150, 1e5])
def test_clean_nights_from_the_darkest_sky_to_twilight_have_none(background_hz, model):
    channel = {"high": {"one_megahertz_km": 50, "background_hz": background_hz}}
    for seed in range(5):
        simulation = {"seed": seed, "channel": channel}
        setup = setup_for(
            settings_for(high={"background": {"model": model}}, simulation=simulation)
        )
        assert stray_counts(setup, setup.channels["high"]) is None
