"""Finding the shot in the data, and not taking a gate for it."""

import tarfile

import numpy as np
import pytest

from ndacc_lidar import process
from ndacc_lidar.drafting.headers import Given
from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.model.progress import no_progress
from ndacc_lidar.workflows.init.draft import init
from ndacc_lidar.workflows.init.headers import read_headers
from ndacc_lidar.workflows.raw_input import parts_of
from tests.studies.shot import WEATHER, outcome, shots
from tests.support.faults import FAULTS, night_with, particles
from tests.support.outside import real_file


@pytest.mark.parametrize("weather", ["clean", "warming", "volcanic"])
def test_the_same_onset_is_a_shot_or_a_gate_by_its_shape(weather):
    found = shots(3000, 0, WEATHER[weather]).values()
    assert [outcome(shot, 3000) for shot in found] == ["right, GUESSED"] * 3
    assert not any(shots(0, 3000, WEATHER[weather]).values())


@pytest.mark.parametrize("seed", range(3))
def test_the_dimming_by_cirrus_does_not_make_a_near_gate_a_shot(seed):
    at_355 = {"emitted_nm": 355, "received_nm": 387}
    cirrus = particles(12, 1, 4, lidar_ratio_sr=25, angstrom_exponent=0)
    (shot,) = shots(0, 1800, cirrus, channels=("raman",), raman=at_355, seed=seed).values()
    assert shot is None or shot.range_offset_m == 0


def test_a_gate_that_opens_after_another_datasets_light_raises_no_doubt(tmp_path):
    at_355 = {name: {"emitted_nm": 355, "received_nm": 355} for name in ("low", "high")}
    night = night_with(
        particles(26, 5, 2.8), raman={"emitted_nm": 355, "received_nm": 387}, **at_355
    )
    assert init(night.records(), tmp_path / "station.toml").profile is not None
    assert read_settings(tmp_path / "station.toml").uncertainty.range_offset_m is None


def test_a_chopper_is_no_shot():
    assert not any(shots(0, 0, FAULTS["chopper"]).values())


def test_a_shot_behind_a_gate_is_estimated_and_to_be_confirmed():
    for shot in shots(3000, 4000).values():
        assert not shot.certain and shot.range_offset_m == pytest.approx(-3000, abs=1000)


def test_a_short_pre_trigger_is_to_be_confirmed():
    assert {outcome(shot, 500) for shot in shots(500, 0).values()} == {"right, CONFIRM"}


@pytest.mark.parametrize(
    "name",
    ["licel/variants/sirta-2017", "licel/variants/vladivostok", "field/licel/variants/golmud"],
)
def test_real_gates_are_left_alone(name):
    headers, _ = read_headers(parts_of(real_file(name)), Given(), no_progress)
    assert not any(dataset.shot for dataset in headers.datasets)


def test_another_programs_night_gives_its_true_temperature(tmp_path):
    with tarfile.open(real_file("field/simulated/instrument-faults.tar.xz")) as files:
        chosen = (member for member in files if "pre-trigger/" in member.name)
        files.extractall(tmp_path, chosen, filter="data")
    night = tmp_path / "pre-trigger"
    init(night / "raw", tmp_path / "station.toml")
    settings = read_settings(tmp_path / "station.toml")
    assert {channel.range_offset_m for channel in settings.channels} == {-2997.9}
    (profile,) = process(settings, night / "raw").profiles
    truth = np.genfromtxt(night / "truth.csv", delimiter=",", names=True)
    error_k = profile.temperature_k - np.interp(
        profile.altitude_m, truth["altitude_m"], truth["temperature_k"]
    )
    assert np.abs(error_k / profile.temperature_budget.combined).max() < 4
