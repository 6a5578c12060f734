from dataclasses import replace

import numpy as np
import pytest

from ndacc_lidar.diagnosis.diagnose import diagnosed
from ndacc_lidar.model.findings import LevelFlag
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.setup import set_up
from ndacc_lidar.simulation.night import simulate_night
from tests.support.nights import (
    error_of,
    exposure_of,
    profile_for,
    settings_for,
    setup_for,
)


def flagged(profile, flag):
    return profile.altitude_m[(profile.flags & flag.value) > 0]


def profile_of(settings, records):
    exposure = exposure_of(settings, records)
    return diagnosed(
        set_up(settings, exposure, Surroundings(build_atmosphere(settings, exposure.time)))
    )


def test_clean_nights_have_no_notes_no_particles_and_chi_squared_of_one():
    profiles = [
        profile_for(settings_for("raman", "low", "high", simulation={"seed": seed}))
        for seed in range(30)
    ]
    assert not any(profile.notes for profile in profiles)
    assert not any(flagged(item, LevelFlag.AEROSOL_OR_CLOUD_LIKELY).size for item in profiles)
    merges = [check.chi_squared for profile in profiles for check in profile.merges]
    assert np.mean(merges) == pytest.approx(1, abs=0.06)


def test_levels_where_the_tie_on_makes_most_of_the_temperature_are_flagged():
    def profile(temperature_k):
        high = {"tie_on": {"altitude_km": 80, "temperature_k": temperature_k}}
        low = {"tie_on": {"altitude_km": 41, "channel": "high"}}
        return profile_for(settings_for("low", "high", low=low, high=high))

    once, twice = profile(200), profile(400)
    share = twice.temperature_k / once.temperature_k - 1
    np.testing.assert_array_equal(
        flagged(once, LevelFlag.TIE_ON_DOMINATED), once.altitude_m[share > 0.5]
    )
    assert 10 < (share > 0.5).sum() < 20


def test_excess_variance_is_reported_and_can_scale_the_noise():
    def profile(**channel):
        channel |= {"dead_time_ns": 0, "tie_on": {"altitude_km": 70}}
        settings = settings_for(high=channel, simulation={"records": 30})
        records = (
            replace(item, datasets={"BC0": replace(data, counts=4 * data.counts)})
            for item in simulate_night(settings).records()
            for data in item.datasets.values()
        )
        return profile_of(settings, records)

    poisson, measured, given = (
        profile(),
        profile(variance_factor="measured"),
        profile(variance_factor=4),
    )
    ratio = poisson.channels[0].signal.variance_ratio
    assert ratio == pytest.approx(4, rel=0.1)
    assert any("times Poisson" in note for note in poisson.notes)
    assert not measured.notes
    for name in ("detection", "background"):
        base = poisson.temperature_budget.components[name]
        np.testing.assert_allclose(given.temperature_budget.components[name], 2 * base)
        np.testing.assert_allclose(measured.temperature_budget.components[name], ratio**0.5 * base)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"high": {"tie_on": {"altitude_km": 70}, "background": {"range_km": [75, 90]}}},
         "still holds"),
        ({"high": {"tie_on": {"altitude_km": 101}}, "retrieval": {"molar_mass": "constant"}},
         "its top is too warm"),
        ({"high": {"tie_on": {"altitude_km": 88},
                   "background": {"model": "linear", "range_km": [100, 115]}}},
         "still holds"),
        ({"high": {"tie_on": {"altitude_km": 104}}, "simulation": {"noise": False}},
         "signal-to-noise ratio at the tie-on is only"),
    ],
)  # fmt: skip
def test_biases_outside_the_budget_are_noted(changes, note):
    assert any(note in item for item in profile_for(settings_for(**changes)).notes)


def test_a_tilt_taken_from_the_header_is_noted():
    night = simulate_night(settings_for(station={"zenith_deg": 5}))
    (note,) = profile_of(settings_for(), night.records()).notes
    assert "5 degrees from the vertical" in note


def test_a_dataset_labelled_with_another_wavelength_is_noted():
    records = simulate_night(settings_for(laser_nm=532)).records()
    (note,) = profile_of(settings_for(), records).notes
    assert "label dataset BC0 as 532 nm, not 355 nm" in note


@pytest.mark.parametrize("assumed", ["paralysable", "non-paralysable"])
def test_a_paralysable_counter_past_its_peak_is_noted(assumed):
    def settings(model):
        high = {"dead_time_model": model, "bottom_km": 24}
        strong = {"high": {"one_megahertz_km": 58}}
        return settings_for(high=high, simulation={"noise": False, "channel": strong})

    records = simulate_night(settings("paralysable")).records()
    profile = profile_of(settings(assumed), records)
    assert "may be past its peak" in " ".join(profile.notes)
    assert set(profile.altitude_m[profile.altitude_m < 30e3]) <= set(
        flagged(profile, LevelFlag.COUNTER)
    )


def test_the_stated_bias_of_thick_layers_is_the_real_one():
    simulation = {"noise": False, "wave_amplitude_k": 0}
    settings = settings_for(retrieval={"bin_width_m": 2025}, simulation=simulation)
    night = simulate_night(settings)
    profile = diagnosed(setup_for(settings, night, knowing_truth=True))
    (note,) = profile.notes
    stated = float(note.partition("about ")[2].split()[0])
    assert -error_of(profile, night)[:8].mean() == pytest.approx(stated, abs=0.15)


@pytest.mark.parametrize("model", ["constant", "linear"])
@pytest.mark.parametrize("length_km", [80, 100, 120])
def test_a_short_record_lowers_the_automatic_tie_on_until_the_budget_holds(length_km, model):
    simulation = {"noise": False, "length_km": length_km}
    settings = settings_for(high={"background": {"model": model}}, simulation=simulation)
    night = simulate_night(settings)
    profile = diagnosed(setup_for(settings, night, knowing_truth=True))
    assert (np.abs(error_of(profile, night)) < profile.temperature_budget.combined).all()
    assert profile.altitude_m[-1] > 800 * length_km - 30e3


def test_an_automatic_tie_on_stays_within_the_channel_that_it_is_taken_from():
    low, high = {"tie_on": {"channel": "high"}}, {"tie_on": {"altitude_km": 60}}
    profile = profile_for(settings_for("low", "high", low=low, high=high))
    assert [round(item.tie_on.altitude_m / 1e3) for item in profile.channels] == [60, 60]
