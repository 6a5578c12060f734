"""Faults near the limit of what a night can show, and air that comes near to feigning them."""

from dataclasses import replace

import numpy as np
import pytest

from ndacc_lidar.diagnosis.diagnose import diagnosed
from tests.studies.random_faults import BEYOND_NOISE_SIGMAS, PLAIN_SIGMAS, random_night
from tests.support.evidence import evidence_sigmas
from tests.support.faults import in_channel, night_with, particles, warm_layer, wave_train
from tests.support.judging import assert_right_or_flagged, true_temperature_k
from tests.support.nights import setup_for, setup_of, with_signal

ALONE, WITH_RAMAN = {"channels": ("high",)}, {"channels": ("raman", "high")}


def step(altitude_km, percent):
    return {"faults": {"gain_step": {"altitude_km": altitude_km, "percent": percent}}}


def drift(percent):
    return {"faults": {"misalignment": {"percent": percent, "range_km": [30, 80], "drifts": True}}}


def kinds_in(night):
    profile = diagnosed(setup_for(night.settings, night))
    assert_right_or_flagged(profile, true_temperature_k(profile, night))
    return [item.kind for item in profile.findings if item.flag]


@pytest.mark.parametrize(
    ("planted", "options", "kind"),
    [
        (step(39.1, 0.8), {}, "gain step"),
        (step(45.3, -1.2), ALONE, "gain step"),
        (step(52.2, 2.5), ALONE, "gain step"),
        (particles(26, 5, 1.015), {}, "particles"),
        (drift(-35), {}, "misalignment"),
        (
            in_channel("high", ripple={"percent": 3, "period_km": 2, "scale_km": 30}),
            ALONE,
            "ripple",
        ),
    ],
)
def test_a_small_fault_is_found_and_named(planted, options, kind):
    assert set(kinds_in(night_with(planted, **options))) == {kind}


@pytest.mark.parametrize("seed", range(3))
def test_a_fault_that_looks_like_aerosol_is_flagged_as_either(seed):
    recovery = in_channel("high", gain_recovery={"percent": -25, "scale_km": 8})
    assert kinds_in(night_with(recovery, {"duration_h": 1}, seed=seed, **WITH_RAMAN))


@pytest.mark.parametrize(("depth_km", "found"), [(0.1, ["gain step"]), (1.0, [])])
def test_a_step_is_told_from_a_steep_gradient_of_the_same_size(depth_km, found):
    night = night_with(**ALONE)
    signal = night.rates["high"].signal
    altitude_km = 0.65 + 0.074948 * (np.arange(signal.size) + 0.5)
    factor = np.interp(altitude_km, [41, 41 + depth_km], [1, 1.015])
    profile = diagnosed(setup_for(night.settings, with_signal(night, "high", signal * factor)))
    assert [item.kind for item in profile.findings] == found


def test_a_mountain_wave_is_no_ripple():
    night = night_with(wave_train(7, 14), {"wave_amplitude_k": 0}, **ALONE)
    assert diagnosed(setup_for(night.settings, night)).findings == ()


@pytest.mark.parametrize("hours", [1, 5, 12])
def test_air_that_changes_through_the_night_is_no_drift(hours):
    """A warming of 1 K an hour, a tide of 6 K, and other waves in each record."""
    records = []
    for index, hour in enumerate(hours * (np.arange(8) - 3.5) / 8):
        weather = warm_layer(42, 18, hour), warm_layer(65, 40, 6 * np.sin(np.pi * hour / 6))
        night = night_with({"duration_h": hours, "records": 8}, *weather, seed=index, **ALONE)
        records.append(list(night.records())[index])
    assert diagnosed(setup_of(night.settings, records)).findings == ()


def test_aerosol_is_named_against_a_dataset_of_unknown_wavelength():
    night = night_with(particles(24, 4, 1.1), channels=("raman", "low"))
    records = [
        replace(
            item, datasets={k: replace(v, wavelength_nm=None) for k, v in item.datasets.items()}
        )
        for item in night.records()
    ]
    settings = night_with(channels=("low",)).settings
    assert diagnosed(setup_of(settings, records)).findings[0].kind == "particles"


def test_the_evidence_for_a_step_in_one_channel_is_that_of_the_other_ones_photons():
    """Against a far stronger channel, the noise is that of two means of the weaker one."""
    options = {"channels": ("low", "high")}
    calm = {"wave_amplitude_k": 0, "channel": {"low": {"gate_km": 44, "one_megahertz_km": 45}}}
    calm["channel"]["high"] = {"gate_km": 44, "one_megahertz_km": 60}
    certain = {name: {"dead_time_uncertainty_ns": 0} for name in ("low", "high")}
    planted = in_channel("high", gain_step={"altitude_km": 50, "percent": 1})
    faulty, sound = (night_with(calm, own, **options, **certain) for own in (planted, {}))
    counts = sum(item.datasets["BC1"].counts for item in sound.records())
    altitude_km = 0.65 + 0.074948 * (np.arange(counts.size) + 0.5)
    below = counts[(altitude_km > 44.6) & (altitude_km < 50)].sum()
    above = counts[(altitude_km > 50) & (altitude_km < 80)].sum()
    setup = setup_for(night_with(**options, **certain).settings)
    found = evidence_sigmas(faulty, sound, setup, like_air=True)
    assert found == pytest.approx(0.01 / np.sqrt(1 / below + 1 / above), rel=0.15)


def test_a_second_fault_of_the_same_shape_leaves_no_evidence_for_the_first():
    def night(percent):
        return night_with(
            {"wave_amplitude_k": 0}, in_channel("high", **step(45, percent)["faults"])
        )

    both, other, sound = night(4), night(2), night(0)
    setup = setup_for(sound.settings)
    assert evidence_sigmas(both, other, setup) > PLAIN_SIGMAS
    assert evidence_sigmas(both, other, setup, without_others=sound) < 0.2


def test_no_fault_that_a_random_night_holds_plainly_slips_through():
    plain = [n for n in map(random_night, range(28)) if n.evidence >= PLAIN_SIGMAS]
    assert len(plain) > 8
    assert [night.text for night in plain if night.slipped] == []


def test_no_odd_fault_that_a_random_night_holds_plainly_slips_beyond_noise():
    nights = (random_night(seed, "odd") for seed in range(24))
    plain = [night for night in nights if night.evidence >= PLAIN_SIGMAS]
    assert len(plain) > 8
    assert [night.text for night in plain if night.slip_sigmas > BEYOND_NOISE_SIGMAS] == []


def test_a_plain_pair_of_faults_draws_a_finding():
    """One may hide the other, so the study counts how often their flags fall short."""
    nights = [random_night(seed, "pair") for seed in range(4)]
    assert all(night.has_finding for night in nights if night.evidence >= PLAIN_SIGMAS)
    assert max(night.evidence for night in nights) >= PLAIN_SIGMAS


def test_a_top_that_stray_counts_have_swamped_is_flagged_to_its_end():
    assert random_night(100_054).slipped == 0
