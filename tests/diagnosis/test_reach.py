"""How far a fault's flags reach, and which channel gets the blame."""

import numpy as np
import pytest

from ndacc_lidar.diagnosis.diagnose import diagnosed
from ndacc_lidar.model.usability import faulty_levels
from ndacc_lidar.simulation.night import simulate_night
from tests.studies.random_faults import random_night
from tests.support.faults import in_channel, night_with, particles, rough_air, wave_train
from tests.support.following import error_at_resolution, following_settings
from tests.support.nights import setup_for
from tests.support.odd_faults import Planted

ELASTIC, WITH_RAMAN = {"channels": ("low", "high")}, {"channels": ("raman", "high")}


def judged(*planted, factors=None, **options):
    """The profile, after a check that no unflagged level is over 5 uncertainties and 1 K wrong."""
    night = simulate_night(following_settings(*planted, **options))
    night = Planted("", {}, factors or {}).bent(night)
    profile = diagnosed(setup_for(night.settings, night))
    error_k = np.abs(error_at_resolution(profile, night.truth)) * ~faulty_levels(profile)
    assert (error_k < np.maximum(5 * profile.temperature_budget.combined, 1)).all()
    return profile


@pytest.mark.parametrize("offset_m", [-1200, -400, 400, 1200])
def test_an_offset_is_measured_in_layered_air_and_flagged_as_far_as_it_moves_the_layers(offset_m):
    air = rough_air(np.random.default_rng(1))
    profile = judged(air, in_channel("high", range_offset_m=offset_m))
    finding = profile.findings[0]
    assert (finding.kind, finding.channels[0]) == ("range offset", "high")
    assert float(finding.seen.split("about ")[1].split()[0]) == pytest.approx(offset_m, rel=0.15)
    assert not faulty_levels(profile)[profile.altitude_m < 18e3].any()


@pytest.mark.parametrize("offset_m", [-1700, 1700])
def test_a_range_in_doubt_flags_the_crests_at_which_the_budget_has_no_term(offset_m):
    planted = wave_train(10, 14), {"faults": {"range_offset_m": offset_m}}
    profile = judged(*planted, channels=("high",), uncertainty={"range_offset_m": 1200})
    assert [item.kind for item in profile.findings] == ["range in doubt"]
    assert not faulty_levels(profile).all()


def test_a_small_doubt_about_the_range_is_left_to_the_budget():
    assert judged(wave_train(10, 14), uncertainty={"range_offset_m": 150}).findings == ()


@pytest.mark.parametrize("seed", range(3))
def test_a_drift_reaches_a_channel_too_weak_to_show_it(seed):
    drift = {"misalignment": {"percent": -60, "range_km": [20, 70], "drifts": True}}
    (finding,) = judged({"faults": drift, "duration_h": 1}, seed=seed, **WITH_RAMAN).findings
    assert finding.channels == ("raman", "high")


def test_a_drift_of_one_channel_spares_the_others():
    drift = {"percent": -60, "range_km": [25, 75], "drifts": True}
    profile = judged(in_channel("high", misalignment=drift))
    assert {name for item in profile.findings for name in item.channels} == {"high"}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("factor", "options"),
    [
        (lambda km, _: 1 - 0.03 * (1 + np.tanh((km - 38) / 0.8)), WITH_RAMAN),
        (lambda km, _: 1 - 0.13 * np.exp(-(((km - 35) / 4.5) ** 2)), WITH_RAMAN),
        (lambda km, _: 1 - 0.1 * (1 + np.tanh((km - 42) / 7)), {}),
        (lambda km, _: 1 - 0.04 ** ((km / 40) ** 2), {}),
    ],
    ids=["soft step", "dip in the clean air", "S-shaped tilt", "late overlap"],
)
def test_a_shape_that_no_check_knows_is_flagged_to_its_edge(factor, options, seed):
    assert judged({"duration_h": 2}, factors={"high": factor}, seed=seed, **options).findings


@pytest.mark.parametrize("layer", [(33, 7, 2.0), (30, 8, 1.3)])
def test_the_top_of_a_high_and_broad_aerosol_layer_is_flagged(layer):
    profile = judged(particles(*layer), {"duration_h": 2})
    assert {item.kind for item in profile.findings} == {"particles"}
    assert not faulty_levels(profile)[profile.altitude_m > 55e3].any()


@pytest.mark.parametrize("layer", [(17, 8, 1.3), (19, 7, 2.8)])
def test_aerosol_that_runs_into_a_gate_flags_the_raman_levels_below(layer):
    at_355 = {"raman": {"emitted_nm": 355, "received_nm": 387}}
    at_355["high"] = {"emitted_nm": 355, "received_nm": 355}
    assert faulty_levels(judged(particles(*layer), **WITH_RAMAN, **at_355))[0]


@pytest.mark.parametrize("culprit", ["low", "high"])
@pytest.mark.parametrize(
    "fault",
    [
        {"ripple": {"percent": 2, "period_km": 4, "scale_km": 30}},
        {"gain_recovery": {"percent": -25, "scale_km": 10}},
        {"gain_step": {"percent": 3, "altitude_km": 39}},
    ],
    ids=lambda fault: next(iter(fault)),
)
def test_air_tells_which_of_two_channels_is_at_fault(fault, culprit):
    night = night_with(in_channel(culprit, **fault), **ELASTIC)
    assert diagnosed(setup_for(night.settings, night)).findings[0].channels[0] == culprit


def test_a_channel_with_no_slab_like_air_is_asked_for_no_dead_time():
    assert "dead time" in random_night(500_043, "pair").text.split("[")[1]
