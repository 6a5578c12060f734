"""What ``init`` makes of faulty nights: with its file unedited, they come out right or flagged."""

import tarfile
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.model.usability import faulty_levels
from ndacc_lidar.workflows.init.draft import init
from ndacc_lidar.workflows.process import process
from ndacc_lidar.workflows.simulate import simulate
from tests.studies.random_faults import random_night
from tests.support.faults import FAULTS, in_channel, night_with, particles
from tests.support.following import error_at_resolution
from tests.support.outside import real_file

SOUND = ["clean", "clean-inversion", "clean-polar-summer", "raman-unplugged"]
CORRECTED = ["dead-time", "induced-10", "induced-25", "aerosol", "volcanic", "offset-high"]
CORRECTED += ["pre-trigger"]
AVOIDED = ["chopper", "gain-step", "cirrus", "noctilucent"]
LEFT = ["gain-recovery", "misaligned-high"]


@pytest.fixture
def station(tmp_path):
    return tmp_path / "station.toml"


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """Simulated by a program that shares no code with ours."""
    folder = tmp_path_factory.mktemp("faults")
    with tarfile.open(real_file("field/simulated/instrument-faults.tar.xz")) as files:
        files.extractall(folder, filter="data")
    return folder


@pytest.mark.parametrize("name", SOUND + CORRECTED + AVOIDED + LEFT)
def test_an_example_night_is_right_or_flagged(examples, station, name):
    profile = init(examples / name / "raw", station).profile
    table = np.loadtxt(examples / name / "truth.csv", delimiter=",", skiprows=1)
    truth = SimpleNamespace(altitude_m=table[:, 0], temperature_k=table[:, 1])
    error_k, stated_k = error_at_resolution(profile, truth), profile.temperature_budget.combined
    wrong = np.abs(error_k) > np.maximum(4 * stated_k, 1)
    assert not (wrong & ~faulty_levels(profile)).any()
    if name not in LEFT:
        assert not faulty_levels(profile).any()
        assert np.interp(60e3, profile.altitude_m, stated_k) < 1.5
    if name in SOUND + CORRECTED:
        assert profile.altitude_m[0] < 31e3 < 88e3 < profile.altitude_m[-1]


@pytest.mark.parametrize("seed", range(4))
def test_a_dataset_that_sees_only_sky_is_no_channel(station, seed):
    init(night_with(FAULTS["raman-unplugged"], seed=seed).records(), station)
    assert [channel.dataset for channel in read_settings(station).channels] == ["BC1", "BC0"]


def test_a_long_afterglow_is_corrected_and_costs_no_channel(station):
    afterglow = in_channel("high", induced_noise={"rate_hz": 1500, "scale_km": 40})
    night = night_with(afterglow, channels=("low", "high"))
    profile = init(night.records(), station).profile
    highest = read_settings(station).channels[-1]
    assert (highest.dataset, highest.background.model) == ("BC0", "induced")
    error_k = error_at_resolution(profile, night.truth)
    assert np.abs(error_k / profile.temperature_budget.combined).max() < 4


def test_a_gate_that_may_be_the_shot_widens_the_budget(station):
    early_gate = in_channel("raman", gate_km=0.95)
    night = night_with(early_gate, channels=("raman", "high"))
    profile = init(night.records(), station).profile
    settings = read_settings(station)
    wrong_by_m = abs(settings.channels[-1].range_offset_m)
    assert settings.uncertainty.range_offset_m > max(wrong_by_m / 3, 30)
    budget, error_k = profile.temperature_budget, error_at_resolution(profile, night.truth)
    without_k = np.sqrt(budget.combined**2 - budget.components["range_offset"] ** 2)
    # The component has the shape of the error at every level, the shift of the waves included.
    sigmas = settings.channels[-1].range_offset_m / settings.uncertainty.range_offset_m
    left_k = error_k - sigmas * budget.modes[Mode("range_offset", "all channels")]
    assert np.abs(left_k / without_k).max() < 4 < np.abs(error_k / without_k).max()


@pytest.mark.parametrize("percent", [-2.5, -8])
def test_a_tilt_is_either_flagged_or_in_the_budget(station, percent):
    tilt = in_channel("high", misalignment={"percent": percent, "range_km": [30, 80]})
    night = night_with(tilt, {"records": 2, "duration_h": 2}, channels=("low", "high"))
    profile = init(night.records(), station).profile
    written = read_settings(station).uncertainty.misalignment_percent_per_10km
    assert bool(written) != any(item.kind == "misalignment" for item in profile.findings)
    pulls = error_at_resolution(profile, night.truth) / profile.temperature_budget.combined
    assert np.abs(pulls[profile.flags == 0]).max() < 4


def test_cirrus_for_half_of_the_night_does_not_cost_the_draft(station):
    cirrus = particles(13.5, 1, 10, lidar_ratio_sr=25, angstrom_exponent=0, during=[0.25, 0.75])
    night = night_with(cirrus, {"records": 8}, channels=("raman", "low"))
    profile = init(night.records(), station).profile
    assert 14.5e3 < profile.altitude_m[0] < 20e3
    error_k = error_at_resolution(profile, night.truth)
    assert np.abs(error_k / profile.temperature_budget.combined).max() < 4


def test_a_sky_that_sags_with_range_makes_no_profile(station):
    random = np.random.default_rng(0)
    sky = 4e4 * (1 + 0.3 * np.exp(-np.arange(2048) / 600))
    by_day = [
        replace(
            record, datasets={"BC0": replace(record.datasets["BC0"], counts=random.poisson(sky))}
        )
        for record in night_with({"start": "2021-03-10T09:00:00Z", "records": 4}).records()
    ]
    assert init(by_day, station).profile is None
    assert "these records hold daylight" in station.read_text()


def test_granada_at_noon_makes_no_profile(granada, station):
    assert init(granada / "day-and-dusk" / "RM2280811.311971", station).profile is None
    assert "these records hold daylight" in station.read_text()


def test_granada_keeps_its_lower_levels_with_their_aerosol_flagged(granada, station):
    profile = init(granada / "night", station).profile
    assert [channel.dataset for channel in read_settings(station).channels] == ["BC4", "BC2"]
    inside = (profile.altitude_m > 20e3) & (profile.altitude_m < 31e3)
    assert profile.temperature_k[inside].mean() == pytest.approx(219.2, abs=2.5)
    assert {finding.kind for finding in profile.findings if finding.flag} == {"particles"}
    assert not faulty_levels(profile)[profile.altitude_m > 27e3].any()


def test_the_fringe_of_a_corrected_layer_costs_no_channel(station):
    profile = init(night_with(particles(31, 8, 1.3)).records(), station).profile
    assert (~faulty_levels(profile))[profile.altitude_m < 28e3].any()


def test_golmud_is_not_stopped_by_its_infrared_channel(station):
    drafted = init(real_file("field/licel/variants/golmud"), station)
    assert read_settings(station).channels[-1].dataset == "BC2"
    assert drafted.range_m[1] > 60e3


def test_init_warns_as_process_will(station, caplog):
    night = night_with(FAULTS["misaligned-high"])
    drafted = init(night.records(), station)
    by_init = list(caplog.messages)
    caplog.clear()
    (profile,) = process(station, night.records()).profiles
    assert by_init == caplog.messages != []
    np.testing.assert_array_equal(drafted.profile.temperature_k, profile.temperature_k)


def test_init_asks_for_what_no_night_can_tell(station):
    requests = dict(init(night_with().records(), station).requests)
    assert {"profiles", "range_offset_m", "misalignment_percent_per_10km"} <= set(requests)
    assert "would cut the systematic uncertainty" in requests["profiles"]
    station.write_text(station.read_text() + "[uncertainty]\nmisalignment_percent_per_10km = 1\n")
    assert read_settings(station).uncertainty.misalignment_percent_per_10km == 1


def test_a_draft_from_simulated_files_labels_its_products_as_simulated(tmp_path, station):
    simulate(night_with({"records": 2}, channels=("high",)).settings, tmp_path / "night")
    init(tmp_path / "night" / "raw", station)
    assert process(station, tmp_path / "night" / "raw").simulated


def test_a_fit_that_steps_beyond_a_channels_light_does_not_stop_init():
    night = random_night(500_050, "odd", is_drafted=True)
    assert not night.is_refused and not night.slipped
