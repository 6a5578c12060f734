"""The copy of a station file, in each way that TOML lets one be written."""

import difflib
from datetime import date, timedelta

import pytest

from ndacc_lidar import read_settings
from ndacc_lidar.calibration.nights import combine_nights
from ndacc_lidar.formats.calibrated_station import StationCopy
from ndacc_lidar.model.calibration import (
    DEAD_TIME,
    DECAY_LENGTH,
    RANGE_OFFSET,
    FittedValue,
    NightCalibration,
)
from ndacc_lidar.model.errors import SettingsError

SITE = '[station]\nname = "Höhe"\nlatitude_deg = 44\nlongitude_deg = 6\naltitude_m = 650\n'
KEYS = ['name = "high"', 'dataset = "BC0"', "emitted_nm = 532", "received_nm = 532"]
CHANNEL = "\n".join(["[[channel]]", *KEYS, "# From the data sheet.", "dead_time_ns = 4  # ns", ""])
PLAIN = f"# Our lidar.\n{SITE}\n{CHANNEL}\n# [ancillary]\n# profiles = []\n"
SPELLINGS = {
    "plain": PLAIN,
    "no last line end": SITE + CHANNEL.strip(),
    "capitals": PLAIN.replace("dead_time_ns", "Dead_Time_NS").replace("[[channel", "[[Channel"),
    "windows": "\ufeff" + PLAIN.replace("\n", "\r\n"),
    "inline": f"channel = [{{ {', '.join(KEYS)}, dead_time_ns = 4 }}]\n{SITE}",
    "inline background": f"{SITE}{CHANNEL}background = {{ range_km = [120, 150] }}\n",
    "dotted": f'{SITE}{CHANNEL}background.range_km = [120, 150]\nbackground.model = "linear"\n',
    "subtable": f"{SITE}{CHANNEL}[channel.background]\nrange_km = [120, 150]\n",
    "uncertainty": f"{SITE}[uncertainty]\no3_density_percent = 5\n{CHANNEL}",
    "period": f"{SITE}{CHANNEL}[[period]]\nstop = 1999-01-01\nstation.zenith_deg = 5\n",
    "inline period": f"period = [{{ stop = 1999-01-01, station.zenith_deg = 5 }}]\n{SITE}{CHANNEL}",
}
FIRST = date(2021, 3, 1)


def measured(parameter, value, uncertainty, stated=None, basis=""):
    return FittedValue(
        channel="high",
        parameter=parameter,
        stated=stated,
        value=value,
        uncertainty=uncertainty,
        method="a method",
        verdict="measured",
        basis=basis,
    )


def copied(folder, text, dead_times_ns=(12.345,), *, others=(), as_settings=False):
    source = folder / "in [1]" / "lidar.toml"
    source.parent.mkdir(exist_ok=True)
    source.write_bytes(text.encode())
    settings = read_settings(source)
    nights = {
        FIRST + timedelta(index): NightCalibration(
            values=(measured(DEAD_TIME, value, 0.123, 4.0, "paralysable"), *others),
            common_offset_uncertainty_m=212.0,
        )
        for index, value in enumerate(dead_times_ns)
    }
    copy = StationCopy(settings if as_settings else source, settings, folder / "out" / "deep")
    copy.path.parent.mkdir(parents=True, exist_ok=True)
    copy.path.write_text(copy.text_with(combine_nights(settings, nights)), encoding="utf-8")
    return copy.path


def counter(settings, night):
    channel = settings.for_night(night).channels[0]
    return channel.dead_time_ns, 1e9 * channel.dead_time_uncertainty_s, channel.dead_time_model


@pytest.mark.parametrize("as_settings", [False, True])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_value_arrives(tmp_path, spelling, as_settings):
    others = measured(RANGE_OFFSET, -301.2, 31.4, 0.0), measured(DECAY_LENGTH, 25.1, 2.2)
    path = copied(
        tmp_path, SPELLINGS[spelling], (6, 6, 12.3, 12.3), others=others, as_settings=as_settings
    )
    settings = read_settings(path)
    assert counter(settings, FIRST) == (6, pytest.approx(0.12, abs=0.011), "paralysable")
    assert counter(settings, date(2030, 1, 1))[0] == 12.3
    channel, background = settings.channels[0], settings.channels[0].background
    assert (channel.range_offset_m, round(channel.range_offset_uncertainty_m, -1)) == (-301, 30)
    assert (background.model, background.scale_km) == ("induced", 25.1)
    assert background.range_km == ((120, 150) if "range_km" in SPELLINGS[spelling] else None)
    assert (settings.uncertainty.range_offset_m, settings.station.name) == (210, "Höhe")


def test_nothing_else_changes_and_a_second_run_leaves_one_remark(tmp_path):
    text = copied(tmp_path, PLAIN).read_text()
    changes = [x for x in difflib.ndiff(PLAIN.split("\n"), text.split("\n")) if x[0] in "+-"]
    assert changes == [
        "- dead_time_ns = 4  # ns",
        "+ dead_time_ns = 12.35  # ns; calibrate: a method, 2021-03-01; was 4",
        "+ dead_time_uncertainty_ns = 0.12",
        '+ dead_time_model = "paralysable"',
    ]
    assert text.endswith("\n\n# [ancillary]\n# profiles = []\n")
    assert copied(tmp_path, text).read_text() == text


def test_a_period_with_other_hardware_keeps_its_own_uncertainty_and_model(tmp_path):
    older = '[[period]]\nstop = 2000-01-01\n[[period.channel]]\nname = "high"\ndead_time_ns = 20\n'
    settings = read_settings(copied(tmp_path, SITE + CHANNEL + older, (6, 6, 9, 9)))
    assert counter(settings, date(1999, 1, 1)) == (20, pytest.approx(2), "non-paralysable")
    assert [counter(settings, FIRST + timedelta(days))[0] for days in (-400, 1, 2)] == [6, 6, 9]


def test_nights_within_a_period_change_that_period_alone(tmp_path):
    own = "[[period]]\nstart = 2021-01-01\nstop = 2021-12-31\n"
    own += '[[period.channel]]\nname = "high"\ndead_time_ns = 5\n'
    settings = read_settings(copied(tmp_path, SITE + CHANNEL + own, (6, 6, 9, 9)))
    days = (-400, -30, 1, 2, 200, 400)
    assert [counter(settings, FIRST + timedelta(x))[0] for x in days] == [4, 6, 6, 9, 9, 4]


def test_relative_paths_lead_to_the_same_files(tmp_path):
    text = f"{SITE}[ancillary]\nprofiles = ['a.csv', 'sondes\\%Y\\*.csv', '/data/b.nc', '~/c.nc']\n"
    text += f'{CHANNEL}overlap = {{ table = "../overlap.csv" }}\n'
    text += '[[period]]\nstop = 2000-01-01\n[[period.channel]]\nname = "high"\n'
    text += 'aerosol.table = "p.csv"\n'
    (tmp_path / "in [1]").mkdir()
    (tmp_path / "in [1]" / "a.csv").touch()
    settings = read_settings(copied(tmp_path, text))
    assert settings.ancillary.profiles == (
        "../../in [1]/a.csv",
        "../../in [[]1]/sondes/%Y/*.csv",
        "/data/b.nc",
        "~/c.nc",
    )
    old = settings.for_night(date(1999, 1, 1)).channels[0]
    assert settings.locate(old.overlap.table).resolve() == tmp_path / "overlap.csv"
    assert settings.locate(old.aerosol.table).resolve() == tmp_path / "in [1]" / "p.csv"


def test_the_original_is_never_replaced(tmp_path):
    source = tmp_path / "station.toml"
    source.write_text(PLAIN, encoding="utf-8")
    with pytest.raises(SettingsError, match="give -o another folder"):
        StationCopy(source, read_settings(source), tmp_path)
