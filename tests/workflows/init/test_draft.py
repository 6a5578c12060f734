"""``ndacc-lidar init``: what it guesses, what it doubts, and that its file runs."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

from ndacc_lidar.formats.products import read_product
from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.simulation.night import simulate_night
from ndacc_lidar.workflows.init.draft import init
from ndacc_lidar.workflows.process import process
from tests.support.nights import error_of, settings_for
from tests.support.outside import SAMPLE, real_file
from tests.support.spoiling import records_of, shifted, with_counts, with_dataset, write_records


@pytest.fixture
def station(tmp_path):
    return tmp_path / "station.toml"


@pytest.fixture(scope="module")
def records():
    return records_of(settings_for())


def init_then_process(run, raw, station):
    assert run("init", raw, "-o", station).status == 0
    assert run("process", station, raw, "-o", station.parent, "--no-report").status == 0
    (path,) = station.parent.glob("*.nc")
    return read_product(path)


def test_granada_in_two_commands(run, granada, station):
    product = init_then_process(run, granada / "night", station)
    settings, (profile,) = product.settings, product.profiles
    place = settings.station
    assert (place.latitude_deg, place.longitude_deg, place.altitude_m) == (37.16, -3.61, 680)
    assert place.zenith_deg == 0
    assert [channel.dataset for channel in settings.channels] == ["BC4", "BC2"]
    inside = (profile.altitude_m > 20e3) & (profile.altitude_m < 31e3)
    assert profile.temperature_k[inside].mean() == pytest.approx(219.2, abs=2.5)


def test_the_sample_in_two_commands(run, station):
    product = init_then_process(run, SAMPLE / "raw", station)
    assert len(product.settings.channels) == 3
    assert product.profiles[0].altitude_m[0] < 20e3 < 75e3 < product.profiles[0].altitude_m[-1]


@pytest.mark.parametrize("laser_nm", [355, 532])
def test_the_guesses_give_the_true_temperature(station, laser_nm):
    night = simulate_night(settings_for("raman", "low", "high", laser_nm=laser_nm))
    init(night.records(), station)
    settings = read_settings(station)
    assert [channel.dataset for channel in settings.channels] == ["BC2", "BC1", "BC0"]
    (profile,) = process(settings, night.records()).profiles
    below = profile.altitude_m < 65e3
    assert np.abs(error_of(profile, night) / profile.temperature_budget.combined)[below].max() < 4


def bottom_km(records, station):
    init(records, station)
    return read_settings(station).channels[0].bottom_km


def test_the_bottom_clears_saturation(records, station):
    # The signal is 1 MHz at 50 km, and 2.5 MHz near 45 km.
    assert 44 <= bottom_km(records, station) <= 47


@pytest.mark.parametrize(
    "obstacle",
    [lambda z: 1 / (1 + np.exp((36 - z) / 0.7)), lambda z: 1 + 0.5 * (abs(z - 38) < 1)],
    ids=["chopper", "layer"],
)
def test_the_bottom_clears_what_is_not_clear_air(records, station, obstacle):
    random = np.random.default_rng(0)
    weak = [
        with_counts(record, lambda c, z: random.binomial(c, 0.05 * obstacle(z)))
        for record in records
    ]
    assert 39 <= bottom_km(weak, station) <= 44


def test_a_short_record_is_not_given_a_channel_that_starts_just_under_its_background(station):
    night = simulate_night(settings_for("raman", "high", simulation={"length_km": 60}))
    init(night.records(), station)
    (profile,) = process(station, night.records()).profiles
    assert [channel.name for channel in profile.channels] == ["raman"]
    assert np.abs(error_of(profile, night) / profile.temperature_budget.combined).max() < 3


def test_a_sloping_background_gets_a_line(records, station):
    random = np.random.default_rng(0)
    init([with_counts(r, lambda c, z: c + random.poisson(20 - z / 10)) for r in records], station)
    background = read_settings(station).channels[0].background
    assert background.model == "linear"
    assert background.range_km[0] > 120


@pytest.mark.parametrize(
    ("header", "key", "value", "doubt"),
    [
        ({"zenith_deg": -90}, "zenith_deg", 0, "counted from -90"),
        ({"zenith_deg": 85}, "zenith_deg", 5, "taken as an elevation"),
        ({"latitude_deg": -155.58, "longitude_deg": 19.54}, "latitude_deg", 19.54, "swapped here"),
        ({"longitude_deg": 204.42}, "longitude_deg", -155.58, "dead time"),
        ({"site": 'Å "b"\n[x]'}, "name", 'Å "b"?[x]', "dead time"),
    ],
)
def test_headers_are_read_with_doubt(records, station, header, key, value, doubt):
    drafted = init([replace(record, **header) for record in records], station)
    assert getattr(read_settings(station).station, key) == value
    assert drafted.range_m
    assert any(doubt in request for _, request in drafted.requests)


def test_a_dark_sky_by_day_points_to_the_time_zone(run, records, station, tmp_path):
    local = [shifted(record, hours=-8) for record in records]
    outcome = run("init", write_records(tmp_path / "raw", local), "-o", station)
    assert "local time would be about -10" in outcome.output


def test_of_many_nights_the_fullest_is_judged(records, station):
    assert init([shifted(records[0], days=-3), *records], station).range_m
    assert "night of 2009-03-13" in station.read_text()


def test_what_the_files_lack_is_left_to_fill_in(records, station):
    bare = [
        replace(with_dataset(record, wavelength_nm=None, bin_duration_s=None), latitude_deg=None)
        for record in records
    ]
    drafted = init(bare, station)
    lacking = [key for key, request in drafted.requests if request.startswith("FILL IN")]
    assert lacking == ["latitude_deg", "emitted_nm", "raw_bin_width_m"]
    with pytest.raises(SettingsError, match="latitude_deg is missing"):
        read_settings(station)
    text = station.read_text()
    given = {"latitude_deg": 19.5, "longitude_deg": -155.6, "raw_bin_width_m": 75}
    for key, value in {**given, "emitted_nm": 355, "received_nm": 355}.items():
        text = text.replace(f"# {key} =", f"{key} = {value}")
    station.write_text(text.replace("dead_time_ns = 4", "dead_time_ns = 4\nbottom_km = 35"))
    assert process(station, bare).profiles


@pytest.mark.parametrize("bin_count", [1, 5, 40, 600])
@pytest.mark.parametrize("highest", [1, 3, 2**32])
def test_records_of_mere_noise_give_a_file_and_no_crash(records, station, bin_count, highest):
    random = np.random.default_rng(bin_count)
    duration_s = min(25e3 / bin_count / 1.5e8, 1e-4)
    noise = [
        with_dataset(item, counts=random.integers(0, highest, bin_count), bin_duration_s=duration_s)
        for item in records
    ]
    assert init(noise, station).range_m is None
    assert "gives no profile yet" in station.read_text()


def test_sirtas_coordinates_look_swapped(run, station):
    outcome = run("init", real_file("licel/variants/sirta-2017"), "-o", station)
    assert "look swapped" in outcome.output
    assert tomllib.loads(station.read_text())["station"]["latitude_deg"] == 2.2


def test_an_overcast_night_gives_a_file_and_says_that_it_gives_no_profile(run, station):
    outcome = run("init", real_file("licel/variants/lpp/manaus-2011-noise-bursts"), "-o", station)
    assert "warning: this file gives no profile yet: no dataset sees" in outcome.messages
    assert read_settings(station).channels[0].dataset == "BC0"


def test_analog_data_give_no_file(run, station):
    outcome = run("init", real_file("licel/variants/medellin"), "-o", station)
    assert (outcome.status, station.exists()) == (1, False)
    assert "only analog" in outcome.messages


def test_a_station_file_is_never_replaced(run, station):
    station.write_text("mine")
    outcome = run("init", SAMPLE / "raw", "-o", station)
    assert (outcome.status, station.read_text()) == (2, "mine")
    assert "exists already" in outcome.messages
