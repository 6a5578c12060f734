import contextlib
import re

import pytest
from hypothesis import given, settings

from ndacc_lidar.formats.station_file import read_settings
from ndacc_lidar.model.errors import SettingsError
from tests.support.raw_files import damaged

CLEAN = """\
[station]
name = "Maïdo"
latitude_deg = -21.08
longitude_deg = 55.38
altitude_m = 2160
[ancillary]
profiles = ["Sonde.csv"]
absorbers = ["O3"]
[[channel]]
name = "Linear"
dataset = "BC0"
emitted_nm = 355
received_nm = 355
dead_time_ns = 4.0
background = { model = "linear" }
"""


def read(folder, content):
    path = folder / "station.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_settings(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("ï", "i\u0308"),
        CLEAN.replace(" = ", "\u00a0= "),
        f"```toml\n{CLEAN}```\n",
        "# Томск\n".encode("cp1251") + CLEAN.encode(),
        re.sub(r"\w+(?= =|\]+\n)", lambda key: key[0].upper(), CLEAN),
        CLEAN.replace('"linear"', '"Linear"').replace("O3", "o3"),
    ],
    ids=range(10),
)
def test_files_as_people_save_them_equal_the_clean_one(tmp_path, content):
    found = read(tmp_path, content)
    assert found == read(tmp_path, CLEAN)
    assert (found.station.name, found.channels[0].name) == ("Maïdo", "Linear")
    assert found.ancillary.profiles == ("Sonde.csv",)


def test_paths_stay_relative_to_the_file_and_settings_pass_through(tmp_path, monkeypatch):
    read(tmp_path, CLEAN)
    monkeypatch.chdir(tmp_path)
    found = read_settings("station.toml")
    assert found.locate("sonde.csv") == tmp_path / "sonde.csv"
    assert read_settings(found) is found


def test_a_code_page_is_never_assumed_in_silence(tmp_path, caplog):
    read(tmp_path, CLEAN.encode("cp1252"))
    assert 'line 2 is read as Windows-1252: name = "Maïdo"' in caplog.text
    with pytest.raises(SettingsError, match=r"line 2 is in a code page.*save it as UTF-8"):
        read(tmp_path, CLEAN.replace("Maïdo", "Томск").encode("cp1251"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4.0", "4,0", "line 14.*decimal point"),
        ("4.0", "4 ns", "leave the unit out"),
        ('"BC0"', "BC0", "put text in quotes"),
        ('"BC0"', "\u201cBC0\u201d", "straight quotes"),
        ("Sonde.csv", r"C:\data\sonde.csv", "write a path with /"),
        ("-21.08", "\u221221.08", "minus sign"),
        ("dead_time_ns", "deadtime_ns", "nearest known key is 'dead_time_ns'"),
        ("altitude_m = 2160", "altitude_m = 2160\nAltitude_m = 0", "altitude_m is given twice"),
        ("2160", "[" * 5000, "nest too deep"),
        (CLEAN, "", "holds no settings"),
        (CLEAN, "\0\0\0\0", "is not plain text"),
        (CLEAN, "#" * 2**21, "limit of 1 MiB"),
    ],
    ids=range(12),
)
def test_errors_name_the_file_and_the_remedy(tmp_path, old, new, message):
    with pytest.raises(SettingsError, match=rf"station\.toml: .*{message}"):
        read(tmp_path, CLEAN.replace(old, new))


def test_a_missing_file_is_an_error_of_settings(tmp_path):
    with pytest.raises(SettingsError, match=r"cannot read .*absent\.toml"):
        read_settings(tmp_path / "absent.toml")


@settings(max_examples=200)
@given(content=damaged(CLEAN.encode()))
def test_damage_gives_settings_or_our_error(tmp_path_factory, content):
    with contextlib.suppress(SettingsError):
        assert read(tmp_path_factory.getbasetemp(), content).channels
