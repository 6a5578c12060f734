"""Tables as MATLAB, IDL and Excel save them."""

from datetime import datetime, time

import numpy as np
import openpyxl
import pytest

from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.formats.table import Column, parse_table, read_table, units
from ndacc_lidar.model.errors import DataError

COLUMNS = [Column("altitude", units.LENGTH), Column("temperature", units.TEMPERATURE, gaps=True)]


@pytest.mark.parametrize("mark", "%;!")
@pytest.mark.parametrize("separator", [",", "   ", "\t", ";"])
@pytest.mark.parametrize("header_mark", [False, True])
def test_comments_and_signed_nan(mark, separator, header_mark):
    rows = ["altitude_km|temperature_k", "3.0000000e+01|226.5", "31|-NaN", "32|228.5"]
    rows[0] = f"{mark} " * (header_mark and mark != separator) + rows[0]
    rows[2:2] = [f"{mark} channel changed here"]
    text = "\n".join([f"{mark} altitude and temperature", *rows, f"{mark}{mark} end"])
    table = parse_table(text.replace("|", separator), "t", COLUMNS)
    np.testing.assert_array_equal(table["temperature"], [226.5, np.nan, 228.5])
    assert table["altitude"].tolist() == [30e3, 31e3, 32e3]


def test_a_row_that_starts_like_a_comment_is_kept():
    table = parse_table("temperature_k;altitude_km\n;30\n220;31", "t", COLUMNS)
    assert table["altitude"].tolist() == [30e3, 31e3]
    for separator in ",\t ":
        text = "overlap,range\n%,km\n50,1".replace(",", separator)
        columns = [Column("overlap", units.SHARE), Column("range", units.LENGTH)]
        assert parse_table(text, "t", columns)["overlap"] == 0.5


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the night"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_profiles_in_a_workbook(tmp_path):
    when = [datetime(2024, 3, 21), time(22, 30), 43.93, 5.71]
    rows = [
        ["Simulated"],
        [],
        ["date", "time", "latitude", "longitude", "Altitude (km)", "Temperature (°C)"],
        *([*when, 30 + n, value] for n, value in enumerate([-46.65, None, -44.125])),
    ]
    profiles = open_profiles(workbook(tmp_path / "a.xlsx", data=rows)).load(np.array([0]))
    assert profiles.positions.time_s == np.datetime64("2024-03-21T22:30:00").astype(float)
    np.testing.assert_allclose(profiles.values, [[226.5, np.nan, 229.025]])


def test_what_a_workbook_leaves_in_doubt_is_refused(tmp_path):
    path, rows = tmp_path / "a.xlsx", [["altitude_km", "temperature_k"], [30, 226], [31, 227]]
    assert read_table(workbook(path, data=rows), COLUMNS)["temperature"].tolist() == [226, 227]
    for sheets, cause in (
        ({"a": rows, "b": rows}, "sheets 'a', 'b'; hide all but one"),
        ({"a": [*rows, [32, "=B3+1"]]}, "no result for the formula in B4"),
        ({"a": [[], *rows, [32, "warm"]]}, "line 5, column temperature_k"),
    ):
        with pytest.raises(DataError, match=rf"a\.xlsx.*{cause}"):
            read_table(workbook(path, **sheets), COLUMNS)
    book = openpyxl.load_workbook(workbook(path, data=rows))
    book["data"]["B2"].number_format = "0%"
    book.save(path)
    with pytest.raises(DataError, match="'22600%' is not a number"):
        read_table(path, COLUMNS)
