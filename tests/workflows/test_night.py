"""Which records make a night."""

import gc
import tracemalloc
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pytest

from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.simulation.night import simulate_night
from ndacc_lidar.workflows.night import open_night
from ndacc_lidar.workflows.times import night_of_record
from ndacc_lidar.workflows.windows import retrieve_windows
from tests.support.nights import settings_for, tables
from tests.support.outside import real_file
from tests.support.spoiling import records_of, shifted, write_records
from tests.support.stations import GRANADA_STATION

GREENWICH = {"longitude_deg": 0.0}
#: Six records of an hour, from 21:00 to 03:00 UTC.
EVENING = {"start": "2009-03-13T21:00", "records": 6, "duration_h": 6}


@pytest.fixture(scope="module")
def settings():
    return settings_for(station=GREENWICH, simulation=EVENING)


@pytest.fixture(scope="module")
def records(settings):
    return records_of(settings)


def hours(night):
    return [record.start.hour for record in night.records()]


@pytest.mark.parametrize(
    ("start", "stop", "expected"),
    [
        (None, None, [21, 22, 23, 0, 1, 2]),
        ("23:00", "1:00", [23, 0]),
        ("00:20", None, [0, 1, 2]),
        (None, "22:20 UTC", [21]),
        (time(22), "2009-03-14 00:00", [22, 23]),
        ("2009-03-14T01:00+02:00", datetime(2009, 3, 14, 2), [23, 0, 1]),
    ],
)
def test_start_and_stop_choose_records_across_midnight(settings, records, start, stop, expected):
    night = open_night(settings, records, start=start, stop=stop)
    assert hours(night) == expected
    assert night.rejections == ()


def test_the_clock_offset_applies_only_to_times_without_a_zone(records, tmp_path):
    settings = settings_for(station={**GREENWICH, "utc_offset_h": -1.5})
    (from_file, *_) = open_night(settings, write_records(tmp_path, records)).records()
    (given, *_) = open_night(settings, records).records()
    assert from_file.start == datetime(2009, 3, 13, 22, 30, tzinfo=UTC)
    assert given.start == datetime(2009, 3, 13, 21, tzinfo=UTC)


def test_files_are_taken_in_time_order_whatever_their_names(settings, records, tmp_path):
    night = open_night(settings, write_records(tmp_path, records[::-1]))
    assert hours(night) == [21, 22, 23, 0, 1, 2]


def test_a_generator_is_read_twice(settings, records):
    night = open_night(settings, iter(records))
    for _ in range(2):
        for again, record in zip(night.records(), records, strict=True):
            assert (again.datasets["BC0"].counts == record.datasets["BC0"].counts).all()


@pytest.mark.parametrize("raw", [[1, 2], ["a", None]])
def test_input_of_another_type_is_named(settings, raw, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").touch()
    with pytest.raises(SettingsError, match="only paths, or only Record"):
        open_night(settings, raw)


def test_several_nights_are_summed_only_if_asked_for_by_date(settings, records, caplog):
    two = records[:3] + [shifted(record, days=1) for record in records[3:]]
    for limits in ({}, {"start": "20:00", "stop": "04:00"}):
        with pytest.raises(DataError, match=r"2 nights, from 2009-03-13 to 2009-03-14.*batch"):
            open_night(settings, two, **limits)
    assert hours(open_night(settings, two, start="2009-03-14T12:00")) == [0, 1, 2]
    assert len(open_night(settings, two, start="2009-03-13", stop="2009-03-16").sources) == 6
    assert "taken as one" in caplog.text


def test_a_period_sets_the_nights_datasets_and_clock(records, tmp_path):
    period = {
        "start": date(2009, 3, 13),
        "station": {"utc_offset_h": 1},
        "channel": [{"name": "high", "dataset": "BC0"}],
    }
    settings = Settings.from_tables(
        tables(station=GREENWICH, high={"dataset": "OLD"}, period=[period])
    )
    night = open_night(settings, write_records(tmp_path, records))
    assert hours(night) == [20, 21, 22, 23, 0, 1]
    half_past_noon = datetime(2009, 3, 20, 12, 30)
    record = replace(records[0], start=half_past_noon, stop=half_past_noon)
    assert night_of_record(settings, record) == date(2009, 3, 19)


def test_a_file_that_changes_between_the_readings_is_an_error(settings, records, tmp_path):
    night = open_night(settings, write_records(tmp_path, records))
    (tmp_path / "raw.002").write_bytes(b"")
    with pytest.raises(DataError, match=r"raw\.002 changed"):
        list(night.records())


def test_a_wrong_clock_earns_a_warning(settings, records):
    (finding,) = open_night(settings, [shifted(record, hours=-8) for record in records]).findings
    assert "utc_offset_h" in finding.remedy


def test_memory_grows_by_a_summary_and_not_by_a_record():
    def held_and_peak_bytes(count):
        settings = settings_for(simulation={"records": count, "raw_bin_width_m": 15})
        records = simulate_night(settings).records()
        tracemalloc.start()
        night = open_night(settings, records)
        retrieve_windows(night)
        gc.collect()  # Also empties the interpreter's free lists, which are not ours.
        traced = np.array(tracemalloc.get_traced_memory())
        tracemalloc.stop()
        return traced

    held_and_peak_bytes(2)
    held, peak = (held_and_peak_bytes(600) - held_and_peak_bytes(100)) / 500
    # A record is 96,000 bytes. The peak is while one channel's summaries are judged.
    assert held < 1200
    assert peak < 4800


@pytest.fixture
def granada_station(tmp_path):
    (tmp_path / "station.toml").write_text(GRANADA_STATION)
    return read_settings(tmp_path / "station.toml")


def causes_by_name(night):
    return {item.source[-6:]: item.reason.partition(":")[0] for item in night.rejections}


def test_granada_by_day_and_at_dusk_is_twilight(granada, granada_station):
    night = open_night(granada_station, granada / "day-and-dusk")
    assert causes_by_name(night) == {"311971": "twilight", "345742": "twilight"}
    assert len(night.sources) == 1


def test_granadas_night_loses_only_bursts_in_its_raman_channel(granada, granada_station):
    night = open_night(granada_station, granada / "night")
    # This record has 48 counts in the background range, where the night's mean is 1.
    assert causes_by_name(night)["114138"] == "background burst"
    assert all("'raman'" in item.reason for item in night.rejections)
    assert len(night.rejections) < 0.04 * 426


def test_manaus_loses_its_clouds_but_not_records_with_the_usual_bursts():
    station = {"latitude_deg": -2.9, "longitude_deg": -60, "altitude_m": 100, "utc_offset_h": -4}
    settings = settings_for(station=station, high={"bottom_km": 2})
    night = open_night(settings, real_file("licel/variants/lpp/manaus-2011-noise-bursts"))
    # These count 2 to 11 MHz at 3 km, and the clear records 30 to 33 MHz.
    dimmed = ["23.512", "23.532", "23.542", "23.552"]
    assert causes_by_name(night) == dict.fromkeys(dimmed, "cloud or lost alignment")
    assert next(night.records()).start == datetime(
        2011, 10, 17, 23, 49, 25, tzinfo=UTC
    ) + timedelta(hours=4)
