"""``calibrate`` from files to files, on simulated nights and on real ones."""

import csv
import tarfile
from datetime import date

import numpy as np
import pytest

from ndacc_lidar import DataError, Settings, calibrate, process, read_settings, verify
from ndacc_lidar.model.calibration import DEAD_TIME, DECAY_LENGTH, RANGE_OFFSET, VARIANCE_FACTOR
from tests.support.faults import FAULTS, in_channel, lidar_tables, night_with
from tests.support.nights import error_of
from tests.support.ortec import GADANKI, unpack_gadanki
from tests.support.outside import SAMPLE, real_file

PAIR = ("low", "high")


def station(*channels, merges=(), **site):
    """Channels as (dataset, emitted nm, received nm, bottom km), with a guessed dead time."""
    keys = ("dataset", "emitted_nm", "received_nm", "bottom_km")
    guess = {"dead_time_ns": 4, "dead_time_uncertainty_ns": 2}
    return Settings.from_tables(
        {
            "station": {"name": "Site", **site},
            "channel": [dict(zip(keys, x, strict=True), name=x[0], **guess) for x in channels],
            "merge": [
                {"low": a, "high": b, "range_km": km, "on": "density"} for a, b, km in merges
            ],
        }
    )


def nightly(*dead_times_ns):
    for day, dead_time_ns in enumerate(dead_times_ns, start=10):
        own = {"start": f"2021-03-{day}T21:00:00Z", "records": 4}
        planted = in_channel("high", dead_time_ns=dead_time_ns)
        yield from night_with(planted, channels=PAIR, seed=day, simulation=own).records()


def test_the_command_writes_a_station_file_that_works_from_its_own_folder(run, tmp_path):
    outcome = run("calibrate", SAMPLE / "station.toml", SAMPLE / "raw", "-o", tmp_path / "new")
    assert (outcome.status, "non-paralysable" in outcome.output) == (0, True)
    with (tmp_path / "new" / "calibration.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:4] == ["channel", "parameter", "value", "uncertainty"]
    truth = {DEAD_TIME: 4, RANGE_OFFSET: 0, VARIANCE_FACTOR: 1}
    assert len(rows) == 9
    for row in rows:
        assert abs(float(row["value"]) - truth[row["parameter"]]) <= 3 * float(row["uncertainty"])
    assert "<img" in (tmp_path / "new" / "report.html").read_text()
    profile = process(tmp_path / "new" / "station.toml", SAMPLE / "raw").profiles[0]
    assert profile.ancillary_temperature_k == pytest.approx(
        process(SAMPLE / "station.toml", SAMPLE / "raw").profiles[0].ancillary_temperature_k
    )


def test_a_night_with_an_offset_and_a_wrong_dead_time_comes_back_and_verifies(tmp_path):
    night = night_with(
        FAULTS["offset-high"], FAULTS["dead-time"], high={"tie_on": {"altitude_km": 80}}
    )
    records = list(night.records())
    calibrate(night.settings, records, output=tmp_path)
    before, after = (
        process(x, records).profiles[0] for x in (night.settings, tmp_path / "station.toml")
    )
    assert np.abs(error_of(before, night) / before.temperature_budget.combined).max() > 8
    assert np.abs(error_of(after, night) / after.temperature_budget.combined).max() < 4
    assert after.temperature_budget.components["range_offset"].max() > 0.03

    tables = read_settings(tmp_path / "station.toml").to_tables()
    tables["uncertainty"] |= {"range_offset_m": 100, "misalignment_percent_per_10km": 0.5}
    verification = verify(Settings.from_tables(tables), records, draws=400)
    assert verification.passed
    assert {"range_offset", "misalignment"} <= {check.name for check in verification.checks}


def test_a_step_between_nights_becomes_a_period(tmp_path):
    settings = night_with(channels=PAIR).settings
    calibrate(settings, list(nightly(5, 5, 9, 9)), output=tmp_path)
    calibrated = read_settings(tmp_path / "station.toml")
    for day, truth_ns in ((11, 5), (12, 9)):
        channel = calibrated.for_night(date(2021, 3, day)).channels[1]
        assert abs(channel.dead_time_ns - truth_ns) < 2 * channel.dead_time_uncertainty_ns < 1.5
    assert "steps after the night of 2021-03-11" in (tmp_path / "report.html").read_text()


def test_the_decay_length_of_induced_noise_is_written(tmp_path):
    night = night_with(in_channel("high", induced_noise={"rate_hz": 400, "scale_km": 30}))
    fit = calibrate(night.settings, night.records(), output=tmp_path).fitted("high", DECAY_LENGTH)
    assert abs(fit.value - 30) < 3 * fit.uncertainty < 10
    background = read_settings(tmp_path / "station.toml").channels[2].background
    assert (background.model, background.scale_km) == ("induced", pytest.approx(fit.value, 0.01))


def test_a_stated_dead_time_that_the_counts_rule_out_is_mended():
    settings = Settings.from_tables(lidar_tables(high={"dead_time_ns": 400}))
    fit = calibrate(settings, night_with().records()).fitted("high", DEAD_TIME)
    assert abs(fit.value - 4) < 3 * fit.uncertainty < 1


def test_a_night_that_cannot_be_used_is_left_out_unless_strict(caplog):
    settings = night_with(channels=PAIR).settings
    records = [
        *nightly(5),
        *night_with(channels=("high",), simulation={"start": "2021-04-01T21:00:00Z"}).records(),
    ]
    assert list(calibrate(settings, records).nights) == [date(2021, 3, 10)]
    assert "the night of 2021-04-01 is left out" in caplog.text
    with pytest.raises(DataError, match="BC1"):
        calibrate(settings, records, strict=True, start="2021-03-20T12:00")
    with pytest.raises(DataError, match="no record lies between"):
        calibrate(settings, records, start="2022-01-01T12:00")


@pytest.mark.parametrize(
    ("name", "dead_time_ns", "offset_m"), [("dead-time", 15, 0), ("offset-high", 4, -300)]
)
def test_nights_from_another_simulator_come_back(tmp_path, name, dead_time_ns, offset_m):
    with tarfile.open(real_file("field/simulated/instrument-faults.tar.xz")) as files:
        files.extractall(tmp_path, [x for x in files if f"{name}/" in x.name], filter="data")
    settings = station(
        ("BC2", 532, 607, 13),
        ("BC1", 532, 532, 30),
        ("BC0", 532, 532, 37),
        merges=[("BC2", "BC1", [30, 32]), ("BC1", "BC0", [37, 39])],
        latitude_deg=43.9,
        longitude_deg=5.7,
        altitude_m=650,
    )
    calibration = calibrate(settings, tmp_path / name / "raw", output=tmp_path)
    for channel in read_settings(tmp_path / "station.toml").channels:
        assert abs(channel.dead_time_ns - dead_time_ns) < channel.dead_time_uncertainty_ns < 1.1
    fit = calibration.fitted("BC0", RANGE_OFFSET)
    assert abs(fit.value - offset_m) < fit.uncertainty < 50
    profile = process(tmp_path / "station.toml", tmp_path / name / "raw").profiles[0]
    truth = np.loadtxt(tmp_path / name / "truth.csv", delimiter=",", skiprows=1).T
    error = profile.temperature_k - np.interp(profile.altitude_m, *truth)
    assert np.abs(error / profile.temperature_budget.combined).max() < 4


def test_gadankis_strong_counter_is_paralysable_and_its_channels_then_agree(tmp_path):
    raw = unpack_gadanki(tmp_path) / "raw"
    channels = ("MCS4", 532, 532, 29), ("MCS3", 532, 532, 29)
    settings = station(*channels, merges=[("MCS4", "MCS3", [40, 42])], **GADANKI)
    fit = calibrate(settings, raw, output=tmp_path).fitted("MCS3", DEAD_TIME)
    assert (12 < fit.value < 13, fit.uncertainty < 0.5, fit.basis) == (True, True, "paralysable")

    def difference(calibrated):
        tables = calibrated.to_tables()
        profiles = []
        for channel in tables["channel"]:
            channel["tie_on"] = {"altitude_km": 65}
            alone = Settings.from_tables(
                tables | {"channel": [channel], "merge": [], "screening": {"skip": ["signal"]}}
            )
            profiles.append(process(alone, raw).profiles[0])
        weak, strong = profiles
        assert weak.altitude_m == pytest.approx(strong.altitude_m)
        # Means over 3 km, from 30 to 51 km.
        first = np.searchsorted(weak.altitude_m, 30e3)
        return (
            (strong.temperature_k - weak.temperature_k)[first : first + 70].reshape(7, 10).mean(1)
        )

    assert difference(settings)[0] > 15
    assert np.abs(difference(read_settings(tmp_path / "station.toml"))).max() < 1.2


def test_granadas_twins_give_the_dead_times_of_an_independent_fit(granada):
    settings = station(
        ("BC0", 532, 532, 12),
        ("BC2", 355, 355, 14),
        merges=[("BC0", "BC2", [20, 24])],
        latitude_deg=37.16,
        longitude_deg=-3.61,
        altitude_m=680,
    )
    calibration = calibrate(settings, sorted((granada / "night").iterdir())[:120])
    for name, known_ns in (("BC2", 2.87), ("BC0", 4.94)):
        fit = calibration.fitted(name, DEAD_TIME)
        assert (fit.verdict, fit.method) == ("measured", "analog twin")
        assert abs(fit.value - known_ns) < 2 * fit.uncertainty < 1.2
        assert "lags by 8." in fit.note


@pytest.mark.parametrize(("dataset", "bottom_km"), [("BC0", 10), ("BC2", 42)])
def test_golmuds_twins_are_refused(dataset, bottom_km):
    site = {"latitude_deg": 36.2, "longitude_deg": 94.5, "altitude_m": 2808}
    settings = station((dataset, 532, 532, bottom_km), **site)
    calibration = calibrate(settings, real_file("field/licel/variants/golmud"))
    fit = calibration.fitted(dataset, DEAD_TIME)
    assert (fit.changes(), "is refused" in fit.note) == ({}, True)
    if dataset == "BC2":
        assert calibration.fitted(dataset, VARIANCE_FACTOR).changes()[VARIANCE_FACTOR] > 3


def test_a_doubted_value_stays_and_its_uncertainty_is_written(tmp_path):
    night = night_with(
        {"faults": {"dead_time_ns": 13}, "records": 2}, in_channel("raman", gate_km=14)
    )
    calibrate(night.settings, list(night.records()), output=tmp_path)
    weakest = read_settings(tmp_path / "station.toml").channels[0]
    assert (weakest.dead_time_ns, round(weakest.dead_time_uncertainty_ns)) == (4, 9)
    row = (tmp_path / "calibration.csv").read_text().splitlines()[1].split(",")
    assert [*row[:2], *map(float, row[2:4])] == [
        "raman",
        DEAD_TIME,
        4,
        weakest.dead_time_uncertainty_ns,
    ]
