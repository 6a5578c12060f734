"""Each kind of fault, planted in a simulated night: its name, its size, its flags and its cure."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ndacc_lidar.diagnosis.diagnose import diagnosed
from ndacc_lidar.model.ancillary import AncillaryProfile, OverlapTable
from ndacc_lidar.model.findings import FAULTS as FAULT_BITS
from ndacc_lidar.model.findings import LevelFlag, flags_of
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.usability import faulty_levels
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.retrieval.setup import set_up
from tests.studies.diagnosis import LIDARS, sound_nights
from tests.support.faults import FAULTS, in_channel, lidar_tables, night_with, particles
from tests.support.judging import assert_right_or_flagged, true_temperature_k
from tests.support.nights import error_of, exposure_of, setup_for, setup_of

#: By fault: the kind, its flag, the culprit, and a figure of the message with its true value.
EXPECTED = {
    "chopper": ("opening", 32, "low", r"to ([\d.]+) km", 35),
    "gain-step": ("gain step", 32, "high", r"at ([\d.]+) km", 39),
    "gain-recovery": ("gain recovery", 32, "high", None, None),
    "ripple": ("ripple", 32, "high", r"period of ([\d.]+) km", 4),
    "pre-trigger": ("range offset", 32, "raman", r"about ([\d.]+) km", 3),
    "offset-high": ("range offset", 32, "high", r"about (-[\d.]+)", -300),
    "dead-time": ("dead time", 4, "high", r"about ([\d.]+) ns", 15),
    "induced-10": ("induced noise", 8, "high", None, None),
    "induced-25": ("induced noise", 8, "high", None, None),
    "misaligned-high": ("misalignment", 16, "high", None, None),
    "aerosol": ("particles", 2, "raman", r"ratio of ([\d.]+)", 1.1),
    "volcanic": ("particles", 2, "low", r"ratio of ([\d.]+)", 2.5),
    "cirrus": ("passing cloud", 2, "raman", r"at ([\d.]+) km", 11.5),
    "noctilucent": ("noctilucent cloud", 2, "high", None, None),
}


def options_for(fault):
    return {"raman": {"bottom_km": 18}} if fault == "chopper" else {}


@cache
def judged(fault):
    night = night_with(FAULTS[fault], **options_for(fault))
    return night, diagnosed(setup_for(night.settings, night))


def under(night, *planted, **changes):
    """The same counts under another station file."""
    return diagnosed(setup_for(Settings.from_tables(lidar_tables(*planted, **changes)), night))


@pytest.mark.parametrize("fault", EXPECTED)
def test_a_fault_is_named_sized_and_flagged_wherever_the_profile_is_wrong(fault):
    kind, flag, culprit, figure, true_value = EXPECTED[fault]
    night, profile = judged(fault)
    finding = next(item for item in profile.findings if item.kind == kind)
    assert (finding.flag, culprit in finding.channels) == (flag, True)
    if figure:
        assert float(re.search(figure, finding.seen)[1]) == pytest.approx(true_value, rel=0.1)
    assert_right_or_flagged(profile, true_temperature_k(profile, night))
    assert np.array_equal(
        profile.flags & FAULT_BITS, flags_of(profile.findings, profile.altitude_m)
    )
    assert profile.notes == tuple(map(str, profile.findings))


@pytest.mark.parametrize(
    "fault", ["chopper", "gain-step", "gain-recovery", "dead-time", "aerosol", "volcanic", "cirrus"]
)
def test_flags_and_effect_match_the_error_that_the_fault_gives_without_noise(fault):
    _, profile = judged(fault)
    quiet = night_with(FAULTS[fault], {"noise": False}, **options_for(fault))
    plain = retrieve(setup_for(quiet.settings, quiet, knowing_truth=True))
    bias_k = np.interp(profile.altitude_m, plain.altitude_m, error_of(plain, quiet))
    sigmas = np.abs(bias_k) / profile.temperature_budget.combined
    flagged = faulty_levels(profile)
    assert flagged[sigmas > 2].all()
    assert (sigmas[flagged] > 0.5).mean() > 0.85
    effect_k = max((item.effect_k for item in profile.findings), key=abs)
    assert effect_k == pytest.approx(bias_k[np.abs(bias_k * flagged).argmax()], rel=0.3)


def in_all(**keys):
    return dict.fromkeys(("raman", "low", "high"), keys)


@pytest.mark.parametrize(
    ("fault", "advice", "changes"),
    [
        ("dead-time", "dead_time_ns", in_all(dead_time_ns=15)),
        ("offset-high", "range_offset_m", {"high": {"range_offset_m": -300}}),
        ("pre-trigger", "range_offset_m", in_all(range_offset_m=-3000)),
        ("induced-10", '"induced"', {"high": {"background": {"model": "induced"}}}),
        ("induced-25", '"induced"', {"high": {"background": {"model": "induced"}}}),
        ("noctilucent", "highest_km", in_all(tie_on={"highest_km": 79})),
        ("cirrus", "bottom_km", {"raman": {"bottom_km": 13}}),
        ("gain-step", "bottom_km", {"channels": ("high",), "high": {"bottom_km": 40}}),
        ("chopper", "bottom_km", {"channels": ("high",), "high": {"bottom_km": 37}}),
        ("misaligned-high", "leave the channel out", {"channels": ("raman", "low")}),
        *(
            (
                name,
                "[aerosol]",
                {"aerosol": {"elastic": "low", "raman": "raman"}, "low": {"bottom_km": 12}},
            )
            for name in ("aerosol", "volcanic")
        ),
    ],
)
def test_the_advice_cures_the_fault_and_then_nothing_is_flagged(fault, advice, changes):
    night, before = judged(fault)
    assert advice in before.findings[0].remedy
    if fault == "misaligned-high":
        changes = changes | {"screening": {"ignore_datasets": ["BC0"]}}
    profile = under(night, **changes)
    assert [str(item) for item in profile.findings if item.flag] == []
    assert_right_or_flagged(profile, true_temperature_k(profile, night))


def test_a_gain_that_an_overlap_table_corrects_is_not_flagged():
    night, _ = judged("gain-recovery")
    range_m = np.arange(20e3, 160e3, 500)
    gain = 1 - 0.1 * np.exp((20e3 - 650 - range_m) / 10e3)
    table = OverlapTable(source="t", range_m=range_m, overlap=gain, overlap_uncertainty=0 * gain)
    settings = Settings.from_tables(lidar_tables(high={"overlap": {"table": "t"}}))
    exposure = exposure_of(settings, night.records())
    surroundings = Surroundings(build_atmosphere(settings, exposure.time), overlaps={"high": table})
    assert diagnosed(set_up(settings, exposure, surroundings)).findings == ()


def test_datasets_that_no_channel_names_bear_witness_unless_ignored():
    night, _ = judged("misaligned-high")
    profile = under(night, channels=("high",))
    assert [item.name for item in profile.evidence] == ["high", "dataset BC1", "dataset BC2"]
    assert [item.channels for item in profile.findings] == [("high",)]
    assert_right_or_flagged(profile, true_temperature_k(profile, night))
    blind = under(night, channels=("high",), screening={"ignore_datasets": ["BC1", "BC2"]})
    assert (len(blind.evidence), blind.findings) == (1, ())


@pytest.mark.parametrize("fault", ["raman-unplugged", "dead-time in low", "induced in raman"])
def test_a_faulty_witness_does_not_flag_sound_channels(fault):
    planted, channels = {
        "raman-unplugged": (FAULTS["raman-unplugged"], ("low", "high")),
        "dead-time in low": (in_channel("low", dead_time_ns=15), ("high",)),
        "induced in raman": (
            in_channel("raman", induced_noise={"rate_hz": 50, "scale_km": 20}),
            ("low", "high"),
        ),
    }[fault]
    assert under(night_with(planted), channels=channels).findings == ()


def test_a_third_channel_names_the_culprit():
    tilt = {"percent": 8, "range_km": [25, 80]}
    night = night_with(in_channel("low", misalignment=tilt))
    assert [item.channels for item in under(night).findings] == [("low",)]
    pair = under(night, channels=("low", "high"), screening={"ignore_datasets": ["BC2"]})
    assert [set(item.channels) for item in pair.findings] == [{"low", "high"}]


@pytest.mark.parametrize(
    ("planted", "kind"),
    [
        (FAULTS["dead-time"], "dead time"),
        ({"faults": {"gain_step": {"altitude_km": 41, "percent": -2}}}, "gain step"),
        ({"faults": {"chopper_km": [22, 40]}}, "opening"),
        (particles(33, 3, 2), "particles"),
        (FAULTS["noctilucent"], "noctilucent cloud"),
        (FAULTS["induced-25"], "induced noise"),
    ],
)
def test_one_channel_is_judged_by_what_air_can_do(planted, kind):
    night = night_with(planted, channels=("high",))
    profile = diagnosed(setup_for(night.settings, night))
    assert profile.findings[0].kind == kind
    assert_right_or_flagged(profile, true_temperature_k(profile, night))


def test_a_counter_past_its_peak_gives_its_dead_time_away():
    counter = {"dead_time_ns": 13, "dead_time_model": "paralysable", "gate_km": 15}
    night = night_with(in_channel("high", **counter), {"laser_at_end": 0.8}, channels=("high",))
    profile = diagnosed(setup_for(night.settings, night))
    (finding,) = profile.findings
    found_ns = float(re.search(r"paralysable counter of ([\d.]+) ns", finding.seen)[1])
    assert (found_ns, finding.flag) == (pytest.approx(13, rel=0.02), LevelFlag.COUNTER)
    assert_right_or_flagged(profile, true_temperature_k(profile, night))


@pytest.mark.parametrize("offset_m", [0, -1000])
def test_a_sonde_shows_what_a_climatology_cannot(offset_m):
    night = night_with({"faults": {"range_offset_m": offset_m}}, channels=("raman",))
    exposure, truth = exposure_of(night.settings, night.records()), night.truth
    low = truth.altitude_m < 30e3
    sonde = AncillaryProfile(
        source="sonde",
        altitude_m=truth.altitude_m[low],
        temperature_k=truth.temperature_k[low],
        pressure_pa=truth.pressure_pa[low],
    )
    air = Surroundings(build_atmosphere(night.settings, exposure.time, [sonde]))
    profile = diagnosed(set_up(night.settings, exposure, air))
    assert bool(faulty_levels(profile)[0]) == bool(offset_m)


def test_a_temperature_that_no_weather_explains_is_flagged():
    """The station file has the beam upright, and so stretches the scale height by 30 %."""
    night = night_with({"station": {"zenith_deg": 40}}, channels=("high",))
    records = [replace(record, zenith_deg=0) for record in night.records()]
    settings = Settings.from_tables(lidar_tables(channels=("high",), high={"bottom_km": 45}))
    profile = diagnosed(setup_of(settings, records))
    assert "departure" in [item.kind for item in profile.findings]
    assert faulty_levels(profile)[profile.altitude_m < 80e3].all()


def test_a_smooth_fall_beyond_the_adiabatic_is_flagged():
    night = night_with({"warm_layers": [{"altitude_km": 42, "width_km": 3, "change_k": 45}]})
    profile = diagnosed(setup_for(night.settings, night))
    (finding,) = profile.findings
    assert finding.kind == "lapse rate"
    assert 42e3 < finding.range_m[0] < finding.range_m[1] < 46e3


def test_the_evidence_shows_the_planted_gain_from_the_first_bin():
    _, profile = judged("gain-recovery")
    _, low, high = profile.evidence
    altitude_m = low.altitude_m[low.altitude_m < 45e3]
    ratio = high.over_clear_air[: altitude_m.size] / low.over_clear_air[: altitude_m.size]
    assert altitude_m[0] < 1e3 and np.abs(high.over_clear_air[altitude_m.size // 3]) < 1e-3
    lit = altitude_m > 21e3
    planted = 1 - 0.1 * np.exp((20e3 - altitude_m[lit]) / 10e3)
    assert np.std(ratio[lit] / planted) < 0.004


@pytest.mark.parametrize("lidar", LIDARS)
def test_unusual_but_sound_nights_draw_no_finding(lidar):
    assert [night.text for night in sound_nights(lidar, 2) if night.has_finding] == []


def test_a_wrong_dead_time_does_not_blow_up_the_size_of_real_aerosol():
    night = night_with(FAULTS["aerosol"], in_channel("high", dead_time_ns=15), {"records": 2})
    findings = diagnosed(setup_for(night.settings, night)).findings
    (found,) = (finding for finding in findings if finding.kind == "particles")
    # The planted layer of ratio 1.1 makes the Raman channel some kelvin too cold.
    assert -10 < found.effect_k < 0
