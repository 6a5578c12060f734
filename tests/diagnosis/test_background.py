"""Backgrounds that are wrong below their range, planted in simulated nights."""

import numpy as np
import pytest

from ndacc_lidar.diagnosis.diagnose import diagnosed
from ndacc_lidar.model.findings import LevelFlag
from ndacc_lidar.simulation.night import simulate_night
from tests.support.judging import assert_right_or_flagged, true_temperature_k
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
def test_signal_induced_noise_that_the_fit_cannot_see_is_flagged(rate_hz, scale_km, sky_hz):
    channel = {"high": {"one_megahertz_km": 50, "background_hz": sky_hz}}
    settings = settings_for(simulation={"channel": channel})
    night = night_with(settings, induced(rate_hz, scale_km))
    profile = diagnosed(setup_for(settings, night))
    assert np.sign(rate_hz) * sigmas_from_55_to_75_km(profile, night) > 1
    (finding,) = profile.findings
    assert finding.kind == ("induced noise" if rate_hz > 0 else "background")
    assert_right_or_flagged(profile, true_temperature_k(profile, night))


def test_the_remedy_that_is_named_removes_the_bias_and_the_finding():
    background = {"model": "induced"}
    settings = settings_for(high={"background": background})
    night = night_with(settings, induced(300, 20))
    (finding,) = diagnosed(setup_for(settings_for(), night)).findings
    assert 'background.model = "induced"' in finding.remedy
    profile = diagnosed(setup_for(settings, night))
    assert abs(sigmas_from_55_to_75_km(profile, night)) < 1
    assert not profile.notes


def test_a_linear_background_does_not_silence_induced_noise():
    settings = settings_for(high={"background": {"model": "linear"}})
    night = night_with(settings, induced(300, 20))
    profile = diagnosed(setup_for(settings, night))
    assert "induced noise" in [finding.kind for finding in profile.findings]
    assert_right_or_flagged(profile, true_temperature_k(profile, night))


def test_the_stated_rate_is_the_planted_one():
    settings = settings_for(high={"tie_on": {"altitude_km": 85}}, simulation={"noise": False})
    night = night_with(settings, induced(300, 25))
    (finding,) = diagnosed(setup_for(settings, night, knowing_truth=True)).findings
    rate_hz = float(finding.seen.partition(" Hz at 85 km")[0].split()[-1])
    assert rate_hz == pytest.approx(300 * np.exp(15 / 25), rel=0.1)


def test_a_burst_in_the_background_range_makes_the_profile_too_cold():
    settings = settings_for()
    night = night_with(settings, lambda kilometres, _: 400.0 * (np.abs(kilometres - 165) < 4))
    profile = diagnosed(setup_for(settings, night))
    assert (profile.findings[0].kind, np.sign(profile.findings[0].effect_k)) == ("background", -1)
    assert_right_or_flagged(profile, true_temperature_k(profile, night))


@pytest.mark.parametrize("model", ["constant", "linear", "quadratic"])
@pytest.mark.parametrize("background_hz", [0, 0.05, 150, 1e5])
def test_clean_nights_from_the_darkest_sky_to_twilight_have_none(background_hz, model):
    channel = {"high": {"one_megahertz_km": 50, "background_hz": background_hz}}
    for seed in range(2):
        simulation = {"seed": seed, "channel": channel}
        setup = setup_for(
            settings_for(high={"background": {"model": model}}, simulation=simulation)
        )
        assert not (diagnosed(setup).flags & LevelFlag.BACKGROUND.value).any()
