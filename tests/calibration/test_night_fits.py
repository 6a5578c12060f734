"""One night's fits, on simulated lidars whose station files do not know the truth."""

from dataclasses import replace

import numpy as np
import pytest

from ndacc_lidar.calibration.night import calibrate_night
from ndacc_lidar.calibration.traces import true_rate
from ndacc_lidar.model.calibration import DEAD_TIME, RANGE_OFFSET, VARIANCE_FACTOR
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.physics.surroundings import Surroundings
from tests.studies.calibration import calibrated, cases, random_night
from tests.studies.shared_photons import changes
from tests.support.faults import FAULTS, in_channel, night_with
from tests.support.nights import exposure_of

PAIR = ("low", "high")


def value(calibration, channel, parameter=DEAD_TIME):
    (fit,) = (x for x in calibration.values if (x.channel, x.parameter) == (channel, parameter))
    return fit


def holds(fit, truth):
    return fit.verdict == "measured" and abs(fit.value - truth) < 3 * fit.uncertainty


def of_records(settings, records):
    exposure = exposure_of(settings, records)
    return calibrate_night(
        settings, exposure, Surroundings(build_atmosphere(settings, exposure.time))
    )


@pytest.mark.parametrize("model", ["non-paralysable", "paralysable"])
def test_a_mean_of_unequal_records_is_corrected_as_they_would_be_one_by_one(model):
    true_hz = 12e6 * np.array([0.7, 0.9, 1.1, 1.3])
    load = 12e-9 * true_hz
    recorded = true_hz * (np.exp(-load) if model == "paralysable" else 1 / (1 + load))
    mean, variance = np.array([recorded.mean()]), np.array([recorded.var()])
    fit = true_rate(mean, variance, 12, model)
    assert fit.rate_hz == pytest.approx(12e6, rel=1e-4)
    assert true_rate(mean, 0 * variance, 12, model).rate_hz < 0.996 * 12e6
    up, down = (true_rate(mean, variance, 12 + step, model).rate_hz for step in (0.01, -0.01))
    assert fit.by_dead_time == pytest.approx((up - down) / 0.02, rel=1e-4)


@pytest.mark.parametrize(("dead_time_ns", "model"), [(15, "non-paralysable"), (8, "paralysable")])
def test_each_counters_dead_time_and_model_come_back(dead_time_ns, model):
    night = night_with({"faults": {"dead_time_ns": dead_time_ns, "dead_time_model": model}})
    calibration = calibrated(night)
    for name, most_ns in (("high", 0.1), ("low", 0.35), ("raman", 1.5)):
        fit = value(calibration, name)
        assert holds(fit, dead_time_ns)
        assert (fit.basis, fit.uncertainty < most_ns) == (model, True)
        assert value(calibration, name, RANGE_OFFSET).verdict != "measured"


@pytest.mark.parametrize("name", PAIR)
def test_a_third_channel_tells_which_has_the_offset(name):
    calibration = calibrated(night_with(in_channel(name, range_offset_m=-450)))
    offsets = {item: value(calibration, item, RANGE_OFFSET) for item in ("raman", *PAIR)}
    assert holds(offsets.pop(name), -450)
    assert "measured" not in [fit.verdict for fit in offsets.values()]
    assert calibration.common_offset_uncertainty_m < 100


def test_two_channels_leave_in_doubt_which_has_it():
    calibration = calibrated(night_with(FAULTS["offset-high"], channels=PAIR))
    assert holds(value(calibration, "high", RANGE_OFFSET), -300)
    assert calibration.common_offset_uncertainty_m == pytest.approx(300 / np.sqrt(2), rel=0.25)


@pytest.mark.parametrize(
    ("fault", "mimic"),
    [
        ("gain-recovery", "gain recovery"),
        ("misaligned-high", "misalignment"),
        ("induced-10", "induced noise"),
        ("ripple", "ripple"),
        ("volcanic", None),
        ("chopper", None),
    ],
)
def test_another_fault_is_not_taken_for_a_dead_time_or_an_offset(fault, mimic):
    calibration = calibrated(night_with(FAULTS[fault]))
    for fit in calibration.values:
        assert fit.verdict != "measured" or (fit.parameter == DEAD_TIME and holds(fit, 4))
    assert mimic is None or mimic in value(calibration, "high").mimics


def test_a_changing_laser_tells_a_recovering_gain_from_a_dead_time():
    recovery = in_channel("high", gain_recovery={"percent": -6, "scale_km": 5}, gate_km=28)
    steady, fading = (
        value(calibrated(night_with(recovery, planted, channels=PAIR)), "high")
        for planted in ({"records": 1}, {"laser_at_end": 0.3})
    )
    assert steady.value > 5
    assert "A gain that recovers after the gate would look the same" in steady.remarks
    assert abs(steady.value - 4) > 3 * steady.uncertainty
    assert abs(fading.value - 4) < 2 * fading.uncertainty
    assert "gain recovery" in fading.mimics


def test_an_offset_that_may_be_a_tilt_leaves_its_doubt_in_both():
    calibration = calibrated(
        night_with(in_channel("low", range_offset_m=200), channels=("raman", "low"))
    )
    assert calibration.changes("low").keys() >= {"range_offset_uncertainty_m"}
    assert "range_offset_m" not in calibration.changes("low")
    assert calibration.changes("low")["range_offset_uncertainty_m"] > 200 / 2
    assert calibration.misalignments.keys() == {"raman", "low"}


@pytest.mark.parametrize("channels", [PAIR, ("raman", "high"), ("raman", *PAIR)])
def test_a_sound_night_is_left_without_doubts(channels):
    calibration = calibrated(night_with(channels=channels))
    assert not any(fit.widened_uncertainty for fit in calibration.values)
    assert (calibration.misalignments, calibration.common_offset_uncertainty_m) == ({}, 0)


@pytest.mark.parametrize(("others_ns", "gate_km"), [(13, 14), (4, 4)])
def test_the_weakest_counter_keeps_its_value_with_an_uncertainty_that_covers(others_ns, gate_km):
    """The other counters speak against the stated value in one case, and clear air in the other."""
    weakest = in_channel("raman", dead_time_ns=13, gate_km=gate_km)
    night = night_with({"faults": {"dead_time_ns": others_ns}}, weakest)
    (written,) = calibrated(night).changes("raman").items()
    assert written == ("dead_time_uncertainty_ns", pytest.approx(13 - 4, rel=0.35))


def test_a_lone_channel_is_left_as_it_was():
    calibration = calibrated(night_with(FAULTS["dead-time"], channels=("high",)))
    assert calibration.changes("high") == {}
    assert value(calibration, "high").verdict == "undetermined"


def test_a_dataset_that_no_channel_names_is_a_witness():
    night = night_with(FAULTS["dead-time"], channels=PAIR)
    alone = night_with(channels=("high",)).settings
    assert holds(value(of_records(alone, night.records()), "high"), 15)


def test_a_lone_channel_is_not_moved_to_match_a_witness():
    night = night_with(in_channel("low", range_offset_m=400), channels=PAIR)
    calibration = of_records(night_with(channels=("high",)).settings, night.records())
    assert value(calibration, "high", RANGE_OFFSET).verdict == "reference"


def test_a_lone_counter_that_rolls_over_is_measured():
    planted = in_channel("high", dead_time_ns=12, dead_time_model="paralysable", gate_km=12)
    fit = value(calibrated(night_with(planted, channels=("high",))), "high")
    assert holds(fit, 12)
    assert (fit.method, fit.basis) == ("roll-over", "paralysable")


@pytest.mark.parametrize("opens_km", [(5, 25), (10, 30), (15, 35), (18, 24), (10, 45)])
def test_a_choppers_peak_is_no_roll_over(opens_km):
    planted = in_channel("high", chopper_km=opens_km, gate_km=4)
    night = night_with(planted, {"laser_at_end": 0.6}, channels=("high",))
    assert value(calibrated(night), "high").value is None


def test_a_chopper_whose_peak_has_a_roll_overs_shape_is_told_by_the_second_channel():
    night, truth, _, mimics = random_night(206)
    assert mimics == ("chopper",)
    for fit in calibrated(night).by_method:
        assert fit.method != "roll-over"
        assert abs(fit.value - truth[fit.channel][DEAD_TIME]) < 3 * fit.uncertainty


def test_the_variance_factor_comes_back():
    calibration = calibrated(night_with(in_channel("high", variance_factor=1.8), channels=PAIR))
    assert holds(value(calibration, "high", VARIANCE_FACTOR), 1.8)
    assert value(calibration, "low", VARIANCE_FACTOR).verdict == "confirmed"


SENSELESS = {
    "nothing": lambda counts, random: 0 * counts,
    "constant": lambda counts, random: 0 * counts + 10**6,
    "noise": lambda counts, random: random.integers(0, 2**20, counts.size),
    "backwards": lambda counts, random: counts[::-1],
    "one spike": lambda counts, random: 10**7 * (np.arange(counts.size) == 700),
    "no sky": lambda counts, random: counts * (np.arange(counts.size) < 900),
}


@pytest.mark.parametrize("kind", SENSELESS)
@pytest.mark.parametrize("spoilt", [("BC1",), ("BC0", "BC1")])
def test_senseless_counts_give_no_wrong_value_and_no_crash(kind, spoilt):
    night = night_with(
        channels=PAIR, simulation={"records": 2}, low={"dead_time_ns": 1}, high={"dead_time_ns": 1}
    )
    random = np.random.default_rng(0)
    records = [
        replace(
            record,
            datasets={
                name: replace(item, counts=SENSELESS[kind](item.counts, random))
                if name in spoilt
                else item
                for name, item in record.datasets.items()
            },
        )
        for record in night.records()
    ]
    for fit in of_records(night.settings, records).values:
        if fit.parameter != VARIANCE_FACTOR and fit.verdict == "measured":
            assert holds(fit, fit.stated)


def test_values_of_random_lidars_lie_within_their_uncertainty():
    stated = [x for x in cases(range(8)) if x.fit.verdict in ("measured", "confirmed")]
    pulls = np.array([case.pull for case in stated])
    assert pulls.size > 35
    assert 0.5 < np.sqrt(np.mean(pulls**2)) < 1.2
    assert np.abs(pulls).max() < 3.5


def test_sharing_photons_with_the_profile_changes_its_uncertainty_little():
    """A small sample of the study, in the one case that so few nights can settle with an offset."""
    change, standard_error = np.transpose(list(changes("the same, two channels", nights=5)))
    assert np.nanmax(np.abs(change)) < 0.02
    assert 0 < np.nanmax(standard_error) < 0.01
