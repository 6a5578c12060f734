"""What raw files state and what is implausible in them, from the file to the product."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from ndacc_lidar import Settings, batch, process, read_product
from ndacc_lidar.formats.raw.licel import licel_name
from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.workflows.night import open_night
from tests.support.nights import settings_for, tables
from tests.support.outside import real_file
from tests.support.scc import write_scc
from tests.support.spoiling import records_of, shifted, with_dataset, write_station

BEFORE = 40
OFFSET_M = -BEFORE * 5e-7 * 299_792_458 / 2


@pytest.fixture(scope="module")
def records():
    return records_of(settings_for())


def pre_triggered(record, bins=BEFORE):
    counts = record.datasets["BC0"].counts
    return with_dataset(record, counts=np.append(counts[:bins], counts), bins_before_shot=bins)


def scc_tables(**keys):
    own = {"dataset": "7", "raw_bin_width_m": 75, "background": {"range_km": [125, 150]}}
    return tables(high=own | keys)


@pytest.fixture
def scc(tmp_path, records):
    early = list(map(pre_triggered, records))
    return write_scc(tmp_path / "night.nc", early, First_Signal_Rangebin=BEFORE)


def test_stated_bins_give_the_profile_without_them(scc, records, tmp_path, run):
    station = write_station(tmp_path / "station.toml", scc_tables())
    outcome = run("process", station, scc, "-o", tmp_path / "out", "--no-report")
    product = read_product(*(tmp_path / "out").glob("*.nc"))
    (plain,) = process(
        settings_for(high={"background": {"range_km": [125, 150]}}), records
    ).profiles
    np.testing.assert_allclose(product.profiles[0].altitude_m, plain.altitude_m)
    np.testing.assert_allclose(product.profiles[0].temperature_k, plain.temperature_k)
    assert product.settings.channels[0].range_offset_m == pytest.approx(OFFSET_M)
    said = "the raw files state a range offset of -2997.9 m, which is applied"
    assert said in outcome.messages and said in " ".join(product.profiles[0].notes)


@pytest.mark.parametrize("given_m", [0, -1500])
@pytest.mark.parametrize("periods", [[], [{"start": date(2000, 1, 1)}]])
def test_the_station_file_overrides_them_even_with_zero(scc, given_m, periods):
    settings = Settings.from_tables(scc_tables(range_offset_m=given_m) | {"period": periods})
    night = open_night(Settings.from_tables(settings.to_tables()), scc)
    assert night.settings.channels[0].range_offset_m == given_m
    assert f"station file's range_offset_m = {given_m} is used" in night.findings[0].seen


@pytest.mark.parametrize("keys", [{}, {"range_offset_m": 5}])
def test_a_period_leaves_the_offset_to_the_files(scc, keys):
    period = {"start": date(2000, 1, 1), "channel": [{"name": "high", "reset": ["range_offset_m"]}]}
    night = open_night(Settings.from_tables(scc_tables(**keys) | {"period": [period]}), scc)
    assert night.settings.channels[0].range_offset_m == pytest.approx(OFFSET_M)


def test_a_record_that_states_another_offset_is_not_summed(records):
    early = list(map(pre_triggered, records))
    early[0] = with_dataset(early[0], bins_before_shot=20)
    night = open_night(settings_for(), early)
    assert "from -1499 m" in night.rejections[0].reason and len(night.findings) == 1


def test_init_takes_the_counter_and_the_light_from_an_scc_file(records, tmp_path, run):
    stated = {"Dead_Time": 3.7, "Dead_Time_Corr_Type": 1, "First_Signal_Rangebin": BEFORE}
    stated |= {"Emitted_Wavelength": 354.7, "Detected_Wavelength": 354.8}
    path = write_scc(tmp_path / "night.nc", list(map(pre_triggered, records)), **stated)
    place = ("--latitude-deg", 19.54, "--longitude-deg", -155.58, "--altitude-m", 3400)
    outcome = run("init", path, "-o", tmp_path / "s.toml", *place, "--raw-bin-width-m", 75)
    assert "give a profile" in outcome.output
    (channel,) = read_settings(tmp_path / "s.toml").channels
    assert (channel.dead_time_ns, channel.dead_time_model) == (3.7, "paralysable")
    assert (channel.emitted_nm, channel.received_nm, channel.raw_bin_width_m) == (354.7, 354.8, 75)
    assert not channel.gives_range_offset


def test_init_finds_the_shot_in_pollyxts_layout(tmp_path, run):
    path = real_file("field/scc/simulated-pollyxt-string-ids.nc")
    flags = ("--latitude-deg", 35.9, "--longitude-deg", 23.3, "--altitude-m", 190)
    flags += ("--raw-bin-width-m", 7.5, "--wavelength-nm", "no004=532")
    assert run("init", path, "-o", tmp_path / "s.toml", *flags).status == 0
    (channel,) = read_settings(tmp_path / "s.toml").channels
    assert channel.dataset == "no004"
    assert channel.range_offset_m == pytest.approx(-250 * 7.4948, abs=0.1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--wavelength-nm", "green"), "'green' is no wavelength"),
        (("--wavelength-nm", "0.532"), "--wavelength-nm is 0.532; give 250 to 1100"),
        (("--wavelength-nm", "BC9=532"), "names BC9; the photon-counting datasets are 7"),
        (("--latitude-deg", "nan"), "--latitude-deg is nan"),
    ],
)
def test_a_slip_in_inits_flags_is_named(scc, tmp_path, run, flags, message):
    outcome = run("init", scc, "-o", tmp_path / "s.toml", *flags)
    assert outcome.status == 2 and message in outcome.messages
    assert not (tmp_path / "s.toml").exists()


def test_batch_keeps_a_night_whose_offsets_wrap_at_midnight(tmp_path):
    changes = scc_tables() | {"station": {**tables()["station"], "longitude_deg": 0}}
    start = datetime(2020, 3, 1, 22, tzinfo=UTC)
    records = records_of(settings_for(station={"longitude_deg": 0}, simulation={"start": start}))
    path = write_scc(tmp_path / "night.nc", records, wrap=True)
    (night,) = batch(
        Settings.from_tables(changes), path, tmp_path / "out", workers=1, report=False
    ).nights
    assert (night.night, night.rejected_records) == (start.date(), 0)
    assert night.integration_time_s == (records[-1].stop - start).total_seconds()
    assert any("fall by a day at midnight" in note for note in night.notes)


@pytest.mark.parametrize(
    ("years", "doubt"), [(-39, "before 1975"), (100, "in the future"), (-30, None)]
)
def test_an_implausible_date(records, years, doubt):
    night = open_night(
        settings_for(), [shifted(one, days=round(365.25 * years)) for one in records]
    )
    assert [f"4 of the 4 records is {doubt}" in item.seen for item in night.findings] == [
        True
    ] * bool(doubt)


@pytest.mark.parametrize(
    ("name", "days", "at_odds"),
    [
        (licel_name, 0, False),
        (licel_name, 0.4, False),
        (licel_name, 1, True),
        ("{:%Y%m%d}gra{:%H%M}.nc".format, -1, False),
        ("counts_{:%Y-%m-%d}T{:%H%M}.csv".format, 31, True),
        ("{:%Y%m%d}gra{:%H%M}.nc#2".format, -31, False),
        ("run {:%Y%m%d}7/{:%H%M}".format, 31, False),
    ],
)
def test_a_date_at_odds_with_the_files_name(records, name, days, at_odds):
    times = [record.stop + timedelta(days) for record in records]
    names = [name(time) if name is licel_name else name(time, time) for time in times]
    named = [replace(one, source=f"raw/{own}") for one, own in zip(records, names, strict=True)]
    findings = open_night(settings_for(), named).findings
    assert ["at odds with" in finding.seen for finding in findings] == [True] * at_odds


@pytest.mark.parametrize(
    ("dead_time_ns", "remedies"),
    [
        (4e-9, ["if it is in seconds, write 4"]),
        (0.012, ["if it is in microseconds, write 12"]),
        (0, []),
        (0.7, []),
    ],
)
def test_a_dead_time_in_the_wrong_unit(records, dead_time_ns, remedies):
    (profile,) = process(settings_for(high={"dead_time_ns": dead_time_ns}), records).profiles
    assert [item.remedy for item in profile.findings if item.kind == "dead time unit"] == remedies


def test_doubts_are_shown_even_without_a_profile(records, caplog):
    settings = settings_for(high={"dead_time_ns": 4e-9, "tie_on": {"altitude_km": 300}})
    with pytest.raises(DataError):
        process(settings, records)
    assert "shorter than any counter's" in caplog.text


def test_fractions_are_not_called_analog(tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text(
        "# start: 2024-03-21T10:30:00Z\n# stop: 2024-03-21T10:31:00Z\n# shots: 1800\n"
        "range_m,BC0\n37.5,120\n112.5,3.25\n"
    )
    with pytest.raises(DataError, match=r"holds fractions such as 3\.25; give whole photon counts"):
        process(settings_for(), path)
